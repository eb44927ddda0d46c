"""Run the PMHT's EM from several starts, and pool the peaks that it reaches.

EM finds the nearest peak, and a plot that the path already passes through keeps its weight. So a doubtful choice is
undone only by starting again without it.
"""

from typing import NamedTuple

import numpy as np

from jink_algorithms.config import TrackerSettings
from jink_algorithms.filters.hindsight import ranked
from jink_algorithms.filters.pmht_sweep import Batches, Climbs, Motion, sweep
from jink_algorithms.models import models_of, state_size
from jink_algorithms.records import Flags, Indices, Matrix, Vector
from jink_algorithms.switching import generator, uniformise

DOUBTFUL = 1e-3  # a choice that has never been this likely gets no start of its own
SETTLED = 0.01  # EM stops when no weight has moved by more
SAME_PEAK = 0.5  # two runs have met if no weight differs by more


class Found(NamedTuple):
    shares: Matrix  # (tracks, window, plots): the probability that each plot is the one that the target made
    solved: Flags  # false for a batch with no plots, or whose arithmetic failed
    oldest: Matrix  # the smoothed position and velocity at each batch's first look
    untried: tuple[Indices, Vector]  # the track and the probability of each choice for which no start was left


class Search:
    def __init__(self, settings: TrackerSettings, axes: int, starts: int, iterations: int) -> None:
        models, self._starts, self._iterations = models_of(settings), starts, iterations
        self.motion = Motion(axes, state_size(axes, models), models, *uniformise(generator(settings.modes)))

    def solve(self, batches: Batches, first_shares: Matrix) -> Found:
        """`first_shares` are those that the plots had when they were new."""
        shares, count = batches.plots["share"].copy(), len(batches.looks)
        tracks, weights, untried = self._begin(batches, _with_misses(shares), _with_misses(first_shares))
        peaks = self.climb(batches, tracks, weights)
        peaks = _take(peaks, np.flatnonzero(np.isfinite(peaks.evidences)))
        chances, solved = _chances(peaks, count), np.bincount(peaks.tracks, minlength=count) > 0
        # A target makes at most one plot a look: given that, β = o / (1 + Σ o), where o = w / (1 − w).
        odds = peaks.weights / (1 - peaks.weights)
        shares[solved], oldest = 0.0, np.zeros((count, 2 * self.motion.axes))
        np.add.at(shares, peaks.tracks, chances[:, None, None] * odds / (1 + odds.sum(axis=2, keepdims=True)))
        np.add.at(oldest, peaks.tracks, chances[:, None] * peaks.oldest)
        return Found(shares, solved, oldest, untried)

    def unclimbed(self, tracks: Indices, weights: Matrix) -> Climbs:
        runs = len(tracks)
        sequences, oldest = np.full((runs, weights.shape[1] + 1), -1), np.zeros((runs, 2 * self.motion.axes))
        return Climbs(tracks, weights, sequences, np.full(runs, -np.inf), np.full(runs, -np.inf), oldest)

    def climb(self, batches: Batches, tracks: Indices, weights: Matrix) -> Climbs:
        """EM from each start. A turn is linearised anew at each sweep, so one that lowers the objective is refused."""
        best, active = self.unclimbed(tracks, weights), np.arange(len(tracks))
        for _ in range(self._iterations):
            if not len(active):
                break
            trial = _take(best, active)
            sweep(self.motion, batches, trial)
            rose = trial.objectives > best.objectives[active]
            moving = np.abs(trial.weights - best.weights[active]).max(axis=(1, 2)) > SETTLED
            for kept, tried in zip(best, trial, strict=True):
                kept[active[rose]] = tried[rose]
            active = active[rose & moving]
        return best

    def _begin(self, batches: Batches, now: Matrix, at_first: Matrix) -> tuple[Indices, Matrix, tuple[Indices, Vector]]:
        """Start from each look's likeliest choice, and from that with one look changed to each of its rivals."""
        choices = np.arange(now.shape[2])
        likeliest = now.argmax(axis=2)[:, :, None] == choices
        promise = np.where(likeliest, 0.0, np.maximum(now, at_first))
        track, look, choice = (promise > DOUBTFUL).nonzero()
        order, ranks = ranked(track, -promise[track, look, choice])
        tried, left = order[ranks < self._starts - 1], order[ranks >= self._starts - 1]
        tracks = np.concatenate([track[tried], np.flatnonzero(batches.held.any(axis=1))])
        chosen = likeliest[tracks]
        chosen[np.arange(len(tried)), look[tried]] = choice[tried, None] == choices
        return tracks, chosen[:, :, 1:].astype(float), (track[left], now[track[left], look[left], choice[left]])


def _with_misses(shares: Matrix) -> Matrix:
    return np.concatenate([1 - shares.sum(axis=2, keepdims=True), shares], axis=2)


def _take(climbs: Climbs, runs: Indices) -> Climbs:
    return Climbs._make(field[runs] for field in climbs)


def _chances(peaks: Climbs, tracks: int) -> Vector:
    """Each run's probability among its track's, by its evidence; 0 if a better run has reached the same peak."""
    order, ranks = ranked(peaks.tracks, -peaks.evidences)
    weights, evidences = peaks.weights[order], peaks.evidences[order]
    heights = np.exp(evidences - evidences[np.arange(len(order)) - ranks])
    for gap in range(1, ranks.max(initial=0) + 1):
        later = np.flatnonzero(ranks >= gap)
        heights[later[np.abs(weights[later] - weights[later - gap]).max(axis=(1, 2)) < SAME_PEAK]] = 0.0
    chances = np.empty(len(order))
    chances[order] = heights
    return np.asarray(chances / np.bincount(peaks.tracks, chances, tracks)[peaks.tracks])
