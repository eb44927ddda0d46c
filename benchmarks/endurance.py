"""Memory over a million scans through the service: python -m benchmarks.endurance [SCANS]"""

import contextlib
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from benchmarks.service import Line, packed
from tests.support.redis_servers import Redis
from tests.support.scenes import STARING, cartesian
from tests.support.service import Process, Scene, eventually, together

LIFE, TARGETS, RADIUS = 50, 2, 30_000  # scans for which a target lasts, so that tracks and histories keep ending
READINGS, AHEAD = 10, 4000


def scans(count):
    random = np.random.default_rng(1)
    for scan in range(count):
        if scan % LIFE == 0:
            start, velocity = np.exp(2j * np.pi * random.random((2, TARGETS))) * [[RADIUS / 2], [60]]
        points = np.append(start + velocity * 4 * (scan % LIFE), RADIUS * (random.random(2) - 0.5) @ [1, 1j])
        yield 4.0 * scan, cartesian(points + random.normal(0, 30, (TARGETS + 1, 2)) @ [1, 1j])


def feed(api, scene, count):
    """Send the scans, never far ahead of the worker; pause at each tenth of them."""
    with contextlib.closing(Line(api, f"{scene.path}/plots?ack=false")) as sender:
        for number, batch in enumerate(scans(count), 1):
            sender.send(packed(*batch))
            reading = number % (count // READINGS) == 0
            if reading or number % AHEAD == 0:
                least = number if reading else number - AHEAD
                eventually(lambda least=least: scene.get()["counters"]["batches"] >= least, 600, step=0.2)
            if reading:
                yield number


def main(count):
    print("| Scans | Tracks confirmed | API (MiB) | Worker (MiB) | Valkey (MiB) | Of which data |\n" + "|---" * 6 + "|")
    with tempfile.TemporaryDirectory() as folder, Redis(Path(folder), "appendfsync everysec", kind="valkey") as server:
        roles = (Process(Path(folder), "--redis", server.url, "--role", role) for role in ("api", "worker"))
        with together(*roles) as (api, worker):
            scene, started = Scene(api, "long", {"sensors": {"radar": STARING}}), time.monotonic()
            with contextlib.closing(Line(api, f"{scene.path}/tracks")):  # a subscriber that never reads
                for number in feed(api, scene, count):
                    sizes = [psutil.Process(each.process.pid).memory_info().rss for each in (api, worker, server)]
                    sizes.append(server.client.info("memory")["used_memory"])
                    row = [f"{number:,}", f"{scene.get()['counters']['confirmed']:,}"]
                    print("|", " | ".join([*row, *(f"{size / 2**20:.0f}" for size in sizes)]), "|", flush=True)
    print(f"{count / (time.monotonic() - started):,.0f} scans a second")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1_000_000)
