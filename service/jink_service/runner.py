"""Step one scene: read its entries, apply them to its tracker, and commit the outcome."""

import asyncio
import functools
import math
import secrets
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, NamedTuple

import msgpack
import numpy as np

from jink_algorithms.config import Config
from jink_algorithms.engine import Engine
from jink_algorithms.records import DELETED, OPERATOR, SILENCE
from jink_algorithms.updates import Updates, concatenate
from jink_service import codec
from jink_service.advice import warnings_of
from jink_service.connection import Stored, pairs
from jink_service.hub import Hub
from jink_service.logs import log
from jink_service.metrics import LATENCY
from jink_service.scenes import Scene, Scenes, pack_for_lua
from jink_service.survey import Survey
from jink_service.warmup import warm_up

READ_ENTRIES = 64
SLICE = 0.02  # seconds of work after which to commit, and let other scenes and the API have a turn
HEAVY_BYTES, HEAVY_TRACKS, HEAVY_SCANS = 60_000, 10_000, 3
WARY_CLAIMS = 3  # once this many workers have had a scene with no commit, its next entry is suspected of killing them
MAX_DEATHS = 3  # inside the tracker, on one entry
MARKS = 16  # the updates stream is trimmed in this many pieces
MAX_ASIDE = 20
_CONFIG = codec.pack_entry("config", config="")[:-1]  # how an entry begins whose method may need compiling
_THREADS = ThreadPoolExecutor(16)  # its own, so that no query can keep a scene waiting for one


class Superseded(Exception):
    """The scene has another owner now, or has been deleted."""


class Outcome(NamedTuple):
    updates: Updates
    echo: dict[str, Any] | None = None


@dataclass
class Books:
    """What the runner itself remembers across restarts."""

    marks: list[int] = field(default_factory=lambda: [0])  # entries at which the updates stream may be cut
    unmarked_bytes: int = 0
    set_aside: int = 0
    last_fault: str = ""
    mistakes: dict[str, list[str]] = field(default_factory=dict)  # by sensor
    silent: bool = True  # no batch has come since the tracks were last ended


