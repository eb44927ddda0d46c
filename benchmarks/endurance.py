"""Memory over a million scans through the service: python -m benchmarks.endurance [SCANS]"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
import redis

from jink_api import Client
from tests.support.scenes import STARING, cartesian
from tests.support.service import Process, Scene, eventually

LIFE, TARGETS, RADIUS = 50, 2, 30_000  # scans for which a target lasts, so that tracks and histories keep ending
READINGS = 10


def scans(count):
    random = np.random.default_rng(1)
    for scan in range(count):
        if scan % LIFE == 0:
            start, velocity = np.exp(2j * np.pi * random.random((2, TARGETS))) * [[RADIUS / 2], [60]]
        points = np.append(start + velocity * 4 * (scan % LIFE), RADIUS * (random.random(2) - 0.5) @ [1, 1j])
        yield 4.0 * scan, cartesian(points + random.normal(0, 30, (TARGETS + 1, 2)) @ [1, 1j])


def main(count):
    with tempfile.TemporaryDirectory() as folder, Process(Path(folder)) as service:
        scene, started = Scene(service, "long", {"sensors": {"radar": STARING}}), time.monotonic()
        process = psutil.Process(service.process.pid)
        print(
            "| Scans | Service (MiB) | Valkey's data (MiB) | Valkey's process (MiB) | Tracks confirmed |\n"
            + "|---" * 5
            + "|"
        )
        with (
            redis.Redis(unix_socket_path=f"{folder}/jink-data/valkey.sock", protocol=2) as server,
            Client(service.url) as client,
            client.sender(scene.name) as sender,
            scene.subscribe(max_queue=1, ping_interval=None),  # it never reads
        ):
            for number, batch in enumerate(scans(count), 1):
                sender.send("radar", *batch)
                if number % (count // READINGS) == 0:
                    eventually(lambda number=number: scene.get()["counters"]["batches"] == number, 600)
                    sizes = [
                        process.memory_info().rss,
                        *map(server.info("memory").get, ("used_memory", "used_memory_rss")),
                    ]
                    row = [
                        f"{number:,}",
                        *(f"{size / 2**20:.0f}" for size in sizes),
                        f"{scene.get()['counters']['confirmed']:,}",
                    ]
                    print(f"| {' | '.join(row)} |", flush=True)
    print(f"{count / (time.monotonic() - started):,.0f} scans a second")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1_000_000)
