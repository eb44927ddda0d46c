"""Send batches over a websocket without waiting for each acknowledgement.

The service answers in order, so an answer is for the oldest batch that has none. A new connection starts again from
that batch, and the service knows the repeats by their ids.
"""

import asyncio
import contextlib
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from typing import Self

from websockets.asyncio.client import ClientConnection
from websockets.exceptions import ConnectionClosed

from jink_api.client.link import Link
from jink_api.client.packing import Packed, Plots, pack_batch, scene_path
from jink_api.client.retry import Retry, Setback
from jink_api.client.shapes import ServiceError

MAX_WINDOW = 1000  # a scene remembers 10,000 ids, and other senders use them too
_BATCH_FAULTS = (400, 413, 422)


class AsyncSender:
    """Sends in the background and in order. Leaving its `with` block waits until every batch is stored."""

    def __init__(self, link: Link, scene: str, window: int) -> None:
        if not 1 <= window <= MAX_WINDOW:
            raise ValueError(f"window is {window}; expected from 1 to {MAX_WINDOW} batches")
        self._link, self._path, self._window = link, scene_path(scene, "/plots"), window
        self._retry, self._changed = Retry(link.patience), asyncio.Condition()
        self._waiting: deque[Packed] = deque()
        self._written = 0  # how many of those have gone out on this connection
        self._refusals: deque[ServiceError] = deque()
        self._failure: Exception | None = None
        self._task: asyncio.Task[None] | None = None

    async def __aenter__(self) -> Self:
        self._task = asyncio.create_task(self._run())
        return self

    async def __aexit__(self, kind: type[BaseException] | None, error: BaseException | None, _: object) -> None:
        try:
            if error is None:
                await self.drain()
            elif isinstance(error, Exception):  # the batches already taken still go, unless it is an interrupt
                try:
                    await self.drain()
                except ServiceError as other:
                    if other is not error:
                        error.add_note("\n".join([f"Also: {other}", *getattr(other, "__notes__", ())]))
        finally:
            task, self._task = self._task, None
            if task is not None:
                task.cancel()
                await asyncio.wait([task])

    async def send(
        self,
        sensor: str,
        time: float | str | None,
        plots: Plots | None = None,
        *,
        beam: Mapping[str, float] | None = None,
        position: Sequence[float] | None = None,
        flush: bool = False,
        id: str | None = None,
    ) -> str:
        """Queue a batch, waiting while the window is full, and return its id.

        If an earlier batch has been refused, its error is raised, and this batch is queued all the same.
        """
        batch = pack_batch(sensor, time, plots, beam, position, flush, id)
        async with self._changed:
            await self._until(lambda: len(self._waiting) < self._window)
            self._waiting.append(batch)
            self._changed.notify_all()
        if self._refusals:
            raise self._refusals.popleft()
        return batch.id

    async def drain(self) -> None:
        """Wait until every batch is answered. Raises the first refusal not yet raised, with any others as notes."""
        async with self._changed:
            await self._until(lambda: not self._waiting)
        if self._refusals:
            raise self._with_refusals(self._refusals.popleft())

    def _with_refusals(self, error: Exception) -> Exception:
        while self._refusals:
            error.add_note(f"Also: {self._refusals.popleft()}")
        return error

    async def _until(self, ready: Callable[[], bool]) -> None:
        if self._task is None:
            raise RuntimeError("the sender is not open; use it in a with block")
        await self._changed.wait_for(lambda: self._failure is not None or ready())
        if self._failure is not None:
            raise self._with_refusals(self._failure)

    async def _run(self) -> None:
        try:
            while True:
                await self._expect_work()  # a silent sender has no cause to reconnect, or to give up
                try:
                    await self._converse(await self._link.open(self._path))
                except Setback as setback:
                    self._retry.failed(setback)
                await self._retry.wait()
        except ServiceError as error:
            detail = f"{error.detail}; {len(self._waiting)} batches from this one on are not acknowledged"
            self._failure = ServiceError(error.status, detail, error.field, self._waiting[0].id)
        except Exception as error:
            self._failure = error
        async with self._changed:
            self._changed.notify_all()

    async def _expect_work(self) -> None:
        async with self._changed:
            await self._changed.wait_for(lambda: bool(self._waiting))

    async def _converse(self, socket: ClientConnection) -> None:
        self._written = 0
        writer = asyncio.create_task(self._write(socket))
        try:
            while True:
                await self._expect_work()
                await self._read(socket)
        finally:
            writer.cancel()
            await self._link.hang_up(socket)

    async def _write(self, socket: ClientConnection) -> None:
        with contextlib.suppress(ConnectionClosed):  # the reader finds out why
            while True:
                async with self._changed:
                    await self._changed.wait_for(lambda: len(self._waiting) > self._written)
                self._written += 1
                await socket.send(self._waiting[self._written - 1].payload)

    async def _read(self, socket: ClientConnection) -> None:
        try:
            with self._link.sorting_failures():
                async with asyncio.timeout(self._link.timeout):
                    await self._link.receive(socket)
        except ServiceError as error:
            if error.status not in _BATCH_FAULTS or isinstance(error.__context__, ConnectionClosed):
                raise
            self._refusals.append(ServiceError(error.status, error.detail, error.field, self._waiting[0].id))
        self._retry.reset()
        async with self._changed:
            self._waiting.popleft()
            self._written -= 1
            self._changed.notify_all()
