"""The α-β filter, with the steady-state gains of the tracking index (Kalata; Pulford §1).

A track's state is its estimate, then the seconds since its last plot, and the number of its plots.
"""

import math
from typing import NamedTuple

import numpy as np

from jink_algorithms.compiling import batch_kernel, kernel
from jink_algorithms.config import Mode, TrackerSettings
from jink_algorithms.filters.gains import chosen, correct, kalman_gain
from jink_algorithms.filters.kalman import Kalman
from jink_algorithms.gaussian import clear, load, store
from jink_algorithms.records import Matrix, Record, Records

SINCE, PLOTS = -2, -1


class Fixed(NamedTuple):
    """Gains that the user has chosen. An `alpha` of 0 leaves them to the tracking index."""

    alpha: float
    beta: float
    shortest: float  # the least interval by which β is divided, seconds


class AlphaBeta(Kalman):
    def __init__(self, settings: TrackerSettings, axes: int, mode: Mode, fixed: Fixed) -> None:
        super().__init__(settings, axes, mode)
        self.width, self._fixed = self.width + 2, fixed

    def start(self, plots: Records, states: Matrix) -> None:
        super().start(plots, states)
        states[:, SINCE], states[:, PLOTS] = 0.0, 1.0

    def update(self, predictions: Matrix, visits: Records, pairs: Records, states: Matrix) -> None:
        _update(self.axes, self.size, self.models, self._fixed, predictions, visits, pairs, states)


@kernel
def _gains(fixed: Fixed, density: float, variance: float, interval: float) -> tuple[float, float]:
    """α and β/T, for white acceleration of this spectral density and plots of this variance."""
    if fixed.alpha > 0:
        return fixed.alpha, fixed.beta / max(interval, fixed.shortest)
    if interval <= 0:
        return 0.0, 0.0
    # With the tracking index λ² = q T³ / σ², the Riccati equation settles where (α/β)² = 1/3 + √(1/12 + 4/λ²).
    ratio = math.sqrt(1 / 3 + math.sqrt(1 / 12 + 4 * max(variance, 0.0) / (density * interval**3)))
    beta = 12 / (6 * ratio * (ratio + 1) + 1)
    return beta * ratio, beta / interval


@kernel
def _steady_gain(model: Record, fixed: Fixed, noise: Matrix, interval: float, axes: int, gain: Matrix) -> float:
    """Fill the gain along and across the plot's error ellipse, and upwards. Return the least α of these."""
    clear(gain)
    angle, least = math.atan2(2 * noise[0, 1], noise[0, 0] - noise[1, 1]) / 2, 1.0
    sin, cos = math.sin(angle), math.cos(angle)
    directions = ((cos, sin, 0.0), (-sin, cos, 0.0), (0.0, 0.0, 1.0))
    for axis in range(axes):
        unit, variance = directions[axis], 0.0
        for i in range(axes):
            for j in range(axes):
                variance += unit[i] * noise[i, j] * unit[j]
        alpha, rate = _gains(fixed, model.noise if axis < 2 else model.vertical_noise, variance, interval)
        least = min(least, alpha)
        for i in range(axes):
            for j in range(axes):
                gain[i, j] += alpha * unit[i] * unit[j]
                gain[axes + i, j] += rate * unit[i] * unit[j]
    return least


@batch_kernel
def _update(
    axes: int,
    size: int,
    models: Records,
    fixed: Fixed,
    predictions: Matrix,
    visits: Records,
    pairs: Records,
    states: Matrix,
) -> None:
    mean, covariance, work = np.empty(size), np.empty((size, size)), np.empty((3, size, size))
    gain, system = np.empty((size, axes + 1)), np.empty((axes + 1, axes + 2 + size))
    for index in range(len(visits)):
        visit = visits[index]
        if not visit.due:
            continue
        state, p = states[visit.row], chosen(visit, pairs)
        load(predictions[index], 0, mean, covariance)
        state[SINCE] += visit.interval
        if p >= 0:
            plots = state[PLOTS] + 1
            alpha = _steady_gain(models[0], fixed, pairs[p].noise, state[SINCE], axes, gain)
            # Steady gains would hold on to a new track's first errors, while a line fitted to its plots has a larger α.
            if 2 * (2 * plots - 1) / (plots * (plots + 1)) >= alpha:
                kalman_gain(mean, covariance, pairs[p], axes, system, gain)
            correct(gain, pairs[p], axes, mean, covariance, work)
            state[SINCE], state[PLOTS] = 0.0, plots
        store(mean, covariance, state, 0)
