"""The interacting multiple model filter (Blom; Pulford §4.4), each mode updated by PDA (§5.5).

A track's state is the mode probabilities, and then each mode's estimate.
"""

import math
from typing import NamedTuple

import numpy as np

from jink_algorithms.compiling import batch_kernel, kernel
from jink_algorithms.config import TrackerSettings
from jink_algorithms.gaussian import (
    add_correction,
    apply_corrections,
    clear,
    compare,
    load,
    merge,
    packed_size,
    store,
)
from jink_algorithms.models import first_speeds, models_of, state_size
from jink_algorithms.motion import initiate, step
from jink_algorithms.numba_parts import scratch
from jink_algorithms.records import Indices, Matrix, Records, Vector
from jink_algorithms.summary import add_growth, publish, turn_rate
from jink_algorithms.switching import generator, long_run, mix, switch, uniformise

LEAST_PROBABILITY = 1e-100  # of a mode, so that mixing never divides by zero


class Shape(NamedTuple):
    """Sizes, as the lengths of tuples: numba takes those for constants, and unrolls the loops over them."""

    axes: tuple[int, ...]
    states: tuple[int, ...]
    modes: tuple[int, ...]


class Imm:
    def __init__(self, settings: TrackerSettings, axes: int) -> None:
        self.mode_names = tuple(settings.modes)
        self._models, self._rates = models_of(settings), generator(settings.modes)
        self._pace, self._powers = uniformise(self._rates)
        self._first_modes = long_run(self._rates)
        self._speeds = first_speeds(settings)
        self._shape = Shape((0,) * axes, (0,) * state_size(axes, self._models), (0,) * len(self._models))
        self.width = len(self._models) * (1 + packed_size(state_size(axes, self._models)))

    def start(self, plots: Records, states: Matrix) -> None:
        _start(self._shape, self._models, self._first_modes, self._speeds, plots, states)

    def predict(self, states: Matrix, visits: Records, pairs: Records) -> Matrix:
        return _predict(self._shape, self._models, self._pace, self._powers, states, visits, pairs)

    def update(self, predictions: Matrix, visits: Records, pairs: Records, states: Matrix) -> None:
        _update(self._shape, predictions, visits, pairs, states)

    def summarise(self, states: Matrix, rows: Indices, tracks: Records, modes: Matrix) -> None:
        _summarise(self._shape, self._models, self._rates, states, rows, tracks, modes)


@kernel
def _load_modes(state: Vector, means: Matrix, covariances: Matrix) -> None:
    at = len(means)
    for mode in range(len(means)):
        at = load(state, at, means[mode], covariances[mode])


@kernel
def _log_sum(weights: Vector, exponents: Vector) -> float:
    """log Σ w exp(e), without underflow."""
    largest, total = -math.inf, 0.0
    for k in range(len(weights)):
        largest = max(largest, exponents[k])
    for k in range(len(weights)):
        total += weights[k] * math.exp(exponents[k] - largest)
    return largest + math.log(total)


@batch_kernel
def _start(shape: Shape, models: Records, chances: Vector, speeds: Vector, plots: Records, states: Matrix) -> None:
    size, modes = len(shape.states), len(shape.modes)
    mean, covariance = scratch(size), scratch((size, size))
    for index in range(len(plots)):
        initiate(plots[index], models[0], speeds, len(shape.axes), mean, covariance)
        at = modes
        for mode in range(modes):
            states[index, mode] = chances[mode]
            at = store(mean, covariance, states[index], at)


@batch_kernel
def _predict(
    shape: Shape, models: Records, pace: float, powers: Matrix, states: Matrix, visits: Records, pairs: Records
) -> Matrix:
    axes, size, modes = len(shape.axes), len(shape.states), len(shape.modes)
    means, covariances, weights = scratch((modes, size)), scratch((modes, size, size)), scratch(modes)
    mean, covariance, system = scratch(size), scratch((size, size)), scratch((axes + 1, axes + 2))
    transition, work, matrices = scratch((modes, modes)), scratch((modes, modes)), scratch((3, size, size))
    exponents, interval = scratch(modes), math.nan
    predictions = np.empty((len(visits), states.shape[1]))
    for index in range(len(visits)):
        visit, prediction, at = visits[index], predictions[index], modes
        if visit.interval != interval:
            interval = visit.interval
            switch(pace, powers, interval, transition, work)
        _load_modes(states[visit.row], means, covariances)
        for mode in range(modes):
            prediction[mode] = mix(transition, states[visit.row], mode, weights)
            merge(weights, means, covariances, mean, covariance)
            step(models[mode], axes, interval, mean, covariance, matrices)
            at = store(mean, covariance, prediction, at)
        for p in range(visit.first, visit.last):
            at = modes
            for mode in range(modes):
                at = load(prediction, at, mean, covariance)
                exponents[mode], peak = compare(mean, covariance, pairs[p], axes, 0, system)
                weights[mode] = prediction[mode] * peak
            # p(y) = Σ_j c_j Λ_j(y)
            pairs[p].log_likelihood = _log_sum(weights, exponents)
    return predictions


@batch_kernel
def _update(shape: Shape, predictions: Matrix, visits: Records, pairs: Records, states: Matrix) -> None:
    axes, size, modes = len(shape.axes), len(shape.states), len(shape.modes)
    mean, covariance, system = scratch(size), scratch((size, size)), scratch((axes + 1, axes + 2 + size))
    move, shift, change = scratch(size), scratch(size), scratch((size, size))
    clear(change)
    for i in range(size):
        shift[i] = 0.0
    for index in range(len(visits)):
        visit, prediction, at = visits[index], predictions[index], modes
        if not visit.due:
            continue
        for mode in range(modes):
            load(prediction, at, mean, covariance)
            # μ_j = c_j (β_0 + Σ_i β_i Λ_j(y_i) / p(y_i))
            total = visit.miss + LEAST_PROBABILITY
            for p in range(visit.first, visit.last):
                pair = pairs[p]
                if pair.share > 0:
                    exponent, peak = compare(mean, covariance, pair, axes, size, system)
                    weight = pair.share * peak * math.exp(exponent - pair.log_likelihood)
                    add_correction(system, weight, move, shift, change)
                    total += weight
            apply_corrections(total, shift, change, mean, covariance)
            states[visit.row, mode] = max(prediction[mode] * total, LEAST_PROBABILITY)
            at = store(mean, covariance, states[visit.row], at)


@batch_kernel
def _summarise(
    shape: Shape, models: Records, rates: Matrix, states: Matrix, rows: Indices, tracks: Records, chances: Matrix
) -> None:
    axes, size, modes = len(shape.axes), len(shape.states), len(shape.modes)
    means, covariances = scratch((modes, size)), scratch((modes, size, size))
    mean, covariance = scratch(2 * axes), scratch((2 * axes, 2 * axes))
    for row in rows:
        state, track = states[row], tracks[row]
        _load_modes(state, means, covariances)
        merge(state, means, covariances, mean, covariance)
        publish(mean, covariance, axes, track)
        track.turn_rate = 0.0
        for mode in range(modes):
            chances[row, mode] = min(state[mode], 1.0)
            track.turn_rate += state[mode] * turn_rate(models[mode], axes, means[mode], covariances[mode])
        clear(track.growth)
        for mode in range(modes):
            onset = 0.0
            for other in range(modes):
                onset += state[other] * max(rates[other, mode], 0.0)
            add_growth(models[mode], state[mode], onset, axes, means[mode], covariances[mode], track)
