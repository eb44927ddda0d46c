"""Grow each visited tree by one look: every leaf branches into a miss, and into each plot that it could have made."""

from typing import NamedTuple

import numpy as np

from jink_algorithms.association import Stage
from jink_algorithms.existence import NEGLIGIBLE
from jink_algorithms.mht.clusters import MAX_BRANCHES, clusters_of, places
from jink_algorithms.records import DELETED, Flags, Indices, Matrix, Records, Vector

NONE = -1


class Stems(NamedTuple):
    """The leaves of the visited trees, predicted; after them, a widened copy of each that is searching."""

    visit: Indices
    leaves: Records
    prior: Vector  # each one's part of its leaf, if the target is seen
    visible: Vector  # the probability that its target has not faded
    ordinary: int  # how many are not copies
    predictions: Matrix
    trials: Records  # each stem's own copy of each pair of its visit
    stem_of: Indices  # for each trial
    pair_of: Indices


class Branches(NamedTuple):
    """The hypotheses of one look. A tree that is not visited has its leaves for branches."""

    row: Indices
    visit: Indices  # NONE, as are the next two, for a tree that is not visited
    stem: Indices
    trial: Indices  # NONE for a miss
    score: Vector
    alive: Vector
    promise: Vector  # its weight within its tree, before rivals have their say on this look's plots
    path: Indices

    def take(self, which: Indices | Flags) -> "Branches":
        return Branches._make(column[which] for column in self)


def branch(stage: Stage, stems: Stems, lifetime: float) -> tuple[Branches, Vector]:
    """The branches of the visited trees, and the share of each visit's weight that there was no room for."""
    visits, leaves, ordinary = stage.visits, stems.leaves, np.arange(stems.ordinary)
    alive = leaves["alive"] * np.exp(-visits["interval"] / lifetime)[stems.visit]
    detection = visits["detection"][stems.visit] * stems.visible
    # A miss weighs 1 − r P_D, and a plot r P_D g(y) / λ.
    miss, hit = 1 - alive * detection, (alive * stems.visible * stems.prior)[stems.stem_of] * _ratios(stage, stems)
    trial = np.flatnonzero(hit > NEGLIGIBLE * (alive * (1 - detection))[stems.stem_of])
    stem, factor = np.concatenate([ordinary, stems.stem_of[trial]]), np.concatenate([miss[ordinary], hit[trial]])
    path = np.zeros((len(stem), leaves["path"].shape[1]), np.int64)
    path[:, 1:], path[stems.ordinary :, 0] = leaves["path"][stem, :-1], stage.pairs["serial"][stems.pair_of[trial]]
    branches = Branches(
        row=visits["row"][stems.visit[stem]],
        visit=stems.visit[stem],
        stem=stem,
        trial=np.concatenate([np.full(stems.ordinary, NONE), trial]),
        score=leaves["score"][stem] + np.log(factor),
        alive=np.concatenate([(alive * (1 - detection) / miss)[ordinary], np.ones(len(trial))]),
        promise=leaves["chance"][stem] * factor,
        path=path,
    )
    return _most_promising(branches, len(visits))


def _ratios(stage: Stage, stems: Stems) -> Vector:
    """P_D g(y) / λ for each trial: its pair's ratio in the contest, with the leaf's likelihood for the tree's."""
    visits, pairs, pair = stage.visits, stage.pairs, stems.pair_of
    visit = stems.visit[stems.stem_of]
    existence, stray = visits["existence"][visit], visits["stray"][visit]
    # What earlier tracks took of a plot is put back, because their claims are weighed with the rest.
    free = stage.plots["free"][stage.contest.plot[pair]]
    ratio = stage.contest.odds[pair] * (1 - existence * visits["detection"][visit]) / (existence * free)
    kept, strayed = np.log1p(-stray), np.log(stray * pairs["gate_density"][pair])
    own = np.logaddexp(kept + stems.trials["log_likelihood"], strayed)
    return np.asarray(
        np.minimum(ratio * np.exp(own - np.logaddexp(kept + pairs["log_likelihood"][pair], strayed)), 1e30)
    )


def _most_promising(branches: Branches, visits: int) -> tuple[Branches, Vector]:
    """The miss of each tree's first leaf always stays, so that the last global hypothesis can go on."""
    urgency = branches.promise.copy()
    urgency[np.unique(branches.visit, return_index=True)[1]] = np.inf
    order = np.lexsort((-urgency, branches.visit))
    room = places(branches.visit[order]) < MAX_BRANCHES
    cut = np.bincount(branches.visit[order[~room]], branches.promise[order[~room]], visits)
    return branches.take(order[room]), cut / np.bincount(branches.visit, branches.promise)


def with_rivals(stage: Stage, trees: Records, branches: Branches) -> Branches:
    """Add the other trees of the visited ones' clusters, and sort by row and then by falling score."""
    living = stage.tracks["status"] != DELETED
    used = (trees["looks"][: len(living)] > 0) & living[:, None]
    cluster = clusters_of(trees["path"], used.sum(axis=1), stage.visits, stage.pairs)
    involved = np.zeros(len(living), np.bool_)
    involved[cluster[stage.visits["row"]]] = True
    involved = involved[cluster]
    involved[stage.visits["row"]] = False
    leaves = (used & involved[:, None]).nonzero()
    none, figures = np.full(len(leaves[0]), NONE), (trees[name][leaves] for name in ("score", "alive", "chance"))
    rivals = (leaves[0], none, none, none, *figures, trees["path"][leaves].astype(np.int64))
    branches = Branches._make(np.concatenate(columns) for columns in zip(branches, rivals, strict=True))
    return branches.take(np.lexsort((-branches.score, branches.row)))
