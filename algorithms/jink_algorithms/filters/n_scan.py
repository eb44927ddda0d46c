"""The (N, M)-scan approximation of the optimal Bayesian filter (Kenefic; Pulford §5.1).

A hypothesis is an estimate; the chance of each mode; its ancestors' positions and velocities, newest first; its
history; and its weight. A history is an integer with a field for the plot and one for the mode of each look, newest
lowest. Masking off the fields that are too old makes equal the histories that are to be merged.

A track's state is its hypotheses merged by mode, laid out as an `Imm` state; how many there are; how many looks it has
had; the times of the latest looks, newest first; and the hypotheses.
"""

import math
from typing import NamedTuple

import numpy as np

from jink_algorithms.compiling import batch_kernel, kernel
from jink_algorithms.config import TrackerSettings
from jink_algorithms.filters.imm import LEAST_PROBABILITY, Imm
from jink_algorithms.filters.terms import MATTERS, WEIGHT, Room, absorb, add_likelihood, blend, copy, correct, room_for
from jink_algorithms.gaussian import load, packed_size
from jink_algorithms.models import models_of, state_size
from jink_algorithms.records import REVISES, VISIT, Indices, Matrix, Record, Records, Vector

PLOT_BITS, MODE_BITS = 5, 4  # for a miss or one of `gating.MAX_PAIRS`, and for one of 12 modes
LOOK_BITS = PLOT_BITS + MODE_BITS
MAX_SCANS, MAX_MANOEUVRES = 6, 5  # so that a history is exact as a float
NEGLIGIBLE = 1e-8  # a branch less probable than this is dropped
HISTORY = -2
COUNT, LOOKS, TIMES = range(3)  # from `Plan.head`


class Plan(NamedTuple):
    size: int  # of the state vector
    packed: int  # of a stored estimate
    modes: int
    depth: int  # the ancestors that a hypothesis remembers
    mask: int  # of the fields of a history that are remembered
    most: int  # hypotheses
    head: int  # where the `Imm` state ends
    first: int  # where the hypotheses begin
    length: int  # of a hypothesis


class NScan:
    def __init__(self, settings: TrackerSettings, axes: int, scans: int, manoeuvres: int, most: int) -> None:
        self._imm = Imm(settings, axes)
        self.mode_names = self._imm.mode_names
        size, modes, depth = state_size(axes, models_of(settings)), len(self.mode_names), max(scans, manoeuvres)
        mask = sum((2**PLOT_BITS - 1) << LOOK_BITS * age for age in range(scans))
        mask += sum((2**MODE_BITS - 1) << LOOK_BITS * age + PLOT_BITS for age in range(manoeuvres))
        first, length = self._imm.width + TIMES + depth + 1, packed_size(size) + modes + depth * 2 * axes + 2
        self._plan = Plan(size, packed_size(size), modes, depth, mask, most, self._imm.width, first, length)
        self._room, self.width = room_for(axes, size), first + most * length

    def start(self, plots: Records, states: Matrix) -> None:
        plan, root = self._plan, states[:, self._plan.first :][:, : self._plan.length]
        states[:] = 0.0
        self._imm.start(plots, states)
        states[:, plan.head + COUNT], states[:, plan.head + TIMES], root[:, WEIGHT] = 1, plots["time"], 1.0
        root[:, : plan.packed] = states[:, plan.modes : plan.modes + plan.packed]
        root[:, plan.packed : plan.packed + plan.modes] = states[:, : plan.modes]

    def predict(self, states: Matrix, visits: Records, pairs: Records) -> Matrix:
        """A row for each hypothesis of each visit in turn: its prediction under every mode, as `Imm` gives it."""
        count = int(states[visits["row"], self._plan.head + COUNT].sum())
        parents, steps = np.empty((count, self._imm.width)), np.zeros(count, VISIT)
        _unfold(self._plan, states, visits, parents, steps)
        predictions = self._imm.predict(parents, steps, pairs)
        _weigh(self._plan, self._room, states, predictions, visits, pairs)
        return predictions

    def update(self, predictions: Matrix, visits: Records, pairs: Records, states: Matrix) -> None:
        _update(self._plan, self._room, predictions, visits, pairs, states)

    def summarise(self, states: Matrix, rows: Indices, tracks: Records, modes: Matrix) -> None:
        self._imm.summarise(states, rows, tracks, modes)
        _revise(self._plan, self._room.axes, states, rows, tracks)


