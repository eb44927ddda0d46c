"""The cycle of the multiple hypothesis tracker: predict each leaf, branch, weigh, prune, and update the survivors.

A track is a tree, and each leaf is one account of which plots were its own, with an IMM of its own.
"""

from typing import NamedTuple

import numpy as np

from jink_algorithms.association import Stage, Verdict
from jink_algorithms.config import TrackerSettings
from jink_algorithms.filters.imm import Imm
from jink_algorithms.mht.branching import NONE, Stems, branch, with_rivals
from jink_algorithms.mht.clusters import places, spread
from jink_algorithms.mht.leaves import Mixtures, as_matrix, leaf_type, normalised
from jink_algorithms.mht.pruning import Weighed, prune, weigh
from jink_algorithms.models import models_of, state_size
from jink_algorithms.records import REVISES, VISIT, Flags, Indices, Matrix, Records, Vector

MAX_SCORE = 60.0  # a tree's scores are lowered together to this; it is certain long before
REACH = 0.5  # of the search's deviation; a gate is five of its own wide, so it covers 2.5 of these


class Limits(NamedTuple):
    depth: int
    leaves: int
    least: float
    max_nodes: int
    hypotheses: int


class Search(NamedTuple):
    """A target that has been missed up to `looks` times may have faded, or manoeuvred beyond what its modes allow."""

    looks: int
    fade: float
    chance: float
    acceleration: float


