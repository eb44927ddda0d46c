"""Track a target with no service.

Usage: python examples/library.py
"""

from jink_algorithms import Tracker

tracker = Tracker({"sensors": {"radar": {"scan_period": 4, "sigma_position": 30}}})
for time in range(0, 40, 4):
    for track in tracker.feed("radar", time, {"x": [20_000 + 150 * time], "y": [5_000]}).rows():
        print(f"{track['time']:.0f} s, track {track['track']}: {track['speed']:.0f} m/s")
