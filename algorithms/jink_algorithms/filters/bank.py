"""A bank of filters, one for each mode: GPB1, GPB2, IMM and variable-structure IMM (Pulford §4.4), updated by PDA.

They differ in what a mode's filter starts a look from. In GPB1 it is the merged estimate; in IMM, the estimates mixed
for that mode; in GPB2, each of them in turn, and the results are merged afterwards. Each start gives one *term*.

A track's state is the probability of each stage of each mode (see `sojourns.py`), and then each mode's estimate. A mode
whose probability is 0 is not running, and its estimate is not read. A prediction is the same, with terms for modes.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from jink_algorithms.compiling import batch_kernel, kernel
from jink_algorithms.config import Config, Mode
from jink_algorithms.filters.imm import LEAST_PROBABILITY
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
from jink_algorithms.sojourns import MAX_STAGES, Chain, Switching, carry, chain_of, chance_of
from jink_algorithms.summary import add_growth, publish, turn_rate
from jink_algorithms.switching import generator

GPB1, IMM, GPB2 = range(3)


class Plan(NamedTuple):
    merging: int
    axes: int
    size: int  # of the state vector
    packed: int  # of a stored estimate
    modes: int
    stages: int
    starts: int  # terms for each mode
    unlikely: float  # a mode less probable than this runs only if it can follow a principal one
    principal: float


class Bank:
    def __init__(
        self,
        config: Config,
        merging: int,
        switching: Switching,
        modes: Mapping[str, Mode] | None = None,
        unlikely: float = 0.0,
        principal: float = 1.0,
    ) -> None:
        modes = modes or config.tracker.modes
        self.mode_names, self._speeds = tuple(modes), first_speeds(config.tracker)
        self._models, self._rates = models_of(config.tracker, modes.values()), generator(modes)
        self._chain = _chain(modes, self._rates, switching)
        size, count, stages = state_size(config.axes, self._models), len(modes), self._chain.stages
        starts = count if merging == GPB2 else 1
        self._plan = Plan(merging, config.axes, size, packed_size(size), count, stages, starts, unlikely, principal)
        self.width = count * (stages + packed_size(size))

    def start(self, plots: Records, states: Matrix) -> None:
        _start(self._plan, self._models, self._chain.first, self._speeds, plots, states)

    def predict(self, states: Matrix, visits: Records, pairs: Records) -> Matrix:
        predictions = np.empty((len(visits), self.width * self._plan.starts))
        _predict(self._plan, self._models, self._rates, self._chain.steps, states, visits, pairs, predictions)
        return predictions

    def update(self, predictions: Matrix, visits: Records, pairs: Records, states: Matrix) -> None:
        _update(self._plan, predictions, visits, pairs, states)

    def summarise(self, states: Matrix, rows: Indices, tracks: Records, modes: Matrix) -> None:
        _summarise(self._plan, self._models, self._rates, states, rows, tracks, modes)


def _chain(modes: Mapping[str, Mode], rates: Matrix, switching: Switching) -> Chain:
    """Semi-Markov states always have room for the most stages, so that a running scene's shapes can be changed."""
    if switching == "markov":
        return chain_of(rates, [1.0] * len(modes), 1)
    for name, mode in modes.items():
        if mode.sojourn_shape > MAX_STAGES:
            raise ValueError(
                f"tracker.modes.{name}.sojourn_shape is {mode.sojourn_shape:g}; "
                f"expected at most {MAX_STAGES} for semi-Markov switching"
            )
    return chain_of(rates, [mode.sojourn_shape for mode in modes.values()], MAX_STAGES)


@kernel
def _load_running(plan: Plan, state: Vector, running: Indices, chances: Vector, means: Matrix, spreads: Matrix) -> int:
    """List the modes that are running, with their probabilities and estimates; return how many there are."""
    count = 0
    for mode in range(plan.modes):
        chance = chance_of(state, mode, plan.stages)
        if chance > 0:
            running[count], chances[count] = mode, chance
            load(state, plan.modes * plan.stages + mode * plan.packed, means[count], spreads[count])
            count += 1
    return count


