"""Probabilities within a knot: strong trees whose conflicts form a loop, where belief propagation overcounts plots.

A knot's global hypotheses are listed instead, tree by tree, keeping the most promising. That is exact if all fit.
"""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from jink_algorithms.mht.best import NONE
from jink_algorithms.mht.clusters import MAX_BRANCHES, Conflicts, spread
from jink_algorithms.mht.marginals import marginals
from jink_algorithms.records import Flags, Indices, Matrix, Vector

MAX_TREES = 48  # a larger knot is left to belief propagation
FALSE = MAX_BRANCHES  # the slot of a tree that a hypothesis takes for false
SPAN = 16.0  # a partial hypothesis whose bound is this far below the best is not continued
RESERVE = 1e-4  # of probability, left as belief propagation gave it, for branches that no listed hypothesis has


def untangle(
    graph: Conflicts, scores: Vector, beliefs: Vector, chosen: Indices, wanted: Flags, room: int
) -> tuple[Vector, Vector]:
    """Correct `beliefs` for the knots that hold a wanted tree. Also estimates, for each tree, the share left unlisted.

    The weak trees around a knot make do with the plots that it leaves.
    """
    slot, near = spread(np.diff(graph.starts))[1], spread(np.diff(graph.edges))[0]
    inside = np.zeros(len(scores), np.bool_)
    listed, outside, unlisted = np.zeros(len(scores)), scores.copy(), np.zeros(len(chosen))
    for members in _knots(graph, near, np.maximum.reduceat(scores, graph.starts[:-1]) > 0, wanted):
        if len(members) > MAX_TREES:
            unlisted[members] = 1.0
            continue
        place = np.full(len(chosen), NONE)
        place[members] = np.arange(len(members))
        picks, chances = _list(*_tables(graph, near, scores, members, place), chosen[members], room)
        unlisted[members] = room * chances.min() if len(chances) == room else 0.0
        for k, member in enumerate(members):
            own = slice(graph.starts[member], graph.starts[member + 1])
            listed[own], outside[own], inside[own] = np.bincount(picks[:, k], chances, FALSE)[slot[own]], -np.inf, True
        branches, left = _leavings(graph, near, place, picks, chances)
        outside[branches] += np.log(left + RESERVE * (1 - left))
    if inside.any():
        beliefs = np.where(inside, (1 - RESERVE) * listed + RESERVE * beliefs, marginals(graph, outside))
    return beliefs, unlisted


def _knots(graph: Conflicts, near: Indices, strong: Flags, wanted: Flags) -> Iterator[Indices]:
    joined = strong[near] & strong[graph.rival]
    near, far, trees = near[joined], graph.rival[joined], len(strong)
    if len(near) >= 6:  # a triangle, each way round
        links = csr_array((np.ones(len(near)), far, near.searchsorted(np.arange(trees + 1))), (trees, trees))
        count, label = connected_components(links, connection="strong")
        looped = np.bincount(label[near], minlength=count) >= 2 * np.bincount(label)
        for knot in np.flatnonzero(looped & (np.bincount(label, wanted) > 0)):
            yield np.flatnonzero(label == knot)


def _entries(graph: Conflicts, edges: Indices) -> tuple[Indices, Indices, Indices]:
    """Each of these edges with each slot at its near end, and the rival's branches that clash with that one."""
    which, slot = spread(graph.at[edges + 1] - graph.at[edges])
    return edges[which], slot, graph.clash[graph.at[edges[which]] + slot]


def _tables(
    graph: Conflicts, near: Indices, scores: Vector, members: Indices, place: Indices
) -> tuple[Matrix, Indices]:
    """A knot's scores by member and slot; and by member, slot and other member, the set of slots that clash."""
    table, clash = np.full((len(members), FALSE + 1), -np.inf), np.zeros((len(members), FALSE + 1, len(members)), int)
    member, slot = spread(np.diff(graph.starts)[members])
    table[member, slot], table[:, FALSE] = scores[graph.starts[members[member]] + slot], 0.0
    edge, slot, sets = _entries(graph, np.flatnonzero((place[near] != NONE) & (place[graph.rival] != NONE)))
    clash[place[near[edge]], slot, place[graph.rival[edge]]] = sets
    return table, clash


def _list(table: Matrix, clash: Indices, chosen: Indices, room: int) -> tuple[Indices, Vector]:
    """Up to `room` global hypotheses, the chosen one first, as each member's slot; and their probabilities."""
    size, gains, chosen = len(table), np.maximum(table, 0.0), np.where(chosen == NONE, FALSE, chosen)
    floor = table[np.arange(size), chosen].sum() - SPAN
    picks, barred, total = np.zeros((1, 0), np.int64), np.zeros((1, size), np.int64), np.zeros(1)
    hopes = gains[None, :, 0]  # the most that each of the members still to come could add
    for k in range(size):
        slots = np.flatnonzero(table[k] > -np.inf)
        bounds = (total + hopes[:, 1:].sum(axis=1))[:, None] + table[k, slots]
        bounds[barred[:, :1] >> slots & 1 == 1] = -np.inf
        first = int(slots.searchsorted(chosen[k]))
        parent, slot = np.divmod(_highest(bounds.ravel(), first, floor, 4 * room), len(slots))
        slot = slots[slot]
        total, barred = total[parent] + table[k, slot], barred[parent, 1:] | clash[k, slot, k + 1 :]
        # Slots are in falling order of score, so the lowest that is not barred is the best.
        hopes = gains[np.arange(k + 1, size), np.bitwise_count(barred & ~(barred + 1))]
        kept = _highest(total + hopes.sum(axis=1), 0, floor, room)
        picks = np.column_stack([picks[parent[kept]], slot[kept]])
        total, barred, hopes = total[kept], barred[kept], hopes[kept]
    weights = np.exp(total - total.max())
    return picks, weights / weights.sum()


def _highest(values: Vector, first: int, floor: float, room: int) -> Indices:
    """The places of `first`, and of the highest other values above the floor."""
    others = np.flatnonzero(values > floor)
    others = others[others != first]
    if len(others) >= room:
        others = others[np.argsort(-values[others], kind="stable")[: room - 1]]
    return np.concatenate([[first], others])


def _leavings(
    graph: Conflicts, near: Indices, place: Indices, picks: Indices, chances: Vector
) -> tuple[Indices, Vector]:
    """The branches outside a knot that clash with it, and the probability that it leaves each one's plots alone."""
    edge, slot, sets = _entries(graph, np.flatnonzero((place[near] == NONE) & (place[graph.rival] != NONE)))
    branch, member = graph.starts[near[edge]] + slot, place[graph.rival[edge]]
    picked = 1 << picks.T
    order = np.flatnonzero(sets & np.bitwise_or.reduce(picked, axis=1)[member])
    order = order[branch[order].argsort(kind="stable")]
    branches, first = np.unique(branch[order], return_index=True)
    taken = np.bitwise_or.reduceat(sets[order, None] & picked[member[order]], first) != 0
    return branches, np.maximum(1 - (taken * chances).sum(axis=1), 0.0)
