"""Batch expectation-maximisation over a sequence of acceleration levels (Pulford and La Scala; Pulford §4.7).

The model is x(k) = F x(k−1) + G u(k) + w, where w is white acceleration and u a Markov chain on the levels. The E step
smooths the states for the present sequence U; the M step finds the best U for those states. p(Y, U) never falls.
"""

import math
from collections.abc import Iterator
from typing import Annotated

import numpy as np
from pydantic import Field

from jink_algorithms.compiling import batch_kernel
from jink_algorithms.config import Config, Mode
from jink_algorithms.levels import levels_of
from jink_algorithms.models import default_mode
from jink_algorithms.records import Indices, Matrix, Vector
from jink_algorithms.smoothers import Smoother
from jink_algorithms.smoothers.outliers import Screened, screening
from jink_algorithms.smoothers.passes import Estimates, Run
from jink_algorithms.smoothers.rts import Noise, Rts
from jink_algorithms.switching import long_run, switch, uniformise


class Parameters(Screened):
    rings: Annotated[int, Field(ge=1, le=4)] = 3
    """Rings of levels around no acceleration; they divide the preset's `max_acceleration` evenly."""
    noise: Noise | None = None
    """The change of velocity in one second that the levels leave unexplained; by default from their spacing."""
    iterations: Annotated[int, Field(ge=1, le=100)] = 10
    """The most passes; it stops sooner when the sequence no longer changes."""


class Em:
    def __init__(self, config: Config, parameters: Parameters) -> None:
        self.levels, self._iterations = levels_of(config.tracker, config.axes, parameters.rings), parameters.iterations
        noise = parameters.noise or 0.7 * self.levels.spacing
        self._densities = np.array([noise, noise, noise / 2][: config.axes]) ** 2
        self._given_levels = Rts(config, Mode(model="cv", noise=noise, vertical_noise=noise / 2))
        self._without_levels = Rts(config, default_mode(config.tracker, "cv"))
        self._chain = (np.log(long_run(self.levels.rates)), *uniformise(self.levels.rates))

    def estimate(self, run: Run) -> Estimates:
        for found in self.passes(run):
            last = found[1]
        return last

    def passes(self, run: Run) -> Iterator[tuple[Indices, Estimates]]:
        """Each sequence of levels, with its estimates. The first comes from a smoother loose enough for any level."""
        sequence, found = None, self._without_levels.smooth(run)
        for _ in range(self._iterations):
            previous, sequence = sequence, self._maximise(run, found)
            if previous is not None and np.array_equal(previous, sequence):
                return
            found = self._expect(run, sequence)
            yield sequence, found

    def _expect(self, run: Run, sequence: Indices) -> Estimates:
        """The model is linear, so the path that the levels alone would give is taken off the plots and put back."""
        axes, inputs, spans = len(self._densities), self.levels.accelerations[sequence], run.intervals[:, None]
        velocities = np.cumsum(inputs * spans, axis=0)
        positions = np.cumsum(velocities * spans - inputs * spans**2 / 2, axis=0)
        rest = self._given_levels.smooth(run._replace(plots=run.plots - positions))
        means = rest.means + np.hstack([positions, velocities])
        east, north = means[:, axes], means[:, axes + 1]
        doubt = rest.covariances[:, axes, axes] + rest.covariances[:, axes + 1, axes + 1]
        turn_rates = (east * inputs[:, 1] - north * inputs[:, 0]) / (east**2 + north**2 + doubt)
        modes = np.eye(len(self.levels.names))[self.levels.directions[sequence]]
        return Estimates(means, rest.covariances, turn_rates, modes)

    def _maximise(self, run: Run, found: Estimates) -> Indices:
        # With Q⁻¹G = [0, 1/q]', the part of E log p(x(k) | x(k−1), u) that depends on u is Σ (u Δv − T u²/2) / q.
        velocities, inputs = found.means[:, len(self._densities) :], self.levels.accelerations
        gains = np.diff(velocities, axis=0, prepend=velocities[:1]) @ (inputs / self._densities).T
        costs = np.outer(run.intervals / 2, (inputs**2 / self._densities).sum(axis=1))
        return _best_sequence(*self._chain, run.intervals, gains - costs)


@batch_kernel
def _best_sequence(first: Vector, pace: float, powers: Matrix, intervals: Vector, scores: Matrix) -> Indices:
    """Viterbi's algorithm. scores: (updates, levels), overwritten.  first: the levels' log chances at the start."""
    count, levels = scores.shape
    transitions, origins = np.empty((2, levels, levels)), np.zeros((count, levels), np.int64)
    for j in range(levels):
        scores[0, j] += first[j]
    for k in range(1, count):
        if k == 1 or intervals[k] != intervals[k - 1]:
            switch(pace, powers, intervals[k], transitions[0], transitions[1])
            for i in range(levels):
                for j in range(levels):
                    transitions[1, i, j] = math.log(transitions[0, i, j])
        for j in range(levels):
            best = -math.inf
            for i in range(levels):
                if scores[k - 1, i] + transitions[1, i, j] > best:
                    best, origins[k, j] = scores[k - 1, i] + transitions[1, i, j], i
            scores[k, j] += best
    sequence = np.zeros(count, np.int64)
    for j in range(levels):
        if scores[-1, j] > scores[-1, sequence[-1]]:
            sequence[-1] = j
    for k in range(count - 1, 0, -1):
        sequence[k - 1] = origins[k, sequence[k]]
    return sequence


def build(config: Config, parameters: Parameters) -> Smoother:
    em = Em(config, parameters)
    return Smoother(screening(em.estimate, parameters.outlier), em.levels.names)
