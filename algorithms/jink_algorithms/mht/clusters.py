"""Which trees compete: those that have a plot in common, in this look or an earlier one."""

from typing import NamedTuple

import numpy as np

from jink_algorithms.association import root_of
from jink_algorithms.compiling import batch_kernel, kernel
from jink_algorithms.hashing import scatter
from jink_algorithms.records import Flags, Indices, Matrix, Records, Vector

MAX_BRANCHES = 62  # of one tree, so that a set of them is the bits of one integer
MAX_RIVALS = 24  # trees that may claim one plot


class Conflicts(NamedTuple):
    """A graph of trees. Tree t has the branches `starts[t]:starts[t + 1]`, and the edges `edges[t]:edges[t + 1]`."""

    starts: Indices
    edges: Indices
    rival: Indices  # the tree at each edge's far end
    back: Indices  # the same edge, from that end
    at: Indices
    clash: Indices  # `clash[at[edge] + i]` is the set of the rival's branches that share a plot with branch i


def spread(counts: Indices) -> tuple[Indices, Indices]:
    """Each i with each number under `counts[i]`."""
    owner = np.arange(len(counts)).repeat(counts)
    return owner, np.arange(len(owner)) - (counts.cumsum() - counts)[owner]


def places(groups: Indices) -> Indices:
    """The place of each item within its group. `groups` is sorted."""
    return np.arange(len(groups)) - groups.searchsorted(groups)


def conflicts_of(tree: Indices, paths: Indices, scores: Vector, trees: int) -> tuple[Conflicts, Flags]:
    """The graph for branches that are sorted by tree, and those branches that a plot had no room for.

    paths: (branches, looks), the serials of each one's plots, and 0 for a miss.
    """
    starts, slot = tree.searchsorted(np.arange(trees + 1)), places(tree)
    serial, claimant, sets, strength = _claims(tree, slot, paths, scores)
    order = np.lexsort((-strength, serial))
    room, ousted = places(serial) < MAX_RIVALS, np.zeros(trees, np.int64)
    np.bitwise_or.at(ousted, claimant[order[~room]], sets[order[~room]])
    serial, claimant, sets = serial[room], claimant[order[room]], sets[order[room]]

    first = serial.searchsorted(serial)
    own, place = spread(serial.searchsorted(serial, "right") - first)
    other = first[own] + place
    own, other = own[own != other], other[own != other]
    keys, edge = np.unique(claimant[own] * trees + claimant[other], return_inverse=True)
    near, far = np.divmod(keys, trees)
    at = np.concatenate([[0], np.diff(starts)[near].cumsum()])
    clash = _clashes(at, edge, sets[own], sets[other])
    graph = Conflicts(
        starts, near.searchsorted(np.arange(trees + 1)), far, keys.searchsorted(far * trees + near), at, clash
    )
    return graph, ousted[tree] >> slot & 1 == 1


def _claims(tree: Indices, slot: Indices, paths: Indices, scores: Vector) -> tuple[Indices, Indices, Indices, Vector]:
    """For each plot and each tree that has it: the serial, the tree, the set of its branches, and their best score."""
    branch, look = paths.nonzero()
    serial = paths[branch, look]
    order = serial.argsort(kind="stable")
    branch, serial = branch[order], serial[order]
    first = np.flatnonzero(np.diff(serial, prepend=0) | np.diff(tree[branch], prepend=0))
    sets, strength = np.bitwise_or.reduceat(1 << slot[branch], first), np.maximum.reduceat(scores[branch], first)
    return serial[first], tree[branch[first]], sets, strength


@batch_kernel
def _clashes(at: Indices, edge: Indices, own: Indices, other: Indices) -> Indices:
    clash = np.zeros(at[-1], np.int64)
    for index in range(len(edge)):
        for i in range(at[edge[index] + 1] - at[edge[index]]):
            if own[index] >> i & 1:
                clash[at[edge[index]] + i] |= other[index]
    return clash


@kernel
def _claim(table: Indices, parent: Indices, serial: int, row: int) -> None:
    """Join a tree to the cluster of the first that claimed this plot. table: a hash table of serials and rows."""
    slot = scatter(serial) & (len(table) // 2 - 1)
    while table[2 * slot] != serial and table[2 * slot] != 0:
        slot = (slot + 1) & (len(table) // 2 - 1)
    if table[2 * slot] == 0:
        table[2 * slot], table[2 * slot + 1] = serial, row
    elif table[2 * slot + 1] != row:
        parent[root_of(parent, row)] = root_of(parent, table[2 * slot + 1])


@batch_kernel
def clusters_of(paths: Matrix, leaves: Indices, visits: Records, pairs: Records) -> Indices:
    """Label each row with its cluster. paths: (rows, slots, looks), of which each row uses `leaves[row]` slots."""
    parent, claims, size = np.empty(len(leaves), np.int64), len(pairs), 4
    for row in range(len(leaves)):
        parent[row], claims = row, claims + leaves[row] * paths.shape[2]
    while size < 3 * claims:
        size *= 2
    table = np.zeros(size, np.int64)
    for row in range(len(leaves)):
        for leaf in range(leaves[row]):
            for look in range(paths.shape[2]):
                if paths[row, leaf, look] > 0:
                    _claim(table, parent, int(paths[row, leaf, look]), row)
    for index in range(len(visits)):
        for p in range(visits[index].first, visits[index].last):
            _claim(table, parent, pairs[p].serial, visits[index].row)
    for row in range(len(leaves)):
        parent[row] = root_of(parent, row)
    return parent
