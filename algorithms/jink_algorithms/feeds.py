"""One sensor's reports, waiting their turn and cut into looks.

A scan or a dwell is one look. A rotating sensor's plots are regrouped into steps of an eighth of a rotation, on a
grid of data time that starts at its first plot: so the looks are the same however the plots were cut into batches.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jink_algorithms.compiling import batch_kernel
from jink_algorithms.config import Sensor
from jink_algorithms.counters import Counters
from jink_algorithms.ledger import Ledger, Shelf
from jink_algorithms.records import NEVER, PLOT, Indices, Records, Vector, join, ticks

STEPS = 8  # to a rotation
SLACK = 16  # a plot may come a sixteenth of a rotation before or after the beam is expected

NO_PLOTS = np.zeros(0, PLOT)


class Look(NamedTuple):
    sensor: str
    time: int  # of the scan, or the end of the step
    plots: Records
    site: Vector | None  # None if the sensor has not said since the last look
    beam: tuple[float, float] = (np.nan, np.nan)
    blind: tuple[int, int] = (NEVER, NEVER)  # a time in which the sensor is not known to have been looking
    final: bool = False  # nothing more is coming for now


@dataclass
class Clock:
    """Where a feed has got to."""

    first: int = NEVER
    latest: int = NEVER  # the latest time that the sensor has reported
    done: int = NEVER  # reports before this have been looked at
    step_end: int = NEVER
    heard: int = NEVER  # the last of those reports
    lull: int = 0  # the longest recent gap between them
    lull_end: int = NEVER
    blind_from: int = NEVER
    blind_to: int = NEVER


class Feed(ABC):
    def __init__(self, name: str, key: str, sensor: Sensor, ledger: Ledger, clock: Clock, counters: Counters) -> None:
        self.name, self.clock, self.counters = name, clock, counters
        self.delay, self.period = ticks(sensor.delay), ticks(sensor.period)
        self.waiting = Shelf(ledger, f"waiting/{key}")
        self.held = Shelf(ledger, f"held/{key}")

    @abstractmethod
    def admit(self, reports: Records, horizon: int) -> None:
        """Queue a batch's plots, and count those that are late, or older than the scene's `horizon`."""

    @abstractmethod
    def next_time(self, flushing: bool) -> int | None:
        """The time of the next look, if this sensor has reported all that the look needs."""

    @abstractmethod
    def take(self) -> Look:
        """The look that `next_time` announced."""

    def owed(self) -> int | None:
        """The time of a look that is sure to come, but for which this sensor has more to report."""
        return None

    def finish(self) -> Look | None:
        """At a flush, a look at whatever is left."""
        return None


class ScanFeed(Feed):
    """A sensor whose every batch is one scan or dwell. The batch's heartbeat is its last record."""

    def admit(self, reports: Records, horizon: int) -> None:
        time = int(reports["time"][-1])
        if time < max(self.clock.latest - self.delay, self.clock.done, horizon):
            self.counters.late += len(reports) - 1
            return
        self.clock.latest = max(self.clock.latest, time)
        self.waiting.add(reports)

    def next_time(self, flushing: bool) -> int | None:
        return min((int(scan["time"][-1]) for scan in self.waiting.items.values()), default=None)

    def take(self) -> Look:
        scans = self.waiting.items
        scan = self.waiting.pop(min(scans, key=lambda number: scans[number]["time"][-1]))
        heartbeat = scan[-1]
        self.clock.done = time = int(heartbeat["time"])
        azimuth, elevation, _ = heartbeat["position"].tolist()
        return Look(self.name, time, scan[:-1], heartbeat["site"], (azimuth, elevation))


@batch_kernel
def _sift(reports: Records, latest: int, delay: int, earliest: int) -> tuple[Indices, int, bool]:
    """The reports that are in time and say something new; how many plots are late; whether the former are in order."""
    kept, count, late, ordered = np.empty(len(reports), np.int64), 0, 0, True
    for index in range(len(reports)):
        report = reports[index]
        if report.time < max(latest - delay, earliest):
            late += not report.heartbeat
        elif not report.heartbeat or report.time > latest:
            ordered = ordered and report.time >= latest
            kept[count], count = index, count + 1
        latest = max(latest, report.time)
    return kept[:count], late, ordered


