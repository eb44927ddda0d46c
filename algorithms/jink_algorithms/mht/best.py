"""The best global hypothesis: at most one branch of each tree, no plot used twice, and the highest total score.

It is found by branch and bound. Each tree has a *domain*, the set of branches that it may still take. The sum of the
best of each domain bounds the total. Where two of those clash, the stronger is first imposed and then forbidden.
"""

import numpy as np

from jink_algorithms.compiling import batch_kernel, kernel
from jink_algorithms.mht.clusters import Conflicts, spread
from jink_algorithms.records import Flags, Indices, Vector

MAX_LEVELS = 128  # branches imposed at once
NONE = -1


def best_hypothesis(graph: Conflicts, scores: Vector, beliefs: Vector, max_nodes: int) -> tuple[Indices, Flags]:
    """Each tree's branch, counted from its first, or NONE; and which trees' search was cut short.

    A tree's branches are in falling order of score. A search starts from a greedy choice by `beliefs`, and one that is
    cut short gives the best that it has found.
    """
    tree, slot = spread(np.diff(graph.starts))
    # A branch that scores under 0 is worse than none, whatever the other trees take.
    useful = np.flatnonzero(scores > 0)
    order = useful[np.argsort(-beliefs[useful], kind="stable")]
    chosen, domains = _greedy(graph, tree[order], slot[order])
    return chosen, _search_clusters(graph, scores, domains, max_nodes, chosen)


def compatible(graph: Conflicts, chosen: Indices) -> Flags:
    """Which branches have no plot that another tree's chosen branch has."""
    edge, slot = spread(np.diff(graph.at))
    theirs = chosen[graph.rival[edge]]
    clashing = (theirs != NONE) & (graph.clash >> np.maximum(theirs, 0) & 1 == 1)
    free = np.ones(graph.starts[-1], np.bool_)
    free[graph.starts[graph.rival[graph.back[edge[clashing]]]] + slot[clashing]] = False
    return free


@kernel
def _clashes(graph: Conflicts, tree: int, slot: int, chosen: Indices) -> bool:
    for edge in range(graph.edges[tree], graph.edges[tree + 1]):
        theirs = chosen[graph.rival[edge]]
        if theirs != NONE and graph.clash[graph.at[edge] + slot] >> theirs & 1:
            return True
    return False


@batch_kernel
def _greedy(graph: Conflicts, trees: Indices, slots: Indices) -> tuple[Indices, Indices]:
    """Take each of these branches that still fits. Also returns them as domains."""
    chosen, domains = np.empty(len(graph.starts) - 1, np.int64), np.zeros(len(graph.starts) - 1, np.int64)
    for tree in range(len(chosen)):
        chosen[tree] = NONE
    for index in range(len(trees)):
        domains[trees[index]] |= 1 << slots[index]
        if chosen[trees[index]] == NONE and not _clashes(graph, trees[index], slots[index], chosen):
            chosen[trees[index]] = slots[index]
    return chosen, domains


@batch_kernel
def _search_clusters(graph: Conflicts, scores: Vector, domains: Indices, max_nodes: int, chosen: Indices) -> Flags:
    trees = len(domains)
    members, leaders, place = np.empty(trees, np.int64), np.empty(trees, np.int64), np.empty(trees, np.int64)
    cut, stack = np.zeros(trees, np.bool_), np.empty(trees * min(trees + 1, MAX_LEVELS), np.int64)
    for tree in range(trees):
        leaders[tree] = place[tree] = NONE
    for root in range(trees):
        if not domains[root]:
            continue
        size = _gather(graph, domains, root, members, place)
        for k in range(size):
            stack[k] = domains[members[k]]
        finished = _search(graph, scores, members[:size], place, max_nodes, stack, leaders, chosen)
        for k in range(size):
            tree = members[k]
            cut[tree], domains[tree], leaders[tree], place[tree] = not finished, 0, NONE, NONE
    return cut


@kernel
def _gather(graph: Conflicts, domains: Indices, root: int, members: Indices, place: Indices) -> int:
    """List the trees that clashes within their domains join to `root`, note their places, and return their number."""
    members[0], place[root], size, done = root, 0, 1, 0
    while done < size:
        tree, done = members[done], done + 1
        for edge in range(graph.edges[tree], graph.edges[tree + 1]):
            rival = graph.rival[edge]
            for slot in range(graph.starts[tree + 1] - graph.starts[tree]):
                if place[rival] == NONE and domains[tree] >> slot & 1:  # noqa: SIM102
                    if graph.clash[graph.at[edge] + slot] & domains[rival]:
                        members[size], place[rival], size = rival, size, size + 1
    return size


@kernel
def _lead(graph: Conflicts, scores: Vector, members: Indices, domains: Indices, leaders: Indices) -> float:
    """Give each tree the best branch of its domain, and return their total."""
    total = 0.0
    for k in range(len(members)):
        slot = NONE
        if domains[k]:
            slot = 0
            while not domains[k] >> slot & 1:
                slot += 1
            total += scores[graph.starts[members[k]] + slot]
        leaders[members[k]] = slot
    return total


@kernel
def _strongest_clash(graph: Conflicts, scores: Vector, members: Indices, leaders: Indices) -> int:
    found, highest = NONE, 0.0
    for tree in members:
        score = scores[graph.starts[tree] + leaders[tree]] if leaders[tree] != NONE else 0.0
        if score > highest and _clashes(graph, tree, leaders[tree], leaders):
            found, highest = tree, score
    return found


@kernel
def _search(
    graph: Conflicts,
    scores: Vector,
    members: Indices,
    place: Indices,
    max_nodes: int,
    stack: Indices,
    leaders: Indices,
    chosen: Indices,
) -> bool:
    """Improve `chosen` for one cluster, whose domains begin the stack. Return whether it is proved the best."""
    size, level, best = len(members), 0, 0.0
    for tree in members:
        best += scores[graph.starts[tree] + chosen[tree]] if chosen[tree] != NONE else 0.0
    for _ in range(max_nodes):
        domains = stack[level * size :]
        bound = _lead(graph, scores, members, domains, leaders)
        tree = _strongest_clash(graph, scores, members, leaders) if bound > best else NONE
        if tree == NONE:
            for k in range(size if bound > best else 0):
                chosen[members[k]] = leaders[members[k]]
            best, level = max(best, bound), level - 1
            if level < 0:
                return True
        elif len(domains) < 2 * size:
            return False
        else:
            _split(graph, tree, leaders[tree], place, size, domains)
            level += 1
    return False


@kernel
def _split(graph: Conflicts, tree: int, slot: int, place: Indices, size: int, domains: Indices) -> None:
    """Forbid a branch in this level of domains, and impose it in the next."""
    for k in range(size):
        domains[size + k] = domains[k]
    domains[place[tree]] &= ~(1 << slot)
    domains[size + place[tree]] = 1 << slot
    for edge in range(graph.edges[tree], graph.edges[tree + 1]):
        if place[graph.rival[edge]] != NONE:
            domains[size + place[graph.rival[edge]]] &= ~graph.clash[graph.at[edge] + slot]