@kernel
def _hypothesis(plan: Plan, number: int) -> slice:
    return slice(plan.first + number * plan.length, plan.first + (number + 1) * plan.length)


@kernel
def _estimate(plan: Plan, mode: int) -> slice:
    """Where a mode's estimate is in an `Imm` state."""
    return slice(plan.modes + mode * plan.packed, plan.modes + (mode + 1) * plan.packed)


@batch_kernel
def _unfold(plan: Plan, states: Matrix, visits: Records, parents: Matrix, steps: Records) -> None:
    """Make each hypothesis an `Imm` state whose modes all have its estimate, with a visit that has no pairs."""
    row = 0
    for index in range(len(visits)):
        state = states[visits[index].row]
        for number in range(int(state[plan.head + COUNT])):
            parent = state[_hypothesis(plan, number)]
            for mode in range(plan.modes):
                parents[row, mode] = max(parent[plan.packed + mode], LEAST_PROBABILITY)
                copy(parent[: plan.packed], parents[row][_estimate(plan, mode)])
            steps[row].row, steps[row].interval = row, visits[index].interval
            row += 1


@batch_kernel
def _weigh(plan: Plan, room: Room, states: Matrix, predictions: Matrix, visits: Records, pairs: Records) -> None:
    """p(y) = Σ β_sq p_qj Λ_sqj(y), over hypotheses and the modes that may follow them."""
    row = 0
    for index in range(len(visits)):
        visit, state = visits[index], states[visits[index].row]
        for p in range(visit.first, visit.last):
            pairs[p].log_likelihood = -math.inf
        for number in range(int(state[plan.head + COUNT])):
            for mode in range(plan.modes if visit.last > visit.first else 0):
                weight = state[_hypothesis(plan, number)][WEIGHT] * predictions[row, mode]
                load(predictions[row][_estimate(plan, mode)], 0, room.mean, room.covariance)
                for p in range(visit.first, visit.last):
                    add_likelihood(room, weight, pairs[p])
            row += 1


@kernel
def _inherit(plan: Plan, axes: int, parent: Vector, mode: int, choice: int, child: Vector) -> None:
    """Fill in a child's mode, ancestors and history. `choice` is 0 for a miss, or the pair's place in the gate."""
    past = plan.packed + plan.modes
    for other in range(plan.modes):
        child[plan.packed + other] = 1.0 if other == mode else 0.0
    for i in range(plan.depth * 2 * axes):
        child[past + i] = parent[i] if i < 2 * axes else parent[past + i - 2 * axes]
    child[HISTORY] = (int(parent[HISTORY]) << LOOK_BITS | mode << PLOT_BITS | choice) & plan.mask


@kernel
def _lump(plan: Plan, children: Matrix, count: int, table: Indices) -> int:
    """Merge `children[count]` into an earlier one with the same history, or keep it; return the new count."""
    child = children[count]
    bucket = int(child[HISTORY]) % 1_000_003 * 7919 % len(table)
    while table[bucket] >= 0:
        if children[table[bucket], HISTORY] == child[HISTORY]:
            absorb(plan.size, plan.length + HISTORY, child, children[table[bucket]])
            return count
        bucket = (bucket + 1) % len(table)
    table[bucket] = count
    return count + 1


@kernel
def _branch(
    plan: Plan,
    room: Room,
    banks: Matrix,
    visit: Record,
    pairs: Records,
    state: Vector,
    children: Matrix,
    table: Indices,
) -> int:
    """Extend each hypothesis by each mode and each plot or none. Returns how many histories that gives."""
    count = 0
    for bucket in range(len(table)):
        table[bucket] = -1
    for mode in range(plan.modes):
        predicted, merged, state[mode] = banks[0][_estimate(plan, mode)], state[_estimate(plan, mode)], 0.0
        copy(predicted, merged)
        for number in range(len(banks)):
            parent, predicted = state[_hypothesis(plan, number)], banks[number][_estimate(plan, mode)]
            for choice in range(len(pairs) + 1):
                child, miss = children[count], 0.0 if choice else visit.miss
                if choice and not pairs[choice - 1].share > 0:
                    continue
                evidence = correct(room, predicted, miss, pairs[max(choice - 1, 0) : choice], child)
                child[WEIGHT] = parent[WEIGHT] * banks[number, mode] * evidence
                if child[WEIGHT] > NEGLIGIBLE:
                    state[mode] += child[WEIGHT]
                    blend(child[WEIGHT] / state[mode], plan.size, child[: plan.packed], merged)
                    _inherit(plan, room.axes, parent, mode, choice, child)
                    count = _lump(plan, children, count, table)
    return count


