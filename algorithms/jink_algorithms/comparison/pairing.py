"""Which track stands for which target at each instant, as the GOSPA metric pairs them (Rahmathullah et al., 2017)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from jink_algorithms.records import COASTING, CONFIRMED, SECOND, Flags, Indices, Matrix, Records, Vector
from jink_algorithms.simulation.truth import Truth

TICK = 1 / SECOND


@dataclass(frozen=True)
class Yardstick:
    """How tracks are held against the truth."""

    start: float
    instants: Vector  # a scan apart
    period: float
    stale: float  # an update that is older than this has left the display
    cutoff: float  # a track that is farther from a target is not its track
    axes: int


class Sightings(NamedTuple):
    """A row for each target at each instant at which it exists, by target and then by time."""

    instant: Indices
    target: Indices
    position: Matrix
    covered: Flags


class Pairs(NamedTuple):
    update: Indices  # for each sighting, its track's latest update, or -1
    squared: Vector  # for each sighting, the squared distance to that update carried forward
    shown_instant: Indices  # these three have a row for each track at each instant at which it is shown
    shown_update: Indices
    shown_paired: Flags


def sightings_of(truth: Truth, yardstick: Yardstick, covers: Callable[[Vector, Matrix], Flags] | None) -> Sightings:
    instants = yardstick.instants
    target, instant = _spread(instants.searchsorted(truth.start), instants.searchsorted(truth.end, "right"))
    position = truth.at(instants[instant], target).position
    covered = covers(instants[instant], position) if covers else np.ones(len(target), bool)
    return Sightings(instant, target, position[:, : yardstick.axes], covered)


def pair(updates: Records, sightings: Sightings, yardstick: Yardstick) -> Pairs:
    """`updates` are in order of track and then of time."""
    instants, axes, limit = yardstick.instants, yardstick.axes, yardstick.cutoff**2
    update, instant = _shown(updates, yardstick)
    mean, age = updates["mean"][update], instants[instant] - updates["time"][update] / SECOND
    position = mean[:, :axes] + age[:, None] * mean[:, 3 : 3 + axes]
    count = len(sightings.target)
    pairs = Pairs(np.full(count, -1), np.zeros(count), instant, update, np.zeros(len(update), bool))
    for real, shown in zip(_groups(sightings.instant, len(instants)), _groups(instant, len(instants)), strict=True):
        cost = np.fmin(cdist(sightings.position[real], position[shown], "sqeuclidean"), limit)
        rows, columns = linear_sum_assignment(cost)
        near = cost[rows, columns] < limit
        rows, columns = rows[near], columns[near]
        pairs.update[real[rows]], pairs.squared[real[rows]] = update[shown[columns]], cost[rows, columns]
        pairs.shown_paired[shown[columns]] = True
    return pairs


def _shown(updates: Records, yardstick: Yardstick) -> tuple[Indices, Indices]:
    """Each update with each instant at which a display would show it."""
    time = updates["time"] / SECOND
    until = time + yardstick.stale + 2 * TICK
    followed = np.flatnonzero(np.diff(updates["id"]) == 0)
    until[followed] = np.minimum(until[followed], time[followed + 1])
    until = np.where(np.isin(updates["status"], (CONFIRMED, COASTING)), until, time)
    return _spread(yardstick.instants.searchsorted(time - TICK), yardstick.instants.searchsorted(until - TICK))


def _spread(first: Indices, last: Indices) -> tuple[Indices, Indices]:
    """Each i with each number in first[i]:last[i]."""
    counts = np.maximum(last - first, 0)
    owner = np.arange(len(first)).repeat(counts)
    return owner, first[owner] + np.arange(len(owner)) - (counts.cumsum() - counts)[owner]


def _groups(instant: Indices, count: int) -> list[Indices]:
    order = instant.argsort(kind="stable")
    return np.split(order, instant[order].searchsorted(np.arange(1, count)))
