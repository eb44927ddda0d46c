"""Scenes in Redis, as the API sees them: make, feed, read and remove."""

import asyncio
import contextlib
import hashlib
import secrets
import time
from collections.abc import Callable
from dataclasses import dataclass
from itertools import chain
from typing import Any, NamedTuple

import msgpack

from jink_algorithms.config import Config, check_name
from jink_algorithms.counters import Counters
from jink_algorithms.geodesy import locate
from jink_algorithms.retuning import obstacle
from jink_algorithms.updates import Layout, Updates
from jink_service import codec, keys
from jink_service.connection import Connection, pairs
from jink_service.limits import Limits
from jink_service.messages import Submission, check_shape, parse_batch, to_message
from jink_service.problems import BadInput, Problem, show
from jink_service.turns import politely

REMEMBERED = 10_000  # batch ids
_INGEST_COUNTERS = ("duplicate", "duplicate_batches", "refused", "refused_batches")
_FEED_COUNTERS = ("skipped_blocks", "skipped_records", "dropped_datagrams", "unsent_datagrams")


@dataclass(frozen=True)
class Scene:
    name: str
    epoch: str
    revision: int
    config: Config
    keys: keys.SceneKeys

    def cursor(self, number: int) -> str:
        return f"{self.epoch}-{number}"


class Receipt(NamedTuple):
    scene: Scene
    number: int
    accepted: int
    duplicate: bool

    def document(self) -> dict[str, Any]:
        return {"cursor": self.scene.cursor(self.number), "accepted": self.accepted, "duplicate": self.duplicate}


class Picture(NamedTuple):
    """Tracks as they stood once entry `number` had been applied."""

    scene: Scene
    number: int
    time: float | None
    tracks: Updates
    sensors: dict[str, Any]
    served: float | None


def no_scene(name: str) -> Problem:
    return Problem(404, f"there is no scene {show(name)}; create it with PUT /v1/scenes/{{scene}}", "scene")


def check_format(name: str, meta: dict[str, bytes]) -> None:
    if (found := meta.get("format", b"none").decode(errors="replace")) != str(codec.FORMAT):
        expected = f"this release reads format {codec.FORMAT}, and has left it untouched"
        raise Problem(409, f"scene {show(name)} is stored in format {found}; {expected}", "scene")


