"""The PMHT: its objective against batch algebra, its ascent, and its gain from hindsight. See also test_vda.py."""

import itertools

import numpy as np
import pytest
from scipy.linalg import block_diag, expm
from scipy.special import entr, expit
from scipy.stats import multivariate_normal

from jink_algorithms.filters.pmht_sweep import sweep
from tests.algorithms.test_vda import CLUTTER, DETECTION, SIGMA, Cluttered, scans

LINEAR = {
    "quiet": {"model": "cv", "noise": 1.0, "sojourn": 20.0},
    "wild": {"model": "cv", "noise": 25.0, "sojourn": 10.0},
}


def batch_of(lone, looks, rates=None):
    """The batch of these looks, whose anchor is still the first plot."""
    for k, look in enumerate(looks):
        lone.look(*look, None if rates is None else rates[k])
    return lone.filter.batches(lone.filter.records(lone.states))


def weights_for(batches, random):
    held = np.arange(batches.plots.shape[2]) < batches.held[:, :, None]
    return random.uniform(0.05, 0.95, batches.plots.shape) * held


def by_batch_algebra(looks, rates, weights, sequence):
    """The bound from its definition, at the best Gaussian over the whole path; the new weights; the first state."""
    count, generator = len(looks), np.array([[-1 / 20, 1 / 20], [1 / 10, -1 / 10]])
    steps, spreads = np.eye(4 * count + 4), [np.diag([SIGMA, SIGMA, 40, 40]) ** 2]
    bound = np.log([2 / 3, 1 / 3][sequence[0]])
    for k, (t, _) in enumerate(looks):
        steps[4 * k + 4 : 4 * k + 8, 4 * k : 4 * k + 4] = -np.kron([[1, t], [0, 1]], np.eye(2))
        spreads.append([1, 625][sequence[k + 1]] * np.kron([[t**3 / 3, t * t / 2], [t * t / 2, t]], np.eye(2)))
        bound += np.log(expm(generator * t)[sequence[k], sequence[k + 1]])
    prior, noise = steps.T @ np.linalg.inv(block_diag(*spreads)) @ steps, np.diag([SIGMA**2, SIGMA**2, 25.0])
    sight, precision = block_diag(np.eye(2), [0.6, 0.8]), np.linalg.inv(noise)
    plots = [
        (np.kron(np.eye(count + 1)[k + 1], sight), np.r_[point, rates[k, j]], weights[k, j])
        for k, (_, points) in enumerate(looks)
        for j, point in enumerate(points)
    ]
    covariance = np.linalg.inv(prior + sum(w * h.T @ precision @ h for h, _, w in plots))
    mean = covariance @ sum(w * h.T @ precision @ y for h, y, w in plots)
    ratio = prior @ covariance
    bound -= (np.trace(ratio) + mean @ prior @ mean - len(mean) - np.linalg.slogdet(ratio)[1]) / 2
    odds = np.log(DETECTION / (1 - DETECTION) / CLUTTER) + np.array(
        [
            multivariate_normal.logpdf(y, h @ mean, noise) - np.trace(precision @ h @ covariance @ h.T) / 2
            for h, y, _ in plots
        ]
    )
    return bound + odds @ weights.ravel() + (entr(weights) + entr(1 - weights)).sum(), expit(odds), mean[4:8]


@pytest.mark.parametrize("seed", range(3))
def test_a_sweep_is_what_batch_algebra_gives_for_the_best_of_all_mode_sequences(seed):
    random, lone, looks = np.random.default_rng(seed), Cluttered("pmht", {"plots": 2}, modes=LINEAR), scans(seed, 3)
    looks[2][1][:, 1] += 120 * seed
    rates = random.normal(8, 5, (3, 2))
    batches = batch_of(lone, looks, rates)
    plots, weights = batches.plots[0, :3], weights_for(batches, random)
    looks = [(t, held["position"][:, :2]) for (t, _), held in zip(looks, plots, strict=True)]
    each = {
        sequence: by_batch_algebra(looks, plots["range_rate"], weights[0, :3], sequence)
        for sequence in itertools.product((0, 1), repeat=4)
    }
    best, climbs = max(each, key=lambda s: each[s][0]), lone.filter.search.unclimbed(np.arange(1), weights)
    sweep(lone.filter.search.motion, batches, climbs)
    assert tuple(climbs.sequences[0, :4]) == best
    assert climbs.objectives[0] == pytest.approx(each[best][0], abs=1e-6)
    assert climbs.weights[0, :3].ravel() == pytest.approx(each[best][1], abs=1e-6)
    assert climbs.oldest[0] == pytest.approx(each[best][2], abs=1e-6)


def test_with_linear_modes_no_sweep_lowers_the_objective():
    for seed in range(15):
        random, lone = np.random.default_rng(seed), Cluttered("pmht", {"window": 9}, modes=LINEAR)
        batches = batch_of(lone, scans(seed, 8, plots=4), random.normal(8, 10, (8, 4)) if seed % 2 else None)
        climbs, objectives = lone.filter.search.unclimbed(np.arange(1), weights_for(batches, random)), []
        for _ in range(20):
            sweep(lone.filter.search.motion, batches, climbs)
            objectives.append(climbs.objectives[0])
        assert np.diff(objectives).min() > -1e-7
        assert objectives[-1] > objectives[0] + 1


@pytest.mark.parametrize("axes", [2, 3])
def test_with_turns_more_iterations_never_give_a_lower_objective(axes):
    for seed in range(5):
        batches = batch_of(Cluttered("pmht", {}, axes), scans(seed, 5, axes, 4))
        weights = weights_for(batches, np.random.default_rng(seed))
        searches = [Cluttered("pmht", {"iterations": count}, axes).filter.search for count in range(1, 8)]
        objectives = [search.climb(batches, np.arange(1), weights.copy()).objectives[0] for search in searches]
        assert objectives == sorted(objectives)
        assert objectives[-1] > objectives[0] + 1


def test_when_no_plot_is_in_doubt_it_is_the_imm_however_far_its_batch_has_slid(monkeypatch):
    monkeypatch.setattr("tests.algorithms.test_vda.CLUTTER", 1e-16)
    lone, imm = Cluttered("pmht", {"window": 3}), Cluttered("imm-ipda", {})
    for k, (interval, points) in enumerate(scans(2, 15, plots=1)):
        ours, theirs = (each.look(interval, points[: k % 6 != 5]) for each in (lone, imm))
        assert ours["mean"] == pytest.approx(theirs["mean"], abs=1e-3)
        assert ours["covariance"] == pytest.approx(theirs["covariance"], abs=1e-2)


def test_later_looks_decide_between_two_plots_that_were_equally_likely():
    lone = Cluttered("pmht", {})
    lone.look(2.0, [[120, 0], [-120, 0]])
    first = lone.filter.records(lone.states)["looks"]["plots"][0, 0]
    assert first["share"][0] == pytest.approx(first["share"][1])
    for k in (2, 3, 4):
        lone.look(2.0, [[120 * k, 0]])
    assert first["share"][:2] == pytest.approx([1, 0], abs=0.02)