@kernel
def _kinship(history: float, other: float) -> int:
    """In how many fields two histories agree, going back from the latest plot."""
    difference, fields = int(history) ^ int(other), 0
    while difference:
        bits = MODE_BITS if fields % 2 else PLOT_BITS
        if difference & (1 << bits) - 1:
            break
        difference, fields = difference >> bits, fields + 1
    return fields


@kernel
def _fold(plan: Plan, children: Matrix) -> float:
    """Bring the heaviest to the front, and merge each of the rest into its nearest kin there; return their weight."""
    for place in range(plan.most):
        best = place
        for other in range(place + 1, len(children)):
            best = other if children[other, WEIGHT] > children[best, WEIGHT] else best
        for i in range(plan.length):
            children[place, i], children[best, i] = children[best, i], children[place, i]
    folded = 0.0
    for extra in range(plan.most, len(children)):
        nearest, closest = 0, -1
        for place in range(plan.most):
            kinship = _kinship(children[extra, HISTORY], children[place, HISTORY])
            if kinship > closest:
                nearest, closest = place, kinship
        absorb(plan.size, plan.length + HISTORY, children[extra], children[nearest])
        folded += children[extra, WEIGHT]
    return folded


@kernel
def _keep(plan: Plan, children: Matrix, time: int, state: Vector) -> None:
    total = 0.0
    for mode in range(plan.modes):
        total += state[mode]
    for mode in range(plan.modes):
        state[mode] /= total
    for number in range(len(children)):
        children[number, WEIGHT] /= total
        copy(children[number], state[_hypothesis(plan, number)])
    head = state[plan.head :]
    for age in range(plan.depth, 0, -1):
        head[TIMES + age] = head[TIMES + age - 1]
    head[COUNT], head[LOOKS], head[TIMES] = len(children), head[LOOKS] + 1, time


@batch_kernel
def _update(plan: Plan, room: Room, predictions: Matrix, visits: Records, pairs: Records, states: Matrix) -> None:
    widest, end = 0, 0
    for index in range(len(visits)):
        choices = visits[index].last - visits[index].first + 1
        widest = max(widest, int(states[visits[index].row, plan.head + COUNT]) * plan.modes * choices)
    children, table = np.empty((widest, plan.length)), np.empty(2 * widest, np.int64)
    for index in range(len(visits)):
        visit, state = visits[index], states[visits[index].row]
        start, end = end, end + int(state[plan.head + COUNT])
        if not visit.due:
            continue
        banks, gated = predictions[start:end], pairs[visit.first : visit.last]
        buckets = table[: 2 * len(banks) * plan.modes * (len(gated) + 1)]
        count = _branch(plan, room, banks, visit, gated, state, children, buckets)
        if count > plan.most and _fold(plan, children[:count]) > MATTERS:
            visit.bounded = 1
        _keep(plan, children[: min(count, plan.most)], visit.time, state)


@batch_kernel
def _revise(plan: Plan, axes: int, states: Matrix, rows: Indices, tracks: Records) -> None:
    """The estimate of `depth` looks ago, with its hypotheses weighted as they are now."""
    oldest = plan.packed + plan.modes + (plan.depth - 1) * 2 * axes
    for row in rows:
        state, track = states[row], tracks[row]
        if not 0 < plan.depth <= state[plan.head + LOOKS]:
            continue
        track.revision, track.revised_time = REVISES, int(state[plan.head + TIMES + plan.depth])
        for i in range(2 * axes):
            total = 0.0
            for number in range(int(state[plan.head + COUNT])):
                hypothesis = state[_hypothesis(plan, number)]
                total += hypothesis[WEIGHT] * hypothesis[oldest + i]
            track.revised_mean[i if i < axes else i - axes + 3] = total