class Scenes:
    def __init__(self, connection: Connection, limits: Limits) -> None:
        self.connection, self.limits = connection, limits
        self._known: dict[str, Scene] = {}  # may be out of date: every script checks the epoch

    async def names(self) -> list[str]:
        return sorted(name.decode() for name in await self.connection.redis.smembers(keys.SCENES))

    async def load(self, name: str) -> tuple[Scene, dict[str, bytes]]:
        """The scene as it is now, and the fields of its `meta`, with the server's time as `now`."""
        fields, (seconds, microseconds) = await self.connection.run("describe", [keys.meta_key(name)])
        meta = pairs(fields)
        known = self._known.pop(name, None)
        if not meta:
            raise no_scene(name)
        check_format(name, meta)
        epoch, revision = meta["epoch"].decode(), int(meta["revision"])
        if known is None or (known.epoch, known.revision) != (epoch, revision):
            known = Scene(
                name, epoch, revision, Config.model_validate_json(meta["config"]), keys.scene_keys(name, epoch)
            )
        if len(self._known) >= self.limits.scenes:
            self._known.clear()
        self._known[name] = known
        return known, meta | {"now": seconds + b"." + microseconds.zfill(6)}

    async def create(self, name: str, config: Config) -> bool:
        """Make a scene; return False if it was there already."""
        try:
            check_name(name)
        except ValueError as error:
            raise BadInput(f"scene: {error}", "scene") from None
        redis = self.connection.redis
        if await redis.sismember(keys.SCENES, name) and await redis.exists(keys.meta_key(name)):
            return False
        if await redis.scard(keys.SCENES) >= self.limits.scenes and not await redis.sismember(keys.SCENES, name):
            raise Problem(429, f"there are already {self.limits.scenes} scenes, which is the limit; delete one")
        text = dump_config(self.limits.admit(config))
        meta = {"format": codec.FORMAT, "epoch": secrets.token_hex(4), "config": text, "applied": text}
        meta |= dict.fromkeys(("revision", "head", "cursor", "backlog_bytes"), 0)
        # Listed first, so that a crash between the two cannot leave a scene that no worker knows of.
        await redis.sadd(keys.SCENES, name)
        created = await self.connection.run("create", [keys.meta_key(name)], *chain(*meta.items()), replicated=True)
        await self.announce()
        return bool(created)

    async def put(self, name: str, config: Config) -> bool:
        """Make a scene, or retune the one that is there; return whether it was made."""
        config = self.limits.admit(config)
        while not await self.create(name, config):
            scene, meta = await self.load(name)
            if scene.config == config:
                # An earlier try may have stored it, and been refused for want of replicas.
                await self.connection.run("count", [scene.keys.meta], codec.FORMAT, "puts", 1, "", replicated=True)
                return False
            unused = not await self.connection.redis.exists(scene.keys.sensors)
            if not unused and (reason := obstacle(scene.config, config)):
                advice = "which its tracks cannot follow; delete the scene first, or use another name"
                raise Problem(409, f"scene {show(name)} has had plots, and {reason}, {advice}")
            text, head = dump_config(config), int(meta["head"]) if unused else None
            if await self.append(scene, codec.pack_entry("config", config=text), config=text, head=head):
                return False
        return True

    async def remove(self, name: str) -> None:
        try:
            scene, _ = await self.load(name)
            await self.connection.run("remove", scene.keys, scene.epoch)
        finally:
            await self._unlist(name)

    async def _unlist(self, name: str) -> None:
        redis = self.connection.redis
        if not await redis.exists(keys.meta_key(name)) and await redis.srem(keys.SCENES, name):
            if await redis.exists(keys.meta_key(name)):  # made again meanwhile
                await redis.sadd(keys.SCENES, name)
            await self.announce()

    async def check_writable(self) -> None:
        await self.connection.run("writable", [keys.PROBE], replicated=True)

    async def announce(self) -> None:
        await self.connection.run("announce", [keys.NEWS])

    async def submit(self, name: str, message: Any, patience: float = 0.0) -> Receipt:
        """Check a batch and store it, waiting up to `patience` seconds for room in the backlog."""
        scene = self._known.get(name) or (await self.load(name))[0]
        while True:
            try:
                submission = parse_batch(message, scene.config, self.limits.batch_plots)
                if receipt := await self._store(scene, submission, time.monotonic() + patience):
                    return receipt
            except BadInput:
                check_shape(message, self.limits.nesting)
                if (await self.load(name))[0] is scene:
                    raise
            scene, _ = await self.load(name)

    async def _store(self, scene: Scene, submission: Submission, deadline: float) -> Receipt | None:
        batch, digest = submission.batch, None
        if submission.id is not None:
            digest = hashlib.blake2b(repr((batch.sensor, submission.id, batch.time)).encode(), digest_size=16).digest()
        entry = codec.pack_batch(batch)
        while True:
            try:
                receipt = await self.append(scene, entry, sensor=batch.sensor, digest=digest, plots=len(batch))
            except Problem as problem:
                if problem.status != 429 or time.monotonic() >= deadline:
                    raise
                await asyncio.sleep(0.1)
            else:
                return receipt and receipt._replace(accepted=0 if receipt.duplicate else len(batch))

    async def append(self, scene: Scene, entry: bytes, **conditions: Any) -> Receipt | None:
        """Add an entry to the scene's stream. None if the scene is no longer as the caller knew it."""
        given = {name: value for name, value in conditions.items() if value is not None}
        given |= {
            "epoch": scene.epoch,
            "revision": scene.revision,
            "remembered": REMEMBERED,
            "max_sensors": self.limits.sensors,
        }
        given |= {"max_batches": self.limits.backlog_batches, "max_bytes": self.limits.backlog_bytes}
        outcome, number = await self.connection.run("append", scene.keys, entry, pack_for_lua(given), replicated=True)
        if outcome == b"backlog":
            raise Problem(
                429, f"scene {show(scene.name)} has {number} batches waiting for a worker; send this one again"
            )
        if outcome == b"sensors":
            raise BadInput(f"sensor is one too many; a scene has at most {number}", "sensor")
        return None if outcome == b"stale" else Receipt(scene, number, 0, outcome == b"duplicate")

    async def count_refusal(self, name: str, plots: int, problem: Problem) -> None:
        detail = problem.document()["detail"]
        await self.count(name, {"refused": plots, "refused_batches": 1}, {"refused_batches": detail})

    async def count(self, name: str, amounts: dict[str, int], warnings: dict[str, str]) -> bool:
        """Add to counters, and keep the latest warning about each. False if there is no such scene."""
        fields = [
            field for counter, amount in amounts.items() for field in (counter, amount, warnings.get(counter, ""))
        ]
        return bool(await self.connection.run("count", [keys.meta_key(name)], codec.FORMAT, *fields))

    async def read(self, name: str, what: str = "tracks", track: int = 0) -> Picture:
        """All `tracks` in the order of their ids, one `track`, or one's `history`."""
        scene = self._known.get(name) or (await self.load(name))[0]
        while True:
            (epoch, number, packed), records = await self.connection.run("read", scene.keys, what, track)
            if epoch == scene.epoch.encode():
                break
            scene, _ = await self.load(name)
        status = msgpack.unpackb(packed) if packed else {}
        layout = codec.unpack_layout(status["layout"]) if status else Layout(scene.config.axes, (), None)
        tracks = await politely(
            len(records), lambda: _in_order(codec.to_updates(codec.unpack_records(records), layout))
        )
        return Picture(scene, int(number), status.get("time"), tracks, status.get("sensors", {}), status.get("served"))

    async def set_aside(self, name: str) -> list[dict[str, Any]]:
        """The latest entries on which the tracker failed, oldest first, with each batch as it could be sent again."""
        scene, _ = await self.load(name)
        kept = [msgpack.unpackb(item) for item in await self.connection.redis.lrange(scene.keys.aside, 0, -1)]
        return [
            {"cursor": scene.cursor(number), "error": error, "batch": _as_message(entry)}
            for number, error, entry in reversed(kept)
        ]

    async def describe_all(self, wanted: Callable[[str], bool]) -> list[dict[str, Any]]:
        found = []
        for name in filter(wanted, await self.names()):
            with contextlib.suppress(Problem):  # deleted meanwhile, or stored by a later release
                found.append(await self.describe(name))
        return found

    async def describe(self, name: str) -> dict[str, Any]:
        scene, meta = await self.load(name)
        status = msgpack.unpackb(meta["status"]) if "status" in meta else {}
        counters = vars(Counters()) | {"set_aside": 0} | status.get("counters", {})
        counters |= {counter: int(meta.get(counter, 0)) for counter in _INGEST_COUNTERS + _FEED_COUNTERS}
        warnings = list(status.get("warnings", ()))
        if "last_refused_batches" in meta:
            warnings.append(f"a batch was refused: {meta['last_refused_batches'].decode()}")
        warnings += [meta[field].decode() for counter in _FEED_COUNTERS if (field := f"last_{counter}") in meta]
        now, backlog = float(meta["now"]), int(meta["head"]) - int(meta["cursor"])
        sensors = {
            sensor: {"position": locate(figures, scene.config.anchor).position.tolist(), "time": None}
            for sensor, figures in scene.config.sensors.items()
        }
        return {
            "name": name,
            "cursor": scene.cursor(int(meta["cursor"])),
            "time": status.get("time"),
            "tracks": status.get("tracks", 0),
            "backlog": backlog,
            "lag": round(max(now - float(meta["waiting_since"]) if backlog else float(meta.get("lag", 0)), 0.0), 4),
            "idle": round(max(now - float(meta["received"]), 0.0), 3) if "received" in meta else None,
            "sensors": sensors | status.get("sensors", {}),
            "counters": counters,
            "warnings": warnings,
            "config": scene.config.model_dump(mode="json", exclude_none=True),
        }


def _in_order(tracks: Updates) -> Updates:
    return tracks._take(tracks._tracks["id"].argsort(kind="stable"))


def _as_message(entry: bytes) -> dict[str, Any] | None:
    try:
        return to_message(codec.unpack_batch(msgpack.unpackb(entry)))
    except (KeyError, TypeError, ValueError):  # it was something else, or it is damaged
        return None


def dump_config(config: Config) -> str:
    """With the preset's figures written out, so that a later release's presets do not change a stored scene."""
    return config.model_dump_json(exclude_none=True)


def pack_for_lua(fields: dict[str, Any]) -> bytes:
    """Redis's msgpack library predates the binary type, and reads bytes as strings."""
    return bytes(msgpack.packb(fields, use_bin_type=False))
