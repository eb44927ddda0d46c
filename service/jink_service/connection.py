"""The connection to Redis, and its scripts."""

import contextlib
import functools
import hashlib
from collections.abc import Callable, Sequence
from importlib.resources import files
from typing import Any, NamedTuple

from redis.asyncio import RedisCluster
from redis.exceptions import NoScriptError, OutOfMemoryError, RedisClusterException, RedisError, ResponseError

from jink_service.lines import Lines

BLOCK_MS = 1000  # how long a read waits for a stream, or a write for replicas; well under the socket's timeout
UNAVAILABLE = (RedisError, RedisClusterException, OSError)

_SCRIPTS = {path.name.removesuffix(".lua"): path.read_bytes() for path in (files("jink_service") / "lua").iterdir()}
_DIGESTS = {name: hashlib.sha1(source, usedforsecurity=False).hexdigest() for name, source in _SCRIPTS.items()}


class TooFewReplicas(RedisError):
    """A write is on the primary, but would not survive its loss."""


class Stored(NamedTuple):
    """An entry of a stream."""

    number: int
    data: bytes
    received: bytes | None  # in the plots stream, the server's time when it came


class Connection:
    """`replicas` is how many must have a batch or a configuration before it is acknowledged."""

    def __init__(self, redis: Any, replicas: int = 0) -> None:
        self.redis, self._replicas = redis, replicas
        self._lines = None if isinstance(redis, RedisCluster) else Lines(redis.connection_pool)
        self._call = self._lines.call if self._lines else redis.execute_command

    async def run(
        self,
        script: str,
        keys: Sequence[str],
        *arguments: Any,
        replicated: bool = False,
        meanwhile: Callable[[], object] | None = None,
    ) -> Any:
        """`meanwhile` is optional work, which may be done while the server runs the script."""
        send: Any = self._replicate if replicated and self._replicas else self._call
        if meanwhile and self._lines:
            send = functools.partial(self._lines.call, meanwhile=meanwhile)
        try:
            return await send("EVALSHA", _DIGESTS[script], len(keys), *keys, *arguments)
        except NoScriptError:
            return await send("EVAL", _SCRIPTS[script], len(keys), *keys, *arguments)

    async def _replicate(self, *command: Any) -> Any:
        """WAIT counts the writes of its own connection, so the two go in one pipeline."""
        pipeline = self.redis.pipeline(transaction=False)
        pipeline.execute_command(*command)
        pipeline.execute_command("WAIT", self._replicas, BLOCK_MS, **self._node_of(command[3]))
        reply, replicas = await pipeline.execute()
        if replicas < self._replicas:
            raise TooFewReplicas
        return reply

    def _node_of(self, key: str) -> dict[str, Any]:
        return {} if self._lines else {"target_nodes": self.redis.get_node_from_key(key)}

    async def read_stream(self, key: str, after: int, count: int, block: bool) -> list[Stored]:
        """Up to `count` entries of a stream whose entries are numbered."""
        reply = await self._call("XREAD", "COUNT", count, *("BLOCK", BLOCK_MS) * block, "STREAMS", key, f"{after}-0")
        found = []
        for entry, fields in reply[0][1] if reply else ():
            values = fields[1::2] if self._lines else list(fields.values())  # a cluster's client makes a dictionary
            found.append(Stored(int(entry[:-2]), values[0], values[1] if values[1:] else None))
        return found

    async def await_news(self, key: str, after: bytes, patience_ms: int) -> bytes:
        """The id of a stream's latest entry, once there is one after `after` or the time is up."""
        reply = await self._call("XREAD", "BLOCK", patience_ms, "STREAMS", key, after)
        return bytes(reply[0][1][-1][0]) if reply else after

    async def risks(self) -> list[str]:
        """The server's settings by which acknowledged plots could be lost, as far as it will tell."""
        found: dict[str, str] = {}
        with contextlib.suppress(ResponseError):
            found = await self.redis.config_get("maxmemory-policy", "appendonly")
        risks = {
            "Redis may evict scenes when it is full; set maxmemory-policy noeviction": "allkeys"
            in found.get("maxmemory-policy", ""),
            "Redis will lose plots when it restarts; set appendonly yes": found.get("appendonly") == "no",
        }
        return [risk for risk, present in risks.items() if present]


def ailment(error: Exception) -> str:
    """What is wrong with Redis, to follow its name."""
    known: dict[type[Exception], str] = {OutOfMemoryError: "is full", TooFewReplicas: "has too few replicas"}
    return known.get(type(error), f"is away ({type(error).__name__})")


def pairs(flat: list[bytes]) -> dict[str, bytes]:
    """A hash as a script returns it."""
    return {name.decode(): value for name, value in zip(flat[::2], flat[1::2], strict=True)}
