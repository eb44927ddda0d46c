"""The PDA family against Stone Soup, against plain numpy, and against its own special cases."""

import datetime

import numpy as np
import pytest
from pydantic import ValidationError
from scipy.linalg import expm
from stonesoup.dataassociator.probability import JPDA, PDA
from stonesoup.hypothesiser.probability import PDAHypothesiser
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.transition.linear import CombinedLinearGaussianTransitionModel, ConstantVelocity
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.types.detection import Detection
from stonesoup.types.state import GaussianState
from stonesoup.types.track import Track
from stonesoup.updater.kalman import KalmanUpdater

from jink_algorithms import Config
from jink_algorithms.levels import levels_of
from jink_algorithms.visits import GATE_PROBABILITY
from tests.algorithms.test_imm import NOISES, RATES, R, flight, modes, moments, white_acceleration
from tests.algorithms.test_multiple_models import INTERVALS, One, agree, correct, merged
from tests.support.scenes import Traffic, cartesian, ids, run, tracker

FAMILY = ("pda", "ipda", "jpda", "imm-pda", "ipda-pmm", "mm-pda", "jmma")
CLUTTER, DETECTION, NOISE = 5e-7, 0.9, 3.0
SENSOR = {"scan_period": 4.0, "sigma_position": 30, "clutter_density": CLUTTER, "detection_probability": DETECTION}
ONE_MODE = {"cv": {"model": "cv", "noise": NOISE}}
SEES, MISS = np.eye(2, 4), 1 - DETECTION * GATE_PROBABILITY
BIRTHS = 1e-9  # enough for a track to be confirmed soon in that clutter
BACKGROUND = CLUTTER + BIRTHS * 4 / 0.9  # and with it the new targets that a scan finds


def state(row):
    return np.array([row[name] for name in ("x", "y", "vx", "vy")])


def settled(method, places, sensor=SENSOR, meeting=12, **settings):
    """A tracker that has followed eastbound targets up to time 0, and their last updates.

    At time 4 they will be 400 m east of `places`, closing in on the x axis to reach it at the time `meeting`.
    """
    found = tracker(sensor, method=method, birth_density=BIRTHS, **settings)
    for time in range(-60, 1, 4):
        rows = look(found, time, np.real(places) + 100 * time + 1j * np.imag(places) * (meeting - time) / (meeting - 4))
    assert len(rows) == len(places)
    return found, rows


def look(found, time, points, **columns):
    return found.feed("radar", 100 + time, cartesian(points) | columns).rows(covariance=True)


def stone_soup(associator, rows, points):
    """Each track's mean and covariance after one scan, and its probability of a miss."""
    start, order = datetime.datetime(2020, 1, 1), [0, 2, 1, 3]
    later, model = start + datetime.timedelta(seconds=4), LinearGaussian(4, (0, 2), 900 * np.eye(2))
    predictor = KalmanPredictor(CombinedLinearGaussianTransitionModel([ConstantVelocity(NOISE**2)] * 2))
    updater, square = KalmanUpdater(model), np.ix_(order, order)
    hypothesiser = PDAHypothesiser(predictor, updater, BACKGROUND, DETECTION, GATE_PROBABILITY, include_all=True)
    tracks = [Track([GaussianState(state(row)[order], np.array(row["covariance"])[square], start)]) for row in rows]
    plots = {Detection([point.real, point.imag], later, measurement_model=model) for point in points}
    verdicts = associator(hypothesiser).associate(set(tracks), plots, later)
    for track in tracks:
        terms = [(float(one.probability), updater.update(one) if one else one.prediction) for one in verdicts[track]]
        _, mean, covariance = merged([(p, np.ravel(term.mean), np.array(term.covar)) for p, term in terms])
        yield mean[order], covariance[square], float(verdicts[track].get_missed_detection_probability())


@pytest.mark.parametrize(("method", "associator"), [("pda", PDA), ("ipda", PDA), ("jpda", JPDA)])
def test_three_tracks_that_share_plots_agree_with_stone_soup(method, associator):
    found, rows = settled(method, [0, 260j, 520j], modes=ONE_MODE)
    points = [420 + 110j, 370 + 160j, 400 + 385j, 450 + 440j]
    for row, theirs in zip(look(found, 4, points), stone_soup(associator, rows, points), strict=True):
        np.testing.assert_allclose(state(row), theirs[0], atol=0.05)
        np.testing.assert_allclose(row["covariance"], theirs[1], rtol=2e-3, atol=0.5)


