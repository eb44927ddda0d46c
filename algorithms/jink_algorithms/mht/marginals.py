"""The probability of each branch over all global hypotheses, by belief propagation between trees.

A message covers all the plots that two trees have in common, so it is exact wherever trees form no loop.
"""

import math

import numpy as np

from jink_algorithms.compiling import batch_kernel, kernel
from jink_algorithms.mht.clusters import MAX_BRANCHES, Conflicts
from jink_algorithms.records import Flags, Vector

MAX_SWEEPS = 30
TOLERANCE = 1e-2  # of a message, relative to its size


@batch_kernel
def marginals(graph: Conflicts, scores: Vector) -> Vector:
    """scores: each branch's log odds against its tree's being false. The chance of that is what they leave of 1."""
    trees = len(graph.starts) - 1
    beliefs, messages, cavity = np.empty(len(scores)), np.ones(len(graph.clash)), np.empty(MAX_BRANCHES)
    stale = np.ones(trees, np.bool_)
    for sweep in range(MAX_SWEEPS + 1):
        for tree in range(trees):
            if not stale[tree]:
                continue
            stale[tree], first, last = False, graph.starts[tree], graph.starts[tree + 1]
            total = _believe(graph, tree, scores, messages, beliefs)
            for edge in range(graph.edges[tree], graph.edges[tree + 1] if sweep < MAX_SWEEPS else 0):
                for i in range(last - first):
                    cavity[i] = beliefs[first + i] / messages[graph.at[edge] + i]
                _send(graph, edge, cavity, last - first, messages, stale)
            for branch in range(first, last):
                beliefs[branch] /= total
    return beliefs


@kernel
def _believe(graph: Conflicts, tree: int, scores: Vector, messages: Vector, odds: Vector) -> float:
    """Fill the odds of a tree's branches, given what its rivals leave of each; return their sum, plus 1 for none."""
    total = 1.0
    for branch in range(graph.starts[tree], graph.starts[tree + 1]):
        odds[branch] = math.exp(scores[branch])
        for edge in range(graph.edges[tree], graph.edges[tree + 1]):
            odds[branch] *= messages[graph.at[edge] + branch - graph.starts[tree]]
        total += odds[branch]
    return total


@kernel
def _send(graph: Conflicts, edge: int, odds: Vector, count: int, messages: Vector, stale: Flags) -> None:
    """Tell each of a rival's branches the chance that this tree, without that rival, leaves its plots alone."""
    total, back = 1.0, graph.back[edge]
    for i in range(count):
        total += odds[i]
    for place in range(graph.at[back], graph.at[back + 1]):
        if graph.clash[place]:
            left = 1.0
            for i in range(count):
                left += odds[i] * (~graph.clash[place] >> i & 1)
            if abs(left / total - messages[place]) > TOLERANCE * messages[place]:
                stale[graph.rival[edge]] = True
                messages[place] = left / total
