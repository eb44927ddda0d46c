"""The methods that use a detector, against FilterPy's Kalman filter and against exact answers."""

from typing import get_args

import numpy as np
import pytest
from filterpy.common import Q_continuous_white_noise
from filterpy.kalman import predict, update
from pydantic import ValidationError
from scipy.linalg import block_diag, expm
from scipy.stats import multivariate_normal

from jink_algorithms import Config, methods
from jink_algorithms.detectors import DetectorName
from jink_algorithms.records import OVER, PAIR, PLOT, SECOND, TRACK, UNDER_WAY, VISIT
from tests.support.scenes import cartesian, ids, run, tracker

ADAPTIVE, VARIABLE, INPUT = (
    pytest.mark.xdist_group(name) for name in ("adaptive-noise", "variable-dimension", "input-estimation")
)
TIMES = np.random.default_rng(0).integers(1, 4, 60).cumsum().astype(float)
VELOCITY = np.array([100, 50])
SIGMA, QUIET, SPEED = 20.0, 0.45, 120.0  # the last two are the aircraft preset's


def flight(acceleration, first=25, last=35, sigma=SIGMA):
    """Plots, and the true velocity, for an acceleration from the time of one plot to that of another."""
    pushed = (TIMES - TIMES[first]).clip(0, TIMES[last] - TIMES[first])
    path = np.outer(pushed * ((TIMES - TIMES[first]) - pushed / 2), acceleration) + np.outer(TIMES, VELOCITY)
    return path + np.random.default_rng(1).normal(0, sigma, path.shape), np.outer(pushed, acceleration) + VELOCITY


def filtered(method, points, **parameters):
    """The track's record after each plot, when the filter is given them all."""
    config = Config.model_validate({"tracker": {"method": method, "parameters": parameters}})
    found = methods.build(config).filter
    plots, visits, pairs, tracks = (np.zeros(1, kind) for kind in (PLOT, VISIT, PAIR, TRACK))
    states, records = np.zeros((1, found.width)), []
    plots["noise"] = pairs["noise"] = SIGMA**2 * np.eye(3)
    plots["time"], plots["position"][0, :2] = TIMES[0] * SECOND, points[0]
    visits["due"] = visits["last"] = pairs["share"] = 1
    found.start(plots, states)
    for k, time in enumerate(TIMES):
        if k:
            visits["time"], visits["interval"], pairs["position"][0, :2] = time * SECOND, time - TIMES[k - 1], points[k]
            found.update(found.predict(states, visits, pairs), visits, pairs, states)
        found.summarise(states, np.zeros(1, np.int64), tracks, np.zeros((1, 2)))
        records.append(tracks.copy())
    return np.concatenate(records)


def estimate(record):
    plane = [0, 1, 3, 4]
    return record["mean"][plane], record["covariance"][np.ix_(plane, plane)]


def kalman(start, points, steps, noise):
    """The estimate after these plots, for constant velocity or, from a start of six states, acceleration."""
    (mean, covariance), order = start, len(start[0]) // 2
    for k in steps:
        interval = TIMES[k] - TIMES[k - 1]
        motion, spread = expm(np.eye(order, k=1) * interval), Q_continuous_white_noise(order, interval, noise**2)
        mean, covariance = predict(mean, covariance, np.kron(motion, np.eye(2)), np.kron(spread, np.eye(2)))
        mean, covariance = update(mean, covariance, points[k], SIGMA**2 * np.eye(2), np.eye(2, 2 * order))
    return mean[:4], covariance[:4, :4]


def with_acceleration(record, sigma):
    mean, covariance = estimate(record)
    return np.append(mean, [0, 0]), block_diag(covariance, sigma**2 * np.eye(2))


def assert_agrees(record, expected):
    for found, wanted in zip(estimate(record), expected, strict=True):
        assert found == pytest.approx(wanted, rel=1e-6, abs=1e-6)


def first(records, phase):
    return np.flatnonzero(records["manoeuvre"] == phase)[0]


@ADAPTIVE
def test_adaptive_noise_is_a_kalman_filter_when_the_detector_never_fires():
    points, _ = flight([0, 0])
    records = filtered("adaptive-noise", points, false_alarm=1e-9)
    start = np.append(points[0], [0, 0]), np.diag([SIGMA, SIGMA, SPEED, SPEED]) ** 2
    assert not records["manoeuvre"].any()
    assert_agrees(records[-1], kalman(start, points, range(1, 60), QUIET))


@ADAPTIVE
@pytest.mark.parametrize("response", ["raise-noise", "inflate-covariance", "reset-gain"])
def test_adaptive_noise_responds_as_asked(response):
    points, _ = flight([0, 10])
    records = filtered("adaptive-noise", points, false_alarm=1e-4, response=response, noise=9, inflation=50)
    alarm = first(records, UNDER_WAY)
    mean, covariance = estimate(records[alarm - 1])
    covariance, noise, plots = {
        "raise-noise": (covariance, 9, 5),
        "inflate-covariance": (50 * covariance, QUIET, 1),
        "reset-gain": (np.diag([SIGMA, SIGMA, SPEED, SPEED]) ** 2, QUIET, 1),
    }[response]
    assert_agrees(records[alarm + plots - 1], kalman((mean, covariance), points, range(alarm, alarm + plots), noise))


