"""Follow a scene's tracks, resuming from the last message that the caller was given."""

import asyncio
import time
from typing import Self

from websockets.asyncio.client import ClientConnection

from jink_api.client.link import Link
from jink_api.client.packing import checked, scene_path
from jink_api.client.retry import Retry, Setback
from jink_api.client.shapes import Filters, ServiceError, Snapshot, Update

STEADY = 2.0  # seconds after which a connection counts as a success, though its scene has had nothing to say


class AsyncSubscription:
    """An endless iterator of messages. Nothing that happens after its `with` block is entered is missed."""

    def __init__(self, link: Link, scene: str, cursor: str | None, filters: Filters) -> None:
        self._link, self._scene, self._cursor, self._filters = link, scene, cursor, checked(filters)
        self._retry, self._opened, self._entered = Retry(link.patience), 0.0, False
        self._socket: ClientConnection | None = None
        self._first: Snapshot | Update | None = None

    @property
    def cursor(self) -> str | None:
        """Where a later subscription should start, to go on from the last message that this one gave."""
        return self._cursor

    async def __aenter__(self) -> Self:
        try:
            if self._cursor is None:
                self._first = await self._next()
        except BaseException:
            await self._hang_up()
            raise
        self._entered = True
        return self

    async def __aexit__(self, *_: object) -> None:
        self._entered = False
        await self._hang_up()

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> Snapshot | Update:
        return await self.receive()

    async def receive(self, timeout: float | None = None) -> Snapshot | Update:
        """The next message. Raises TimeoutError, having lost nothing, if none comes in `timeout` seconds."""
        async with asyncio.timeout(timeout):
            self._check_open()
            message, self._first = self._first or await self._next(), None
        self._cursor = message["cursor"]
        return message

    def _check_open(self) -> None:
        if not self._entered:
            raise RuntimeError("the subscription is not open; use it in a with block")

    async def _next(self) -> Snapshot | Update:
        entered, doubted = self._entered, False
        while True:
            try:
                return await self._read()
            except Setback as setback:
                if self._socket is not None and time.monotonic() - self._opened > STEADY:
                    self._retry.reset()
                await self._hang_up()
                self._retry.failed(setback)
            except ServiceError as error:
                await self._hang_up()
                if error.status != 404 or doubted:
                    raise
                doubted = True  # a scene that was made again, or whose store lost writes, gives a snapshot next time
            if entered:
                self._check_open()

    async def _read(self) -> Snapshot | Update:
        if self._socket is None:
            await self._retry.wait()
            path = scene_path(self._scene, "/tracks", cursor=self._cursor, format="msgpack", **self._filters)
            self._socket = await self._link.open(path)
            self._opened = time.monotonic()
        message: Snapshot | Update = await self._link.receive(self._socket)
        self._retry.reset()
        if message["type"] == "snapshot":
            message["expired"] = self._cursor is not None
        return message

    async def _hang_up(self) -> None:
        socket, self._socket = self._socket, None
        if socket is not None:
            await self._link.hang_up(socket)
