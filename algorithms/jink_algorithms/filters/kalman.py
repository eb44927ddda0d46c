"""The Kalman filter on one motion model (Pulford §2), extended for the turns, and updated by PDA if plots are shared.

A track's state is one estimate, as `gaussian.store` packs it.
"""

import numpy as np

from jink_algorithms.compiling import batch_kernel
from jink_algorithms.config import Mode, TrackerSettings
from jink_algorithms.gaussian import add_correction, apply_corrections, clear, innovate, load, packed_size, store
from jink_algorithms.models import first_speeds, models_of, state_size
from jink_algorithms.motion import initiate, step
from jink_algorithms.records import Indices, Matrix, Records, Vector
from jink_algorithms.summary import add_growth, publish, turn_rate


class Kalman:
    """Its steps read and write only the start of a state, so a filter that is built on it can keep more after that."""

    def __init__(self, settings: TrackerSettings, axes: int, mode: Mode) -> None:
        self.mode_names: tuple[str, ...] = (mode.model,)
        self.models, self._speeds = models_of(settings, [mode]), first_speeds(settings)
        self.axes, self.size = axes, state_size(axes, self.models)
        self.width = packed_size(self.size)

    def start(self, plots: Records, states: Matrix) -> None:
        _start(self.axes, self.size, self.models, self._speeds, plots, states)

    def predict(self, states: Matrix, visits: Records, pairs: Records) -> Matrix:
        return _predict(self.axes, self.size, self.models, states, visits, pairs)

    def update(self, predictions: Matrix, visits: Records, pairs: Records, states: Matrix) -> None:
        _update(self.axes, self.size, predictions, visits, pairs, states)

    def summarise(self, states: Matrix, rows: Indices, tracks: Records, modes: Matrix) -> None:
        _summarise(self.axes, self.size, self.models, states, rows, tracks, modes)


@batch_kernel
def _start(axes: int, size: int, models: Records, speeds: Vector, plots: Records, states: Matrix) -> None:
    mean, covariance = np.empty(size), np.empty((size, size))
    for index in range(len(plots)):
        initiate(plots[index], models[0], speeds, axes, mean, covariance)
        store(mean, covariance, states[index], 0)


@batch_kernel
def _predict(axes: int, size: int, models: Records, states: Matrix, visits: Records, pairs: Records) -> Matrix:
    predictions = np.empty((len(visits), states.shape[1]))
    mean, covariance = np.empty(size), np.empty((size, size))
    system, matrices = np.empty((axes + 1, axes + 2)), np.empty((3, size, size))
    for index in range(len(visits)):
        visit = visits[index]
        load(states[visit.row], 0, mean, covariance)
        step(models[0], axes, visit.interval, mean, covariance, matrices)
        store(mean, covariance, predictions[index], 0)
        for p in range(visit.first, visit.last):
            pairs[p].log_likelihood = innovate(mean, covariance, pairs[p], axes, 0, system)
    return predictions


@batch_kernel
def _update(axes: int, size: int, predictions: Matrix, visits: Records, pairs: Records, states: Matrix) -> None:
    mean, covariance, system = np.empty(size), np.empty((size, size)), np.empty((axes + 1, axes + 2 + size))
    move, shift, change = np.empty(size), np.zeros(size), np.zeros((size, size))
    for index in range(len(visits)):
        visit = visits[index]
        if not visit.due:
            continue
        load(predictions[index], 0, mean, covariance)
        for p in range(visit.first, visit.last):
            if pairs[p].share > 0:
                innovate(mean, covariance, pairs[p], axes, size, system)
                add_correction(system, pairs[p].share, move, shift, change)
        apply_corrections(1.0, shift, change, mean, covariance)
        store(mean, covariance, states[visit.row], 0)


@batch_kernel
def _summarise(
    axes: int, size: int, models: Records, states: Matrix, rows: Indices, tracks: Records, chances: Matrix
) -> None:
    mean, covariance = np.empty(size), np.empty((size, size))
    for row in rows:
        track, chances[row, 0] = tracks[row], 1.0
        load(states[row], 0, mean, covariance)
        publish(mean, covariance, axes, track)
        track.turn_rate = turn_rate(models[0], axes, mean, covariance)
        clear(track.growth)
        add_growth(models[0], 1.0, 0.0, axes, mean, covariance, track)
