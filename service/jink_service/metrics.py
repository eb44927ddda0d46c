"""What this process counts for Prometheus. A scene's own counters are in Redis."""

import prometheus_client
from prometheus_client import Counter, Gauge, Histogram

prometheus_client.disable_created_metrics()  # type: ignore[no-untyped-call]

LATENCY = Histogram(
    "jink_latency_seconds",
    "From a batch's being stored until its updates are committed.",
    buckets=(0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30),
)
LEASE_CHANGES = Counter("jink_lease_changes", "Scenes that this worker has taken, released or lost.", ["change"])
OWNED = Gauge("jink_owned_scenes", "Scenes that are this worker's share.")
REFUSALS = Counter("jink_refusals", "Requests and messages that this process has refused.", ["status"])
SOCKETS = Gauge("jink_websockets", "Senders and subscribers connected to this process.", ["kind"])

# A series that first appears with a 1 shows no increase.
for _change in ("taken", "released", "lost"):
    LEASE_CHANGES.labels(_change)
for _status in (400, 401, 403, 404, 409, 413, 422, 429, 503):
    REFUSALS.labels(_status)
