"""Send a radar's scans to a service, and query its tracks.

Usage: python examples/client.py [URL]
"""

import os
import sys

import numpy as np

from jink_api import Client

url = sys.argv[1] if len(sys.argv) > 1 else os.environ.get("JINK_URL", "http://127.0.0.1:8000")

with Client(url, patience=10) as client:
    client.create_scene("example-client", {"sensors": {"radar": {"scan_period": 4, "sigma_position": 30}}})
    for time in range(0, 40, 4):
        plots = {"x": np.array([20_000 + 150 * time, -8_000]), "y": np.array([5_000, 30_000 - 200 * time])}
        client.send("example-client", "radar", time, plots, wait=True)
    for track in client.tracks("example-client")["tracks"]:
        print(f"track {track['track']}: {track['speed']:.0f} m/s, heading {track['heading']:.0f}")
    client.delete_scene("example-client")
