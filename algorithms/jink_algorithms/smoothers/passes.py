"""One track as smoothers see it, and the filter that they run over it."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from jink_algorithms.config import Config, Mode
from jink_algorithms.filters.imm import Imm
from jink_algorithms.models import models_of, state_size
from jink_algorithms.records import PAIR, PLOT, VISIT, Flags, Indices, Matrix, Records, Vector


class Run(NamedTuple):
    """What is known of one track: the estimate at its first update, and the plots of the later ones."""

    mean: Vector  # position, then velocity
    covariance: Matrix
    turn_rate: float
    times: Indices  # microseconds, never falling
    intervals: Vector  # seconds since the update before; 0 for the first
    plotted: Flags
    plots: Matrix  # (updates, axes)
    noises: Matrix  # (updates, axes, axes)


class Estimates(NamedTuple):
    """A row for each update of a run."""

    means: Matrix
    covariances: Matrix
    turn_rates: Vector
    modes: Matrix


def blank_estimates(run: Run, modes: int) -> Estimates:
    count, size = len(run.times), len(run.mean)
    return Estimates(np.zeros((count, size)), np.zeros((count, size, size)), np.zeros(count), np.ones((count, modes)))


def looks_of(run: Run) -> tuple[Records, Records]:
    """A visit and a pair for each update; a visit's row is its own number."""
    rows, axes = np.arange(len(run.times)), run.plots.shape[1]
    visits, pairs = np.zeros(len(rows), VISIT), np.zeros(len(rows), PAIR)
    visits["row"], visits["first"], visits["last"] = rows, rows, rows + run.plotted
    visits["time"], visits["interval"], visits["due"], visits["miss"] = run.times, run.intervals, 1, ~run.plotted
    pairs["position"][:, :axes], pairs["noise"][:, :axes, :axes], pairs["share"] = run.plots, run.noises, 1.0
    return visits, pairs


class Pass:
    """The tracker's own IMM on these modes; with one mode, a Kalman filter."""

    def __init__(self, config: Config, modes: Mapping[str, Mode]) -> None:
        settings = config.tracker.model_copy(update={"modes": modes})
        self._filter, self.models = Imm(settings, config.axes), models_of(settings)
        self.size = state_size(config.axes, self.models)

    def forward(self, run: Run) -> Matrix:
        """The filter's state after each update."""
        states, (visits, pairs) = np.empty((len(run.times), self._filter.width)), looks_of(run)
        states[:1] = self.start(np.array([[*run.mean, run.turn_rate]]), run.covariance)
        for k in range(1, len(states)):
            states[k] = states[k - 1]
            self.look(states, visits[k : k + 1], pairs)
        return states

    def start(self, means: Matrix, covariance: Matrix) -> Matrix:
        """A state for each position, velocity and turn rate. Beyond `covariance`, it has a new track's priors."""
        states, modes = np.empty((len(means), self._filter.width)), len(self.models)
        self._filter.start(np.zeros(len(means), PLOT), states)
        estimates, known = (
            states[:, modes:].reshape(len(means), modes, -1),
            covariance[np.tril_indices(len(covariance))],
        )
        estimates[:, :, : means.shape[1]], estimates[:, :, self.size : self.size + len(known)] = means[:, None], known
        return states

    def means(self, states: Matrix, count: int) -> Matrix:
        """The first `count` components of each state's mean over its modes."""
        modes = len(self.models)
        estimates = states[:, modes:].reshape(len(states), modes, -1)[:, :, :count]
        return np.asarray((states[:, :modes, None] * estimates).sum(axis=1))

    def look(self, states: Matrix, visits: Records, pairs: Records) -> Matrix:
        """Update the visits' states, and return the predictions from which that was done."""
        predictions = self._filter.predict(states, visits, pairs)
        self._filter.update(predictions, visits, pairs, states)
        return predictions
