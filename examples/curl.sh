#!/bin/sh
# Create a scene, send it scans, and print its tracks.
# Usage: sh examples/curl.sh [URL]
set -eu
scene="${1:-${JINK_URL:-http://127.0.0.1:8000}}/v1/scenes/example-curl"
call() { curl --silent --show-error --fail-with-body --header 'Content-Type: application/json' "$@" && echo; }

call --request PUT "$scene" --data '{"sensors": {"radar": {"scan_period": 4, "sigma_position": 30}}}'
for time in 0 4 8 12 16 20 24 28 32 36; do
    call "$scene/plots?wait=true" --data "{\"sensor\": \"radar\", \"id\": \"scan-$time\", \"time\": $time,
        \"plots\": [{\"x\": $((20000 + 150 * time)), \"y\": 5000}]}"
done
call "$scene/tracks"
call --request DELETE "$scene"
