"""Share the scenes among the workers that are alive, and keep a runner going for each of this one's."""

import asyncio
import contextlib
import hashlib
import time
from collections.abc import Sequence

from jink_service import keys
from jink_service.connection import BLOCK_MS, UNAVAILABLE
from jink_service.hub import Hub
from jink_service.logs import log
from jink_service.metrics import LEASE_CHANGES, OWNED
from jink_service.problems import Problem
from jink_service.runner import Runner, Superseded
from jink_service.scenes import Scenes

LEASE_MS = 3000  # a worker that has not been heard for this long has lost its scenes
PAUSE, LONG_PAUSE = 0.1, 5.0  # seconds before trying again, after a passing fault and after one that may last


def share(scenes: Sequence[str], workers: Sequence[str]) -> dict[str, str]:
    """Each scene's worker: the one that it hashes highest with, of those that do not yet have their even share."""
    load, owners = dict.fromkeys(workers, 0), {}
    even, spare = divmod(len(scenes), len(workers))
    for scene in scenes:
        able = [worker for worker in workers if load[worker] < even + (spare > 0)]
        owners[scene] = owner = max(able, key=lambda worker: hashlib.blake2b(f"{worker}\n{scene}".encode()).digest())
        load[owner] += 1
        spare -= load[owner] > even
    return owners


class Worker:
    def __init__(self, scenes: Scenes, name: str, hub: Hub) -> None:
        self._hub = hub
        self._scenes, self._name, self._heartbeat = scenes, name, -float(LEASE_MS)
        self._running: dict[str, tuple[asyncio.Task[None], asyncio.Event]] = {}
        self._stopping = False

    @property
    def alive(self) -> bool:
        """Whether the other workers have heard from this one within its lease."""
        return time.monotonic() - self._heartbeat < LEASE_MS / 1000

    async def run(self) -> None:
        news = b"0"
        while not self._stopping:
            try:
                if await self._rebalance():
                    await self._scenes.announce()
                news = await self._scenes.connection.await_news(keys.NEWS, news, BLOCK_MS // 2)
            except UNAVAILABLE as error:
                if self.alive:
                    log.warning("Redis is not answering", extra={"error": type(error).__name__})
                self._heartbeat = -float(LEASE_MS)
                await asyncio.sleep(PAUSE)

    async def stop(self, running: asyncio.Task[None]) -> None:
        """End the task that is in `run`, and hand the scenes over. What is not yet committed stays in the streams."""
        self._stopping = True
        tasks = [running, *(self._release(name) for name in list(self._running))]
        running.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        with contextlib.suppress(*UNAVAILABLE):
            await self._scenes.connection.redis.zrem(keys.WORKERS, self._name)
            await self._scenes.announce()

    async def _rebalance(self) -> bool:
        """Start and stop runners; return whether this worker has only just appeared."""
        new = not self.alive
        lists = await self._scenes.connection.run("heartbeat", [keys.WORKERS, keys.SCENES], self._name, LEASE_MS)
        self._heartbeat = time.monotonic()
        workers, scenes = (sorted(name.decode() for name in names) for names in lists)
        owners = share(scenes, workers)
        mine = {scene for scene, owner in owners.items() if owner == self._name}
        for name in self._running.keys() - mine:
            self._release(name)
        OWNED.set(len(mine))
        for name in mine - self._running.keys() if not self._stopping else ():
            stop = asyncio.Event()
            self._running[name] = (asyncio.create_task(self._keep_running(name, stop)), stop)
        return new

    def _release(self, name: str) -> asyncio.Task[None]:
        task, stop = self._running.pop(name)
        stop.set()  # the Redis client can swallow a cancellation that lands as it connects
        task.cancel()
        self._note("released", name)
        return task

    def _note(self, change: str, scene: str) -> None:
        LEASE_CHANGES.labels(change).inc()
        log.info("a lease was %s", change, extra={"scene": scene, "worker": self._name})

    async def _keep_running(self, name: str, stop: asyncio.Event) -> None:
        faults: dict[int, str] = {}
        while not stop.is_set():
            pause = PAUSE
            try:
                if self.alive:  # one that has been paused must first learn whether the scene is still its own
                    runner = await Runner.claim(self._scenes, name, self._name, faults)
                    self._note("taken", name)
                    await runner.run(stop, self._hub)
            except Superseded:
                faults.clear()
                self._note("lost", name)
            except UNAVAILABLE:
                pass
            except Problem as problem:
                faults.clear()
                if problem.status != 404:  # which only says that it is being made or deleted
                    pause = LONG_PAUSE
                    log.error("a scene cannot be run", extra={"scene": name, "error": problem.detail})
            except Exception:
                pause = PAUSE if faults else LONG_PAUSE
                log.exception("a scene failed, and will start again from its last commit", extra={"scene": name})
            await asyncio.sleep(pause)