class Runner:
    """Lives until anything goes wrong. The next one starts again from what was committed."""

    def __init__(self, scenes: Scenes, scene: Scene, owner: str, stored: Any, faults: dict[int, str]) -> None:
        meta, records, arrays = pairs(stored[0]), stored[1], pairs(stored[2])
        state = msgpack.unpackb(meta["state"]) if "state" in meta else {"engine": None, "books": {}}
        self._scenes, self._scene, self._owner, self._faults = scenes, scene, owner, faults
        self._cursor, self._books, self._heard = int(meta["cursor"]), Books(**state["books"]), time.monotonic()
        matrices = {name: codec.unpack_matrix(array) for name, array in arrays.items()}
        config = Config.model_validate_json(meta["applied"])
        self._engine = Engine(config, state["engine"], matrices, codec.unpack_records(records))
        self._survey, self._slow = Survey(config), True
        self._wary = int(meta["claims"]) >= WARY_CLAIMS or int(meta.get("attempts", 0)) > 0
        warm_up(config)

    @classmethod
    async def claim(cls, scenes: Scenes, name: str, worker: str, faults: dict[int, str]) -> "Runner":
        """`faults` holds the entries that have broken the tracker, and outlives the runner that found them."""
        scene, _ = await scenes.load(name)
        owner = f"{worker}/{secrets.token_hex(4)}"
        if not (stored := await scenes.connection.run("claim", scene.keys, scene.epoch, owner)):
            raise Superseded
        return await asyncio.to_thread(cls, scenes, scene, owner, stored, faults)

    async def run(self, stop: asyncio.Event, hub: Hub) -> None:
        connection, keys = self._scenes.connection, self._scene.keys
        while not stop.is_set():
            entries = await connection.read_stream(keys.plots, self._cursor, READ_ENTRIES, block=True)
            if not entries:
                await self._idle()
            elif entries[0].number != self._cursor + 1:
                raise Superseded
            while entries and not stop.is_set():
                done, arguments = await (self._attempt(entries[0]) if self._wary else self._work(entries))
                prepare = functools.partial(hub.expect, self._scene, self._cursor + 1, arguments[-done])
                if not (committed := await connection.run("commit", keys, *arguments, meanwhile=prepare)):
                    raise Superseded
                await asyncio.sleep(0)  # subscribers first
                for entry in entries[:done]:
                    LATENCY.observe(float(committed) - float(entry.received or committed))
                    if fault := self._faults.pop(entry.number, None):
                        log.error("a batch was set aside", extra=self._about(entry.number) | {"error": fault})
                self._cursor, self._heard, entries = self._cursor + done, time.monotonic(), entries[done:]
            self._wary = False

    def _about(self, number: int) -> dict[str, str]:
        return {"scene": self._scene.name, "cursor": self._scene.cursor(number)}

    async def _work(self, entries: list[Stored]) -> tuple[int, list[bytes]]:
        """Work that could hold up the heartbeat and other scenes goes to a thread. The rest is spared that wait."""
        if self._slow or self._wary or self._engine.size > HEAVY_TRACKS or not self._are_light(entries):
            return await asyncio.get_running_loop().run_in_executor(_THREADS, self._step, entries)
        return self._step(entries)

    def _are_light(self, entries: list[Stored]) -> bool:
        """Whether each is a small batch, which moves the clock on by a few scans at most."""
        clock = self._engine.time
        scan = min(
            (sensor.period for sensor in self._engine.config.sensors.values() if sensor.rotating), default=math.inf
        )
        for entry in entries:
            moment = codec.batch_time(entry.data) if len(entry.data) <= HEAVY_BYTES else None
            if clock is None or moment is None or moment - clock > HEAVY_SCANS * scan:
                return False
            clock = max(clock, moment)
        return True

    async def _attempt(self, entry: Stored) -> tuple[int, list[bytes]]:
        """Apply one entry, with a mark in Redis that stays there if the process dies meanwhile."""
        connection, meta = self._scenes.connection, [self._scene.keys.meta]
        if (attempts := await connection.run("attempt", meta, self._owner, self._cursor, 1)) is None:
            raise Superseded
        if attempts > MAX_DEATHS:
            self._faults[entry.number] = f"{attempts - 1} workers died while applying it"
        try:
            return await self._work([entry])
        finally:
            await connection.run("attempt", meta, self._owner, self._cursor, -1)

    async def _idle(self) -> None:
        owner, cursor = await self._scenes.connection.redis.hmget(self._scene.keys.meta, "owner", "cursor")
        if owner != self._owner.encode() or int(cursor) != self._cursor:
            raise Superseded
        if not self._books.silent and 0 < self._engine.config.tracker.silence_timeout < time.monotonic() - self._heard:
            scene, _ = await self._scenes.load(self._scene.name)
            await self._scenes.append(scene, codec.pack_entry("silence"), head=self._cursor)

    def _step(self, entries: list[Stored]) -> tuple[int, list[bytes]]:
        """Apply entries for one slice of time. Returns how many, and the arguments of their commit."""
        started, outcomes, extras = time.monotonic(), list[Outcome](), dict[str, Any](aside=[], bytes=0)
        for number, data, received in entries:
            if outcomes and (data.startswith(_CONFIG) or time.monotonic() - started > SLICE):
                break
            extras |= {"bytes": extras["bytes"] + len(data), "received": received}
            outcomes.append(self._apply_or_set_aside(number, data, extras))
        self._slow = time.monotonic() - started > 5 * SLICE
        return len(outcomes), self._commit_arguments(outcomes, extras)

    def _apply_or_set_aside(self, number: int, data: bytes, extras: dict[str, Any]) -> Outcome:
        if number in self._faults:
            self._books.set_aside += 1
            self._books.last_fault = f"batch {self._scene.cursor(number)} was set aside: {self._faults[number]}"
            extras["aside"].append(msgpack.packb([number, self._faults[number], data]))
            return Outcome(concatenate(self._engine.layout, []))
        try:
            return self._apply(msgpack.unpackb(data), extras)
        except Exception as error:
            self._faults[number] = f"{error!r:.300}"
            raise

    def _apply(self, entry: dict[str, Any], extras: dict[str, Any]) -> Outcome:
        engine = self._engine
        match entry["kind"]:
            case "batch":
                self._books.silent = False
                updates = engine.feed(batch := codec.unpack_batch(entry))
                if (mistakes := self._survey.check(batch)) is not None:
                    self._books.mistakes[batch.sensor] = mistakes
                return Outcome(updates, None if batch.time is None else codec.pack_echo(batch, *engine.locate(batch)))
            case "delete":
                return Outcome(engine.end(OPERATOR, entry["track"]))
            case "silence":
                self._books.silent = True
                return Outcome(concatenate(engine.layout, [engine.flush(), engine.end(SILENCE)]))
            case "config":
                warm_up(config := Config.model_validate_json(entry["config"]))
                self._engine, self._survey, self._books.mistakes = engine.retuned(config), Survey(config), {}
                extras["applied"] = entry["config"]
                return Outcome(concatenate(self._engine.layout, []))
        raise ValueError(f"unknown kind of entry {entry['kind']!r}")

    def _commit_arguments(self, outcomes: list[Outcome], extras: dict[str, Any]) -> list[bytes]:
        engine, limits = self._engine, self._scenes.limits
        changes, published = engine.changes(), [codec.pack_outcome(*outcome) for outcome in outcomes]
        self._mark(self._cursor + len(outcomes), sum(map(len, published)))
        updates = concatenate(engine.layout, [outcome.updates for outcome in outcomes])
        shown = updates._take(updates._tracks["shown"] == 1)
        records, history = codec.pack_records(changes.records), codec.pack_records(codec.update_words(shown), "history")
        given = extras | {
            "epoch": self._scene.epoch,
            "owner": self._owner,
            "start": self._cursor,
            "entries": len(outcomes),
            "tracks": _texts(changes.ids),
            "ended": _texts(changes.ended),
            "arrays": {
                name: b"" if array is None else codec.pack_matrix(array) for name, array in changes.arrays.items()
            },
            "histories": _texts(shown._tracks["id"]),
            "ended_histories": _texts(shown._tracks["id"][shown._tracks["status"] == DELETED]),
            "max_history": limits.history,
            "max_ended": limits.ended_histories,
            "max_aside": MAX_ASIDE,
            "oldest": self._books.marks[0],
            "status": msgpack.packb(self._status()),
            "state": msgpack.packb({"engine": changes.summary, "books": vars(self._books)}),
        }
        return [pack_for_lua(given), *records, *history, *published]

    def _mark(self, cursor: int, size: int) -> None:
        books, limits = self._books, self._scenes.limits
        books.unmarked_bytes += size
        if (
            books.unmarked_bytes * MARKS >= limits.resume_bytes
            or (cursor - books.marks[-1]) * MARKS >= limits.resume_batches
        ):
            books.marks, books.unmarked_bytes = [*books.marks[-MARKS:], cursor], 0

    def _status(self) -> dict[str, Any]:
        """What readers are told of the scene."""
        engine, books = self._engine, self._books
        return {
            "time": engine.time,
            "layout": codec.pack_layout(engine.layout),
            "tracks": engine.shown,
            "sensors": engine.sensors,
            "served": engine.served,
            "counters": vars(engine.counters) | {"set_aside": books.set_aside},
            "warnings": [*warnings_of(engine), *chain(*books.mistakes.values()), *filter(None, [books.last_fault])],
        }


def _texts(ids: np.ndarray[Any, Any]) -> list[str]:
    """Lua's numbers are doubles, and would be written as such."""
    return list(map(str, ids.tolist()))
