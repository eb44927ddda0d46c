"""Feed a scene from ASTERIX datagrams, and send its tracks as CAT062."""

import asyncio
import contextlib
import datetime
import itertools
import math
import secrets
import time
from collections import Counter, defaultdict
from typing import Any, Literal

from jink_algorithms.config import Config
from jink_service.asterix import decoder
from jink_service.asterix.cat062 import Cat062Encoder
from jink_service.asterix.clock import Clock
from jink_service.asterix.recording import midnight_of
from jink_service.asterix.reports import DAY, Kind, Report
from jink_service.connection import UNAVAILABLE
from jink_service.hub import Expired, Hub
from jink_service.logs import log
from jink_service.problems import BadInput, Problem, show
from jink_service.scenes import Scenes
from jink_service.selection import Selection
from jink_service.udp import Inbox, Sender

GATHER = 0.02  # seconds for which datagrams are gathered into one batch
BATCH_BYTES = 32_768
RETRY = 0.25  # seconds
QUIET = 60.0  # seconds between lines in the log on one subject

Day = datetime.date | Literal["today"] | None


class _Tally:
    """Counts that have yet to reach the scene. They wait while it, or Redis, is away."""

    def __init__(self, scenes: Scenes, scene: str) -> None:
        self._scenes, self._scene = scenes, scene
        self._counts, self._warnings, self._logged = Counter[str](), dict[str, str](), dict[str, float]()

    def add(self, counter: str, amount: int, warning: str = "") -> None:
        self._counts[counter] += amount
        if warning:
            self._warnings[counter] = warning
            self.log(counter, warning)

    def log(self, subject: str, warning: str) -> None:
        if time.monotonic() - self._logged.get(subject, -math.inf) > QUIET:
            self._logged[subject] = time.monotonic()
            log.warning("scene %s: %s", show(self._scene), warning)

    async def store(self) -> None:
        with contextlib.suppress(*UNAVAILABLE):
            if self._counts and await self._scenes.count(self._scene, self._counts, self._warnings):
                self._counts, self._warnings = Counter(), {}


