"""One EM iteration of the manoeuvring PMHT over a batch of looks (Pulford §6).

Each plot is the target's or not independently of the others, at prior odds a. Given weights w for those events and a
sequence of modes s, the objective is a lower bound on log p(Y, s), against all plots being clutter:

    J = log p(s) + log ∫ p(X | s) Π N(y; H x, R)^w dX + Σ (w log a − w log w − (1 − w) log(1 − w))

The integral is the likelihood from a Kalman filter that takes each plot with the noise R / w, which is the same as
taking each look's weighted centroid. The M step raises J over s, and smooths X; the E step raises it over w.
"""

import math
from typing import NamedTuple

import numpy as np

from jink_algorithms.compiling import batch_kernel, kernel
from jink_algorithms.filters.bias_bank import copy, copy_estimate
from jink_algorithms.filters.stages import correct_stage
from jink_algorithms.gaussian import LOG_TWO_PI, innovate, load, log_add, propagate, whiten
from jink_algorithms.motion import advance
from jink_algorithms.records import PAIR, Indices, Matrix, Record, Records, Vector
from jink_algorithms.smoothers.rts import set_gain
from jink_algorithms.switching import switch

SUREST = 27.0  # log odds, so that 1 − w keeps some digits
LEAST_WEIGHT = 1e-9  # a plot with less is left out
LEAST_CHANCE = 1e-100  # of a change of mode
FILTERED, PREDICTED, CROSS = range(3)


class Motion(NamedTuple):
    axes: int
    size: int
    models: Records
    pace: float
    powers: Matrix


class Batches(NamedTuple):
    """A row for each track."""

    anchors: Matrix  # the IMM's state before the batch
    looks: Indices
    intervals: Matrix  # (tracks, window)
    held: Indices  # (tracks, window): how many plots each look has
    plots: Records  # (tracks, window, plots): pairs, whose `log_factor` is log a


class Climbs(NamedTuple):
    """A row for each run of EM."""

    tracks: Indices
    weights: Matrix  # (runs, window, plots)
    sequences: Indices  # (runs, window + 1): the mode at the anchor and at each look; -1 before the first sweep
    objectives: Vector
    evidences: Vector  # the objective with the sequences summed over
    oldest: Matrix  # the smoothed position and velocity at the first look


class Lanes(NamedTuple):
    """Paths through (window + 1, modes + 1): the best to each mode and, in the last lane, the sequence to be beaten."""

    scores: Matrix
    totals: Matrix  # the log of the sum over all paths, of which `scores` has the greatest term
    origins: Indices
    means: Matrix  # (window + 1, modes + 1, 2, n): filtered, and then as predicted
    covariances: Matrix  # (window + 1, modes + 1, 3, n, n): the same, and then the F P of that prediction


@kernel
def _log_peak(plot: Record, axes: int, system: Matrix) -> float:
    """log N(0; R). Leaves L⁻¹ in the columns after the first `axes`, where the position's R = L L'."""
    for i in range(axes):
        for j in range(axes):
            system[i, j], system[i, axes + j] = plot.noise[i, j], i == j
    peak = -math.log(whiten(system, axes, 2 * axes)) - 0.5 * axes * LOG_TWO_PI
    return peak - 0.5 * (math.log(plot.rate_variance) + LOG_TWO_PI) if plot.rate_variance > 0 else peak


@kernel
def _expected_misfit(plot: Record, axes: int, mean: Vector, covariance: Matrix, system: Matrix) -> float:
    """E (y − H x)' R⁻¹ (y − H x), from what `_log_peak` left."""
    total, residual, variance = 0.0, plot.range_rate, 0.0
    for i in range(axes):
        residual -= plot.direction[i] * mean[axes + i]
        for j in range(axes):
            variance += plot.direction[i] * covariance[axes + i, axes + j] * plot.direction[j]
            square = (plot.position[i] - mean[i]) * (plot.position[j] - mean[j]) + covariance[i, j]
            for k in range(axes):
                total += system[k, axes + i] * square * system[k, axes + j]
    return float(total + (residual**2 + variance) / plot.rate_variance if plot.rate_variance > 0 else total)


