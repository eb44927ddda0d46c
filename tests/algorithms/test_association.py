import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jink_algorithms.assignment import nearest
from jink_algorithms.association import EXACT_TRACKS, Contest, joint, joint_without_swaps


def solve(odds, rule=joint):
    tracks, plots = np.nonzero(odds)
    starts = np.searchsorted(tracks, np.arange(len(odds) + 1))
    verdict = rule(Contest(starts, plots.copy(), odds[tracks, plots], np.full(len(odds), 0.5), odds.shape[1]))
    shares = np.zeros_like(odds)
    shares[tracks, plots] = verdict.share
    return shares, verdict


def enumerate_events(odds):
    shares, total = np.zeros_like(odds), 0.0
    for event in itertools.product(*([-1, *np.flatnonzero(row)] for row in odds)):
        made = [(track, plot) for track, plot in enumerate(event) if plot >= 0]
        if len({plot for _, plot in made}) == len(made):
            weight = np.prod([odds[pair] for pair in made])
            total += weight
            for pair in made:
                shares[pair] += weight
    return shares / total


@given(st.integers(1, EXACT_TRACKS), st.integers(1, 5), st.integers(0, 10**6))
def test_small_clusters_are_exact(tracks, plots, seed):
    random = np.random.default_rng(seed)
    odds = np.exp(random.normal(0, 4, (tracks, plots))) * (random.random((tracks, plots)) < 0.6)
    (shares, verdict), expected = solve(odds), enumerate_events(odds)
    np.testing.assert_allclose(shares, expected, atol=1e-9)
    np.testing.assert_allclose(verdict.missed, 1 - expected.sum(axis=1), atol=1e-9)
    np.testing.assert_allclose(verdict.free, 1 - expected.sum(axis=0), atol=1e-9)


def test_belief_propagation_is_exact_on_a_long_chain():
    random = np.random.default_rng(0)
    odds = (np.eye(9, 10) + np.eye(9, 10, 1)) * random.uniform(0.5, 20, (9, 10))
    np.testing.assert_allclose(solve(odds)[0], enumerate_events(odds), atol=1e-3)


def test_belief_propagation_is_close_where_there_are_loops():
    odds = np.exp(np.random.default_rng(0).normal(0, 1.5, (8, 3)))
    np.testing.assert_allclose(solve(odds)[0], enumerate_events(odds), atol=0.05)


def test_a_huge_cluster_gives_probabilities():
    shares, verdict = solve(np.exp(np.random.default_rng(0).normal(5, 3, (300, 300))))
    np.testing.assert_allclose(shares.sum(axis=1) + verdict.missed, 1)
    assert shares.sum(axis=0).max() < 1.05


def test_swaps_go_back_to_each_tracks_own_plot():
    odds = np.array([[100.0, 80.0], [80.0, 100.0]])
    plain, guarded = solve(odds)[0], solve(odds, joint_without_swaps)[0]
    assert plain[0, 1] > 0.3
    assert guarded[0, 1] < 1e-9
    np.testing.assert_allclose(guarded.sum(axis=1), plain.sum(axis=1))


@given(st.integers(1, 5), st.integers(1, 5), st.integers(0, 10**6))
def test_nearest_neighbour_is_the_likeliest_event(tracks, plots, seed):
    random = np.random.default_rng(seed)
    odds = random.uniform(0.6, 50, (tracks, plots)) * (random.random((tracks, plots)) < 0.6)
    gains = np.c_[np.where(odds > 0, 1000 + np.log(2 * odds + 1e-300), -np.inf), np.zeros(tracks)]
    events = [
        event
        for event in itertools.product(range(plots + 1), repeat=tracks)
        if all(event.count(j) < 2 for j in range(plots))
    ]
    shares, verdict = solve(odds, nearest)
    assert gains[:, :-1][shares > 0].sum() == pytest.approx(max(gains[range(tracks), event].sum() for event in events))
    assert ((verdict.missed == 0) == shares.any(axis=1)).all()
