"""The multiple hypothesis tracker, against enumeration, against the IMM, and on scenes that need hindsight."""

import itertools

import numpy as np
import pytest
from pydantic import ValidationError
from scipy.optimize import Bounds, LinearConstraint, milp

from jink_algorithms import Config
from jink_algorithms.batch import make_batch
from jink_algorithms.engine import Engine
from jink_algorithms.filters.imm import Imm
from jink_algorithms.mht.best import NONE, best_hypothesis, compatible
from jink_algorithms.mht.clusters import MAX_RIVALS, conflicts_of
from jink_algorithms.mht.knots import untangle
from jink_algorithms.mht.leaves import Mixtures
from jink_algorithms.mht.marginals import marginals
from jink_algorithms.records import PAIR, VISIT
from jink_algorithms.updates import concatenate, revise
from jink_algorithms.visits import GATE_PROBABILITY
from tests.support.scenes import ROTATING, STARING, Traffic, cartesian, cut, ids, line, run, tracker
from tests.support.stored import Stored

pytestmark = pytest.mark.xdist_group("imm-mht")

KNOWN = STARING | {"clutter_density": 1e-8}
ROOMY = {"leaves": 48, "depth": 2, "hypotheses": 5000}


def mht(sensor=KNOWN, **parameters):
    return tracker(sensor, method="imm-mht", parameters=parameters)


def engine(sensor=KNOWN, max_tracks=1000, **parameters):
    settings = {"method": "imm-mht", "parameters": parameters, "max_tracks": max_tracks}
    return Engine(Config.model_validate({"tracker": settings, "sensors": {"radar": sensor}}))


def feed(found, scans):
    return [found.feed(make_batch(found.config, "radar", time, plots)) for time, plots in scans]


def leaves_of(found):
    trees = found._filter.trees(found._table.states)[found._table.alive()]
    return [tree[tree["looks"] > 0] for tree in trees]


def forest(seed, trees, branches, plots, looks=3):
    """Random branches, which in each look miss or have one of its plots."""
    random = np.random.default_rng(seed)
    tree = np.arange(trees).repeat(random.integers(1, branches + 1, trees))
    paths = random.integers(0, plots + 1, (len(tree), looks))
    scores = random.normal(3, 3, len(tree))
    return tree, np.where(paths, paths + 1000 * np.arange(looks), 0), scores[np.lexsort((-scores, tree))]


def hypotheses(tree, paths):
    """Every way to take at most one branch of each tree with no plot twice."""
    for taken in itertools.product(*([None, *np.flatnonzero(tree == each)] for each in np.unique(tree))):
        branches = [branch for branch in taken if branch is not None]
        if feasible(paths[branches]):
            yield branches


def feasible(paths):
    plots = paths[paths > 0].tolist()
    return len(set(plots)) == len(plots)


def solve(tree, paths, scores, max_nodes=10**6):
    graph, _ = conflicts_of(tree, paths, scores, tree[-1] + 1)
    chosen, cut_short = best_hypothesis(graph, scores, marginals(graph, scores), max_nodes)
    return (graph.starts[:-1] + chosen)[chosen != NONE], cut_short.any(), compatible(graph, chosen)


def probabilities(tree, paths, scores):
    graph, _ = conflicts_of(tree, paths, scores, tree[-1] + 1)
    beliefs = marginals(graph, scores)
    chosen, _ = best_hypothesis(graph, scores, beliefs, 10**6)
    return untangle(graph, scores, beliefs, chosen, np.ones(len(chosen), bool), 5000)[0]


def test_the_best_global_hypothesis_is_that_of_brute_force():
    improved = 0
    for seed in range(100):
        tree, paths, scores = forest(seed, trees=5, branches=4, plots=4 + seed % 8)
        best, cut_short, fits = solve(tree, paths, scores)
        assert (best.tolist(), cut_short) == (
            max(hypotheses(tree, paths), key=lambda taken: scores[taken].sum()),
            False,
        )
        assert fits.tolist() == [feasible(paths[[i, *best[tree[best] != tree[i]]]]) for i in range(len(tree))]
        improved += scores[best].sum() > scores[solve(tree, paths, scores, max_nodes=1)[0]].sum()
    assert improved > 0  # so the search, and not its greedy start, was tested


