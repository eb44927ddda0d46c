"""The (N, M)-scan filter against enumeration of every history of plots and modes, and against GPB1 and GPB2."""

import functools
import itertools
from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pytest
from pydantic import ValidationError
from scipy.linalg import expm

from jink_algorithms import Config, methods
from jink_algorithms.config import TrackerSettings
from jink_algorithms.filters.n_scan import MODE_BITS, PLOT_BITS
from jink_algorithms.gating import MAX_PAIRS
from jink_algorithms.records import PAIR, PLOT, SECOND, TRACK, VISIT
from jink_algorithms.updates import concatenate, revise
from tests.support.scenes import STARING, Traffic, cartesian, line, run, tracker

NOISES, SOJOURNS = np.array([0.5, 3.0, 12.0]), np.array([40.0, 20.0, 10.0])
MODES = {
    name: {"model": "cv", "noise": noise, "sojourn": sojourn}
    for name, noise, sojourn in zip(("calm", "rough", "wild"), NOISES.tolist(), SOJOURNS.tolist(), strict=True)
}
RATES = (1 - 3 * np.eye(3)) / 2 / SOJOURNS[:, None]
R, MISS, FACTOR = 30.0**2 * np.eye(2), 0.2, 3e4  # FACTOR is P_D / λ


class Term(NamedTuple):
    plots: tuple
    modes: tuple
    weight: float
    means: np.ndarray  # a row for each look
    covariance: np.ndarray


def looks(count, seed=0):
    """Uneven times, each with two plots near a target, or one at the third."""
    random = np.random.default_rng(seed)
    times = random.integers(1, 5, count).cumsum()
    return [(t, random.normal([100.0 * t, 0], 50, (1 if k == 2 else 2, 2))) for k, t in enumerate(times)]


@functools.cache
def dynamics(interval):
    motion = np.kron([[1, interval], [0, 1]], np.eye(2))
    spread = np.kron([[interval**3 / 3, interval**2 / 2], [interval**2 / 2, interval]], np.eye(2))
    return motion, spread, expm(RATES * interval)


def children(term, interval, plots):
    motion, spread, transition = dynamics(interval)
    chances = transition[term.modes[-1]] if term.modes else SOJOURNS / SOJOURNS.sum()
    for mode, noise in enumerate(NOISES):
        x, p = motion @ term.means[-1], motion @ term.covariance @ motion.T + noise**2 * spread
        s = p[:2, :2] + R
        gain, outcomes = p[:, :2] @ np.linalg.inv(s), [(MISS, x, p)]
        for residual in plots - x[:2]:
            density = np.exp(-residual @ np.linalg.solve(s, residual) / 2) / (2 * np.pi * np.sqrt(np.linalg.det(s)))
            outcomes.append((FACTOR * density, x + gain @ residual, p - gain @ s @ gain.T))
        for choice, (ratio, mean, covariance) in enumerate(outcomes):
            weight, means = term.weight * chances[mode] * ratio, np.vstack([term.means, mean])
            yield Term((*term.plots, choice), (*term.modes, mode), weight, means, covariance)


def merged(terms):
    weights, means = np.array([term.weight for term in terms]), np.array([term.means for term in terms])
    shares, covariances = weights / weights.sum(), np.array([term.covariance for term in terms])
    mean = np.einsum("k,kij", shares, means)
    offsets = means[:, -1] - mean[-1]
    covariance = np.einsum("k,kij", shares, covariances) + offsets.T * shares @ offsets
    return terms[0]._replace(weight=weights.sum(), means=mean, covariance=covariance)


def enumerated(scans, memory=None):
    """Every history, or with `memory` = (N, M ≥ 1) those that differ within it."""
    terms = [Term((), (), 1.0, np.zeros((1, 4)), np.diag([900, 900, 120**2, 120**2]))]
    for (before, _), (time, plots) in itertools.pairwise([(0, None), *scans]):
        groups = defaultdict(list)
        for term in terms:
            for child in children(term, time - before, plots):
                n, m = memory or (len(scans), len(scans))
                groups[child.plots[::-1][:n], child.modes[::-1][:m]].append(child)
        terms = [merged(group) if len(group) > 1 else group[0] for group in groups.values()]
    return terms


def filtered(scans, /, **parameters):
    """The filter alone, with no gate. Returns its track's record, its modes and whether the last look was bounded."""
    settings = {"method": "n-scan", "modes": MODES, "parameters": parameters}
    found = methods.build(Config.model_validate({"tracker": settings, "sensors": {"radar": STARING}})).filter
    first, states = np.zeros(1, PLOT), np.full((1, found.width), np.nan)
    first["noise"][0, :2, :2] = R
    found.start(first, states)
    for (before, _), (time, plots) in itertools.pairwise([(0, None), *scans]):
        visits, pairs = np.zeros(1, VISIT), np.zeros(len(plots), PAIR)
        visits["time"], visits["interval"], visits["last"], visits["due"] = time * SECOND, time - before, len(plots), 1
        pairs["position"][:, :2], pairs["noise"][:, :2, :2] = plots, R
        predictions = found.predict(states, visits, pairs)
        odds = FACTOR * np.exp(pairs["log_likelihood"])
        visits["miss"], pairs["share"] = MISS / (MISS + odds.sum()), odds / (MISS + odds.sum())
        found.update(predictions, visits, pairs, states)
    tracks, modes = np.zeros(1, TRACK), np.zeros((1, 3))
    found.summarise(states, np.arange(1), tracks, modes)
    return tracks[0], modes[0], visits["bounded"][0]


