"""The IMM cycle against FilterPy's and against plain numpy."""

import numpy as np
import pytest
from filterpy.kalman import IMMEstimator, KalmanFilter
from scipy.linalg import expm
from scipy.stats import multivariate_normal

from jink_algorithms.config import TrackerSettings
from jink_algorithms.filters.imm import Imm
from jink_algorithms.records import PAIR, PLOT, TRACK, VISIT
from tests.support.scenes import cartesian, run, tracker

NOISES, SOJOURNS = (0.2, 2.0, 15.0), (50.0, 20.0, 5.0)
JUMPS = np.array([[0, 0.9, 0.1], [0.3, 0, 0.7], [0.6, 0.4, 0]])
RATES = (JUMPS - np.eye(3)) / np.array(SOJOURNS)[:, None]
R = np.array([[900.0, 300.0], [300.0, 400.0]])


def modes(models=("cv", "cv", "cv")):
    return {
        name: {"model": model, "noise": noise, "sojourn": sojourn, "next": dict(zip("abc", odds.tolist(), strict=True))}
        | {"turn_noise": 0.5}
        for name, model, noise, sojourn, odds in zip("abc", models, NOISES, SOJOURNS, JUMPS, strict=True)
    }


def white_acceleration(interval, noise):
    motion = np.kron([[1, interval], [0, 1]], np.eye(2))
    return motion, noise**2 * np.kron([[interval**3 / 3, interval**2 / 2], [interval**2 / 2, interval]], np.eye(2))


def flight(intervals):
    times = np.cumsum(intervals)
    path = 150 * times + 3000j * (1 - np.cos(np.maximum(times - 30, 0) / 15))
    return np.c_[path.real, path.imag] + np.random.default_rng(1).multivariate_normal([0, 0], R, len(times))


class Compiled:
    """One track in the compiled filter."""

    def __init__(self, models):
        self.settings = TrackerSettings.model_validate({"modes": modes(models)})
        self.filter, plot = Imm(self.settings, 2), np.zeros(1, PLOT)
        plot["noise"][0, :2, :2] = R
        self.states = np.zeros((1, self.filter.width))
        self.filter.start(plot, self.states)

    def step(self, interval, points, shares):
        visits, pairs = np.zeros(1, VISIT), np.zeros(len(points), PAIR)
        visits["interval"], visits["due"], visits["last"], visits["miss"] = interval, 1, len(points), 1 - sum(shares)
        pairs["position"][:, :2], pairs["noise"][:, :2, :2], pairs["share"] = points, R, shares
        self.filter.update(self.filter.predict(self.states, visits, pairs), visits, pairs, self.states)
        return pairs["log_likelihood"]

    def summary(self):
        track, chances, kept = np.zeros(1, TRACK), np.zeros((1, 3)), [0, 1, 3, 4]
        self.filter.summarise(self.states, np.zeros(1, np.int64), track, chances)
        return track["mean"][0, kept], track["covariance"][0][np.ix_(kept, kept)], chances[0]


def filterpy_imm(mean, covariance, chances, interval):
    bank = [KalmanFilter(4, 2) for _ in NOISES]
    for kalman, noise in zip(bank, NOISES, strict=True):
        kalman.x, kalman.P, kalman.H, kalman.R = mean.copy(), covariance.copy(), np.eye(2, 4), R
        kalman.F, kalman.Q = white_acceleration(interval, noise)
    return IMMEstimator(bank, chances, expm(RATES * interval))


def test_agrees_with_filterpy():
    ours = Compiled(("cv",) * 3)
    theirs = filterpy_imm(*ours.summary(), 3.0)
    assert not np.allclose(theirs.M, theirs.M.T, atol=0.01)
    for point in flight([3.0] * 25):
        ours.step(3.0, [point], [1.0])
        theirs.predict()
        theirs.update(point)
        for found, expected in zip(ours.summary(), (theirs.x, theirs.P, theirs.mu), strict=True):
            np.testing.assert_allclose(found, expected, rtol=1e-8, atol=1e-9)


