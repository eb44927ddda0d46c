"""An IMM of bias filters on one bias-free filter (Blair and Watson; Watson and Blair; Pulford §4.5).

A track's state is that of `bias_bank.py` with one V, and the weights are the modes' probabilities.
"""

import math
from collections.abc import Mapping

import numpy as np

from jink_algorithms.compiling import batch_kernel, kernel
from jink_algorithms.config import Mode, TrackerSettings
from jink_algorithms.filters.bias_bank import Bank, copy, copy_estimate, onset_variance, parts, start, summarise, weigh
from jink_algorithms.filters.stages import coast, drive, recouple
from jink_algorithms.gaussian import clear, merge, propagate
from jink_algorithms.models import first_speeds, models_of
from jink_algorithms.presets import DEVIATIONS
from jink_algorithms.records import Indices, Matrix, Record, Records, Vector
from jink_algorithms.switching import generator, long_run, mix, switch, uniformise

STRAIGHT, ACCELERATING, TURNING, MATCHED = range(4)


class InteractingBias:
    """`modes` are the first two, three or four of the kinds above, in that order."""

    def __init__(self, settings: TrackerSettings, axes: int, modes: Mapping[str, Mode]) -> None:
        self.mode_names = tuple(modes)
        self._models, self._rates = models_of(settings, modes.values()), generator(modes)
        self._pace, self._powers = uniformise(self._rates)
        self._first_modes, self._speeds = long_run(self._rates), first_speeds(settings)
        self._bank = Bank(axes, len(modes), 3 * axes)
        self.width = self._bank.width

    def start(self, plots: Records, states: Matrix) -> None:
        start(self._bank, self._models, self._first_modes, self._speeds, plots, states)

    def predict(self, states: Matrix, visits: Records, pairs: Records) -> Matrix:
        predictions = _predict(self._bank, self._models, self._pace, self._powers, states, visits)
        weigh(self._bank, predictions, visits, pairs, False)
        return predictions

    def update(self, predictions: Matrix, visits: Records, pairs: Records, states: Matrix) -> None:
        weigh(self._bank, predictions, visits, pairs, True)
        due = visits["due"] != 0
        states[visits["row"][due]] = predictions[due]

    def summarise(self, states: Matrix, rows: Indices, tracks: Records, modes: Matrix) -> None:
        summarise(self._bank, self._models, self._rates, states, rows, tracks)
        modes[rows] = np.minimum(states[rows, : self._bank.filters], 1.0)


@kernel
def _hold_speed(model: Record, interval: float, east: float, north: float, bias: Vector, work: Matrix) -> None:
    """Amend A and N so that the bias swings round with the heading, and stays across it."""
    # Below this speed the heading means little, and the constraint fades.
    scale = 1 / math.sqrt(east * east + north * north + model.constraint / model.turn_rate**2 + 1e-12)
    fastest = DEVIATIONS * model.turn_rate
    angle = interval * min(max((east * bias[1] - north * bias[0]) * scale * scale, -fastest), fastest)
    sin, cos = math.sin(angle / 2), math.cos(angle / 2)
    along, back = (
        (scale * (cos * east - sin * north), scale * (sin * east + cos * north)),
        (scale * (cos * east + sin * north), scale * (cos * north - sin * east)),
    )
    work[0, 0, 0] = work[0, 1, 1] = cos * cos - sin * sin
    work[0, 1, 0], work[0, 0, 1] = 2 * sin * cos, -2 * sin * cos
    across = work[1, 0, 0]
    for i in range(2):
        for j in range(2):
            # A = (I − u u') R(ωT), where u is the heading at the middle of the interval
            work[0, i, j] -= along[i] * back[j]
            work[1, i, j] += (model.constraint - across) * along[i] * along[j]


@kernel
def _set_change(model: Record, mode: int, interval: float, starting: float, work: Matrix) -> None:
    """Fill A and N of b ← A b + noise. `starting` is the chance that the target has just left straight flight."""
    clear(work[0])
    clear(work[1])
    for i in range(work.shape[1]):
        if mode == MATCHED:
            work[1, i, i] = model.constraint
        elif mode != STRAIGHT:
            density = model.noise if i < 2 else model.vertical_noise
            work[0, i, i], work[1, i, i] = 1.0, density * interval + starting * onset_variance(model, i)


@batch_kernel
def _predict(bank: Bank, models: Records, pace: float, powers: Matrix, states: Matrix, visits: Records) -> Matrix:
    axes, modes = bank.axes, bank.filters
    predictions, transitions = np.empty((len(visits), states.shape[1])), np.empty((2, modes, modes))
    weights, work, system = np.empty(modes), np.empty((3, axes, axes)), np.empty((axes, 4 * axes + 1))
    means, covariances = np.empty((3, axes)), np.empty((2, axes, axes))
    before, spread, mixed, after = means[0], covariances[0], means[1], means[2]
    for index in range(len(visits)):
        interval, state, chances = visits[index].interval, states[visits[index].row], predictions[index]
        copy(state, chances)
        _, _, old_biases, old_spreads = parts(bank, state)
        first, stage, biases, spreads = parts(bank, chances)
        switch(pace, powers, interval, transitions[0], transitions[1])
        merge(state, old_biases, old_spreads, before, spread)
        east, north = first[axes], first[axes + 1]
        for k in range(axes):
            east, north = (
                east + stage[axes, 2 * axes + k] * before[k],
                north + stage[axes + 1, 2 * axes + k] * before[k],
            )
        clear(system)
        for mode in range(modes):
            chances[mode] = mix(transitions[0], state, mode, weights)
            merge(weights, old_biases, old_spreads, mixed, spreads[mode])
            _set_change(models[mode], mode, interval, weights[STRAIGHT], work)
            if mode == TURNING:
                _hold_speed(models[mode], interval, east, north, mixed, work)
            for i in range(axes):
                biases[mode, i] = old_biases[ACCELERATING, i] if mode == MATCHED else 0.0
                for k in range(axes):
                    biases[mode, i] += work[0, i, k] * mixed[k]
            _add_cross(chances[mode], work[0], spreads[mode], biases[mode], mixed, before, system)
            propagate(work[0], work[1], spreads[mode], work[2])
        merge(chances, biases, spreads, after, covariances[1])
        copy_estimate(after, covariances[1], mixed, system)
        for i in range(axes):
            system[i, 2 * axes] = after[i]
        recouple(system, before, spread, first, stage, 2 * axes)
        coast(models[STRAIGHT], interval, first, stage)
        drive(interval, stage, 2 * axes)
    return predictions


@kernel
def _add_cross(
    chance: float, change: Matrix, spread: Matrix, bias: Vector, mixed: Vector, overall: Vector, system: Matrix
) -> None:
    """Add a mode's part to the covariance of the new bias with the old: c (A P + n̂ (b̂ − overall mean)')."""
    axes = len(bias)
    for i in range(axes):
        for j in range(axes):
            total = bias[i] * (mixed[j] - overall[j])
            for k in range(axes):
                total += change[i, k] * spread[k, j]
            system[i, axes + j] += chance * total