@kernel
def _wanted(plan: Plan, rates: Matrix, running: Indices, chances: Vector, mode: int) -> bool:
    """Whether a mode is in the likely-model set (Li and Zhang). The likeliest always counts as principal."""
    principal = 0.0
    for k in range(len(running)):
        principal = min(max(principal, chances[k]), plan.principal)
    for k in range(len(running)):
        if chances[k] >= principal and (running[k] == mode or rates[running[k], mode] > 0):
            return True
        if running[k] == mode and chances[k] >= plan.unlikely:
            return True
    return plan.unlikely == 0


@kernel
def _flow(
    plan: Plan, steps: Matrix, interval: float, state: Vector, running: Indices, flows: Matrix, work: Vector
) -> None:
    """Fill `flows[k]`, the joint chance of having been in the kth running mode, and of being in each stage now."""
    clear(flows)
    for k in range(len(running)):
        for stage in range(running[k] * plan.stages, (running[k] + 1) * plan.stages):
            flows[k, stage] = state[stage]
        carry(steps, interval, flows[k], work)


@kernel
def _open_term(
    plan: Plan, flows: Matrix, chances: Vector, mode: int, start: int, weights: Vector, prediction: Vector
) -> float:
    """Fill the chances of a term's stages, and the weights of the estimates that it starts from; return its chance."""
    term = mode * plan.starts + start
    for k in range(len(weights)):
        weights[k] = 0.0
        for stage in range(plan.stages if plan.merging != GPB2 or k == start else 0):
            weights[k] += flows[k, mode * plan.stages + stage]
            prediction[term * plan.stages + stage] += flows[k, mode * plan.stages + stage]
    chance = chance_of(prediction, term, plan.stages)
    for k in range(len(weights)):
        # μ_i|j = p_ij μ_i / Σ_i p_ij μ_i
        weights[k] = chances[k] if plan.merging == GPB1 else weights[k] / chance
    return chance


@batch_kernel
def _start(plan: Plan, models: Records, first: Vector, speeds: Vector, plots: Records, states: Matrix) -> None:
    mean, covariance = np.empty(plan.size), np.empty((plan.size, plan.size))
    for index in range(len(plots)):
        initiate(plots[index], models[0], speeds, plan.axes, mean, covariance)
        for stage in range(len(first)):
            states[index, stage] = first[stage]
        for mode in range(plan.modes):
            store(mean, covariance, states[index], len(first) + mode * plan.packed)


@batch_kernel
def _predict(
    plan: Plan,
    models: Records,
    rates: Matrix,
    steps: Matrix,
    states: Matrix,
    visits: Records,
    pairs: Records,
    predictions: Matrix,
) -> None:
    axes, size, modes, head = plan.axes, plan.size, plan.modes, plan.modes * plan.starts * plan.stages
    running, chances, weights = np.empty(modes, np.int64), np.empty(modes), np.empty(modes)
    means, covariances = np.empty((modes, size)), np.empty((modes, size, size))
    mean, covariance, system = np.empty(size), np.empty((size, size)), np.empty((axes + 1, axes + 2))
    flows, work, matrices = np.empty((modes, steps.shape[1])), np.empty(steps.shape[1]), np.empty((3, size, size))
    for index in range(len(visits)):
        visit, prediction, state, total = visits[index], predictions[index], states[visits[index].row], 0.0
        count = _load_running(plan, state, running, chances, means, covariances)
        _flow(plan, steps, visit.interval, state, running[:count], flows, work)
        for stage in range(head):
            prediction[stage] = 0.0
        for p in range(visit.first, visit.last):
            pairs[p].log_likelihood = -math.inf
        for mode in range(modes):
            for start in range(min(plan.starts, count) if _wanted(plan, rates, running[:count], chances, mode) else 0):
                chance = _open_term(plan, flows, chances, mode, start, weights[:count], prediction)
                if not chance > LEAST_PROBABILITY:
                    continue
                merge(weights, means[:count], covariances, mean, covariance)
                step(models[mode], axes, visit.interval, mean, covariance, matrices)
                store(mean, covariance, prediction, head + (mode * plan.starts + start) * plan.packed)
                total += chance
                for p in range(visit.first, visit.last):
                    term = math.log(chance) + innovate(mean, covariance, pairs[p], axes, 0, system)
                    pairs[p].log_likelihood = log_add(pairs[p].log_likelihood, term)
        # The modes that run share out the chance of those that do not.
        for stage in range(head):
            prediction[stage] /= total
        for p in range(visit.first, visit.last):
            pairs[p].log_likelihood -= math.log(total)


