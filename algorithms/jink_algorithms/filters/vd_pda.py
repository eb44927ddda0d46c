"""Variable-dimension PDA (Birmiwal and Bar-Shalom; Pulford §5.4).

A track's state is a table of terms of one length, laid out as in `sequences.py`, in which a weight of 0 marks an empty
row: the constant-velocity filter, whose `ONSET` is when it was last restarted; the accelerating filters; the sequences,
and a row for the one that opens at each look; a ring of gates, one for each onset in the window; and a header.

A gate is a sequence that is never updated. In a prediction its `PLOTS` has a bit set for each pair that is inside it.
"""

import math
from typing import NamedTuple

import numpy as np

from jink_algorithms.compiling import batch_kernel, kernel
from jink_algorithms.config import Mode, TrackerSettings
from jink_algorithms.filters.imm import LEAST_PROBABILITY
from jink_algorithms.filters.kalman import Kalman
from jink_algorithms.filters.sequences import (
    ACCEPTED,
    BORN,
    ONSET,
    OPEN,
    PASSED,
    PLOTS,
    WORDS,
    Thresholds,
    admit,
    enrol,
    examine,
    in_gate,
    open_sequence,
)
from jink_algorithms.filters.stages import recentre
from jink_algorithms.filters.terms import MATTERS, WEIGHT, Room, absorb, add_likelihood, copy, correct, room_for
from jink_algorithms.gaussian import clear, load
from jink_algorithms.models import models_of
from jink_algorithms.records import OVER, UNDER_WAY, VISIT, Indices, Matrix, Records
from jink_algorithms.summary import add_growth, publish, turn_rate

QUIET, ACCELERATING, CONSTANT = range(3)  # the models; the last has no process noise
PHASE, BEGAN, ENDED, LOOKS, TIME = range(5)  # the header
NEGLIGIBLE = 1e-6  # an accelerating filter or a sequence less probable than this ends


class Plan(NamedTuple):
    sequences: int  # the rows at which these begin
    gates: int
    window: int
    onset_rate: float  # per second, in quiet flight
    change_rate: float  # per second in a manoeuvre: half of the changes end it, and half begin another
    end_odds: float


