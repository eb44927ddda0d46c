"""What the Viterbi and PMHT trackers share: lists of a visit's pairs, and how to report a bound or a revised past."""

import numpy as np

from jink_algorithms.records import REVISES, Flags, Indices, Matrix, Records, Vector

MATTERS = 0.01  # the probability that a track exists and that a bound has dropped its true hypothesis


def pairs_of(visits: Records) -> tuple[Indices, Indices]:
    """For all the pairs of these visits, in order: the place of its visit among them, and its own index."""
    counts = visits["last"] - visits["first"]
    owners = np.repeat(np.arange(len(visits)), counts)
    return owners, np.arange(len(owners)) + (visits["last"] - counts.cumsum())[owners]


def ranked(owners: Indices, costs: Vector) -> tuple[Indices, Indices]:
    """The order that sorts by owner and then by cost, and in that order each one's rank among its owner's, from 0."""
    order = np.lexsort((costs, owners))
    return order, np.arange(len(order)) - owners[order].searchsorted(owners[order])


def totals(owners: Indices, amounts: Vector, count: int) -> Vector:
    """The sum of the amounts of each of `count` owners."""
    return np.asarray(np.bincount(owners, amounts, count), float)


def note_dropped(visits: Records, due: Indices, lost: Vector) -> None:
    """Mark those of the visits `due` for which it matters that hypotheses of probability `lost` were dropped."""
    visits["bounded"][due[lost * visits["existence"][due] > MATTERS]] = 1


def components(axes: int) -> Indices:
    """Where position and velocity are in a track's record."""
    return np.array([*range(axes), *range(3, 3 + axes)])


def report_revision(tracks: Records, rows: Indices, settled: Flags, times: Vector, means: Matrix) -> None:
    """Where `settled`, give the position and velocity that now stand for the track's update at an earlier time."""
    tracks["revision"][rows], tracks["revised_time"][rows] = REVISES * settled, times
    tracks["revised_mean"][rows[:, None], components(means.shape[1] // 2)] = means
