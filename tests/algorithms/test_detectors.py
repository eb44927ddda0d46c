"""The manoeuvre detectors, on a Kalman filter whose model is right."""

from typing import get_args

import numba
import numpy as np
import pytest
from scipy.linalg import solve_discrete_are

from jink_algorithms import Config
from jink_algorithms.detectors import WORK, DetectorName, DetectorParameters, detector_of, observe, onset_time, restart
from jink_algorithms.detectors.design import _step_response
from jink_algorithms.gaussian import add_correction, apply_corrections, innovate, propagate
from jink_algorithms.records import PAIR, SECOND

pytestmark = pytest.mark.xdist_group("detectors")

NOISE = 0.45  # the aircraft preset's, in straight flight


def configured(axes, sigma=30, period=2):
    sensor = {"scan_period": period, "sigma_position": sigma} | ({"sigma_z": sigma} if axes == 3 else {})
    return Config.model_validate({"sensors": {"radar": sensor}})


@numba.njit(error_model="numpy")
def watch(detector, pairs, times, motions, spreads):
    """Filter plots, and return for each whether there was an alarm, and the onset."""
    axes, size = detector.axes, 2 * detector.axes
    mean, covariance, scratch = np.zeros(size), np.zeros((size, size)), np.zeros((size, size))
    system, move, shift = np.zeros((axes + 1, axes + 2 + size)), np.zeros(size), np.zeros(size)
    memory, work, change = np.zeros(detector.width), np.zeros(WORK), np.zeros((size, size))
    found = np.zeros((len(pairs), 2))
    restart(memory, 0.0)
    for k in range(len(pairs)):
        for i in range(axes):
            mean[i] += motions[k, 0, axes] * mean[axes + i]
        propagate(motions[k], spreads[k], covariance, scratch)
        innovate(mean, covariance, pairs[k], axes, size, system)
        found[k, 0] = observe(detector, memory, pairs[k], system, times[k] * SECOND, work)
        found[k, 1] = onset_time(detector, memory) / SECOND
        add_correction(system, 1.0, move, shift, change)
        apply_corrections(1.0, shift, change, mean, covariance)
    return found


def flight(axes, steps, sigmas, rates=0.0, seed=0):
    """Plots of a target with white acceleration; the share `rates` of them have a range rate."""
    random, count = np.random.default_rng(seed), len(steps)
    motion = np.array([[steps**0, steps], [0 * steps, steps**0]]).transpose(2, 0, 1)
    spread = NOISE**2 * np.array([[steps**3 / 3, steps**2 / 2], [steps**2 / 2, steps]]).transpose(2, 0, 1)
    kicks = np.linalg.cholesky(spread + 1e-18 * np.eye(2)) @ random.normal(size=(count, 2, axes))
    velocity = kicks[:, 1].cumsum(axis=0)
    position = (kicks[:, 0] + steps[:, None] * (velocity - kicks[:, 1])).cumsum(axis=0)
    root = np.linalg.qr(random.normal(size=(axes, axes)))[0] * sigmas[:axes]
    pairs = np.zeros(count, PAIR)
    pairs["position"][:, :axes] = position + random.normal(size=(count, axes)) @ root.T
    pairs["noise"][:, :axes, :axes], pairs["direction"] = root @ root.T, [0.6, 0.8, 0]
    pairs["range_rate"] = velocity[:, :2] @ [0.6, 0.8] + random.normal(0, 3, count)
    pairs["rate_variance"] = 9.0 * (random.random(count) < rates)
    return pairs, steps.cumsum(), np.kron(motion, np.eye(axes)), np.kron(spread, np.eye(axes))


@pytest.mark.parametrize("axes", [2, 3])
@pytest.mark.parametrize("awkward", [False, True], ids=["even", "uneven, lopsided noise, some range rates"])
def test_the_false_alarm_rate_is_the_one_asked_for(axes, awkward):
    steps = np.random.default_rng(1).choice([0.0, 1, 2, 3, 6], 150_000) if awkward else np.full(150_000, 2.0)
    plots = flight(axes, steps, [15, 120, 200] if awkward else [30, 30, 30], rates=0.5 * awkward)
    ratios = {}
    for name in get_args(DetectorName):
        for asked in (0.05, 0.005):
            detector = detector_of(configured(axes), DetectorParameters(detector=name, false_alarm=asked))
            ratios[name, asked] = watch(detector, *plots)[:, 0].mean() / asked
    assert ratios == pytest.approx(dict.fromkeys(ratios, 1), abs=0.15)


def manoeuvres(name, size, runs=1, **parameters):
    """Alarms and onsets, by run and plot, for an acceleration that begins at the time of plot 39."""
    detector = detector_of(configured(2), DetectorParameters(detector=name, **parameters))
    found = []
    for seed in range(runs):
        pairs, times, *model = flight(2, np.full(70, 2.0), [30, 30], seed=seed)
        pairs["position"][:, 0] += size * (times - 80).clip(0) ** 2 / 2
        found.append(watch(detector, pairs, times, *model))
    return np.moveaxis(found, 2, 0)


@pytest.mark.parametrize("name", get_args(DetectorName))
def test_a_manoeuvre_is_found_soon(name):
    alarms, _ = manoeuvres(name, 10, runs=20)
    assert alarms[:, 43].all()


@pytest.mark.parametrize("name", ["glrt", "mlrt"])
def test_the_likelihood_ratio_tests_find_the_onset(name):
    _, onsets = manoeuvres(name, 40, runs=20, window=10, acceleration=40)
    assert set(onsets[:, 45]) == {80}


def test_no_window_detects_much_sooner_than_the_optimal_one():
    def delay(**window):
        alarms, _ = manoeuvres("residual-sum", 0.7, runs=100, false_alarm=1e-4, **window)
        return (alarms[:, 40:].cumsum(axis=1) == 0).sum(axis=1).mean()

    best = detector_of(configured(2), DetectorParameters(detector="residual-sum", acceleration=0.7, false_alarm=1e-4))
    delays = {window: delay(window=window) for window in (1, 2, best.window, 15, 30)}
    assert delays[best.window] < min(1.05 * min(delays.values()), 0.9 * delays[1], 0.9 * delays[30])


def test_the_step_response_is_the_riccati_equation_s():
    _, _, (motion,), (spread,) = flight(2, np.array([2.0]), [30, 30])
    settled = solve_discrete_are(motion[::2, ::2].T, np.eye(2, 1), spread[::2, ::2], [[900]])
    error, expected = np.zeros(2), []
    for _ in range(10):
        error = motion[::2, ::2] @ error + [2, 2]
        expected.append(error[0] / np.sqrt(settled[0, 0] + 900))
        error -= settled[0] / (settled[0, 0] + 900) * error[0]
    assert _step_response(configured(2))[:10] == pytest.approx(expected)
