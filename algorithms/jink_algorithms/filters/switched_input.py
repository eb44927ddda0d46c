"""One Singer filter, driven by an acceleration that switches between levels (Pulford §2.3, §4.1).

The levels share a covariance, and so a gain: a plot is compared with the estimate once, and each level only shifts the
innovation. Either each level is updated and the results are merged, or (`linear`) their predictions are merged and
updated as one.

A track's state is the probability of each stage of each level (see `sojourns.py`), and then the estimate. A prediction
has the same form, and leaves out the levels' acceleration.
"""

import math

import numpy as np

from jink_algorithms.compiling import batch_kernel, kernel
from jink_algorithms.config import Config, Mode
from jink_algorithms.filters.imm import LEAST_PROBABILITY
from jink_algorithms.gaussian import add_correction, apply_corrections, clear, innovate, load, packed_size, store
from jink_algorithms.levels import Levels
from jink_algorithms.models import first_speeds, models_of, state_size
from jink_algorithms.motion import initiate, place, step
from jink_algorithms.records import Indices, Matrix, Record, Records, Vector
from jink_algorithms.sojourns import carry, chain_of, chance_of
from jink_algorithms.summary import add_growth, publish, turn_rate


class SwitchedInput:
    def __init__(self, config: Config, levels: Levels, mode: Mode, shape: float = 1.0, linear: bool = False) -> None:
        self.mode_names, self._levels, self._linear = levels.names, levels, linear
        self._models, self._speeds = models_of(config.tracker, [mode]), first_speeds(config.tracker)
        self._chain = chain_of(levels.rates, [shape] * len(levels.rates), math.ceil(shape))
        self._size, self._leaving = state_size(config.axes, self._models), -levels.rates.diagonal()
        self._sizes = (self._size, self._chain.stages, levels.accelerations)
        self.width = len(self._chain.first) + packed_size(self._size)

    def start(self, plots: Records, states: Matrix) -> None:
        states[:, : len(self._chain.first)] = self._chain.first
        _start(*self._sizes, self._models, self._speeds, plots, states)

    def predict(self, states: Matrix, visits: Records, pairs: Records) -> Matrix:
        return _predict(*self._sizes, self._models, self._chain.steps, states, visits, pairs)

    def update(self, predictions: Matrix, visits: Records, pairs: Records, states: Matrix) -> None:
        _update(*self._sizes, self._linear, predictions, visits, pairs, states)

    def summarise(self, states: Matrix, rows: Indices, tracks: Records, modes: Matrix) -> None:
        _summarise(*self._sizes, self._models, self._leaving, self._levels.directions, states, rows, tracks, modes)


@kernel
def _shift_innovation(system: Matrix, pair: Record, interval: float, level: Vector, residual: Vector) -> float:
    """Fill `residual` with L⁻¹(ν − H G u), from what `innovate` left. Return the gain in log likelihood from u."""
    axes, gain, closing = len(level), 0.0, 0.0
    rows = axes + 1 if pair.rate_variance > 0 else axes
    for i in range(axes):
        residual[i] = level[i] * interval**2 / 2
        closing += pair.direction[i] * level[i] * interval
    residual[axes] = closing if rows > axes else 0.0
    for i in range(rows):
        for k in range(i):
            residual[i] -= system[k, i] * residual[k]
        residual[i] /= system[i, i]
    for i in range(rows):
        gain += residual[i] * (system[i, axes + 1] - residual[i] / 2)
        residual[i] = system[i, axes + 1] - residual[i]
    return gain


@kernel
def _add_level(
    system: Matrix, residual: Vector, level: Vector, interval: float, weight: float, sums: Matrix, change: Matrix
) -> None:
    """Add the move G u + W (ν − H G u) to the weighted sum in `sums[0]`, and its square to `change`."""
    axes, move = len(level), sums[1]
    for i in range(len(move)):
        move[i] = level[i] * interval**2 / 2 if i < axes else level[i - axes] * interval if i < 2 * axes else 0.0
        for k in range(len(residual)):
            move[i] += system[k, axes + 2 + i] * residual[k]
        sums[0, i] += weight * move[i]
        for j in range(i + 1):
            change[i, j] += weight * move[i] * move[j]


@kernel
def _shrink(system: Matrix, weight: float, move: Vector, shift: Vector, change: Matrix) -> None:
    """Add −W S W', which all levels share: it is the correction for a plot with no innovation."""
    for k in range(len(system)):
        system[k, len(system)] = 0.0
    add_correction(system, weight, move, shift, change)


@batch_kernel
def _start(
    size: int, stages: int, levels: Matrix, models: Records, speeds: Vector, plots: Records, states: Matrix
) -> None:
    mean, covariance = np.empty(size), np.empty((size, size))
    for index in range(len(plots)):
        initiate(plots[index], models[0], speeds, levels.shape[1], mean, covariance)
        store(mean, covariance, states[index], len(levels) * stages)