class Forest:
    """A filter and its association rule. `_stems` and `_weighed` only pass between the steps of one look."""

    _stems: Stems
    _weighed: Weighed

    def __init__(self, settings: TrackerSettings, axes: int, limits: Limits, search: Search) -> None:
        self._imm, self._axes, self._lifetime = Imm(settings, axes), axes, settings.lifetime
        self._limits, self._search = limits, search
        self._leaf = leaf_type(self._imm.width, axes, limits.depth)
        self._mixtures = Mixtures(len(settings.modes), state_size(axes, models_of(settings)), axes)
        self.mode_names, self.width = self._imm.mode_names, limits.leaves * self._leaf.itemsize // 8

    def trees(self, states: Matrix) -> Records:
        """A view of states as leaves, (tracks, slots)."""
        return states.view(self._leaf)

    def start(self, plots: Records, states: Matrix) -> None:
        states[:] = 0.0
        self._imm.start(plots, states)
        roots = self.trees(states)[:, 0]
        roots["looks"] = roots["alive"] = roots["chance"] = roots["shown"] = 1.0
        roots["score"] = np.log(plots["novelty"] / np.maximum(plots["clutter"], plots["novelty"]))
        roots["path"][:, 0], roots["times"][:, 0] = plots["serial"], plots["time"]
        roots["past"][:, 0] = self._mixtures.means(roots["imm"])

    @np.errstate(all="ignore")
    def predict(self, states: Matrix, visits: Records, pairs: Records) -> Matrix:
        visit, leaves = self._leaves_of(states, visits["row"])
        ordinary, lost = len(leaves), np.flatnonzero(self._searching(leaves))
        stems, prior = np.concatenate([np.arange(ordinary), lost]), np.ones(ordinary + len(lost))
        if len(lost):
            visit, leaves = visit[stems], leaves.take(stems)
            prior[lost], prior[ordinary:] = 1 - self._search.chance, self._search.chance
            self._widen(leaves[ordinary:], visits["interval"][visit[ordinary:]])
        visible = 1 - self._search.fade * self._searching(leaves)
        counts = (visits["last"] - visits["first"])[visit]
        stem_of, place = spread(counts)
        pair_of = visits["first"][visit[stem_of]] + place
        steps, trials = _steps(counts), pairs.take(pair_of)
        steps["interval"] = visits["interval"][visit]
        predictions = self._imm.predict(as_matrix(leaves), steps, trials)
        # p(y) = Σ over leaves of P(leaf | the target exists) p(y | leaf)
        weights = normalised(leaves["chance"] * leaves["alive"] * prior, visit)
        likelihoods = np.full(len(pairs), -np.inf)
        np.logaddexp.at(likelihoods, pair_of, np.log(weights)[stem_of] + trials["log_likelihood"])
        pairs["log_likelihood"] = likelihoods
        self._stems = Stems(visit, leaves, prior, visible, ordinary, predictions, trials, stem_of, pair_of)
        return predictions

    @np.errstate(all="ignore")
    def associate(self, stage: Stage) -> Verdict:
        """Sum the probabilities of this look's branches, plot by plot. Also sets the contest's `unseen`."""
        contest, visits = stage.contest, len(stage.visits)
        if not visits:
            return Verdict(np.zeros(0), np.ones(0), np.ones(contest.plots))
        branches, cut = branch(stage, self._stems, self._lifetime)
        branches = with_rivals(stage, self.trees(stage.states), branches)
        self._weighed = weigh(branches, cut, self._limits.max_nodes, self._limits.hypotheses)
        branches, belief = self._weighed.branches, self._weighed.belief
        hit = branches.trial != NONE
        share = _sums(self._stems.pair_of[branches.trial[hit]], belief[hit], len(contest.odds))
        missed = np.maximum(1 - _sums(branches.visit[hit], belief[hit], visits), 1e-300)
        unseen = _sums(branches.visit[~hit], (belief * branches.alive)[~hit], visits)
        missed = np.maximum(missed, unseen)
        contest.unseen[:] = unseen / missed
        return Verdict(share, missed, np.maximum(1 - _sums(contest.plot, share, contest.plots), 1e-12))

    @np.errstate(all="ignore")
    def update(self, predictions: Matrix, visits: Records, pairs: Records, states: Matrix) -> None:
        due = visits["due"] != 0
        if not due.any():
            return
        weighed, limits = self._weighed, self._limits
        kept, visits["bounded"] = prune(weighed, due, limits.depth, limits.leaves, limits.least)
        branches = weighed.branches.take(kept)
        leaves, hit, visit = self._stems.leaves.take(branches.stem), branches.trial != NONE, branches.visit
        steps, trials = _steps(hit.astype(np.int64)), self._stems.trials.take(branches.trial[hit])
        steps["miss"], trials["share"] = ~hit, 1.0
        self._imm.update(predictions.take(branches.stem, axis=0), steps, trials, as_matrix(leaves))

        highest = np.full(len(visits), MAX_SCORE)
        np.maximum.at(highest, visit, branches.score)
        leaves["score"], leaves["alive"] = branches.score - (highest[visit] - MAX_SCORE), branches.alive
        leaves["chance"] = normalised(weighed.belief[kept], visit)
        leaves["shown"] = _shown(leaves, weighed.fits[kept], weighed.chosen[kept], visit)
        leaves["path"] = branches.path
        self._remember(leaves, hit, visits["time"][visit], visits["interval"][visit])
        states[visits["row"][due]] = 0.0
        states.reshape(len(states), self._limits.leaves, -1)[branches.row, places(visit)] = as_matrix(leaves)

    @np.errstate(all="ignore")
    def summarise(self, states: Matrix, rows: Indices, tracks: Records, modes: Matrix) -> None:
        if not len(rows):
            return
        tree, leaves = self._leaves_of(states, rows)
        blended = np.empty((len(tracks), self._imm.width))
        blended[rows] = self._mixtures.blend(leaves["imm"], leaves["shown"], tree)
        self._imm.summarise(blended, rows, tracks, modes)
        self._open_gates(leaves, tree, rows, tracks)
        best, depth, axes = leaves.take(tree.searchsorted(np.arange(len(rows)))), self._limits.depth, self._axes
        tracks["revision"][rows] = np.where(best["looks"] > depth, REVISES, 0)
        tracks["revised_time"][rows] = best["times"][:, depth]
        tracks["revised_mean"][rows, :axes] = best["past"][:, depth, :axes]
        tracks["revised_mean"][rows, 3 : 3 + axes] = best["past"][:, depth, axes:]

    def _leaves_of(self, states: Matrix, rows: Indices) -> tuple[Indices, Records]:
        """Copies of the leaves of these rows, each with the place of its row among them."""
        trees = self.trees(states)
        tree, slot = (trees["looks"][rows] > 0).nonzero()
        return tree, trees.reshape(-1).take(rows[tree] * self._limits.leaves + slot)

    def _remember(self, leaves: Records, hit: Flags, times: Indices, intervals: Vector) -> None:
        leaves["looks"] += 1
        leaves["misses"] = np.where(hit, 0.0, leaves["misses"] + 1)
        leaves["unseen"] = np.where(hit, 0.0, leaves["unseen"] + intervals)
        for name, latest in (("times", times), ("past", self._mixtures.means(leaves["imm"]))):
            leaves[name][:, 1:] = leaves[name][:, :-1]
            leaves[name][:, 0] = latest

    def _searching(self, leaves: Records) -> Flags:
        """The test for a lost target: the leaf was more likely true than not, and its last look found nothing."""
        return np.asarray((leaves["score"] > 0) & (leaves["misses"] > 0) & (leaves["misses"] <= self._search.looks))

    def _widen(self, leaves: Records, intervals: Vector) -> None:
        """Allow for an unknown acceleration a from the last plot on: once predicted, errors of a T²/2 and a T."""
        span = leaves["unseen"] + intervals
        velocity = self._search.acceleration * span
        self._mixtures.widen(leaves["imm"], velocity * (span / 2 - intervals), velocity)

    def _open_gates(self, leaves: Records, tree: Indices, rows: Indices, tracks: Records) -> None:
        """Add the terms in τ², τ³ and τ⁴ of a² (T + τ)⁴/4 to the growth, as far as a track's leaves are searching."""
        variance = leaves["shown"] * self._searching(leaves) * (REACH * self._search.acceleration) ** 2
        for term, factor in enumerate((1.5 * leaves["unseen"] ** 2, leaves["unseen"], 0.25)):
            tracks["growth"][rows, :2, term] += np.bincount(tree, variance * factor)[:, None]


def _steps(counts: Indices) -> Records:
    """Visits for the IMM's kernels: one to each row of a matrix of leaves, with this many pairs."""
    steps = np.zeros(len(counts), VISIT)
    steps["row"], steps["due"], steps["last"] = np.arange(len(counts)), 1, counts.cumsum()
    steps["first"] = steps["last"] - counts
    return steps


def _sums(groups: Indices, values: Vector, count: int) -> Vector:
    return np.bincount(groups, values, count).astype(np.float64, copy=False)


def _shown(leaves: Records, fits: Flags, chosen: Flags, tree: Indices) -> Vector:
    """The leaves' weights given the other trees' best branches, which keeps neighbours from drawing together."""
    held = np.bincount(tree, chosen)[tree] > 0
    return normalised(np.where(held, fits * np.exp(leaves["score"]), leaves["chance"]) * leaves["alive"], tree)
