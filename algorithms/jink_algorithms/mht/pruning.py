"""Weigh a look's branches against their rivals, and choose those that become leaves."""

from typing import NamedTuple

import numpy as np

from jink_algorithms.mht.best import NONE, best_hypothesis, compatible
from jink_algorithms.mht.branching import Branches
from jink_algorithms.mht.clusters import conflicts_of, places
from jink_algorithms.mht.knots import untangle
from jink_algorithms.mht.leaves import normalised
from jink_algorithms.mht.marginals import marginals
from jink_algorithms.records import Flags, Indices, Vector

MATTERS = 0.05  # the probability that a bound must cut off to be counted


class Weighed(NamedTuple):
    """The branches of the visited trees."""

    branches: Branches
    belief: Vector  # the probability of each
    chosen: Flags  # in the best global hypothesis
    fits: Flags  # with the other trees' branches in it
    bounded: Flags  # for each visit


def weigh(branches: Branches, cut: Vector, max_nodes: int, hypotheses: int) -> Weighed:
    """`cut` is the share of each visit's weight that branching had no room for."""
    tree = np.cumsum(np.diff(branches.row, prepend=branches.row[0]) > 0, dtype=np.int64)
    graph, ousted = conflicts_of(tree, branches.path, branches.score, int(tree[-1]) + 1)
    scores = np.where(ousted, -np.inf, branches.score)
    belief = marginals(graph, scores)
    best, unproved = best_hypothesis(graph, scores, belief, max_nodes)
    belief, unlisted = untangle(graph, scores, belief, best, np.bincount(tree, branches.visit != NONE) > 0, hypotheses)
    own = np.flatnonzero(branches.visit != NONE)
    visit, fits = branches.visit[own], compatible(graph, best) & ~ousted
    bounded = cut * np.bincount(visit, belief[own]) > MATTERS
    bounded[visit[((unproved | (unlisted > MATTERS))[tree] | (ousted & (branches.score > 0)))[own]]] = True
    return Weighed(branches.take(own), belief[own], (best[tree] == places(tree))[own], fits[own], bounded)


def prune(weighed: Weighed, due: Flags, depth: int, leaves: int, least: float) -> tuple[Indices, Flags]:
    """The branches of the due visits that survive, by visit and with the best first; and which visits were bounded.

    A tree that the best global hypothesis leaves out is pruned around its likeliest branch.
    """
    branches, belief = weighed.branches, weighed.belief
    order = np.lexsort((-belief, ~weighed.chosen, branches.visit))
    order = order[due[branches.visit[order]]]
    visit, decided = branches.visit[order], branches.path[order, depth]
    # N-scan pruning: what the best branch made of the look `depth` back is final.
    agrees = decided == decided[visit.searchsorted(visit)]
    order = order[agrees & ((normalised(belief[order], visit) >= least) | (places(visit) == 0))]
    room = places(branches.visit[order]) < leaves
    cut = np.bincount(branches.visit[order[~room]], belief[order[~room]], len(due))
    return order[room], due & (weighed.bounded | (cut > MATTERS))