@pytest.mark.parametrize("seed", range(4))
def test_a_large_cluster_agrees_with_an_integer_program_and_a_search_cut_short_is_still_feasible(seed):
    tree, paths, scores = forest(seed, trees=16, branches=8, plots=20)
    rows = [tree == each for each in np.unique(tree)] + [(paths == p).any(axis=1) for p in np.unique(paths[paths > 0])]
    once = LinearConstraint(np.array(rows, float), ub=1)
    optimum = -milp(-scores, constraints=once, integrality=1, bounds=Bounds(0, 1), options={"mip_rel_gap": 0}).fun
    best, cut_short, _ = solve(tree, paths, scores)
    assert (scores[best].sum(), cut_short) == (pytest.approx(optimum), False)
    best, cut_short, _ = solve(tree, paths, scores, max_nodes=3)
    assert (feasible(paths[best]), cut_short) == (True, True)
    assert 0.7 * optimum < scores[best].sum() < optimum + 1e-6


@pytest.mark.parametrize("trees", [2, 3, 5])
def test_probabilities_are_those_of_enumeration(trees):
    for seed in range(20):
        tree, paths, scores = forest(seed, trees, branches=4, plots=6)
        scores[tree.searchsorted(range(trees))] += 10 * (scores[tree.searchsorted(range(trees))] < 0)  # none is weak
        exact, total = np.zeros(len(tree)), 0.0
        for taken in hypotheses(tree, paths):
            exact[taken] += np.exp(scores[taken].sum())
            total += np.exp(scores[taken].sum())
        assert probabilities(tree, paths, scores) == pytest.approx(exact / total, abs=0.01)


def test_a_weak_tree_gets_only_the_plots_that_a_knot_leaves():
    """Three sure trees share three plots in any order, so none is left for a fourth."""
    tree, paths = np.array([0, 0, 0, 1, 1, 1, 2, 2, 2, 3]), np.array([[1, 2, 3] * 3 + [1]]).T
    assert probabilities(tree, paths, np.array([20.0] * 9 + [-0.1])) == pytest.approx([1 / 3] * 9 + [0], abs=1e-3)


def test_a_plot_has_room_for_only_its_strongest_claimants():
    count = MAX_RIVALS + 3
    _, ousted = conflicts_of(np.arange(count), np.full((count, 1), 7), np.arange(count, dtype=float), count)
    assert np.flatnonzero(ousted).tolist() == [0, 1, 2]


def test_the_tracker_finds_the_best_of_all_ways_to_deal_three_scans_to_two_targets():
    """The scores here come from running one IMM along each sequence of plots."""
    for seed in range(3):
        random, found = (
            np.random.default_rng(seed),
            engine(max_tracks=2, depth=3, leaves=48, least_probability=0.0, search_looks=0),
        )
        noise = random.normal(0, 30, (13, 3, 2)) @ [1, 1j]
        places = [20_000 + 600 * k + np.array([1j, -1j, 0]) * max(50, 2000 - 200 * k) + noise[k] for k in range(13)]
        scans = [(4.0 * k, cartesian(places[k][: 2 + (k > 9)])) for k in range(13)]
        feed(found, scans[:10])
        imm, before = Imm(found.config.tracker, 2), [tree.copy() for tree in leaves_of(found)]
        feed(found, scans[10:])

        def score(leaf, sequence, imm=imm, places=places):
            state, total, alive, seen = leaf["imm"][None].copy(), leaf["score"], leaf["alive"], 0.9 * GATE_PROBABILITY
            for plot, points in zip(sequence, places[10:], strict=True):
                visit, pair, alive = np.zeros(1, VISIT), np.zeros(1, PAIR), alive * np.exp(-4 / 400)
                visit["interval"], visit["due"], visit["last"], visit["miss"] = 4, 1, plot >= 0, plot < 0
                pair["position"], pair["noise"] = [points[plot].real, points[plot].imag, 0], 900 * np.eye(3)
                pair["share"] = 1
                imm.update(imm.predict(state, visit, pair), visit, pair, state)
                total += np.log(1 - alive * seen) if plot < 0 else np.log(alive * 0.9e8) + pair["log_likelihood"][0]
                alive = alive * (1 - seen) / (1 - alive * seen) if plot < 0 else 1.0
            return total, state

        sequences = list(itertools.product(range(-1, 3), repeat=3))
        one, two = ({sequence: score(tree[0], sequence) for sequence in sequences} for tree in before)
        dealt = [
            (a, b) for a in sequences for b in sequences if all(p != q or p < 0 for p, q in zip(a, b, strict=True))
        ]
        a, b = max(dealt, key=lambda both: one[both[0]][0] + two[both[1]][0])
        for tree, (_, state) in zip(leaves_of(found), (one[a], two[b]), strict=True):
            assert tree[0]["imm"] == pytest.approx(state[0], rel=1e-6, abs=1e-9)


