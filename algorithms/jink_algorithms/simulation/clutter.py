"""Where false plots fall."""

import math

import numpy as np

from jink_algorithms.records import Matrix, Vector
from jink_algorithms.simulation.scenario import Scenario

GRAZING = math.radians(3.0)  # land, sea and weather lie below this elevation
DRIFT = 2.0  # the spread of their range rates, m/s


class Clutter:
    def __init__(self, scenario: Scenario, name: str, rng: np.random.Generator) -> None:
        sensor, radar = scenario.sensors[name], scenario.radar(name)
        self._rng, self._reach, self._speed = rng, sensor.max_range or 0.0, scenario.tracker.max_speed
        self._near = radar.near_range or self._reach / 5
        self._depth = scenario.tracker.max_height if sensor.measures_height else 0.0
        self._means = np.array([scenario.even_clutter(name), radar.near_clutter, *(one.plots for one in radar.patches)])
        self._patches = np.array([(*patch.position, patch.radius) for patch in radar.patches]).reshape(-1, 3)

    def scan(self, site: Vector) -> tuple[Matrix, Vector]:
        """The positions and range rates of one scan's false plots, all round a site."""
        rng = self._rng
        counts = rng.poisson(self._means)
        even, near, total = int(counts[0]), int(counts[1]), int(counts.sum())
        offsets, rates = np.zeros((total, 3)), np.zeros(total)
        if not total:
            return offsets, rates
        ground = np.concatenate([self._reach * np.sqrt(rng.random(even)), rng.exponential(self._near, near)])
        bearing = rng.uniform(0, 2 * math.pi, even + near)
        offsets[: even + near, 0], offsets[: even + near, 1] = ground * np.sin(bearing), ground * np.cos(bearing)
        patches = self._patches.repeat(counts[2:], axis=0)
        offsets[even + near :, :2] = rng.normal(patches[:, :2], patches[:, 2:]) - site[:2]
        if self._depth:
            offsets[:even, 2] = rng.uniform(0, self._depth, even) - site[2]
            offsets[even:, 2] = np.hypot(*offsets[even:, :2].T) * rng.uniform(0, GRAZING, total - even)
        rates[:even], rates[even:] = rng.uniform(-self._speed, self._speed, even), rng.normal(0, DRIFT, total - even)
        return site + offsets, rates