@batch_kernel
def _predict(
    size: int,
    stages: int,
    levels: Matrix,
    models: Records,
    steps: Matrix,
    states: Matrix,
    visits: Records,
    pairs: Records,
) -> Matrix:
    axes, head, predictions = levels.shape[1], len(levels) * stages, np.empty((len(visits), states.shape[1]))
    mean, covariance, system = np.empty(size), np.empty((size, size)), np.empty((axes + 1, axes + 2))
    work, gains, residual, matrices = (
        np.empty(head),
        np.empty(len(levels)),
        np.empty(axes + 1),
        np.empty((3, size, size)),
    )
    for index in range(len(visits)):
        visit, prediction = visits[index], predictions[index]
        for stage in range(head):
            prediction[stage] = states[visit.row, stage]
        carry(steps, visit.interval, prediction[:head], work)
        load(states[visit.row], head, mean, covariance)
        step(models[0], axes, visit.interval, mean, covariance, matrices)
        store(mean, covariance, prediction, head)
        for p in range(visit.first, visit.last):
            # p(y) = Σ_i c_i N(ν − H G u_i; S)
            steady, best, total = innovate(mean, covariance, pairs[p], axes, 0, system), -math.inf, 0.0
            for i in range(len(levels)):
                gains[i] = _shift_innovation(system, pairs[p], visit.interval, levels[i], residual)
                best = max(best, gains[i])
            for i in range(len(levels)):
                total += chance_of(prediction, i, stages) * math.exp(gains[i] - best)
            pairs[p].log_likelihood = steady + best + math.log(total)
    return predictions


@batch_kernel
def _update(
    size: int,
    stages: int,
    levels: Matrix,
    linear: bool,
    predictions: Matrix,
    visits: Records,
    pairs: Records,
    states: Matrix,
) -> None:
    axes, head = levels.shape[1], len(levels) * stages
    mean, covariance, system = np.empty(size), np.empty((size, size)), np.empty((axes + 1, axes + 2 + size))
    evidence, residual = np.empty(len(levels)), np.empty(axes + 1)
    sums, change = np.zeros((2, size)), np.zeros((size, size))
    for index in range(len(visits)):
        visit, prediction, total = visits[index], predictions[index], 0.0
        if not visit.due:
            continue
        load(prediction, head, mean, covariance)
        for i in range(len(levels)):
            evidence[i] = visit.miss
        for p in range(visit.first, visit.last):
            if pairs[p].share > 0:
                steady = innovate(mean, covariance, pairs[p], axes, size, system) - pairs[p].log_likelihood
                for i in range(len(levels)):
                    gain = _shift_innovation(system, pairs[p], visit.interval, levels[i], residual)
                    weight = pairs[p].share * math.exp(steady + gain)
                    evidence[i] += weight
                    if not linear:
                        weight *= chance_of(prediction, i, stages)
                        _add_level(system, residual, levels[i], visit.interval, weight, sums, change)
                _shrink(system, 0.0 if linear else pairs[p].share, sums[1], sums[0], change)
        # With no plot each level only moves the target. For the linear filter that is the prediction: G b and G B G'.
        unseen = 1.0 if linear else visit.miss
        for i in range(len(levels)):
            chance = chance_of(prediction, i, stages)
            total += chance * evidence[i]
            if unseen > 0:
                _add_level(system, residual[:0], levels[i], visit.interval, unseen * chance, sums, change)
        apply_corrections(1.0, sums[0], change, mean, covariance)
        if linear:
            for p in range(visit.first, visit.last):
                if pairs[p].share > 0:
                    innovate(mean, covariance, pairs[p], axes, size, system)
                    add_correction(system, pairs[p].share, sums[1], sums[0], change)
            apply_corrections(1.0, sums[0], change, mean, covariance)
        for stage in range(head):
            states[visit.row, stage] = max(prediction[stage] * evidence[stage // stages] / total, LEAST_PROBABILITY)
        store(mean, covariance, states[visit.row], head)


@kernel
def _add_input(state: Vector, stages: int, levels: Matrix, mean: Vector, covariance: Matrix) -> None:
    """Add the levels' mean and variance to those of the Singer acceleration."""
    for axis in range(levels.shape[1]):
        at, first, second = place(levels.shape[1], 2, axis), 0.0, 0.0
        for i in range(len(levels)):
            part = chance_of(state, i, stages) * levels[i, axis]
            first, second = first + part, second + part * levels[i, axis]
        mean[at] += first
        covariance[at, at] += second - first**2


@batch_kernel
def _summarise(
    size: int,
    stages: int,
    levels: Matrix,
    models: Records,
    leaving: Vector,
    directions: Indices,
    states: Matrix,
    rows: Indices,
    tracks: Records,
    published: Matrix,
) -> None:
    axes, mean, covariance = levels.shape[1], np.empty(size), np.empty((size, size))
    for row in rows:
        state, track, onset = states[row], tracks[row], 0.0
        load(state, len(levels) * stages, mean, covariance)
        publish(mean, covariance, axes, track)
        for direction in range(published.shape[1]):
            published[row, direction] = 0.0
        for i in range(len(levels)):
            chance = chance_of(state, i, stages)
            published[row, directions[i]] = min(published[row, directions[i]] + chance, 1.0)
            onset += chance * leaving[i]
        _add_input(state, stages, levels, mean, covariance)
        track.turn_rate = turn_rate(models[0], axes, mean, covariance)
        clear(track.growth)
        add_growth(models[0], 1.0, onset, axes, mean, covariance, track)