def test_with_no_doubt_about_plots_it_is_the_imm():
    sensor, scans = STARING | {"clutter_density": 1e-13}, list(Traffic(3, seed=1).scans(20, detection=1.0))
    ours, theirs = run(mht(sensor), scans)[-3:], run(tracker(sensor, method="imm-ipda"), scans)[-3:]
    for row, other in zip(ours, theirs, strict=True):
        names = ("x", "y", "vx", "vy", "var_x", "confidence")
        assert [row[name] for name in names] == pytest.approx([other[name] for name in names], rel=1e-3)
        assert row["modes"] == pytest.approx(other["modes"], abs=1e-3)


def test_blending_leaves_keeps_the_moments_of_each_mode():
    random, lower = np.random.default_rng(0), np.tril_indices(4)
    chances, weights = random.dirichlet([1, 1], 3), np.array([0.2, 0.5, 0.3])
    means, roots = random.normal(size=(3, 2, 4)), random.normal(size=(3, 2, 4, 4))
    spreads = roots @ roots.swapaxes(2, 3)
    states = np.hstack([chances, np.concatenate([means, spreads[:, :, *lower]], axis=2).reshape(3, -1)])
    blended = Mixtures(2, 4, 2).blend(states, weights, np.zeros(3, int))[0]
    assert blended[:2] == pytest.approx(weights @ chances)
    for mode, found in enumerate(blended[2:].reshape(2, -1)):
        share = weights * chances[:, mode]
        spread = np.average(spreads[:, mode], 0, share) + np.cov(means[:, mode].T, aweights=share, ddof=0)
        assert found == pytest.approx([*np.average(means[:, mode], 0, share), *spread[lower]])


def decoyed():
    """A target due east, whose plot in scan 10 is wide of the mark while a false one is nearer."""
    scans = line(18, start=20_000, velocity=150)
    scans[10] = (40.0, cartesian([26_000 + 90j, 26_000 - 70j]))
    scans[11:] = [(time, cartesian([20_000 + 150 * time + 22j * (time - 36)])) for time, _ in scans[11:]]
    return scans


def test_later_plots_overturn_an_association_and_the_history_shows_it():
    found = engine(depth=3)
    updates = concatenate(found.layout, feed(found, decoyed()))
    updates = updates._take(updates["track"] == 1)
    live, later = updates.rows(), revise(updates).rows()
    assert live[10]["y"] < 0
    assert later[10]["y"] > 30
    assert [row.get("revised", False) for row in later] == [True] * 15 + [False] * 3
    assert (later[8]["x"], later[8]["vx"]) == pytest.approx((live[8]["x"], live[8]["vx"]), abs=0.5)


def test_leaves_agree_on_all_but_the_last_looks_and_the_best_ones_share_no_plot():
    found, widest = engine(STARING | {"clutter_density": 3e-7}, depth=2), 0
    for scan in Traffic(6, seed=3, radius=4000).scans(12, clutter=15):
        feed(found, [scan])
        trees = leaves_of(found)
        assert all((tree["path"][:, 2:] == tree["path"][0, 2:]).all() for tree in trees)
        sure = [tree["path"][0] for tree, c in zip(trees, found.tracks()["confidence"], strict=True) if c > 0.99]
        assert feasible(np.array(sure))
        widest = max(widest, *map(len, trees))
    assert (widest > 4, len(sure) >= 5) == (True, True)


