"""`jink demo`."""

import asyncio
import tempfile
import threading
import time
from pathlib import Path

from jink_algorithms.simulation.run import Simulation
from jink_api import server
from jink_api.commands.remote import RemoteScene
from jink_api.commands.simulate import feed
from jink_api.guard import Policy
from jink_service.limits import Limits
from jink_service.problems import Problem
from jink_service.scenarios import built_in, load_scenario

# Each scenario has a scene of its name, and a head start: seconds that are sent at once, so that tracks are there.
HEAD_STARTS = {"airspace": 40.0, "phased-array": 12.0}
LIMITS = Limits(ended_histories=100, resume_bytes=8 * 2**20, resume_batches=10_000)
_LOOPBACK = {"//0.0.0.0:": "//127.0.0.1:", "//[::]:": "//[::1]:"}


def run_demo(host: str, port: int, keyless: bool) -> None:
    with tempfile.TemporaryDirectory(prefix="jink-demo-", ignore_cleanup_errors=True) as folder:
        server.serve(
            server.Settings(host, port, Path(folder), limits=LIMITS, policy=Policy(keyless=keyless)), _run_radars
        )


async def _run_radars(url: str) -> None:
    for everywhere, here in _LOOPBACK.items():
        url = url.replace(everywhere, here)
    print(f"Open the dashboard at {url}/ and press Ctrl-C here to stop.", flush=True)
    stop = threading.Event()
    try:
        await asyncio.gather(*(asyncio.to_thread(_run_radar, url, name, stop) for name in HEAD_STARTS))
    finally:
        stop.set()


def _run_radar(url: str, name: str, stop: threading.Event) -> None:
    simulation, lead = Simulation(load_scenario(built_in()[name])), HEAD_STARTS[name]
    with RemoteScene(url, name, stop, direct=True) as remote:
        while not stop.is_set():
            try:
                remote.configure(simulation.config)
                for _ in feed(simulation, remote, time.time() - lead, time.monotonic() - lead, 1.0, endless=True):
                    pass
            except Problem as problem:
                if problem.status != 404 and not stop.is_set():  # a scene that a visitor has removed starts again
                    raise