def assert_same(track, terms):
    whole, kept = merged(terms), [0, 1, 3, 4]
    assert track["mean"][kept] == pytest.approx(whole.means[-1], abs=1e-3)
    assert track["covariance"][np.ix_(kept, kept)] == pytest.approx(whole.covariance, rel=1e-4, abs=1e-2)


def test_with_memory_of_the_whole_run_it_is_the_optimal_bayesian_filter():
    terms = enumerated(scans := looks(4))
    assert len(terms) == 3**4 * 3 * 3 * 2 * 3
    track, modes, bounded = filtered(scans, scans=3, manoeuvres=3, hypotheses=1024)
    assert_same(track, terms)
    by_mode = np.bincount([term.modes[-1] for term in terms], [term.weight for term in terms])
    assert (modes, bounded) == (pytest.approx(by_mode / by_mode.sum(), abs=1e-5), 0)
    assert track["revised_time"] == scans[0][0] * SECOND
    assert track["revised_mean"][[0, 1, 3, 4]] == pytest.approx(merged(terms).means[1], abs=1e-3)


@pytest.mark.parametrize("memory", [(0, 1), (0, 4), (1, 1), (2, 2), (3, 1), (4, 1)])
def test_it_merges_just_the_histories_that_agree_within_its_memory(memory):
    terms = enumerated(scans := looks(max(memory) + 2, seed=1), memory)
    track, _, _ = filtered(scans, scans=memory[0], manoeuvres=memory[1], hypotheses=1024)
    assert_same(track, terms)
    assert track["revised_mean"][[0, 1, 3, 4]] == pytest.approx(merged(terms).means[-1 - max(memory)], abs=1e-3)


def shortfall(depth, hypotheses=1024):
    """The mean distance from the optimal estimate, over several runs."""
    settings = [{"scans": n, "manoeuvres": n, "hypotheses": most} for n, most in ((3, 1024), (depth, hypotheses))]
    runs = np.array([[filtered(looks(4, seed), **given)[0]["mean"] for given in settings] for seed in range(8)])
    return np.linalg.norm(runs[:, 0] - runs[:, 1], axis=1).mean()


def test_a_longer_memory_comes_nearer_to_the_optimum():
    assert shortfall(0) > shortfall(1) > shortfall(2) > 0


@pytest.mark.parametrize(("manoeuvres", "other"), [(0, "gpb1"), (1, "gpb2")])
def test_with_no_memory_of_plots_it_is_a_pseudo_bayesian_filter_with_pda(manoeuvres, other):
    scans = list(Traffic(3, seed=4, radius=6000).scans(15, clutter=4))
    ours = run(tracker(method="n-scan", parameters={"scans": 0, "manoeuvres": manoeuvres}), scans)
    theirs = run(tracker(method=other, association="jpda"), scans)
    assert len(ours) == len(theirs) > 30
    for name in ("track", "x", "vy", "var_x", "confidence"):
        assert [row[name] for row in ours] == pytest.approx([row[name] for row in theirs], rel=1e-3, abs=1e-2)


def test_hypotheses_beyond_the_bound_are_merged_and_reported():
    track, _, bounded = filtered(scans := looks(2), scans=2, manoeuvres=2, hypotheses=9)
    assert bounded == 1
    assert_same(track, enumerated(scans))  # nine are all that the first look gives
    assert shortfall(0) > shortfall(3, hypotheses=9) > shortfall(3, hypotheses=81)


def test_a_history_has_room_for_any_plot_in_a_gate_and_any_mode():
    most_modes = TrackerSettings.model_json_schema()["properties"]["modes"]["maxProperties"]
    assert (MAX_PAIRS < 2**PLOT_BITS, most_modes <= 2**MODE_BITS) == (True, True)


def test_later_plots_settle_which_of_two_was_the_targets():
    scans = line(16, start=20_000, velocity=150)
    scans[10] = (40.0, cartesian([26_000 + 70j, 26_000 - 70j]))
    scans[11:] = [(time, cartesian(plots["x"] + 1j * (70 + 8 * (time - 40)))) for time, plots in scans[11:]]
    found = tracker(method="n-scan", parameters={"scans": 3})
    updates = [found.feed("radar", *scan) for scan in scans]
    history = concatenate(updates[0]._layout, updates)
    history = history._take(history["track"] == 1)
    published, revised = ({row["time"]: row for row in rows.rows()} for rows in (history, revise(history)))
    assert published[40]["y"] == pytest.approx(0, abs=1)
    assert revised[40]["y"] > 20
    assert [time for time, row in revised.items() if not row.get("revised")] == [52, 56, 60]


@pytest.mark.parametrize("side", [1, -1])
def test_it_leans_to_the_stronger_of_two_plots(side):
    sensor = STARING | {"amplitude": {"threshold": 2.6, "mean_snr_db": 15}}
    scans = [(time, plots | {"amplitude": [6.0]}) for time, plots in line(10, start=20_000, velocity=150)]
    scans.append((40.0, cartesian([26_000 + 60j * side, 26_000 - 60j * side]) | {"amplitude": [6.0, 2.7]}))
    assert [side * row["y"] > 20 for row in run(tracker(sensor, method="n-scan"), scans)][-1]


def test_what_cannot_work_is_refused():
    with pytest.raises(ValidationError, match="no histories of plots"):
        tracker(method="n-scan", association="gnn")
    with pytest.raises(ValidationError, match=r"parameters\.scans of n-scan is 7"):
        tracker(method="n-scan", parameters={"scans": 7})