@pytest.mark.parametrize("method", ["pda", "ipda"])
def test_confidence_is_a_capped_score_in_pda_and_a_markov_chain_in_ipda(method):
    found, rows = settled(method, [0], modes=ONE_MODE, lifetime=20.0, delete=0.01)
    for time, points in ((4, []), (8, [1000 + 60j]), (12, [])):
        ratio, prior = MISS / next(stone_soup(PDA, rows, points))[2], rows[0]["confidence"]
        prior = min(prior, 0.995) if method == "pda" else prior * np.exp(-4 / 20)
        rows = look(found, time, points)
        assert rows[0]["confidence"] == pytest.approx(prior * ratio / (prior * ratio + 1 - prior), rel=1e-4)


def test_a_doubtful_track_competes_as_a_certain_one_in_jpda_but_not_with_integrated_existence():
    moved = {}
    for method in ("jpda", "ipda-pmm"):
        found, _ = settled(method, [0, 1200j], meeting=20, modes=ONE_MODE, association="jpda", delete=1e-3)
        for time in (4, 8, 12):
            rows = look(found, time, [100 * time])
        assert rows[1]["confidence"] < 0.2
        point = [1600 + 200j]
        moved[method] = look(found, 16, point)[0]["y"]
        if method == "jpda":
            assert moved[method] == pytest.approx(next(stone_soup(JPDA, rows, point))[0][1], abs=0.05)
    assert moved["ipda-pmm"] > moved["jpda"] + 10


def test_jpda_without_swaps_keeps_neighbours_further_apart():
    gaps = []
    for swaps in (True, False):
        found, _ = settled("jpda", [0, 260j], modes=ONE_MODE, parameters={"swaps": swaps})
        rows = look(found, 4, [400 + 115j, 400 + 145j])
        gaps.append(rows[1]["y"] - rows[0]["y"])
    assert gaps[1] > gaps[0] + 1


@pytest.mark.parametrize("method", ["jpda", "jmma"])
def test_a_joint_rule_starts_a_track_for_each_of_a_formation(method):
    scans = [(4.0 * k, cartesian(400 * k + np.array([0, 400j, 800j]))) for k in range(12)]
    rows = run(tracker(method=method), scans)
    assert sorted(row["y"] for row in rows if row["time"] == 44) == pytest.approx([0, 400, 800], abs=20)


@pytest.mark.parametrize("method", ["pda", "ipda"])
def test_two_tracks_that_settle_on_one_target_become_one(method):
    found, rows = settled(method, [0, 260j], modes=ONE_MODE)
    for time in range(4, 60, 4):
        last = look(found, time, [100 * time, 100 * time + 260j * (12 - time) / 8][: 2 if time < 12 else 1])
    assert ids(last) == ids(rows)[:1]


@pytest.mark.parametrize(
    ("method", "parameters", "simpler"),
    [
        ("imm-pda", {}, "pda"),
        ("imm-pda", {"no_target": True}, "ipda"),
        ("ipda-pmm", {}, "ipda"),
        ("mm-pda", {"process_scales": [1], "measurement_scales": [1]}, "pda"),
    ],
)
def test_with_one_mode_it_is_the_simpler_method(method, parameters, simpler):
    scans = list(Traffic(4, seed=1, radius=8000).scans(20, clutter=4))
    ours = run(tracker(tentative=True, method=method, parameters=parameters, modes=ONE_MODE), scans)
    theirs = run(tracker(tentative=True, method=simpler, modes=ONE_MODE), scans)
    assert sum(row["status"] == "confirmed" for row in ours) > 40
    agree(*([np.r_[row["track"], row["confidence"], state(row)] for row in rows] for rows in (ours, theirs)))