@kernel
def _dilute(plot: Record, weight: float, axes: int, system: Matrix, diluted: Record) -> float:
    """Copy a plot with the noise R / w; return its terms of J that the filter's likelihood lacks."""
    diluted.range_rate, diluted.rate_variance = plot.range_rate, plot.rate_variance / weight
    for i in range(axes):
        diluted.position[i], diluted.direction[i] = plot.position[i], plot.direction[i]
        for j in range(axes):
            diluted.noise[i, j] = plot.noise[i, j] / weight
    # N(ν; R)^w = N(ν; R / w) N(0; R)^(w − 1) w^(−d/2)
    rows = axes + (plot.rate_variance > 0)
    scale = (weight - 1) * _log_peak(plot, axes, system) - 0.5 * rows * math.log(weight)
    entropy = -weight * math.log(weight) - ((1 - weight) * math.log1p(-weight) if weight < 1 else 0.0)
    return float(scale + weight * plot.log_factor + entropy)


@kernel
def _leave_anchor(anchor: Vector, first_mode: int, lanes: Lanes) -> None:
    modes = lanes.scores.shape[1] - 1
    for lane in range(modes + 1):
        mode = lane if lane < modes else max(first_mode, 0)
        at = modes + mode * (len(anchor) // modes - 1)
        load(anchor, at, lanes.means[0, lane, FILTERED], lanes.covariances[0, lane, FILTERED])
        lanes.scores[0, lane] = lanes.totals[0, lane] = math.log(anchor[mode])


@kernel
def _branch(
    model: Record, axes: int, interval: float, plots: Records, means: Matrix, work: Matrix, system: Matrix
) -> float:
    """Take a filtered estimate through a look, in place, and return the log likelihood. work: as a lane's, and F, Q."""
    mean, covariance, fit = means[FILTERED], work[FILTERED], 0.0
    advance(model, axes, interval, mean, work[3], work[4])
    propagate(work[3], work[4], covariance, work[CROSS])
    copy_estimate(mean, covariance, means[PREDICTED], work[PREDICTED])
    for p in range(len(plots)):
        fit += innovate(mean, covariance, plots[p], axes, len(mean), system)
        correct_stage(system, mean, covariance)
    return fit


@kernel
def _extend(
    motion: Motion,
    interval: float,
    plots: Records,
    transition: Matrix,
    sequence: Indices,
    k: int,
    lanes: Lanes,
    means: Matrix,
    work: Matrix,
    system: Matrix,
) -> None:
    """Viterbi's step over look k, with a filter on each branch."""
    modes = len(transition)
    for lane in range(modes + (sequence[0] >= 0)):
        free = lane < modes
        mode = lane if free else sequence[k + 1]
        lanes.scores[k + 1, lane], lanes.totals[k + 1, lane], lanes.origins[k + 1, lane] = -math.inf, -math.inf, lane
        for origin in range(0 if free else modes, modes if free else modes + 1):
            copy_estimate(lanes.means[k, origin, FILTERED], lanes.covariances[k, origin, FILTERED], means[0], work[0])
            gain = math.log(max(transition[origin if free else sequence[k], mode], LEAST_CHANCE))
            gain += _branch(motion.models[mode], motion.axes, interval, plots, means, work, system)
            lanes.totals[k + 1, lane] = log_add(lanes.totals[k + 1, lane], lanes.totals[k, origin] + gain)
            if lanes.scores[k, origin] + gain > lanes.scores[k + 1, lane]:
                lanes.scores[k + 1, lane], lanes.origins[k + 1, lane] = lanes.scores[k, origin] + gain, origin
                for part in range(3):
                    at = min(part, PREDICTED)
                    copy_estimate(
                        means[at], work[part], lanes.means[k + 1, lane, at], lanes.covariances[k + 1, lane, part]
                    )


@kernel
def _smooth(lanes: Lanes, k: int, lane: int, later_lane: int, work: Matrix, system: Matrix) -> None:
    """The Rauch-Tung-Striebel step: replace a lane's filtered estimate, given the smoothed one a look later."""
    mean, covariance, gain = lanes.means[k, lane, FILTERED], lanes.covariances[k, lane, FILTERED], work[0]
    later_means, later = lanes.means[k + 1, later_lane], lanes.covariances[k + 1, later_lane]
    set_gain(later[PREDICTED], later[CROSS], system, gain)
    for i in range(len(mean)):
        for j in range(len(mean)):
            mean[i] += gain[i, j] * (later_means[FILTERED, j] - later_means[PREDICTED, j])
            work[1, i, j] = later[FILTERED, i, j] - later[PREDICTED, i, j]
    propagate(gain, covariance, work[1], work[2])
    copy_estimate(mean, work[1], mean, covariance)


@kernel
def _reweigh(plot: Record, axes: int, mean: Vector, covariance: Matrix, system: Matrix) -> float:
    """w / (1 − w) = a exp E log N(y; H x, R)"""
    log_odds = plot.log_factor + _log_peak(plot, axes, system)
    log_odds -= _expected_misfit(plot, axes, mean, covariance, system) / 2
    weight = 1 / (1 + math.exp(-min(log_odds, SUREST)))
    return weight if weight > LEAST_WEIGHT else 0.0


def sweep(motion: Motion, batches: Batches, climbs: Climbs) -> None:
    """Choose each run's sequence, note its objective, and then replace its weights."""
    nodes, size = (batches.held.shape[1] + 1, len(motion.models) + 1), motion.size
    estimates = np.zeros((*nodes, 2, size)), np.zeros((*nodes, 3, size, size))
    lanes = Lanes(np.zeros(nodes), np.zeros(nodes), np.zeros(nodes, np.int64), *estimates)
    _sweep(motion, batches, climbs, lanes, np.zeros(batches.plots.shape[2], PAIR))


@batch_kernel
def _sweep(motion: Motion, batches: Batches, climbs: Climbs, lanes: Lanes, diluted: Records) -> None:
    axes, size, modes = motion.axes, motion.size, len(motion.models)
    means, system = np.empty((2, size)), np.empty((axes + 1, axes + 2 + size))
    work, transitions, wide = np.empty((5, size, size)), np.empty((2, modes, modes)), np.empty((size, 3 * size))
    for run in range(len(climbs.tracks)):
        track, weights, sequence = climbs.tracks[run], climbs.weights[run], climbs.sequences[run]
        looks, plots, rest = batches.looks[track], batches.plots[track], 0.0
        _leave_anchor(batches.anchors[track], sequence[0], lanes)
        for k in range(looks):
            count, interval = 0, batches.intervals[track, k]
            for p in range(batches.held[track, k]):
                if weights[k, p] > 0:
                    rest += _dilute(plots[k, p], weights[k, p], axes, system, diluted[count])
                    count += 1
            switch(motion.pace, motion.powers, interval, transitions[0], transitions[1])
            _extend(motion, interval, diluted[:count], transitions[0], sequence, k, lanes, means, work, system)

        lane, total = modes if sequence[0] >= 0 else 0, -math.inf
        for mode in range(modes):
            lane = mode if lanes.scores[looks, mode] > lanes.scores[looks, lane] else lane
            total = log_add(total, lanes.totals[looks, mode])
        climbs.objectives[run], climbs.evidences[run] = lanes.scores[looks, lane] + rest, total + rest

        for k in range(looks, 0, -1):
            mean, covariance = lanes.means[k, lane, FILTERED], lanes.covariances[k, lane, FILTERED]
            for p in range(batches.held[track, k - 1]):
                weights[k - 1, p] = _reweigh(plots[k - 1, p], axes, mean, covariance, system)
            origin = lanes.origins[k, lane]
            if lane < modes:
                sequence[k], sequence[k - 1] = lane, origin
            if k > 1:
                _smooth(lanes, k - 1, origin, lane, work, wide)
            else:
                copy(mean, climbs.oldest[run])
            lane = origin