class Listener:
    """Turns what an inbox receives into batches, one for each sensor that has been heard."""

    def __init__(self, scenes: Scenes, scene: str, inbox: Inbox, day: Day) -> None:
        self._scenes, self._scene, self._inbox, self._day = scenes, scene, inbox, day
        self._clock = Clock(0.0 if day == "today" else midnight_of(day))
        self._tally, self._idle = _Tally(scenes, scene), asyncio.Event()
        self._ids = map(f"{secrets.token_hex(6)}-{{}}".format, itertools.count())

    async def open(self) -> None:
        """Take up the scene's clock where it stands, so that a restart does not set it back by days."""
        scene, now = await self._scenes.describe(self._scene), time.time()
        if self._day == "today":
            self._clock.resume(now, now)
        elif scene["time"] is not None and scene["time"] > midnight_of(self._day) - DAY:
            self._clock.resume(scene["time"] + (scene["idle"] or 0.0), now)
        if not scene["config"]["sensors"]:
            self._tally.log("start", "ASTERIX plots will be refused until their radar is configured as a sensor")
        await self._inbox.open()

    async def run(self) -> None:
        while True:
            if not self._inbox.filled.is_set():
                self._idle.set()
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(self._inbox.filled.wait(), 1.0)
                self._idle.clear()
                await asyncio.sleep(GATHER)
            for sensor, reports in self._decode(self._inbox.take(BATCH_BYTES)).items():
                await self._deliver(sensor, reports)
            await self._account()

    async def close(self) -> None:
        """Stop listening, and give `run` a moment to store what has come."""
        self._inbox.close()
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(2):
                while self._inbox.filled.is_set() or not self._idle.is_set():
                    await asyncio.sleep(GATHER)

    def _decode(self, datagrams: list[tuple[bytes, float]]) -> dict[str, list[Report]]:
        skipped, by_sensor = Counter[decoder.Reason](), defaultdict(list)
        for data, arrival in datagrams:
            for report in decoder.read_datagram(data, arrival, skipped):
                if decoder.settle(report, self._clock, skipped):
                    by_sensor[report.sensor].append(report)
        for reason, count in skipped.items():
            routine = reason in (decoder.NO_DETECTION, decoder.OTHER_MESSAGE)
            warning = "" if routine else f"skipped ASTERIX {reason[0]}s {reason[1]}"
            self._tally.add("skipped_blocks" if reason[0] == "block" else "skipped_records", count, warning)
        return by_sensor

    async def _deliver(self, sensor: str, reports: list[Report]) -> None:
        """Store a batch, however long that takes. Its id makes it safe to send again."""
        plots = [report for report in reports if report.kind is Kind.PLOT]
        message = {"sensor": sensor, "id": next(self._ids), "time": reports[-1].time, "plots": _columns(plots)}
        while True:
            try:
                self._check((await self._scenes.load(self._scene))[0].config, sensor)
                await self._scenes.submit(self._scene, message)
                return
            except UNAVAILABLE as error:
                self._tally.log("redis", f"ASTERIX is waiting for Redis: {error}")
            except Problem as problem:
                if problem.status != 429:
                    self._tally.add("refused", len(plots))
                    self._tally.add("refused_batches", 1, problem.detail)
                    return
            await self._account()
            await asyncio.sleep(RETRY)

    def _check(self, config: Config, sensor: str) -> None:
        """A datagram is a sliver of a rotation. Taken for a whole scan, it would be a miss for every other track."""
        if sensor in config.sensors and config.sensors[sensor].rotating:
            return
        fault = "is not configured as rotating" if sensor in config.sensors else "is not in the scene's configuration"
        period = f"{found:.2f}" if (found := self._clock.period(sensor)) else "(seconds a rotation)"
        raise BadInput(
            f"the ASTERIX radar {sensor} {fault}; give [sensors.{sensor}] with rotating = true, "
            f"scan_period = {period}, sigma_range and sigma_azimuth, by --config or PUT /v1/scenes/{{scene}}"
        )

    async def _account(self) -> None:
        if dropped := self._inbox.take_drops():
            self._tally.add("dropped_datagrams", dropped, "ASTERIX datagrams came faster than they could be stored")
        await self._tally.store()


def _columns(plots: list[Report]) -> dict[str, list[Any]]:
    columns = {name: [getattr(plot, name) for plot in plots] for name in decoder.NUMBERS + decoder.TEXTS}
    columns = {name: [None if v == "" or v != v else v for v in column] for name, column in columns.items()}
    return {name: column for name, column in columns.items() if any(value is not None for value in column)}


class Publisher:
    """Sends each update of a confirmed track to every sender."""

    def __init__(self, scenes: Scenes, hub: Hub, scene: str, senders: list[Sender], source: tuple[int, int]) -> None:
        self._scenes, self._hub, self._scene, self._senders, self._source = scenes, hub, scene, senders, source
        self._tally = _Tally(scenes, scene)

    async def run(self) -> None:
        while True:
            try:
                await self._follow()
            except Expired:
                self._tally.add("unsent_datagrams", 1, "CAT062 fell too far behind, and went on from the present")
            except (Problem, *UNAVAILABLE):  # the scene may be made again
                await asyncio.sleep(RETRY)

    async def _follow(self) -> None:
        picture, selection = await self._scenes.read(self._scene), Selection()
        encoder = Cat062Encoder(picture.scene.config, self._source)
        encoder.adopt(row["track"] for row in selection.rows(picture.tracks))
        async with contextlib.aclosing(self._hub.follow(picture.scene, picture.number)) as entries:
            async for entry in entries:
                if entry.updates is None:
                    continue
                with contextlib.suppress(*UNAVAILABLE):  # sensors may have been added
                    encoder.configure((await self._scenes.load(self._scene))[0].config)
                for block in encoder.blocks(selection.rows(entry.updates)):
                    await self._send(block)
                await self._tally.store()

    async def _send(self, block: bytes) -> None:
        for sender in self._senders:
            try:
                await sender.send(block)
            except OSError as error:
                self._tally.add("unsent_datagrams", 1, f"CAT062 could not be sent to {sender.url}: {error.strerror}")
        await asyncio.sleep(0)