@VARIABLE
@pytest.mark.parametrize("detector", ["fading-memory", "glrt"])
def test_variable_dimension_is_each_kalman_filter_within_its_own_phase(detector):
    points, _ = flight([0, 10])
    records = filtered("variable-dimension", points, detector=detector, false_alarm=1e-4, noise=1, acceleration=8)
    up, down = first(records, UNDER_WAY), first(records, OVER)
    onset = TIMES.tolist().index(records["onset_time"][up] / SECOND)
    assert onset < up - 1 < 30 < down < 50
    assert_agrees(records[up - 1], kalman(estimate(records[0]), points, range(1, up), QUIET))
    for k in (up, down):
        assert_agrees(records[k], kalman(with_acceleration(records[onset], 8), points, range(onset + 1, k + 1), 1))
    assert_agrees(records[-1], kalman(estimate(records[down]), points, range(down + 1, 60), QUIET))


@INPUT
@pytest.mark.parametrize("parameters", [{"window": 1}, {"detector": "glrt", "window": 8}])
def test_input_estimation_recovers_a_constant_input_exactly_without_noise(parameters):
    # Not quite exactly: the filter began at rest, and has almost forgotten that.
    size = 400 if parameters["window"] == 1 else 5
    points, velocity = flight([size, -size], sigma=0)
    records = filtered("input-estimation", points, acceleration=1e9, false_alarm=1e-6, **parameters)
    alarm = first(records, UNDER_WAY)
    assert records["onset_time"][alarm] == TIMES[25] * SECOND
    assert estimate(records[alarm])[0] == pytest.approx([*points[alarm], *velocity[alarm]], abs=0.01)


@INPUT
def test_the_bank_of_onsets_is_a_mixture_of_augmented_kalman_filters():
    points, _ = flight([0, 6])
    records = filtered("input-estimation", points, bank=True, window=6, acceleration=5, false_alarm=1e-4)
    alarm = first(records, UNDER_WAY)
    weights, means, covariances = [], [], []
    for onset in range(alarm - 6, alarm):
        mean, covariance = with_acceleration(records[alarm - 6], 5)
        weight = 1.0
        for k in range(alarm - 5, alarm + 1):
            interval = TIMES[k] - TIMES[k - 1]
            motion = expm(np.eye(3, k=1) * [1, 1, k > onset] * interval)
            spread = block_diag(Q_continuous_white_noise(2, interval, QUIET**2), 0)
            mean, covariance = predict(mean, covariance, np.kron(motion, np.eye(2)), np.kron(spread, np.eye(2)))
            weight *= multivariate_normal.pdf(points[k], mean[:2], covariance[:2, :2] + SIGMA**2 * np.eye(2))
            mean, covariance = update(mean, covariance, points[k], SIGMA**2 * np.eye(2), np.eye(2, 6))
        weights, means, covariances = [*weights, weight], [*means, mean[:4]], [*covariances, covariance[:4, :4]]
    spread = np.average(covariances, 0, weights) + np.cov(np.transpose(means), aweights=weights, bias=True)
    assert_agrees(records[alarm], (np.average(means, 0, weights), spread))


@pytest.mark.parametrize("detector", get_args(DetectorName))
@pytest.mark.parametrize(
    "method",
    [
        pytest.param("adaptive-noise", marks=ADAPTIVE),
        pytest.param("variable-dimension", marks=VARIABLE),
        pytest.param("input-estimation", marks=INPUT),
    ],
)
def test_a_manoeuvre_s_onset_and_end_are_published(method, detector):
    points, _ = flight([0, 8], first=20, last=32)
    parameters = {"detector": detector, "false_alarm": 1e-3}
    found = tracker({"scan_period": 2, "sigma_position": SIGMA}, method=method, parameters=parameters)
    rows = run(found, [(time, cartesian([complex(*point)])) for time, point in zip(TIMES, points, strict=True)])
    during = next(row for row in rows if row["time"] == TIMES[28])
    assert (ids(rows), during["modes"]["manoeuvre"], during["manoeuvre"]["end"]) == ([1], 1, None)
    assert rows[-1]["modes"]["quiet"] == 1
    assert rows[-1]["manoeuvre"] == pytest.approx({"onset": TIMES[20], "end": TIMES[32]}, abs=10)


def test_a_raised_noise_must_be_above_the_quiet_one():
    with pytest.raises(ValidationError, match="expected more than the quiet mode's"):
        Config.model_validate({"tracker": {"method": "adaptive-noise", "parameters": {"noise": 0.1}}})
