"""The connection to Redis, and its scripts."""

from importlib.resources import files
from typing import Any

import redis.asyncio
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff
from redis.exceptions import RedisError

from jink_service.problems import BadInput

BLOCK_MS = 1000  # how long a read waits for a stream; well under the socket's timeout
UNAVAILABLE = (RedisError, OSError)


class Connection:
    def __init__(self, url: str) -> None:
        try:
            # No retries: an append whose answer was lost must not be sent again behind the sender's back.
            # Each scene holds a connection in a blocking read, so the pool must not be small.
            self.redis: Any = redis.asyncio.Redis.from_url(
                url,
                retry=Retry(NoBackoff(), 0),
                socket_timeout=15,
                socket_connect_timeout=2,
                max_connections=8192,
                protocol=2,
            )
        except ValueError as error:
            raise BadInput(f"the Redis URL is not usable: {error}") from None
        scripts = (files("jink_service") / "lua").iterdir()
        self._scripts = {
            path.name.removesuffix(".lua"): self.redis.register_script(path.read_bytes()) for path in scripts
        }

    async def run(self, script: str, keys: Any, *arguments: Any) -> Any:
        return await self._scripts[script](keys=keys, args=arguments)

    async def read_stream(self, key: str, after: int, count: int, block: bool) -> list[tuple[int, bytes]]:
        """Up to `count` entries of a stream whose entries are numbered: their first fields."""
        reply = await self.redis.xread({key: f"{after}-0"}, count=count, block=BLOCK_MS if block else None)
        return [(int(entry[:-2]), next(iter(fields.values()))) for entry, fields in (reply[0][1] if reply else ())]

    async def close(self) -> None:
        await self.redis.aclose()


def pairs(flat: list[bytes]) -> dict[str, bytes]:
    """A hash as a script returns it."""
    return {name.decode(): value for name, value in zip(flat[::2], flat[1::2], strict=True)}
