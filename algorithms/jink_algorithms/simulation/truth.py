"""Where the targets really are, at any time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jink_algorithms.records import Flags, Indices, Matrix, Vector
from jink_algorithms.simulation.legs import Path, Pose, join_paths
from jink_algorithms.simulation.scenario import Scenario
from jink_algorithms.simulation.traffic import Flight, fly_target, succession


class States(NamedTuple):
    """Arrays with the shape of what was asked; position and velocity have a last axis of x, y, z."""

    position: Matrix
    velocity: Matrix
    manoeuvring: Flags
    present: Flags  # elsewhere the other values mean nothing


class Truth:
    """Flights in one table, so that any of them are found at any times in one step."""

    def __init__(self, flights: Sequence[Flight]) -> None:
        self.names = np.array([flight.name for flight in flights], object)
        self.start: Vector = np.array([flight.start for flight in flights], float)
        self.end: Vector = np.array([flight.end for flight in flights], float)
        self.strength_db: Vector = np.array([flight.strength_db for flight in flights], float)
        self._knots: Path = join_paths([flight.path for flight in flights] or [Pose(0, np.zeros(3), 0, 0).knot()])
        counts = np.array([len(flight.path.time) for flight in flights], int)
        self._last = counts.cumsum() - 1
        self._first = self._last + 1 - counts
        # Complex numbers sort by their real part and then their imaginary: by target and then by time.
        self._keys = np.arange(len(counts)).repeat(counts) + 1j * self._knots.time[: counts.sum()]

    def __len__(self) -> int:
        return len(self.names)

    def during(self, start: float, end: float) -> Indices:
        """The targets that are present at some time from `start` to `end`."""
        return np.flatnonzero((self.start <= end) & (self.end >= start))

    def at(self, times: ArrayLike, targets: ArrayLike | None = None) -> States:
        """The states of `targets`, broadcast against `times`; by default of all, along a new last axis."""
        if targets is None:
            times, targets = np.asarray(times)[..., None], np.arange(len(self))
        time, target, knots = np.asarray(times, float), np.asarray(targets, int), self._knots
        after = self._keys.searchsorted(target + 1j * time, "right")
        after = np.minimum(np.maximum(after, self._first[target] + 1), self._last[target])
        step = (knots.time[after] - knots.time[after - 1])[..., None]
        since = (time - knots.time[after - 1])[..., None]
        p0, v0, v1 = knots.position[after - 1], knots.velocity[after - 1], knots.velocity[after]
        mean = (knots.position[after] - p0) / step
        # Hermite's cubic, p0 + t (v0 + s (b + s c)) with s = t / step, goes on as a line beyond its knots.
        s, b, c = np.minimum(np.maximum(since / step, 0.0), 1.0), 3 * mean - 2 * v0 - v1, v0 + v1 - 2 * mean
        position, velocity = p0 + since * (v0 + s * (b + s * c)), v0 + s * (2 * b + 3 * s * c)
        present = (self.start[target] <= time) & (time <= self.end[target])
        return States(position, velocity, knots.manoeuvring[after] & present, present)


class World:
    """A scenario's targets. Random traffic is made as it is needed, so that it can go on for ever."""

    def __init__(self, scenario: Scenario, seed: int) -> None:
        self._lines = [
            succession(name, traffic, place, seed)
            for name, traffic in scenario.traffic.items()
            for place in range(traffic.count)
        ]
        self._reached = [0.0] * len(self._lines)
        self._flights = [fly_target(name, target, seed) for name, target in scenario.targets.items()]

    def between(self, start: float, end: float) -> Truth:
        """The targets from `start` to `end`. Those that ended before `start` are forgotten."""
        for index, line in enumerate(self._lines):
            while self._reached[index] <= end:
                self._flights.append(next(line))
                self._reached[index] = self._flights[-1].end
        self._flights = [flight for flight in self._flights if flight.end >= start]
        return Truth(sorted(self._flights, key=lambda flight: flight.start))