@kernel
def _close_term(plan: Plan, prediction: Vector, term: int, evidence: float, state: Vector) -> float:
    """Add a term's posterior chance to its mode's stages, and return it."""
    for stage in range(plan.stages):
        state[term // plan.starts * plan.stages + stage] += evidence * prediction[term * plan.stages + stage]
    return evidence * chance_of(prediction, term, plan.stages)


@batch_kernel
def _update(plan: Plan, predictions: Matrix, visits: Records, pairs: Records, states: Matrix) -> None:
    axes, size, starts, head = plan.axes, plan.size, plan.starts, plan.modes * plan.stages
    means, covariances, weights = np.empty((starts, size)), np.empty((starts, size, size)), np.empty(starts)
    mean, covariance, system = np.empty(size), np.empty((size, size)), np.empty((axes + 1, axes + 2 + size))
    move, shift, change = np.empty(size), np.zeros(size), np.zeros((size, size))
    for index in range(len(visits)):
        visit, prediction, state = visits[index], predictions[index], states[visits[index].row]
        if not visit.due:
            continue
        for stage in range(head):
            state[stage] = 0.0
        for mode in range(plan.modes):
            count = 0
            for term in range(mode * starts, (mode + 1) * starts):
                if not chance_of(prediction, term, plan.stages) > LEAST_PROBABILITY:
                    continue
                load(prediction, head * starts + term * plan.packed, means[count], covariances[count])
                # μ = c (β_0 + Σ_i β_i Λ(y_i) / p(y_i))
                evidence = visit.miss + LEAST_PROBABILITY
                for p in range(visit.first, visit.last):
                    if pairs[p].share > 0:
                        log_likelihood = innovate(means[count], covariances[count], pairs[p], axes, size, system)
                        weight = pairs[p].share * math.exp(log_likelihood - pairs[p].log_likelihood)
                        add_correction(system, weight, move, shift, change)
                        evidence += weight
                apply_corrections(evidence, shift, change, means[count], covariances[count])
                weights[count] = _close_term(plan, prediction, term, evidence, state)
                count += 1
            for k in range(count):
                weights[k] /= chance_of(state, mode, plan.stages)
            merge(weights, means[:count], covariances, mean, covariance)
            store(mean, covariance, state, head + mode * plan.packed)


@batch_kernel
def _summarise(
    plan: Plan, models: Records, rates: Matrix, states: Matrix, rows: Indices, tracks: Records, published: Matrix
) -> None:
    axes, size, modes = plan.axes, plan.size, plan.modes
    running, chances = np.empty(modes, np.int64), np.empty(modes)
    means, covariances = np.empty((modes, size)), np.empty((modes, size, size))
    mean, covariance = np.empty(2 * axes), np.empty((2 * axes, 2 * axes))
    for row in rows:
        track, count = tracks[row], _load_running(plan, states[row], running, chances, means, covariances)
        merge(chances, means[:count], covariances, mean, covariance)
        publish(mean, covariance, axes, track)
        for mode in range(modes):
            published[row, mode] = min(chance_of(states[row], mode, plan.stages), 1.0)
        track.turn_rate = 0.0
        for k in range(count):
            track.turn_rate += chances[k] * turn_rate(models[running[k]], axes, means[k], covariances[k])
        clear(track.growth)
        for k in range(count):
            onset = 0.0
            for other in range(count):
                onset += chances[other] * max(rates[running[other], running[k]], 0.0)
            add_growth(models[running[k]], chances[k], onset, axes, means[k], covariances[k], track)