def test_the_whole_tracker_is_an_imm_with_no_clutter_and_certain_detection():
    sensor = {"sigma_position": 30, "detection_probability": 1.0, "clutter_density": 0}
    points = flight([3.0] * 25)
    batches = [(3.0 * k, cartesian([complex(*point)])) for k, point in enumerate(points)]
    found = tracker(sensor, tentative=True, modes=modes(), birth_density=1e-25, max_acceleration=50)
    first = found.feed("radar", *batches[0]).rows(covariance=True)[0]
    theirs = filterpy_imm(np.r_[points[0], 0, 0], np.array(first["covariance"]), [*first["modes"].values()], 3.0)
    for kalman in theirs.filters:
        kalman.R = 900 * np.eye(2)
    for row, point in zip(run(found, batches[1:]), points[1:], strict=True):
        theirs.predict()
        theirs.update(point)
        np.testing.assert_allclose([row["x"], row["y"], row["vx"], row["vy"]], theirs.x, atol=1e-4)


def moments(weights, means, covariances):
    mean = weights @ means
    return mean, np.einsum("k,kij->ij", weights, covariances + np.einsum("ki,kj->kij", means - mean, means - mean))


def turn(state, interval):
    """By the matrix exponential, which is smooth at a turn rate of 0."""
    drift = np.eye(4, k=2)
    drift[2, 3], drift[3, 2] = -state[4], state[4]
    return np.r_[expm(drift * interval) @ state[:4], state[4]]


def test_agrees_with_plain_numpy_with_a_turn_mode_uneven_intervals_and_several_plots():
    ours = Compiled(("cv", "turn", "cv"))
    rate, acceleration = np.radians(ours.settings.max_turn_rate) / 2.5, ours.settings.max_acceleration / 2.5
    first, spread, chances = ours.summary()
    means, covariances = np.zeros((3, 5)), np.zeros((3, 5, 5))
    means[:, :4], covariances[:, :4, :4] = first, spread
    covariances[:, 4, 4] = 1 / (2 * spread[2, 2] / acceleration**2 + 1 / rate**2)
    intervals, shares = np.random.default_rng(2).uniform(0.2, 6, 25), np.array([0.1, 0.7, 0.2])
    for interval, point in zip(intervals, flight(intervals), strict=True):
        points, joint = [point, np.add(point, [40, -25])], expm(RATES * interval) * chances[:, None]
        terms = []
        for mode, noise in enumerate(NOISES):
            x, p = moments(joint[:, mode] / joint[:, mode].sum(), means, covariances)
            f, q = (np.pad(matrix, (0, 1)) for matrix in white_acceleration(interval, noise))
            if mode == 1:
                steps = np.diag([1, 1, 1, 1, 1e-5])
                f = np.array([(turn(x + d, interval) - turn(x - d, interval)) / (2 * d.sum()) for d in steps]).T
                x, q[4, 4] = turn(x, interval), np.radians(0.5) ** 2 * interval
            else:
                x, q[4, 4] = f @ x, 1 / (x[2:4] @ x[2:4] / acceleration**2 + 1 / rate**2)
            p = f @ p @ f.T + q
            gain = p[:, :2] @ np.linalg.inv(p[:2, :2] + R)
            likelihoods = [1, *(multivariate_normal.pdf(z, x[:2], p[:2, :2] + R) for z in points)]
            terms.append((likelihoods, [x, *(x + gain @ (z - x[:2]) for z in points)], [p, *[p - gain @ p[:2]] * 2]))
        weights = joint.sum(axis=0)[:, None] * np.array([term[0] for term in terms])
        assert ours.step(interval, points, shares[1:]) == pytest.approx(np.log(weights.sum(axis=0)[1:]), rel=1e-5)
        weights *= shares / weights.sum(axis=0)
        chances = weights.sum(axis=1)
        updated = [moments(w / w.sum(), np.array(t[1]), np.array(t[2])) for w, t in zip(weights, terms, strict=True)]
        means, covariances = map(np.array, zip(*updated, strict=True))
        mean, covariance = moments(chances, means, covariances)
        for found, expected in zip(ours.summary(), (mean[:4], covariance[:4, :4], chances), strict=True):
            np.testing.assert_allclose(found, expected, rtol=1e-5, atol=1e-4)