class RotatingFeed(Feed):
    @property
    def step(self) -> int:
        return self.period // STEPS

    def admit(self, reports: Records, horizon: int) -> None:
        clock = self.clock
        kept, late, ordered = _sift(reports, clock.latest, self.delay, max(clock.done, horizon))
        self.counters.late += late
        if kept.size:
            reports = reports.take(kept if ordered else kept[reports["time"][kept].argsort(kind="stable")])
            clock.latest = max(clock.latest, int(reports["time"][-1]))
            self.waiting.add(reports)

    def next_time(self, flushing: bool) -> int | None:
        clock = self.clock
        settled = clock.latest if flushing else clock.latest - self.delay
        if clock.step_end == NEVER and not self._start(settled):
            return None
        if clock.step_end > settled:
            return None
        if clock.blind_to > clock.heard and clock.step_end > clock.heard + self.period:
            # An outage: go straight to the step in which the sensor came back.
            back = min(self._around(clock.done)[1], settled)
            clock.step_end += max((back - clock.step_end) // self.step + 1, 0) * self.step
            if clock.step_end > settled:
                return None
        # A plot that is yet to come may still decide whether the gap after this step is an outage.
        before, after = self._around(clock.step_end)
        if min(after, settled) - before <= self._longest_lull() < after - before:
            return None
        return clock.step_end

    def take(self) -> Look:
        clock, end = self.clock, self.clock.step_end
        before, after = self._around(end)
        outage = after - before > self._longest_lull()
        plots, site = self._take_before(end)
        if outage:
            clock.blind_from, clock.blind_to = before, end
        clock.step_end += self.step
        return Look(self.name, end, plots, site, blind=(clock.blind_from, clock.blind_to))

    def owed(self) -> int | None:
        if self.clock.step_end != NEVER:
            return self.clock.step_end
        return min((int(reports["time"][0]) for reports in self.waiting.items.values()), default=self.clock.latest)

    def finish(self) -> Look | None:
        clock = self.clock
        if clock.step_end == NEVER:
            return None
        plots, site = self._take_before(clock.latest + 1)
        return Look(self.name, clock.latest, plots, site, blind=(clock.blind_from, clock.blind_to), final=True)

    def _start(self, settled: int) -> bool:
        """Lay the grid of steps from the first plot, once no earlier one can come."""
        for number, reports in list(self.waiting.items.items()):
            if reports["heartbeat"].all() and reports["time"][-1] < settled:
                self.waiting.pop(number)
        firsts = [int(reports["time"][0]) for reports in self.waiting.items.values() if not reports["heartbeat"][0]]
        if not firsts or min(firsts) > settled:
            return False
        clock = self.clock
        clock.done = clock.heard = clock.lull_end = min(firsts)
        clock.step_end, clock.lull = clock.done + self.step, self.period
        return True

    def _longest_lull(self) -> int:
        """A longer gap is a lost rotation, and not an empty sky. Where plots are few, gaps are long anyway."""
        return self.period * 9 // 10 + min(self.clock.lull, self.period) // 2

    def _around(self, time: int) -> tuple[int, int]:
        """The times of the last report before `time`, and of the first from then on."""
        before, after = self.clock.heard, self.clock.latest
        for reports in self.waiting.items.values():
            times = reports["time"]
            index = times.searchsorted(time)
            if index:
                before = max(before, int(times[index - 1]))
            if index < len(times):
                after = min(after, int(times[index]))
        return before, after

    def _take_before(self, end: int) -> tuple[Records, Vector | None]:
        """The plots not yet looked at before `end`, in an order that does not depend on how they came."""
        clock, pieces = self.clock, []
        for number, reports in list(self.waiting.items.items()):
            first, last = reports["time"].searchsorted((clock.done, end))
            if first < last:
                pieces.append(reports[first:last])
            if last == len(reports):
                self.waiting.pop(number)
        clock.done = end
        if not pieces:
            return NO_PLOTS, None
        reports = join(pieces)
        order = np.lexsort((reports["position"][:, 0], reports["time"]))
        first, last = reports["time"][order[[0, -1]]].tolist()
        if clock.blind_to > clock.heard:
            clock.blind_to = first
        if first - clock.heard >= clock.lull or first - clock.lull_end > self.period * 3 // 2:
            clock.lull, clock.lull_end = first - clock.heard, first
        clock.heard = last
        return reports.take(order[reports["heartbeat"][order] == 0]), reports["site"][order[-1]]
