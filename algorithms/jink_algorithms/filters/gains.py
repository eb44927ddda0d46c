"""Correct an estimate with a gain that need not be Kalman's, keeping its covariance that of its actual error.

A gain is (states, axes + 1), whose last column is the range rate's.
"""

from jink_algorithms.compiling import kernel
from jink_algorithms.gaussian import clear, innovate, propagate
from jink_algorithms.records import Matrix, Record, Records, Vector


@kernel
def chosen(visit: Record, pairs: Records) -> int:
    """The pair that was assigned to a visit, or -1."""
    for p in range(visit.first, visit.last):
        if pairs[p].share > 0.5:
            return p
    return -1


@kernel
def kalman_gain(mean: Vector, covariance: Matrix, pair: Record, axes: int, system: Matrix, gain: Matrix) -> None:
    """W = P H' S⁻¹, by back substitution in what `innovate` leaves. system: (axes + 1, axes + 2 + states)."""
    innovate(mean, covariance, pair, axes, len(mean), system)
    clear(gain)
    rows = axes + 1 if pair.rate_variance > 0 else axes
    for state in range(len(mean)):
        for i in range(rows - 1, -1, -1):
            total = system[i, axes + 2 + state]
            for j in range(i + 1, rows):
                total -= system[i, j] * gain[state, j]
            gain[state, i] = total / system[i, i]


@kernel
def correct(gain: Matrix, pair: Record, axes: int, mean: Vector, covariance: Matrix, work: Matrix) -> None:
    """x ← x + W ν and, in Joseph's form, P ← (I − W H) P (I − W H)' + W R W'. work: (3, states, states)."""
    kept, added, move, ranged = work[0], work[1], work[2, 0], pair.rate_variance > 0
    clear(kept)
    for i in range(len(mean)):
        kept[i, i], move[i] = 1.0, gain[i, axes] * pair.range_rate if ranged else 0.0
        for k in range(axes):
            by_velocity = gain[i, axes] * pair.direction[k] if ranged else 0.0
            kept[i, k] -= gain[i, k]
            kept[i, axes + k] -= by_velocity
            move[i] += gain[i, k] * (pair.position[k] - mean[k]) - by_velocity * mean[axes + k]
        for j in range(i + 1):
            total = gain[i, axes] * pair.rate_variance * gain[j, axes]
            for k in range(axes):
                for m in range(axes):
                    total += gain[i, k] * pair.noise[k, m] * gain[j, m]
            added[i, j] = total
    for i in range(len(mean)):
        mean[i] += move[i]
    propagate(kept, added, covariance, work[2])
