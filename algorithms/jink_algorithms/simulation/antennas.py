"""When and where each kind of radar looks."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from jink_algorithms.config import Config
from jink_algorithms.records import Indices, Vector
from jink_algorithms.simulation.receiver import Columns, Receiver
from jink_algorithms.simulation.truth import Truth

Revisits = Sequence[Mapping[str, Any]]  # each with a track, time, azimuth and perhaps elevation; the most urgent first

GRID = 8  # parts of a rotation, in each of which the beam passes a target at most once
REFINEMENTS = 3
RETRY = 1.0  # seconds after which to repeat a dwell that the tracker has not answered
SEARCH_SPACING = 0.85  # beamwidths; with alternate rows staggered, round beams then leave no gaps


class Report(NamedTuple):
    time: float
    plots: Columns
    beam: dict[str, float] | None = None


class Antenna(ABC):
    """`due` is the time of its next report."""

    def __init__(self, receiver: Receiver, due: float) -> None:
        self.receiver, self.due = receiver, due

    @abstractmethod
    def look(self, truth: Truth, revisits: Callable[[], Revisits]) -> Report | None:
        """Make the report that is due, or put it off."""


class Staring(Antenna):
    def __init__(self, receiver: Receiver) -> None:
        super().__init__(receiver, 0.0)
        self._scans = 0

    def look(self, truth: Truth, revisits: Callable[[], Revisits]) -> Report:
        receiver, time = self.receiver, self.due
        targets = truth.during(time, time)
        echoes = receiver.echoes(truth, np.full(len(targets), time), targets).plus(receiver.clutter(time))
        self._scans += 1
        self.due = round(self._scans * receiver.sensor.period, 6)
        return Report(time, receiver.detect(echoes, truth, time))


class Rotating(Antenna):
    """The beam starts at north. A rotation is worked out whole, and reported in `cuts` parts."""

    def __init__(self, receiver: Receiver, cuts: int) -> None:
        self._period, self._cuts, self._done = receiver.sensor.period, cuts, 0
        self._parts: list[Columns] = []
        super().__init__(receiver, float(self._end_of(1)))

    def look(self, truth: Truth, revisits: Callable[[], Revisits]) -> Report:
        if not self._parts:
            self._parts = self._rotate(truth, self._done // self._cuts * self._period)
        report = Report(self.due, self._parts.pop(0))
        self._done += 1
        self.due = float(self._end_of(self._done + 1))
        return report

    def _end_of(self, parts: int | Indices) -> Any:
        return np.round(parts * self._period / self._cuts, 6)

    def _rotate(self, truth: Truth, start: float) -> list[Columns]:
        receiver, ends = self.receiver, self._end_of(self._done + 1 + np.arange(self._cuts))
        clutter = receiver.clutter(start)
        clutter.time[:] = start + self._period * receiver.polar(clutter.position, receiver.site(start))[1] / 360
        echoes = receiver.echoes(truth, *self._crossings(truth, start)).plus(clutter)
        echoes.time[:] = np.minimum(echoes.time.round(6), ends[-1])
        plots = receiver.detect(echoes, truth, ends[ends.searchsorted(echoes.time)])
        edges = [0, *plots["time"].searchsorted(ends, "right")]
        return [{name: column[a:b] for name, column in plots.items()} for a, b in itertools.pairwise(edges)]

    def _crossings(self, truth: Truth, start: float) -> tuple[Vector, Indices]:
        """Every moment in this rotation at which the beam overtakes a target, by false position."""

        def lead(times: Vector, targets: Indices) -> Vector:
            azimuth = self.receiver.polar(truth.at(times, targets).position, self.receiver.site(times))[1]
            return (np.round(360 * (times - start) / self._period - azimuth, 7) + 180) % 360 - 180

        grid, targets = start + self._period * np.arange(GRID + 1) / GRID, truth.during(start, start + self._period)
        leads = lead(grid[:, None], targets)
        part, which = np.nonzero((leads[:-1] <= 0) & (leads[1:] > 0) & (np.diff(leads, axis=0) < 180))
        early, late, behind, ahead = grid[part], grid[part + 1], leads[part, which], leads[part + 1, which]
        for _ in range(REFINEMENTS):
            times = early + (late - early) * behind / (behind - ahead)
            now = lead(times, targets[which])
            early, behind = np.where(now <= 0, (times, now), (early, behind))
            late, ahead = np.where(now > 0, (times, now), (late, ahead))
        return early + (late - early) * behind / (behind - ahead), targets[which]


class Steered(Antenna):
    """It books the first revisit that is nearly due, and searches in the rest of its time."""

    def __init__(self, receiver: Receiver, config: Config) -> None:
        super().__init__(receiver, 0.0)
        self._search = self._raster()
        self._patience = RETRY + max(sensor.delay for sensor in config.sensors.values())
        self._booked: Mapping[str, Any] | None = None
        self._unanswered: dict[int, float] = {}  # when it looked at tracks whose revisits have not moved on since

    def look(self, truth: Truth, revisits: Callable[[], Revisits]) -> Report | None:
        time, free = self.due, round(self.due + self.receiver.radar.dwell_time, 6)
        booked = self._booked = self._booked or self._choose(revisits(), time, free)
        start = round(booked["time"], 6) if booked else math.inf
        if time < start < free:  # a search would make it late
            self.due = start
            return None
        if booked and start <= time:
            azimuth, elevation = booked["azimuth"], booked.get("elevation", 0.0)
            self._booked, self._unanswered[booked["track"]] = None, time
        else:
            azimuth, elevation = next(self._search)
        self.due = free
        return self._dwell(truth, time, round(azimuth, 5), round(elevation, 5))

    def _choose(self, revisits: Revisits, time: float, horizon: float) -> Mapping[str, Any] | None:
        """A track that stays overdue after its dwell, because that was of no use or is yet to be used, must wait."""
        last = time - self.receiver.radar.dwell_time + 1e-5
        overdue = {revisit["track"] for revisit in revisits if revisit["time"] <= last}
        self._unanswered = {
            track: looked
            for track, looked in self._unanswered.items()
            if track in overdue and time < looked + self._patience
        }
        return next((one for one in revisits if one["time"] < horizon and one["track"] not in self._unanswered), None)

    def _dwell(self, truth: Truth, time: float, azimuth: float, elevation: float) -> Report:
        receiver, targets = self.receiver, truth.during(time, time)
        echoes = receiver.echoes(truth, np.full(len(targets), time), targets).plus(receiver.clutter(time))
        _, bearings, elevations = receiver.polar(echoes.position, receiver.site(time))
        beam, cosine = {"azimuth": azimuth}, np.cos(np.radians(bearings - azimuth))
        if receiver.sensor.measures_height:  # a pencil, where it is otherwise a fan
            beam["elevation"], up, ups = elevation, math.radians(elevation), np.radians(elevations)
            cosine = math.sin(up) * np.sin(ups) + math.cos(up) * np.cos(ups) * cosine
        lit = cosine >= math.cos(math.radians(receiver.sensor.beamwidth or 0.0) / 2)
        return Report(time, receiver.detect(echoes.take(lit), truth, time), beam)

    def _raster(self) -> Iterator[tuple[float, float]]:
        sensor = self.receiver.sensor
        spacing, (first, last) = SEARCH_SPACING * (sensor.beamwidth or 0.0), sensor.sector or (0.0, 360.0)
        low, high = self.receiver.radar.search_elevation if sensor.measures_height else (0.0, 0.0)
        width = (last - first) % 360 or 360
        columns, rows = math.ceil(width / spacing), max(math.ceil((high - low) / (spacing * math.sqrt(0.75))), 1)
        while True:
            for column in range(columns):
                for row in range(rows):
                    azimuth = first + width * (column + 0.25 + row % 2 / 2) / columns
                    yield azimuth % 360, low + (high - low) * (row + 0.5) / rows