def test_the_no_target_mode_is_an_undetectable_mode_of_the_markov_chain():
    found, (row,) = settled("imm-pda", [0], modes=modes(), parameters={"no_target": True}, lifetime=50.0, delete=1e-3)
    rates = np.pad(RATES - np.eye(3) / 50, (0, 1))
    rates[:3, 3] = 1 / 50
    for time in (4, 8, 12):
        expected = np.array([*row["modes"].values()]) @ expm(4 * rates) * [MISS, MISS, MISS, 1]
        (row,) = look(found, time, [])
        assert [*row["modes"].values()] == pytest.approx(expected / expected.sum(), rel=1e-6)
        assert row["modes"]["no-target"] == pytest.approx(1 - row["confidence"])


def two_plots():
    for interval, point in zip(INTERVALS, flight(INTERVALS), strict=True):
        yield interval, [point, np.add(point, [40, -25])], np.array([0.7, 0.2])


def test_ipda_pmm_merges_its_predictions_and_updates_once():
    ours = One("ipda-pmm", modes(), widening=2)
    (mean, covariance, chances), noises = ours.summary(), np.multiply(NOISES, [1, 2, 2])
    for interval, points, shares in two_plots():
        chances, steps = chances @ expm(RATES * interval), [white_acceleration(interval, noise) for noise in noises]
        each = [(f @ mean, f @ covariance @ f.T + q) for f, q in steps]
        joint = chances * [[correct(*one, point, SEES, R)[0] for one in each] for point in points]
        chances = 0.1 * chances + shares @ (joint / joint.sum(axis=1, keepdims=True))
        common = moments(chances, *map(np.array, zip(*each, strict=True)))
        updates = [correct(*common, point, SEES, R) for point in points]
        _, mean, covariance = merged([(0.1, *common), *((s, *u[1:]) for s, u in zip(shares, updates, strict=True))])
        assert ours.step(interval, points, shares) == pytest.approx(np.log(joint.sum(axis=1)))
        agree(ours.summary(), (mean, covariance, chances))


@pytest.mark.parametrize("one_prior", [True, False])
def test_mm_pda_weights_each_cell_once(one_prior):
    grid = {"process_scales": [1, 4], "measurement_scales": [0.5, 1, 3], "sojourn": 20, "merged": one_prior}
    ours, cells = One("mm-pda", noise=NOISE, **grid), [(q * NOISE, r**2 * R) for r in (0.5, 1, 3) for q in (1, 4)]
    mean, covariance, chances = ours.summary()
    means, covariances, rates = np.array([mean] * 6), np.array([covariance] * 6), (1 - 6 * np.eye(6)) / (5 * 20)
    for interval, points, shares in two_plots():
        flows, terms = chances[:, None] * expm(rates * interval), []
        for flow, (noise, error) in zip(flows.T, cells, strict=True):
            x, p = moments(chances if one_prior else flow / flow.sum(), means, covariances)
            f, q = white_acceleration(interval, noise)
            predicted = (f @ x, f @ p @ f.T + q)
            terms.append([(1.0, *predicted), *(correct(*predicted, point, SEES, error) for point in points)])
        joint = flows.sum(axis=0)[:, None] * [[term[0] for term in cell] for cell in terms]
        assert ours.step(interval, points, shares) == pytest.approx(np.log(joint.sum(axis=0)[1:]))
        joint *= np.r_[0.1, shares] / joint.sum(axis=0)
        updated = [merged([(w, *t[1:]) for w, t in zip(*cell, strict=True)]) for cell in zip(joint, terms, strict=True)]
        chances, means, covariances = map(np.array, zip(*updated, strict=True))
        agree(ours.summary(), (*moments(chances, means, covariances), chances))


@pytest.mark.parametrize(("noise", "error", "cell"), [(0.5, 60, "q1-r3"), (2, 30, "q2-r2"), (8, 15, "q3-r1")])
def test_mm_pda_converges_on_the_true_cell_in_clutter(noise, error, cell):
    parameters = {"noise": 2, "process_scales": [0.25, 1, 4], "sojourn": 1e6}
    found = tracker(SENSOR | {"clutter_density": 2e-7}, method="mm-pda", parameters=parameters, birth_density=1e-10)
    random, truth, (motion, spread) = np.random.default_rng(4), np.r_[0.0, 0, 100, 0], white_acceleration(4.0, noise)
    for scan in range(200):
        truth = random.multivariate_normal(motion @ truth, spread)
        offsets = np.vstack([random.normal(0, error, 2), random.uniform(-1500, 1500, (random.poisson(1.8), 2))])
        rows = look(found, 4 * scan, (truth[:2] + offsets) @ [1, 1j])
    assert min(rows, key=lambda row: row["track"])["modes"][cell] > 0.95


