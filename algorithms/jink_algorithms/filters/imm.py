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
    innovate,
    load,
    log_add,
    merge,
    packed_size,
    store,
)
from jink_algorithms.models import first_speeds, models_of, state_size
from jink_algorithms.motion import initiate, step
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


@batch_kernel
def _start(shape: Shape, models: Records, chances: Vector, speeds: Vector, plots: Records, states: Matrix) -> None:
    size, modes = len(shape.states), len(shape.modes)
    mean, covariance = np.empty(size), np.empty((size, size))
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
    predictions = np.empty((len(visits), states.shape[1]))
    means, covariances, weights = np.empty((modes, size)), np.empty((modes, size, size)), np.empty(modes)
    mean, covariance, system = np.empty(size), np.empty((size, size)), np.empty((axes + 1, axes + 2))
    transitions, matrices = np.empty((2, modes, modes)), np.empty((3, size, size))
    for index in range(len(visits)):
        visit, prediction, at = visits[index], predictions[index], modes
        _load_modes(states[visit.row], means, covariances)
        switch(pace, powers, visit.interval, transitions[0], transitions[1])
        for p in range(visit.first, visit.last):
            pairs[p].log_likelihood = -math.inf
        for mode in range(modes):
            prediction[mode] = mix(transitions[0], states[visit.row], mode, weights)
            merge(weights, means, covariances, mean, covariance)
            step(models[mode], axes, visit.interval, mean, covariance, matrices)
            at = store(mean, covariance, prediction, at)
            for p in range(visit.first, visit.last):
                # p(y) = Σ_j c_j Λ_j(y)
                term = math.log(prediction[mode]) + innovate(mean, covariance, pairs[p], axes, 0, system)
                pairs[p].log_likelihood = log_add(pairs[p].log_likelihood, term)
    return predictions


@batch_kernel
def _update(shape: Shape, predictions: Matrix, visits: Records, pairs: Records, states: Matrix) -> None:
    axes, size, modes = len(shape.axes), len(shape.states), len(shape.modes)
    mean, covariance, system = np.empty(size), np.empty((size, size)), np.empty((axes + 1, axes + 2 + size))
    move, shift, change = np.empty(size), np.zeros(size), np.zeros((size, size))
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
                    log_ratio = innovate(mean, covariance, pair, axes, size, system) - pair.log_likelihood
                    weight = pair.share * math.exp(log_ratio)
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
    means, covariances = np.empty((modes, size)), np.empty((modes, size, size))
    mean, covariance = np.empty(2 * axes), np.empty((2 * axes, 2 * axes))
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
