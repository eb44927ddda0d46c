"""Read each scene's updates from Redis once for the whole process, and fan them out.

A follower is only a number, the last entry that it has had. One that falls behind the recent entries held here
reads from Redis by itself: so a slow one costs no queue, and delays no one.
"""

import asyncio
import contextlib
import time
from collections.abc import AsyncGenerator, Callable, Hashable
from functools import cached_property
from typing import Any

import msgpack

from jink_algorithms.updates import Updates
from jink_service import codec
from jink_service.connection import UNAVAILABLE, Connection
from jink_service.scenes import Scene, no_scene
from jink_service.turns import MANY, politely

RECENT_ENTRIES, RECENT_BYTES = 128, 4 * 2**20
LINGER = 10.0  # seconds for which a scene is still read after its last follower has gone
VERSIONS = 8  # of one entry's message that are kept for other subscribers
UPDATE_BYTES = 300  # about


class Expired(Exception):
    """The entries that a follower needs next have been trimmed away, or Redis has lost those that it has had."""


class Entry:
    """The updates that one batch caused."""

    def __init__(self, number: int, data: bytes) -> None:
        self.number, self.data = number, data
        self.messages: dict[Hashable, Any] = {}
        self.first_maker: tuple[Hashable, Callable[[Entry], Any]] | None = None

    @cached_property
    def outcome(self) -> dict[str, Any]:
        return msgpack.unpackb(self.data) if self.data else {}

    @cached_property
    def updates(self) -> Updates | None:
        return codec.unpack_updates(self.outcome)


class _Reader:
    def __init__(self, connection: Connection, scene: Scene) -> None:
        self.connection, self.scene = connection, scene
        self.recent: dict[int, Entry] = {}
        self._bytes = 0
        self.expected: Entry | None = None
        self.latest, self.followers, self.last_followed, self.gone = -1, 0, time.monotonic(), False
        self.news, self.doubtful, self.rewound = asyncio.Event(), False, False

    async def run(self) -> None:
        while not self.gone and (self.followers or time.monotonic() - self.last_followed < LINGER):
            try:
                await self._read()
            except UNAVAILABLE:
                self.doubtful = self.latest in self.recent
                await asyncio.sleep(0.2)
            self.news.set()
            self.news = asyncio.Event()
            await asyncio.sleep(0)  # followers first

    async def _read(self) -> None:
        """A server that has lost writes uses their numbers again, so after an outage the last entry is read twice."""
        found, key = [], self.scene.keys.updates
        if self.latest >= 0:
            found = await self.connection.read_stream(key, self.latest - self.doubtful, 32, block=True)
        if not found:
            epoch, cursor, head = await self.connection.redis.hmget(self.scene.keys.meta, "epoch", "cursor", "head")
            self.rewound = epoch == self.scene.epoch.encode() and int(head) < self.latest
            self.gone = self.rewound or epoch != self.scene.epoch.encode()
            if self.latest < 0 and not self.gone:
                self.latest = int(cursor)
        elif found[0].number == self.latest and found[0].data != self.recent[self.latest].data:
            self.gone = self.rewound = True
        else:
            self._keep([self._entry(number, data) for number, data, _ in found if number > self.latest])

    def _entry(self, number: int, data: bytes) -> Entry:
        expected, self.expected = self.expected, None
        return expected if expected and (expected.number, expected.data) == (number, data) else Entry(number, data)

    def _keep(self, entries: list[Entry]) -> None:
        self.doubtful = False
        for entry in entries:
            self.recent[entry.number], self.latest, self._bytes = entry, entry.number, self._bytes + len(entry.data)
        while len(self.recent) > max(len(entries), 1) and (
            len(self.recent) > RECENT_ENTRIES or self._bytes > RECENT_BYTES
        ):
            self._bytes -= len(self.recent.pop(next(iter(self.recent))).data)


class Hub:
    def __init__(self, connection: Connection) -> None:
        self._connection, self._turn = connection, asyncio.Lock()
        self._readers: dict[str, tuple[_Reader, asyncio.Task[None]]] = {}

    async def follow(self, scene: Scene, after: int) -> AsyncGenerator[Entry, None]:
        """Every entry after number `after`, in order, until the scene is deleted."""
        reader = self._reader(scene)
        reader.followers += 1
        try:
            while not reader.gone:
                if after >= reader.latest:
                    await reader.news.wait()
                    continue
                entries = (
                    [reader.recent[after + 1]] if after + 1 in reader.recent else await self._catch_up(scene, after)
                )
                for entry in entries:
                    yield entry
                    after = entry.number
            raise Expired if reader.rewound else no_scene(scene.name)
        finally:
            reader.followers, reader.last_followed = reader.followers - 1, time.monotonic()

    async def entry(self, scene: Scene, number: int) -> Entry:
        """Wait for one entry."""
        async with contextlib.aclosing(self.follow(scene, number - 1)) as entries:
            return await anext(entries)

    async def message(self, entry: Entry, key: Hashable, make: Callable[[Entry], Any]) -> Any:
        """Make a message once for all subscribers with the same `key`. Those with different keys take turns."""
        tracks, entry.first_maker = len(entry.data) // UPDATE_BYTES, entry.first_maker or (key, make)
        if not entry.messages and tracks <= MANY:
            entry.messages[key] = make(entry)
        if key not in entry.messages:
            async with self._turn:
                await asyncio.sleep(0)
                made = entry.messages[key] if key in entry.messages else await politely(tracks, lambda: make(entry))
                if len(entry.messages) < VERSIONS:
                    entry.messages[key] = made
                return made
        return entry.messages[key]

    def expect(self, scene: Scene, number: int, data: bytes) -> None:
        """While this process's worker commits an entry, make the message that a subscriber will want of it.

        It is used only if the stream then gives the same bytes.
        """
        reader, _ = self._readers.get(scene.keys.updates, (None, None))
        if reader and (last := reader.recent.get(number - 1)) and last.first_maker and len(data) <= MANY * UPDATE_BYTES:
            (key, make), reader.expected = last.first_maker, Entry(number, data)
            reader.expected.messages[key] = make(reader.expected)

    async def close(self) -> None:
        readers = list(self._readers.values())
        for reader, task in readers:
            reader.gone = True
            task.cancel()
        await asyncio.gather(*(task for _, task in readers), return_exceptions=True)

    def _reader(self, scene: Scene) -> _Reader:
        key = scene.keys.updates
        if key not in self._readers or self._readers[key][1].done():
            self._readers = {name: pair for name, pair in self._readers.items() if not pair[1].done()}
            reader = _Reader(self._connection, scene)
            self._readers[key] = (reader, asyncio.create_task(reader.run()))
        return self._readers[key][0]

    async def _catch_up(self, scene: Scene, after: int) -> list[Entry]:
        try:
            found = await self._connection.read_stream(scene.keys.updates, after, 4, block=False)
        except UNAVAILABLE:
            await asyncio.sleep(0.2)
            return []
        if not found or found[0].number != after + 1:
            raise Expired
        return [Entry(number, data) for number, data, _ in found]
