"""Filters whose gain W = M H' (H M H' + R)⁻¹ comes from a Riccati matrix M that is not their error's covariance.

Between plots M ← e^(T/memory) (F M F' + Q), and at each M⁻¹ ← M⁻¹ + trust H' R⁻¹ H. The fading-memory filter has no Q
and a trust of 1. The H∞ filter has an endless memory and a trust of 1 − 1/γ².

A track's state is its estimate with the covariance of its error; then its estimate at its last plot with M; then the
seconds since that plot.
"""

import math
from typing import NamedTuple

import numpy as np

from jink_algorithms.compiling import batch_kernel, kernel
from jink_algorithms.config import Mode, TrackerSettings
from jink_algorithms.filters.gains import chosen, correct, kalman_gain
from jink_algorithms.filters.kalman import Kalman
from jink_algorithms.gaussian import load, store
from jink_algorithms.models import models_of
from jink_algorithms.motion import step
from jink_algorithms.records import Matrix, Records

SINCE = -1
MOST_FADING = math.log(1e4)  # from one plot to the next, so that M keeps its precision over any gap


class Recursion(NamedTuple):
    memory: float = math.inf
    trust: float = 1.0


class Riccati(Kalman):
    """`mode` is how targets are taken to move, and `design` the mode whose F and Q carry M. Both are linear."""

    def __init__(self, settings: TrackerSettings, axes: int, mode: Mode, design: Mode, recursion: Recursion) -> None:
        super().__init__(settings, axes, mode)
        self._design, self._recursion = models_of(settings, [design]), recursion
        self.width = 2 * self.width + 1

    def start(self, plots: Records, states: Matrix) -> None:
        super().start(plots, states)
        states[:, self.width // 2 : SINCE], states[:, SINCE] = states[:, : self.width // 2], 0.0

    def update(self, predictions: Matrix, visits: Records, pairs: Records, states: Matrix) -> None:
        _update(self.axes, self.size, self._design, self._recursion, predictions, visits, pairs, states)


@kernel
def _scale(matrix: Matrix, factor: float) -> None:
    for i in range(len(matrix)):
        for j in range(len(matrix)):
            matrix[i, j] *= factor


@batch_kernel
def _update(
    axes: int,
    size: int,
    design: Records,
    recursion: Recursion,
    predictions: Matrix,
    visits: Records,
    pairs: Records,
    states: Matrix,
) -> None:
    means, matrices, work = np.empty((2, size)), np.empty((2, size, size)), np.empty((3, size, size))
    gain, system, riccati = np.empty((size, axes + 1)), np.empty((axes + 1, axes + 2 + size)), matrices[1]
    for index in range(len(visits)):
        visit = visits[index]
        if not visit.due:
            continue
        state, p = states[visit.row], chosen(visit, pairs)
        at = load(predictions[index], 0, means[0], matrices[0])
        state[SINCE] += visit.interval
        if p >= 0:
            load(state, at, means[1], riccati)
            step(design[0], axes, state[SINCE], means[1], riccati, work)
            fading = math.exp(min(state[SINCE] / recursion.memory, MOST_FADING))
            # M's gain corrects the estimate. Then Kalman's update of trust × M adds H' R⁻¹ H to its inverse.
            for which in range(2):
                _scale(riccati, recursion.trust if which else fading)
                kalman_gain(means[1], riccati, pairs[p], axes, system, gain)
                correct(gain, pairs[p], axes, means[which], matrices[which], work)
            _scale(riccati, 1 / recursion.trust)
            store(means[0], riccati, state, at)
            state[SINCE] = 0.0
        store(means[0], matrices[0], state, 0)
