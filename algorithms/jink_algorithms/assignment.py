"""Global nearest neighbour: each track takes one plot or none, in the likeliest way for all of them together."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from jink_algorithms.association import Contest, Verdict, independent
from jink_algorithms.records import Indices, Vector

ESTABLISHED = 0.01  # a track that would still be this likely after a miss chooses before the others
SENIORITY = 1000.0  # more than any log likelihood ratio


def nearest(contest: Contest) -> Verdict:
    """Filters get a share of 1 or 0. A track's confidence is still that of Bayes' rule, given the plot that it took."""
    tracks = np.repeat(np.arange(len(contest.unseen)), np.diff(contest.starts))
    unseen = contest.unseen[tracks].clip(1e-300)
    pairs = np.flatnonzero(contest.odds > unseen)  # likelier than a miss, if the track exists
    gains = np.log(contest.odds[pairs] / unseen[pairs]) + SENIORITY * (unseen[pairs] > ESTABLISHED)
    chosen, odds = pairs[best_assignment(tracks[pairs], contest.plot[pairs], gains)], np.zeros(len(tracks))
    odds[chosen] = contest.odds[chosen]
    verdict = independent(contest._replace(odds=odds))
    verdict.share[chosen] += unseen[chosen] * verdict.missed[tracks[chosen]]
    verdict.missed[tracks[chosen]] = 0.0
    return verdict


def best_assignment(rows: Indices, columns: Indices, gains: Vector) -> Indices:
    """Which of the pairs, sorted by row, give the greatest total gain with no row or column used twice."""
    alone = (np.bincount(rows)[rows] == 1) & (np.bincount(columns)[columns] == 1)
    rivals = np.flatnonzero(~alone)
    if not len(rivals):
        return np.arange(len(rows))
    row, column = np.unique(rows[rivals], return_inverse=True)[1], columns[rivals]
    count, spare = row[-1] + 1, column.max() + 1
    # Each row has a spare column of its own, at no gain, so that all can be matched. The solver takes no zeros.
    places = (np.r_[row, 0:count].astype(np.int32), np.r_[column, spare : spare + count].astype(np.int32))
    graph = csr_array((np.r_[gains[rivals], np.zeros(count)] + 1, places))
    matched = min_weight_full_bipartite_matching(graph, maximize=True)[1]
    return np.concatenate([np.flatnonzero(alone), rivals[matched[row] == column]])
