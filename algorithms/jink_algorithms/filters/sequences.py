"""Sequences of plots that may be a manoeuvre, and the four tests of them (Birmiwal and Bar-Shalom; Pulford §5.4).

A sequence is a term (see `terms.py`) whose estimate has a constant acceleration, unknown at its onset, and has been
updated with one plot or none at each look since. Before its weight come the words named below.
"""

from typing import NamedTuple

from jink_algorithms.compiling import kernel
from jink_algorithms.detectors.onsets import squared_length
from jink_algorithms.filters.terms import WEIGHT, Room, absorb, copy
from jink_algorithms.gaussian import load, store, whiten
from jink_algorithms.motion import place
from jink_algorithms.records import Matrix, Record, Vector

# The time of its onset and the number of its first look; its plots, the sum of their squared residuals and that sum's
# degrees of freedom; and 1 once it has passed the first three tests.
ONSET, BORN, PLOTS, MISFIT, FREEDOM, PASSED = range(-7, -1)
WORDS = 7
FAILED, OPEN, ACCEPTED = range(3)
ALIKE = 1.0  # the mean squared difference, in deviations, within which two accelerating filters are merged


class Thresholds(NamedTuple):
    gate: Vector  # χ² values, by degrees of freedom
    fit: Vector
    significant: float
    plots: int  # the fewest on which an acceleration is judged


@kernel
def open_sequence(room: Room, variance: float, source: Vector, sequence: Vector) -> None:
    """Begin with the position and velocity of `source`, and an unknown acceleration of this variance."""
    load(source, 0, room.mean, room.covariance)
    for i in range(place(room.axes, 2, 0), len(room.mean)):
        for j in range(len(room.mean)):
            room.covariance[i, j] = room.covariance[j, i] = 0.0
        room.mean[i], room.covariance[i, i] = 0.0, variance
    for i in range(store(room.mean, room.covariance, sequence, 0), len(sequence)):
        sequence[i] = 0.0


@kernel
def _freedom(room: Room, pair: Record) -> int:
    return room.axes + (1 if pair.rate_variance > 0 else 0)


@kernel
def _residual(room: Room) -> float:
    """ν' S⁻¹ ν of the latest plot to be compared."""
    return squared_length(room.system, room.axes + 1, room.axes + 1)


@kernel
def in_gate(room: Room, thresholds: Thresholds, pair: Record) -> bool:
    return bool(_residual(room) <= thresholds.gate[_freedom(room, pair)])


@kernel
def _significance(room: Room) -> float:
    """â' P⁻¹ â. It overwrites the room's `system`."""
    axes, first = room.axes, place(room.axes, 2, 0)
    for i in range(axes):
        room.system[i, axes] = room.mean[first + i]
        for j in range(axes):
            room.system[i, j] = room.covariance[first + i, first + j]
    whiten(room.system, axes, axes + 1)
    return squared_length(room.system, axes, axes)


@kernel
def examine(room: Room, thresholds: Thresholds, pair: Record, reachable: bool, sequence: Vector) -> int:
    """Test a sequence that has just been corrected with a plot, which is `reachable` if it is in the growing gate."""
    # 4: the plot after a sequence has passed is where its acceleration predicts.
    if sequence[PASSED]:
        return ACCEPTED if in_gate(room, thresholds, pair) else FAILED
    # 1: every plot is in the gate that has grown since the onset.
    if not reachable:
        return FAILED
    # 3: one acceleration explains the plots.
    sequence[PLOTS] += 1
    sequence[MISFIT] += _residual(room)
    sequence[FREEDOM] += _freedom(room, pair)
    if not sequence[MISFIT] <= thresholds.fit[int(sequence[FREEDOM])]:
        return FAILED
    # 2: that acceleration is not zero.
    if sequence[PLOTS] >= thresholds.plots and _significance(room) > thresholds.significant:
        sequence[PASSED] = 1.0
    return OPEN


@kernel
def admit(term: Vector, terms: Matrix) -> float:
    """Put a term in place of the lightest of `terms`, if it is heavier; return the weight that is lost."""
    lightest = 0
    for other in range(len(terms)):
        lightest = other if terms[other, WEIGHT] < terms[lightest, WEIGHT] else lightest
    lost = min(term[WEIGHT], terms[lightest, WEIGHT])
    if term[WEIGHT] > lost:
        copy(term, terms[lightest])
    return float(lost)


@kernel
def _alike(size: int, term: Vector, other: Vector) -> bool:
    squared = 0.0
    for i in range(size):
        diagonal = size + i * (i + 3) // 2
        squared += (term[i] - other[i]) ** 2 / (term[diagonal] + other[diagonal])
    return squared < ALIKE * size


@kernel
def enrol(size: int, term: Vector, filters: Matrix) -> float:
    """Add an accelerating filter, or merge it with one like it; return the weight that is lost for want of room."""
    for row in range(len(filters)):
        other = filters[row]
        if other[WEIGHT] > 0 and _alike(size, term, other):
            other[ONSET] = term[ONSET] if term[WEIGHT] > other[WEIGHT] else other[ONSET]
            absorb(size, len(term) - WORDS, term, other)
            return 0.0
    return admit(term, filters)
