"""The motion models, against Van Loan's method, differentiation and the processes that they stand for."""

import numba
import numpy as np
import pytest
from scipy.linalg import expm, solve_continuous_lyapunov

from jink_algorithms import motion
from jink_algorithms.config import Mode, TrackerSettings
from jink_algorithms.models import KINDS, chain, default_mode, models_of, state_size
from tests.support.scenes import Traffic, ids, run, tracker

SETTINGS = TrackerSettings.model_validate({})


@numba.njit
def _step(models, axes, interval, mean, covariance, work):
    motion.step(models[0], axes, interval, mean, covariance, work)


def step(interval, mean=None, covariance=None, axes=2, **mode):
    """The new mean and covariance, F and Q."""
    models = models_of(SETTINGS, [Mode(**{"noise": 1.0} | mode)])
    size = state_size(axes, models)
    mean = np.zeros(size) if mean is None else np.array(mean, float)
    covariance, work = np.eye(size) if covariance is None else covariance.copy(), np.zeros((3, size, size))
    _step(models, axes, interval, mean, covariance, work)
    return mean, covariance, work[0], work[1]


def van_loan(drift, density, interval):
    size = len(drift)
    blocks = expm(np.block([[-drift, np.diag(density)], [np.zeros_like(drift), drift.T]]) * interval)
    return blocks[size:, size:].T, blocks[size:, size:].T @ blocks[:size, size:]


def test_singers_noise_has_its_known_values():
    noise = step(1.0, model="singer", time_constant=20)[3][np.ix_([0, 2, 5], [0, 2, 5])]
    assert noise[np.triu_indices(3)] == pytest.approx([0.0049, 0.0121, 0.0159, 0.0321, 0.0476, 0.0952], abs=5e-5)


def test_singers_noise_keeps_its_digits_at_short_intervals():
    assert step(0.01, model="singer", time_constant=60)[3][0, 0] == pytest.approx(
        2 / 60 * 0.01**5 / 20, rel=1e-3, abs=0
    )


@pytest.mark.parametrize("interval", [0.3, 4.0, 40.0])
@pytest.mark.parametrize(
    ("model", "corner", "density"),
    [
        ("ca", [[0]], [1]),
        ("singer", [[-0.125]], [0.25]),
        ("jerk", [[0, 1], [0, -0.125]], [0, 0.25]),
        ("helferty", [[-0.125, 1], [-(np.radians(8) ** 2) / 3, -0.125]], [0.25, 0.25 * np.radians(8) ** 2 / 3]),
    ],
)
def test_linear_models_agree_with_van_loan(model, corner, density, interval):
    drift = np.eye(2 + len(density), k=1)
    drift[2:, 2:] = corner
    up = np.ix_(*[[2, 5, 9, 12][: len(drift)]] * 2)
    found = step(interval, axes=3, model=model, time_constant=8, vertical_noise=3)[2:]
    for matrix, expected in zip(found, van_loan(drift, 9 * np.r_[0, 0, density], interval), strict=True):
        np.testing.assert_allclose(matrix[up], expected, rtol=1e-7, atol=1e-9 + 1e-12 * expected.max())


@pytest.mark.parametrize("rate", [0.0, 1e-5, 0.1])
@pytest.mark.parametrize("mode", [{"model": "turn"}, {"model": "turn", "turn_rate": 3.0}, {"model": "renewal-turn"}])
def test_turn_jacobians_agree_with_differences(mode, rate):
    mean = np.array([100, 200, 150, -80, rate, 0.01][: 5 + (mode["model"] != "turn")])
    slopes = [
        (step(4.0, mean + d, **mode)[0] - step(4.0, mean - d, **mode)[0]) / 2e-6 for d in 1e-6 * np.eye(len(mean))
    ]
    np.testing.assert_allclose(step(4.0, mean, **mode)[2], np.transpose(slopes), atol=1e-4)


def test_a_known_turn_goes_clockwise_round_its_circle():
    assert step(30.0, [0, 0, 0, 100, 0], model="turn", turn_rate=3.0)[0][:4] == pytest.approx(
        [1909.86, 1909.86, 100, 0], abs=0.01
    )


@pytest.mark.parametrize("shape", [1.0, 2.0, 4.0])
def test_the_renewal_turn_has_the_correlation_of_gamma_sojourns(shape):
    random, lags = np.random.default_rng(0), np.array([0, 3, 10, 20])
    ends = random.gamma(shape, 10 / shape, 40_000).cumsum()
    rate = random.normal(0, 1, len(ends))[ends.searchsorted(np.arange(ends[-2]))]
    drift, density = chain(
        Mode(model="renewal-turn", noise=0, turn_noise=np.degrees(1.0), time_constant=10, sojourn_shape=shape), 0
    )
    steady = solve_continuous_lyapunov(drift[1:3, 1:3], -np.diag(density[1:3]))
    modelled = [(expm(drift[1:3, 1:3] * lag) @ steady)[0, 0] for lag in lags]
    assert modelled == pytest.approx([np.mean(rate * np.roll(rate, lag)) for lag in lags], abs=0.04)


def test_the_speed_constraint_is_a_kalman_update():
    start, spread = [0, 0, 60, 80, 0, 3, 1], np.diag([900, 900, 25, 25, 1, 16, 16.0])
    mean, covariance, _, _ = step(2.0, start, spread, model="ca")
    sight = np.r_[np.zeros(5), mean[2:4] / np.linalg.norm(mean[2:4])]
    gain = covariance @ sight / (sight @ covariance @ sight + 0.25)
    held = step(2.0, start, spread, model="ca", constant_speed=0.5)
    np.testing.assert_allclose(held[0], mean - gain * (sight @ mean))
    np.testing.assert_allclose(held[1], covariance - np.outer(gain, sight @ covariance), atol=1e-9)


def test_an_imm_mixes_all_models_whatever_their_dimension():
    modes = {model: default_mode(SETTINGS, model).model_dump() for model in KINDS}
    found = tracker(method="imm", modes=modes)
    assert len(ids(run(found, Traffic(3, seed=1).scans(30, detection=1)))) == 3
    assert found.tracks()["turn_rate"] == pytest.approx([-np.degrees(0.03), 0, 0], abs=0.7)
