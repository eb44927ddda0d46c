"""Prediction-oriented multiple models (Mušicki and Evans; Pulford §5.5): the modes share one prediction.

Each mode moves the one estimate on, which says how likely the plots make that mode. Merged with those probabilities,
the results are the prediction for a single PDA update.

A track's state is that estimate, and then the mode probabilities. A row of predictions is the modes' prior
probabilities, their estimates, and then for each pair their probabilities given that its plot is the target's.
"""

import math

import numpy as np

from jink_algorithms.compiling import batch_kernel
from jink_algorithms.config import TrackerSettings
from jink_algorithms.filters.imm import LEAST_PROBABILITY
from jink_algorithms.filters.kalman import Kalman
from jink_algorithms.gaussian import clear, innovate, load, log_add, merge, packed_size, store
from jink_algorithms.models import models_of, state_size
from jink_algorithms.motion import step
from jink_algorithms.records import Indices, Matrix, Records
from jink_algorithms.summary import add_growth, publish, turn_rate
from jink_algorithms.switching import generator, long_run, mix, switch, uniformise


class CommonPrediction(Kalman):
    def __init__(self, settings: TrackerSettings, axes: int) -> None:
        super().__init__(settings, axes, next(iter(settings.modes.values())))
        self.mode_names, self.models, self._rates = (
            tuple(settings.modes),
            models_of(settings),
            generator(settings.modes),
        )
        self._pace, self._powers = uniformise(self._rates)
        self._first_modes, self.size = long_run(self._rates), state_size(axes, self.models)
        self._packed = packed_size(self.size)
        self.width = self._packed + len(self.models)

    def start(self, plots: Records, states: Matrix) -> None:
        super().start(plots, states)
        states[:, self._packed :] = self._first_modes

    def predict(self, states: Matrix, visits: Records, pairs: Records) -> Matrix:
        widest = int((visits["last"] - visits["first"]).max(initial=0))
        predictions = np.empty((len(visits), (1 + self._packed + widest) * len(self.models)))
        _predict(self.axes, self.size, self.models, self._pace, self._powers, states, visits, pairs, predictions)
        return predictions

    def update(self, predictions: Matrix, visits: Records, pairs: Records, states: Matrix) -> None:
        common = _merge_modes(self.size, len(self.models), predictions, visits, pairs, states)
        super().update(common, visits, pairs, states)

    def summarise(self, states: Matrix, rows: Indices, tracks: Records, modes: Matrix) -> None:
        _summarise(self.axes, self.size, self.models, self._rates, states, rows, tracks, modes)


@batch_kernel
def _predict(
    axes: int,
    size: int,
    models: Records,
    pace: float,
    powers: Matrix,
    states: Matrix,
    visits: Records,
    pairs: Records,
    predictions: Matrix,
) -> None:
    modes, system = len(models), np.empty((axes + 1, axes + 2))
    means, covariances, terms = np.empty((modes, size)), np.empty((modes, size, size)), np.empty(modes)
    transitions, matrices = np.empty((2, modes, modes)), np.empty((3, size, size))
    for index in range(len(visits)):
        visit, prediction, state = visits[index], predictions[index], states[visits[index].row]
        chances, at = prediction[:modes], modes
        switch(pace, powers, visit.interval, transitions[0], transitions[1])
        for mode in range(modes):
            chances[mode] = mix(transitions[0], state[-modes:], mode, terms)
            load(state, 0, means[mode], covariances[mode])
            step(models[mode], axes, visit.interval, means[mode], covariances[mode], matrices)
            at = store(means[mode], covariances[mode], prediction, at)
        for p in range(visit.first, visit.last):
            pair = pairs[p]
            pair.log_likelihood = -math.inf
            for mode in range(modes):
                # p(y) = Σ_j c_j Λ_j(y)
                terms[mode] = math.log(chances[mode]) + innovate(means[mode], covariances[mode], pair, axes, 0, system)
                pair.log_likelihood = log_add(pair.log_likelihood, terms[mode])
            for mode in range(modes):
                prediction[at + (p - visit.first) * modes + mode] = math.exp(terms[mode] - pair.log_likelihood)


@batch_kernel
def _merge_modes(size: int, modes: int, predictions: Matrix, visits: Records, pairs: Records, states: Matrix) -> Matrix:
    """Write the mode probabilities of each visit that is due, and return its common prediction."""
    common = np.empty((len(visits), states.shape[1] - modes))
    means, covariances = np.empty((modes, size)), np.empty((modes, size, size))
    mean, covariance = np.empty(size), np.empty((size, size))
    for index in range(len(visits)):
        visit, prediction, chances, at = visits[index], predictions[index], states[visits[index].row, -modes:], modes
        if not visit.due:
            continue
        for mode in range(modes):
            at = load(prediction, at, means[mode], covariances[mode])
        for mode in range(modes):
            # μ_j = β_0 c_j + Σ_i β_i Pr(j | y_i)
            chances[mode] = visit.miss * prediction[mode] + LEAST_PROBABILITY
            for p in range(visit.first, visit.last):
                chances[mode] += pairs[p].share * prediction[at + (p - visit.first) * modes + mode]
        merge(chances, means, covariances, mean, covariance)
        store(mean, covariance, common[index], 0)
    return common


@batch_kernel
def _summarise(
    axes: int, size: int, models: Records, rates: Matrix, states: Matrix, rows: Indices, tracks: Records, modes: Matrix
) -> None:
    mean, covariance = np.empty(size), np.empty((size, size))
    for row in rows:
        track, chances = tracks[row], states[row, load(states[row], 0, mean, covariance) :]
        publish(mean, covariance, axes, track)
        track.turn_rate = 0.0
        for mode in range(len(models)):
            modes[row, mode] = min(chances[mode], 1.0)
            track.turn_rate += chances[mode] * turn_rate(models[mode], axes, mean, covariance)
        clear(track.growth)
        for mode in range(len(models)):
            onset = 0.0
            for other in range(len(models)):
                onset += chances[other] * max(rates[other, mode], 0.0)
            add_growth(models[mode], chances[mode], onset, axes, mean, covariance, track)
