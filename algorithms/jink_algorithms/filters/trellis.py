"""The Viterbi algorithm over levels of acceleration, with a Kalman filter for each survivor (Pulford §4.4, §4.7).

A track's state is each level's probability; the cost of the best path to each level, less the least; and the estimate
of position and velocity at the end of each such path.
"""

import math
from typing import NamedTuple

import numpy as np

from jink_algorithms.compiling import batch_kernel, kernel
from jink_algorithms.config import Mode, TrackerSettings
from jink_algorithms.filters.stages import coast, correct_stage, drive, recentre
from jink_algorithms.gaussian import clear, innovate, load, merge, packed_size, store
from jink_algorithms.levels import Levels
from jink_algorithms.models import first_speeds, models_of
from jink_algorithms.motion import initiate
from jink_algorithms.records import Indices, Matrix, Record, Records, Vector
from jink_algorithms.summary import add_growth, publish, turn_rate
from jink_algorithms.switching import long_run, switch, uniformise

LEAST_CHANCE, MOST_COST = 1e-100, 1e50
STEADY, MANOEUVRING, ACCELERATION = range(3)  # the models: two of process noise, and one that describes the levels


class Branches(NamedTuple):
    """What it takes to price the branches of the trellis."""

    accelerations: Matrix
    pace: float
    powers: Matrix
    em: bool
    shortest: float
    """The least interval for which the EM cost takes Q, whose inverse has no limit at zero."""


class Trellis:
    def __init__(
        self, settings: TrackerSettings, levels: Levels, noises: tuple[Mode, Mode], em: bool, shortest: float
    ) -> None:
        self.mode_names, self._levels = levels.names, levels
        self._models = models_of(settings, [*noises, Mode(model="ca", noise=0.0, vertical_noise=0.0)])
        self._branches = Branches(levels.accelerations, *uniformise(levels.rates), em, shortest)
        self._first_levels, self._speeds = long_run(levels.rates), first_speeds(settings)
        count, self._axes = levels.accelerations.shape
        self.width = count * (2 + packed_size(2 * self._axes))

    def start(self, plots: Records, states: Matrix) -> None:
        _start(self._axes, self._models, self._first_levels, self._speeds, plots, states)

    def predict(self, states: Matrix, visits: Records, pairs: Records) -> Matrix:
        """Which paths survive depends on the plot, so there is no prediction to keep."""
        _extend(self._branches, self._models, states, visits, pairs, False)
        return np.empty((len(visits), 0))

    def update(self, predictions: Matrix, visits: Records, pairs: Records, states: Matrix) -> None:
        _extend(self._branches, self._models, states, visits, pairs, True)

    def summarise(self, states: Matrix, rows: Indices, tracks: Records, modes: Matrix) -> None:
        levels = self._levels
        _summarise(levels.accelerations, levels.directions, levels.rates, self._models, states, rows, tracks, modes)


@batch_kernel
def _start(axes: int, models: Records, chances: Vector, speeds: Vector, plots: Records, states: Matrix) -> None:
    mean, covariance, levels = np.empty(2 * axes + 1), np.empty((2 * axes + 1, 2 * axes + 1)), len(chances)
    for index in range(len(plots)):
        initiate(plots[index], models[STEADY], speeds, axes, mean, covariance)
        at = 2 * levels
        for level in range(levels):
            states[index, level], states[index, levels + level] = chances[level], -math.log(chances[level])
            at = store(mean[: 2 * axes], covariance, states[index], at)


@kernel
def _branch_out(models: Records, interval: float, state: Vector, at: int, means: Matrix, stages: Matrix) -> None:
    """Predict each survivor with no acceleration, under both process noises. A stage is [P | G]."""
    size = means.shape[1]
    for branch in range(len(means)):
        clear(stages[branch])
        end = load(state, at, means[branch], stages[branch])
        coast(models[branch % 2], interval, means[branch], stages[branch])
        drive(interval, stages[branch], size)
        at = end if branch % 2 else at


@kernel
def _residual(system: Matrix, acceleration: Vector, residual: Vector) -> float:
    """Fill L⁻¹(ν₀ − H G u), and return how much greater its square is than that of L⁻¹ν₀."""
    rows, axes, excess = len(system), len(acceleration), 0.0
    for k in range(rows):
        total = system[k, rows]
        for i in range(axes):
            total -= system[k, rows + 1 + 2 * axes + i] * acceleration[i]
        residual[k] = total
        excess += total * total - system[k, rows] ** 2
    return excess