@pytest.mark.parametrize(
    ("sensor", "columns"),
    [
        ({"amplitude": {"threshold": 2.5, "mean_snr_db": 15}}, {"amplitude": [6.0, 2.6]}),
        ({"rank_cells": 16}, {"rank": [16, 9]}),
        ({"sigma_range_rate": 2}, {"range_rate": [150.0, 100.0]}),
    ],
)
def test_amplitude_rank_and_range_rate_decide_between_two_plots(sensor, columns):
    def ending(extra):
        scans = [*line(10, start=20_000, velocity=150), (40.0, cartesian([26_000 + 60j, 26_000 - 60j]) | extra)]
        return next(row["y"] for row in run(mht(KNOWN | sensor), scans) if (row["time"], row["track"]) == (40, 1))

    assert ending({}) == pytest.approx(0, abs=0.1)
    assert ending(columns) > 15
    assert ending({name: values[::-1] for name, values in columns.items()}) < -15


def test_a_target_that_swerves_while_missed_is_reacquired_under_its_id():
    scans = [*line(12, start=20_000, velocity=150), (48.0, {})]
    scans += [(time, cartesian([20_000 + 150 * time + 160j * (time - 47)])) for time in np.arange(52.0, 80, 4)]
    assert ids(run(mht(), scans)) == [1]
    assert len(ids(run(mht(search_looks=0), scans))) == 2


def test_a_track_outlasts_a_short_fade_and_still_ends_when_its_target_does():
    scans = [(time, {} if 10 <= k < 13 or k >= 20 else plots) for k, (time, plots) in enumerate(line(26))]
    rows = run(mht(), scans)
    assert (ids(rows), rows[-1]["reason"], rows[-1]["time"]) == ([1], "lost", 92)
    assert len(ids(run(mht(fade_probability=0.0), scans))) == 2


def pack(scans):
    """Four targets abreast, as far apart as two errors of a plot."""
    random = np.random.default_rng(5)
    for k in range(scans):
        places = 20_000 + 600 * k + 1j * np.arange(4) * (70 + 5 * max(10 - k, 0) ** 2)
        yield 4.0 * k, cartesian(places + random.normal(0, 30, (4, 2)) @ [1, 1j])


@pytest.mark.parametrize("limit", [{"max_nodes": 1}, {"leaves": 2}, {"hypotheses": 3}])
def test_a_bound_that_bites_is_counted_and_the_tracks_go_on(limit):
    roomy, tight = mht(**ROOMY), mht(**ROOMY | limit)
    for found in (roomy, tight):
        assert sum(row["time"] == 60 and row["status"] == "confirmed" for row in run(found, pack(16))) == 4
    assert tight.counters["bounded"] > roomy.counters["bounded"]


def test_clusters_survive_restarts_under_a_rotating_radar():
    steady, restarted, stored = engine(ROTATING), engine(ROTATING), Stored()
    for time, plots in cut(Traffic(8, seed=4, radius=5000).rotations(8, clutter=15), 20):
        batch = make_batch(steady.config, "radar", time, plots)
        assert restarted.feed(batch).rows(covariance=True) == steady.feed(batch).rows(covariance=True)
        restarted = stored.restarted(restarted)
    assert max(map(len, leaves_of(steady))) > 4


def test_a_tree_whose_arithmetic_fails_ends_alone():
    found, scans = engine(), list(pack(14))
    feed(found, scans[:11])
    found._table.states[found._table.alive()[1], 3] = np.nan
    rows = concatenate(found.layout, feed(found, scans[11:])).rows()
    assert [row["track"] for row in rows if row.get("reason") == "numerical failure"] == [2]
    assert {1, 3, 4} <= {row["track"] for row in rows if row["time"] == 52 and row["status"] == "confirmed"}


def test_another_association_is_refused():
    with pytest.raises(ValidationError, match="weighs the plots of several looks jointly"):
        tracker(method="imm-mht", association="gnn")
