"""Send commands on connections that have only just been used, without the pool's checks and bookkeeping.

Those cost several times what the server does, and a batch makes four calls on its way to a subscriber.
"""

import asyncio
import time
from collections.abc import Callable
from typing import Any

import hiredis

FRESH = 2.0  # seconds for which a connection is trusted still to be open


class Lines:
    """For one server, or the primary of a Sentinel group."""

    def __init__(self, pool: Any) -> None:
        self._pool, self._timeout = pool, pool.connection_kwargs["socket_timeout"]
        self._idle: list[tuple[Any, float]] = []  # and when each was last used, oldest first

    async def call(self, *command: Any, meanwhile: Callable[[], object] | None = None) -> Any:
        """The reply as it comes, with no conversion. `meanwhile` is run while the server works."""
        while self._idle and time.monotonic() - self._idle[0][1] > FRESH:
            await self._give_back(self._idle.pop(0)[0])
        line = self._idle.pop()[0] if self._idle else await self._pool.get_connection()
        line.socket_timeout = None  # its own would start a task for each command
        try:
            async with asyncio.timeout(self._timeout):
                await line.send_packed_command([hiredis.pack_command(command)], check_health=False)
                if meanwhile:
                    asyncio.get_running_loop().call_soon(meanwhile)
                reply = await line.read_response()
        except BaseException:  # the line has closed itself if a reply is outstanding, and the others may be dead too
            self._idle = [(each, -FRESH) for each, _ in [(line, 0.0), *self._idle]]
            raise
        self._idle.append((line, time.monotonic()))
        return reply

    async def _give_back(self, line: Any) -> None:
        line.socket_timeout = self._timeout
        await self._pool.release(line)