@kernel
def _em_excess(model: Record, span: float, system: Matrix, pair: Record, residual: Vector) -> float:
    """ν'(W'Q⁻¹W + S⁻¹R S⁻¹ − S⁻¹)ν: what the EM cost's weighting adds to Averbuch's. Uses `residual` up."""
    rows, axes, excess = len(system), len(system) - 1, 0.0
    for i in range(axes):
        moved, sped = 0.0, 0.0
        for k in range(rows):
            moved += system[k, rows + 1 + i] * residual[k]
            sped += system[k, rows + 1 + axes + i] * residual[k]
        density = model.noise if i < 2 else model.vertical_noise
        excess += (12 * (moved / span - sped / 2) ** 2 + sped * sped) / (density * span)
    for k in range(axes if pair.rate_variance > 0 else axes - 1, -1, -1):
        excess -= residual[k] ** 2
        for j in range(k + 1, rows):
            residual[k] -= system[k, j] * residual[j]
        residual[k] /= system[k, k]
    for i in range(axes):
        for j in range(axes):
            excess += residual[i] * pair.noise[i, j] * residual[j]
    return float(excess + pair.rate_variance * residual[axes] ** 2)


@kernel
def _add_up(state: Vector, transition: Matrix, fits: Matrix, chances: Vector) -> float:
    """Fill each level's probability, summed over its branches; return the log likelihood. fits: log Λ_ij."""
    levels, largest, total = len(chances), -math.inf, 0.0
    for i in range(levels):
        for j in range(levels):
            largest = max(largest, fits[i, j])
    for j in range(levels):
        chances[j] = 0.0
        for i in range(levels):
            chances[j] += state[i] * transition[i, j] * math.exp(fits[i, j] - largest)
        total += chances[j]
    for j in range(levels):
        chances[j] = max(chances[j] / total, LEAST_CHANCE)
    return largest + math.log(total)


@kernel
def _choose(state: Vector, penalties: Matrix, prices: Matrix, sources: Indices, costs: Vector) -> None:
    """For each level, the survivor from which it is reached most cheaply, and at what cost above the cheapest."""
    levels, least = len(costs), math.inf
    for j in range(levels):
        costs[j], sources[j] = math.inf, j
        for i in range(levels):
            cost = state[levels + i] + penalties[i, j] + prices[i, j]
            if cost < costs[j]:
                costs[j], sources[j] = cost, i
        least = min(least, costs[j])
    for j in range(levels):
        costs[j] = min(costs[j] - least, MOST_COST)


@kernel
def _follow(
    acceleration: Vector, first: Vector, stage: Matrix, system: Matrix, mean: Vector, covariance: Matrix, work: Vector
) -> None:
    """The estimate at the end of a branch. After a miss `system` is zero."""
    size, rows = len(mean), len(system)
    for i in range(size):
        mean[i] = first[i]
        for k in range(len(acceleration)):
            mean[i] += stage[i, size + k] * acceleration[k]
        for j in range(size):
            covariance[i, j] = stage[i, j]
    _residual(system, acceleration, work)
    for k in range(rows):
        system[k, rows], work[k] = work[k], system[k, rows]
    correct_stage(system, mean, covariance)
    for k in range(rows):
        system[k, rows] = work[k]