class VariableDimensionPda:
    mode_names: tuple[str, ...] = ("quiet", "suspected", "manoeuvre")

    def __init__(
        self, settings: TrackerSettings, axes: int, modes: tuple[Mode, Mode], plan: Plan, thresholds: Thresholds
    ) -> None:
        self._plan, self._thresholds, self._models = plan, thresholds, models_of(settings, modes)
        constant = Mode(model="ca", noise=0.0, vertical_noise=0.0)
        self._kalmans = [Kalman(settings, axes, mode) for mode in (*modes, constant)]
        size, self._packed = self._kalmans[CONSTANT].size, self._kalmans[CONSTANT].width
        self._kalmans[QUIET].size = size  # all terms share one state vector
        self._room, self._shape = room_for(axes, size), (plan.gates + plan.window + 1, self._packed + WORDS)
        self.width = math.prod(self._shape)

    def start(self, plots: Records, states: Matrix) -> None:
        states[:] = 0.0
        self._kalmans[CONSTANT].start(plots, states)
        tables = self._tables(states)
        tables[:, QUIET, WEIGHT], tables[:, -1, TIME] = 1.0, plots["time"]

    def predict(self, states: Matrix, visits: Records, pairs: Records) -> Matrix:
        tables = self._tables(states.take(visits["row"], axis=0))
        _suspect(self._plan, self._room, self._models[ACCELERATING]["turn_acceleration"] ** 2, visits, tables)
        terms = tables.reshape(-1, self._shape[1])
        live = terms[:, WEIGHT].nonzero()[0]
        steps = np.zeros(len(live), VISIT)
        steps["row"], steps["interval"] = live, visits["interval"][live // self._shape[0]]
        models = np.where(terms[live, PASSED], ACCELERATING, np.where(live % self._shape[0], CONSTANT, QUIET))
        for model, kalman in enumerate(self._kalmans):
            chosen = steps.take((models == model).nonzero()[0])
            terms[chosen["row"], : self._packed] = kalman.predict(terms, chosen, pairs)[:, : self._packed]
        _weigh(self._plan, self._thresholds, self._room, tables, visits, pairs)
        return tables

    def update(self, predictions: Matrix, visits: Records, pairs: Records, states: Matrix) -> None:
        _advance(self._plan, self._thresholds, self._room, predictions, visits, pairs, self._tables(states))
        _settle(self._plan, visits, self._tables(states))

    def summarise(self, states: Matrix, rows: Indices, tracks: Records, modes: Matrix) -> None:
        _summarise(self._plan, self._models, self._room, self._tables(states), rows, tracks, modes)

    def _tables(self, states: Matrix) -> Matrix:
        return states.reshape(len(states), *self._shape)


@kernel
def _leader(table: Matrix, rows: int) -> int:
    """The likeliest of the first `rows` terms, leaving out sequences that have yet to pass three tests."""
    best = QUIET
    for row in range(rows):
        best = row if table[row, PASSED] and table[row, WEIGHT] > table[best, WEIGHT] else best
    return best


@kernel
def _weight(table: Matrix, first: int, last: int) -> float:
    total = 0.0
    for row in range(first, last):
        total += table[row, WEIGHT]
    return total


@batch_kernel
def _suspect(plan: Plan, room: Room, variance: float, visits: Records, tables: Matrix) -> None:
    """Open a sequence and its gate from the leading filter. If that one accelerates, allow for its stopping too."""
    for index in range(len(visits)):
        table = tables[index]
        leader, header, sequence = _leader(table, plan.sequences), table[-1], table[plan.gates - 1]
        rate = plan.onset_rate if leader == QUIET else plan.change_rate
        leaving = -table[leader, WEIGHT] * math.expm1(-rate * visits[index].interval)
        table[leader, WEIGHT] = max(table[leader, WEIGHT] - leaving, LEAST_PROBABILITY)
        if leader != QUIET:
            leaving, weight = leaving / 2, table[QUIET, WEIGHT]
            if leaving > weight:  # the quiet model will forget the acceleration
                copy(table[leader], table[QUIET])
                table[QUIET, ONSET], table[QUIET, PASSED] = header[TIME], 0.0
            table[QUIET, WEIGHT] = weight + leaving
        open_sequence(room, variance, table[leader], sequence)
        sequence[ONSET], sequence[BORN], sequence[WEIGHT] = header[TIME], header[LOOKS], leaving
        copy(sequence, table[plan.gates + int(header[LOOKS]) % plan.window])


@batch_kernel
def _weigh(plan: Plan, thresholds: Thresholds, room: Room, tables: Matrix, visits: Records, pairs: Records) -> None:
    """Sum each pair's likelihood over the filters and sequences, and note which gates it is in."""
    for index in range(len(visits)):
        visit, table = visits[index], tables[index]
        for p in range(visit.first, visit.last):
            pairs[p].log_likelihood = -math.inf
        for row in range(len(table) - 1):
            term, inside = table[row], 0
            if term[WEIGHT] == 0:
                continue
            load(term, 0, room.mean, room.covariance)
            for p in range(visit.first, visit.last):
                add_likelihood(room, term[WEIGHT] if row < plan.gates else 0.0, pairs[p])
                inside |= int(in_gate(room, thresholds, pairs[p])) << p - visit.first
            if row >= plan.gates:
                term[PLOTS] = inside


@kernel
def _begin_look(plan: Plan, predicted: Matrix, time: int, table: Matrix) -> None:
    """Empty the table but for its gates."""
    for row in range(plan.gates):
        table[row, WEIGHT] = 0.0
    for row in range(plan.gates, len(table) - 1):
        copy(predicted[row], table[row])
    table[-1, LOOKS], table[-1, TIME] = table[-1, LOOKS] + 1, time


@batch_kernel
def _advance(
    plan: Plan, thresholds: Thresholds, room: Room, predictions: Matrix, visits: Records, pairs: Records, tables: Matrix
) -> None:
    """Update each filter by PDA, and extend each sequence by each plot or none."""
    child = np.empty(tables.shape[2])
    for index in range(len(visits)):
        visit, predicted, table, lost = visits[index], predictions[index], tables[visits[index].row], 0.0
        if not visit.due:
            continue
        _begin_look(plan, predicted, visit.time, table)
        gated = pairs[visit.first : visit.last]
        for row in range(plan.gates):
            parent, filtering = predicted[row], row < plan.sequences
            gate = int(predicted[plan.gates + int(parent[BORN]) % plan.window, PLOTS])
            for choice in range(0 if parent[WEIGHT] == 0 else 1 if filtering else len(gated) + 1):
                taken = gated[max(choice - 1, 0) : len(gated) if filtering else choice]
                copy(parent, child)
                child[WEIGHT] *= correct(room, parent, 0.0 if choice else visit.miss + LEAST_PROBABILITY, taken, child)
                if row == QUIET:
                    copy(child, table[QUIET])
                elif child[WEIGHT] > NEGLIGIBLE:
                    outcome = ACCEPTED if filtering else OPEN
                    if choice:
                        outcome = examine(room, thresholds, taken[0], gate >> choice - 1 & 1 == 1, child)
                    if outcome == ACCEPTED:
                        lost += enrol(len(room.mean), child, table[1 : plan.sequences])
                    elif outcome == OPEN and table[-1, LOOKS] - child[BORN] < plan.window:
                        lost += admit(child, table[plan.sequences : plan.gates - 1])
        if lost > MATTERS:
            visit.bounded = 1


@kernel
def _decide(plan: Plan, table: Matrix) -> None:
    """A manoeuvre begins when an accelerating filter leads, and ends when the quiet one is far ahead again."""
    header, leader, quiet = table[-1], _leader(table, plan.sequences), table[QUIET]
    if header[PHASE] != UNDER_WAY:
        if leader != QUIET:
            earliest = header[ENDED] if header[PHASE] == OVER else -math.inf
            header[PHASE], header[BEGAN], quiet[ONSET] = UNDER_WAY, max(table[leader, ONSET], earliest), header[TIME]
    elif quiet[WEIGHT] > max(plan.end_odds * _weight(table, 1, plan.sequences), _weight(table, 1, plan.gates)):
        header[PHASE], header[ENDED] = OVER, quiet[ONSET]
        for row in range(1, plan.sequences):
            table[row, WEIGHT] = 0.0


@batch_kernel
def _settle(plan: Plan, visits: Records, tables: Matrix) -> None:
    for index in range(len(visits)):
        table = tables[visits[index].row]
        if not visits[index].due:
            continue
        table[QUIET, WEIGHT] = max(table[QUIET, WEIGHT], LEAST_PROBABILITY)
        _decide(plan, table)
        total = _weight(table, 0, plan.gates)
        for row in range(plan.gates):
            table[row, WEIGHT] /= total


@batch_kernel
def _summarise(
    plan: Plan, models: Records, room: Room, tables: Matrix, rows: Indices, tracks: Records, modes: Matrix
) -> None:
    """Publish the leader. Unless that is a likely quiet filter, its error is taken over all the terms."""
    axes, mean, covariance, mixture = room.axes, room.mean, room.covariance, np.empty(tables.shape[2])
    for row in rows:
        table, track = tables[row], tracks[row]
        header, leader = table[-1], _leader(table, plan.gates)
        copy(table[leader], mixture)
        for other in range(plan.gates if table[QUIET, WEIGHT] < 0.5 else 0):
            if other != leader and table[other, WEIGHT] > 0:
                absorb(len(mean), len(mixture) - WORDS, table[other], mixture)
        load(mixture, 0, mean, covariance)
        recentre(table[leader, : len(mean)], mean, covariance)
        publish(mean, covariance, axes, track)
        track.turn_rate = turn_rate(models[min(leader, ACCELERATING)], axes, mean, covariance)
        clear(track.growth)
        for model in range(2):
            chance = 1 - table[QUIET, WEIGHT] if model else table[QUIET, WEIGHT]
            add_growth(models[model], chance, model * plan.onset_rate, axes, mean, covariance, track)
        modes[row, 0] = table[QUIET, WEIGHT]
        modes[row, 1] = min(_weight(table, plan.sequences, plan.gates), 1.0)
        modes[row, 2] = min(_weight(table, 1, plan.sequences), 1.0)
        track.manoeuvre, track.onset_time, track.end_time = int(header[PHASE]), int(header[BEGAN]), int(header[ENDED])