def test_mm_pda_learns_nothing_from_a_height_that_was_not_measured():
    chances = []
    for sensor in (SENSOR, SENSOR | {"sigma_z": 30, "clutter_density": CLUTTER / 13_000}):
        chances.append([*settled("mm-pda", [20_000], sensor)[1][0]["modes"].values()])
    assert chances[1] == pytest.approx(chances[0], abs=0.02)


def test_jmma_is_markov_input_with_no_clutter():
    sensor = {"sigma_position": 30, "detection_probability": 1.0, "clutter_density": 0}
    scans = [(3.0 * k, cartesian([complex(*point)])) for k, point in enumerate(flight([3.0] * 25))]
    both = [run(tracker(sensor, method=name, birth_density=1e-25), scans) for name in ("jmma", "markov-input")]
    assert len(both[0]) == 24
    agree(*([np.r_[state(row), [*row["modes"].values()]] for row in rows] for rows in both))


def test_jmma_weighs_every_level_with_every_plot():
    parameters = {"rings": 1, "noise": 1e-6}  # with no Singer acceleration, the published state is all of it
    found, (row,) = settled("jmma", [0], parameters=parameters)
    levels = levels_of(Config().tracker, 2, rings=1)
    chances, points = np.array([*row["modes"].values()]) @ expm(4 * levels.rates), [420 + 70j, 330 - 40j]
    motion, push = white_acceleration(4.0, 0)[0], np.kron([[8], [4]], np.eye(2))
    covariance, terms = motion @ np.array(row["covariance"]) @ motion.T, []
    for chance, level in zip(chances, levels.accelerations, strict=True):
        mean = motion @ state(row) + push @ level
        updates = [correct(mean, covariance, [z.real, z.imag], SEES, 900 * np.eye(2)) for z in points]
        hits = [(chance * DETECTION * update[0] / BACKGROUND, *update[1:]) for update in updates]
        terms.append(merged([(chance * MISS, mean, covariance), *hits]))
    (row,), (total, mean, covariance) = look(found, 4, points), merged(terms)
    assert [*row["modes"].values()] == pytest.approx([term[0] / total for term in terms], rel=1e-4)
    np.testing.assert_allclose(state(row), mean, atol=1e-2)
    np.testing.assert_allclose(row["covariance"], covariance, rtol=1e-3, atol=1e-2)


@pytest.mark.parametrize("method", FAMILY)
@pytest.mark.parametrize(
    ("figures", "column", "values"),
    [
        ({"amplitude": {"threshold": 2.0, "mean_snr_db": 15}}, "amplitude", [4.0, 2.1]),
        ({"rank_cells": 16}, "rank", [16, 9]),
        ({"sigma_range_rate": 3}, "range_rate", [100.0, 20.0]),
    ],
)
def test_the_evidence_decides_between_two_plots_that_are_as_near(method, figures, column, values):
    sides = []
    for columns in ({}, {column: values}, {column: values[::-1]}):
        found, _ = settled(method, [30_000], SENSOR | figures)
        sides.append(look(found, 4, [30_400 + 50j, 30_400 - 50j], **columns)[0]["y"])
    assert sides[0] == pytest.approx(0, abs=0.1)
    assert sides[1] > 10
    assert sides[2] < -10


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"method": "pda", "association": "jpda"}, "would then be the method jpda"),
        ({"method": "jmma", "delete": 0.6, "parameters": {"ceiling": 0.55}}, "more than tracker.delete"),
        ({"method": "mm-pda", "parameters": {"process_scales": [1, 1]}}, "process_scales.*more than the one before"),
        ({"method": "mm-pda", "parameters": {"measurement_scales": [*range(1, 8)]}}, "at most 6"),
        ({"method": "imm-pda", "parameters": {"no_target": True}, "modes": {"no-target": ONE_MODE["cv"]}}, "another"),
    ],
)
def test_what_cannot_work_is_refused(settings, message):
    with pytest.raises(ValidationError, match=message):
        Config.model_validate({"tracker": settings})
