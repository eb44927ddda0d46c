"""Input estimation (Chan, Hu and Plant; Pulford §4.2), optionally over Bogler's bank of onset times.

Its state is as in `detecting.py`, with no words of its own: the least-squares sums are in the detector's memory.
"""

import math

import numpy as np

from jink_algorithms.compiling import batch_kernel, kernel
from jink_algorithms.config import Config
from jink_algorithms.detectors import Detector, observe, onset_age, onset_time, quiet_mode, restart
from jink_algorithms.detectors.memory import AGE, held
from jink_algorithms.detectors.onsets import error_at, hypothesis, normal_equations, squared_length
from jink_algorithms.filters.detecting import ESTIMATE, PLOTTED, Bench, Detecting, attend, calm_down, declare, follow
from jink_algorithms.gaussian import load, merge, store, whiten
from jink_algorithms.records import SECOND, Matrix, Records, Vector


class InputEstimation(Detecting):
    def __init__(self, config: Config, detector: Detector, hold: int, bank: bool) -> None:
        super().__init__(config, detector, quiet_mode(config.tracker), hold)
        size, self._bank = 2 * config.axes, bank
        self._terms = tuple(np.zeros((detector.window, *shape)) for shape in ((), (size,), (size, size)))

    def update(self, predictions: Matrix, visits: Records, pairs: Records, states: Matrix) -> None:
        weights, means, covariances = self._terms
        _update(
            self._bench, self._detector, self._bank, weights, means, covariances, predictions, visits, pairs, states
        )


@kernel
def _correct(bench: Bench, detector: Detector, memory: Vector, at: int, mean: Vector, covariance: Matrix) -> float:
    """Fill in the bench's estimate as one hypothesis corrects it, and return that one's log likelihood."""
    axes, system = detector.axes, bench.system
    # With P_u⁻¹ = J + I/σ² = L L', this leaves [L⁻¹d | L⁻¹M'].
    normal_equations(memory, at, axes, 1 / detector.prior, system)
    for i in range(2 * axes):
        for k in range(axes):
            system[k, axes + 1 + i] = memory[error_at(axes, at, i, k)]
    root = whiten(system, axes, 3 * axes + 1)
    for i in range(2 * axes):
        # x ← x + M û,  P ← P + M P_u M'
        mean[i] = bench.mean[i]
        for k in range(axes):
            mean[i] += system[k, axes + 1 + i] * system[k, axes]
        for j in range(i + 1):
            covariance[i, j] = bench.covariance[i, j]
            for k in range(axes):
                covariance[i, j] += system[k, axes + 1 + i] * system[k, axes + 1 + j]
    return squared_length(system, axes, axes) / 2 - math.log(root)


@kernel
def _compensate(
    bench: Bench, detector: Detector, memory: Vector, bank: bool, weights: Vector, means: Matrix, covariances: Matrix
) -> None:
    """Correct the estimate for an input since the detector's onset or, in a bank, for each by its probability."""
    oldest = held(detector, memory) - 1 if bank else onset_age(memory)
    count, best, total = oldest + 1 if bank else 1, -math.inf, 0.0
    for k in range(count):
        at = hypothesis(detector, memory, oldest - k)
        weights[k] = _correct(bench, detector, memory, at, means[k], covariances[k])
        if weights[k] > best:
            best, memory[AGE] = weights[k], oldest - k
    for k in range(count):
        weights[k] = math.exp(weights[k] - best)
        total += weights[k]
    for k in range(count):
        weights[k] /= total
    merge(weights, means[:count], covariances, bench.mean[: 2 * detector.axes], bench.covariance)


@batch_kernel
def _update(
    bench: Bench,
    detector: Detector,
    bank: bool,
    weights: Vector,
    means: Matrix,
    covariances: Matrix,
    surprises: Matrix,
    visits: Records,
    pairs: Records,
    states: Matrix,
) -> None:
    for index in range(len(visits)):
        state, time = states[visits[index].row], float(visits[index].time)
        chosen = attend(visits[index], pairs, surprises, state)
        if chosen < 0:
            continue
        pair, memory = pairs[chosen], state[bench.memory_at : bench.own_at]
        load(state, ESTIMATE, bench.mean, bench.covariance)
        follow(bench, 0, detector.axes, (time - state[PLOTTED]) / SECOND, pair)
        if observe(detector, memory, pair, bench.system, time, bench.work):
            _compensate(bench, detector, memory, bank, weights, means, covariances)
            declare(state, onset_time(detector, memory), time)
            restart(memory, time)
        else:
            calm_down(state, bench.hold)
        store(bench.mean, bench.covariance, state, ESTIMATE)
        state[PLOTTED] = time