@batch_kernel
def _extend(branches: Branches, models: Records, states: Matrix, visits: Records, pairs: Records, moving: bool) -> None:
    """Set each pair's likelihood or, if `moving`, take each due track one step along its trellis."""
    inputs, known = branches.accelerations, -1.0
    levels, axes = inputs.shape
    tables, systems = np.empty((4, levels, levels)), np.empty((2 * levels, axes + 1, 4 * axes + 2))
    transition, penalties, fits, prices = tables[0], tables[1], tables[2], tables[3]
    means, stages = np.empty((2 * levels, 2 * axes)), np.empty((2 * levels, 2 * axes, 3 * axes))
    mean, covariance, residual = np.empty(2 * axes), np.empty((2 * axes, 2 * axes)), np.empty(axes + 1)
    chances, costs, sources = np.empty(levels), np.empty(levels), np.empty(levels, np.int64)
    for index in range(len(visits)):
        visit, state, plotted = visits[index], states[visits[index].row], False
        if not (visit.due if moving else visit.last - visit.first):
            continue
        if visit.interval != known:
            known = visit.interval
            _set_transition(branches, known, transition, penalties)
        _branch_out(models, known, state, 2 * levels, means, stages)
        for p in range(visit.first, visit.last):
            if moving and pairs[p].share <= 0.5:
                continue
            _price(branches, models, known, moving, pairs[p], means, stages, systems, fits, prices, residual)
            pairs[p].log_likelihood, plotted = _add_up(state, transition, fits, chances), True
        if not moving:
            continue
        if not plotted:
            _miss(systems, fits, prices)
            _add_up(state, transition, fits, chances)
        _choose(state, penalties, prices, sources, costs)
        at = 2 * levels
        for j in range(levels):
            branch = 2 * sources[j] + min(j, 1)
            _follow(inputs[j], means[branch], stages[branch], systems[branch], mean, covariance, residual)
            state[j], state[levels + j], at = chances[j], costs[j], store(mean, covariance, state, at)


@kernel
def _set_transition(branches: Branches, interval: float, transition: Matrix, penalties: Matrix) -> None:
    """Fill p_ij and −log p_ij."""
    switch(branches.pace, branches.powers, interval, transition, penalties)
    for i in range(len(transition)):
        for j in range(len(transition)):
            transition[i, j] = max(transition[i, j], LEAST_CHANCE)
            penalties[i, j] = -math.log(transition[i, j])


@kernel
def _price(
    branches: Branches,
    models: Records,
    interval: float,
    choosing: bool,
    pair: Record,
    means: Matrix,
    stages: Matrix,
    systems: Matrix,
    fits: Matrix,
    prices: Matrix,
    residual: Vector,
) -> None:
    """Fill the plot's log likelihood on the branch from each survivor to each level, and that branch's cost."""
    levels, axes = branches.accelerations.shape
    for branch in range(2 * levels):
        i, system = branch // 2, systems[branch]
        unforced = innovate(means[branch], stages[branch], pair, axes, 3 * axes, system)
        for j in range(branch % 2, levels if branch % 2 else 1):
            fits[i, j] = unforced - _residual(system, branches.accelerations[j], residual) / 2
            prices[i, j] = -fits[i, j]
            if choosing and branches.em:
                prices[i, j] += (
                    _em_excess(models[MANOEUVRING], max(interval, branches.shortest), system, pair, residual) / 2
                )


@kernel
def _miss(systems: Matrix, fits: Matrix, prices: Matrix) -> None:
    for branch in range(len(systems)):
        clear(systems[branch])
    clear(fits)
    clear(prices)


@batch_kernel
def _summarise(
    inputs: Matrix,
    directions: Indices,
    rates: Matrix,
    models: Records,
    states: Matrix,
    rows: Indices,
    tracks: Records,
    modes: Matrix,
) -> None:
    """Publish the cheapest survivor, with its mean square error if any of the survivors may be the right one."""
    levels, axes = inputs.shape
    size = 3 * axes + 1
    means, covariances = np.zeros((levels, size)), np.zeros((levels, size, size))
    mean, covariance = np.empty(size), np.empty((size, size))
    for row in rows:
        state, track, at, best = states[row], tracks[row], 2 * levels, 0
        clear(modes[row : row + 1])
        for j in range(levels):
            at = load(state, at, means[j, : 2 * axes], covariances[j])
            for i in range(axes):
                means[j, 2 * axes + 1 + i] = inputs[j, i]
            modes[row, directions[j]] = min(modes[row, directions[j]] + state[j], 1.0)
            best = j if state[levels + j] < state[levels + best] else best
        merge(state, means, covariances, mean, covariance)
        recentre(means[best, : 2 * axes], mean, covariance)
        publish(mean, covariance, axes, track)
        track.turn_rate, onset = turn_rate(models[ACCELERATION], axes, mean, covariance), -state[0] * rates[0, 0]
        clear(track.growth)
        for kind in range(3):
            chance, starting = (state[0], 1 - state[0], 1.0)[kind], 0.0 if kind == STEADY else onset
            add_growth(models[kind], chance, starting, axes, mean, covariance, track)
