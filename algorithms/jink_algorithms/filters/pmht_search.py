"""Run the PMHT's EM from several starts, and pool the peaks that it reaches.

EM finds the nearest peak, and a plot that the path already passes through keeps its weight. So a doubtful choice is
undone only by a run that starts without it, and the peaks of one batch are where the runs on the next one start.
"""

from typing import NamedTuple

import numpy as np

from jink_algorithms.config import TrackerSettings
from jink_algorithms.filters.hindsight import ranked, totals
from jink_algorithms.filters.pmht_sweep import Batches, Climbs, Motion, sweep
from jink_algorithms.models import models_of, state_size
from jink_algorithms.records import Flags, Indices, Matrix, Vector
from jink_algorithms.switching import generator, uniformise

NEGLIGIBLE = 1e-4  # the probability of a start that is not worth a run
SETTLED = 0.01  # EM stops when no weight has moved by more
SAME_PEAK = 0.5  # two runs have met if no weight differs by more


class Peaks(NamedTuple):
    chances: Matrix  # (tracks, peaks), likeliest first
    weights: Matrix  # (tracks, window, peaks, plots)


class Found(NamedTuple):
    shares: Matrix  # (tracks, window, plots): the probability that each plot is the one that the target made
    solved: Flags  # false for a batch with no plots, or whose arithmetic failed
    oldest: Matrix  # the smoothed position and velocity at each batch's first look
    peaks: Peaks
    lost: Vector  # the probability of the starts and peaks for which there was no room


class Search:
    def __init__(self, settings: TrackerSettings, axes: int, starts: int, peaks: int, iterations: int) -> None:
        models, self._starts, self.peaks, self._iterations = models_of(settings), starts, peaks, iterations
        self.motion = Motion(axes, state_size(axes, models), models, *uniformise(generator(settings.modes)))

    def solve(self, batches: Batches, earlier: Peaks) -> Found:
        """`earlier` are the peaks from before each batch's newest look."""
        shares, count = batches.plots["share"].copy(), len(batches.looks)
        tracks, weights, lost = self._begin(batches, earlier)
        runs = self.climb(batches, tracks, weights)
        runs = _take(runs, np.flatnonzero(np.isfinite(runs.evidences)))
        chances, solved = _chances(runs, count), np.bincount(runs.tracks, minlength=count) > 0
        # A target makes at most one plot a look: given that, β = o / (1 + Σ o), where o = w / (1 − w).
        odds = runs.weights / (1 - runs.weights)
        shares[solved], oldest = 0.0, np.zeros((count, 2 * self.motion.axes))
        np.add.at(shares, runs.tracks, chances[:, None, None] * odds / (1 + odds.sum(axis=2, keepdims=True)))
        np.add.at(oldest, runs.tracks, chances[:, None] * runs.oldest)
        # There is no hindsight on the newest look, and EM's weights for it are surer than its plots warrant.
        newest = np.arange(count), batches.looks - 1
        shares[newest] = batches.plots["share"][newest]
        peaks = self._highest(runs, chances, solved)
        return Found(shares, solved, oldest, peaks, lost + 1 - peaks.chances.sum(axis=1))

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

    def _begin(self, batches: Batches, earlier: Peaks) -> tuple[Indices, Matrix, Vector]:
        """Start from each earlier peak with each newest plot, or none. Also returns the chance of those left out."""
        count, newest = len(batches.looks), batches.looks - 1
        shares = batches.plots["share"][np.arange(count), newest]
        choices = np.column_stack([1 - shares.sum(axis=1), shares])
        choices[batches.held.sum(axis=1) == 0] = 0.0
        promises = earlier.chances[:, :, None] * choices[:, None]
        track, peak, choice = (promises > NEGLIGIBLE).nonzero()
        promise = promises[track, peak, choice]
        order, ranks = ranked(track, -promise)
        tried, left = order[ranks < self._starts], order[ranks >= self._starts]
        weights = earlier.weights[track[tried], :, peak[tried]]
        weights[np.arange(len(tried)), newest[track[tried]]] = choice[tried, None] == np.arange(1, choices.shape[1])
        return track[tried], np.ascontiguousarray(weights), totals(track[left], promise[left], count)

    def _highest(self, runs: Climbs, chances: Vector, solved: Flags) -> Peaks:
        """The peaks to keep. A batch that was not solved has one, with no weight on any plot."""
        _, window, plots = runs.weights.shape
        peaks = Peaks(np.zeros((len(solved), self.peaks)), np.zeros((len(solved), window, self.peaks, plots)))
        order, ranks = ranked(runs.tracks, -chances)
        kept, places = order[ranks < self.peaks], ranks[ranks < self.peaks]
        peaks.chances[~solved, 0] = 1.0
        peaks.chances[runs.tracks[kept], places] = chances[kept]
        peaks.weights[runs.tracks[kept], :, places] = runs.weights[kept]
        return peaks


def _take(climbs: Climbs, runs: Indices) -> Climbs:
    return Climbs._make(field[runs] for field in climbs)


def _chances(runs: Climbs, tracks: int) -> Vector:
    """Each run's probability among its track's, by its evidence; 0 if a better run has reached the same peak."""
    order, ranks = ranked(runs.tracks, -runs.evidences)
    weights, evidences = runs.weights[order], runs.evidences[order]
    heights = np.exp(evidences - evidences[np.arange(len(order)) - ranks])
    for gap in range(1, ranks.max(initial=0) + 1):
        later = np.flatnonzero(ranks >= gap)
        heights[later[np.abs(weights[later] - weights[later - gap]).max(axis=(1, 2)) < SAME_PEAK]] = 0.0
    chances = np.empty(len(order))
    chances[order] = heights
    return np.asarray(chances / np.bincount(runs.tracks, chances, tracks)[runs.tracks])
