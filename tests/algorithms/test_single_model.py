"""The filters with one motion model, against FilterPy, least squares, the Riccati equation and brute force."""

import numpy as np
import pytest
from filterpy.common import van_loan_discretization
from filterpy.gh import GHFilter
from filterpy.kalman import KalmanFilter
from pydantic import ValidationError
from scipy.linalg import block_diag, solve_discrete_are
from scipy.stats import multivariate_normal

from jink_algorithms import Config, methods
from jink_algorithms.models import KINDS, first_speeds
from jink_algorithms.records import PAIR, PLOT, TRACK, VISIT
from tests.support.scenes import STARING, cartesian, ids, run, tracker

R = np.array([[900.0, 300.0, 50.0], [300.0, 400.0, 0.0], [50.0, 0.0, 2500.0]])
INTERVALS = [2.0, 0.5, 3.0, 0.0, 1.0, 4.0, 2.5, 1.5, 2.0, 6.0, 1.0, 2.0]
SIGHT = np.array([0.6, 0.64, 0.48])

kalman, alpha_beta, fading_memory, h_infinity = (
    pytest.mark.xdist_group(name) for name in ("kalman", "alpha-beta", "fading-memory", "h-infinity")
)


def configure(method, axes=2, **parameters):
    sensor = STARING | ({"sigma_z": 30} if axes == 3 else {})
    return Config.model_validate({"tracker": {"method": method, "parameters": parameters}, "sensors": {"a": sensor}})


class One:
    """One track in a method's filter. `mean` and `covariance` are its published position and velocity."""

    def __init__(self, method, axes=2, first=0.0, **parameters):
        config, plot = configure(method, axes, **parameters), np.zeros(1, PLOT)
        self.filter, self.axes, self.speeds = methods.build(config).filter, axes, first_speeds(config.tracker)[:axes]
        plot["noise"], plot["position"][0, :axes], self.states = R, first, np.zeros((1, self.filter.width))
        self.filter.start(plot, self.states)
        self.summarise()

    def step(self, interval, point=None, rate=None):
        visits, pairs = np.zeros(1, VISIT), np.zeros(int(point is not None), PAIR)
        visits["interval"], visits["due"], visits["last"], visits["miss"] = interval, 1, len(pairs), 1 - len(pairs)
        if point is not None:
            pairs["position"][0, : self.axes], pairs["noise"], pairs["share"] = point, R, 1
        if rate is not None:
            pairs["range_rate"], pairs["rate_variance"], pairs["direction"] = rate, 9.0, SIGHT
        self.filter.update(self.filter.predict(self.states, visits, pairs), visits, pairs, self.states)
        self.summarise()
        return pairs["log_likelihood"]

    def summarise(self):
        tracks, kept = np.zeros(1, TRACK), [*range(self.axes), *range(3, 3 + self.axes)]
        self.filter.summarise(self.states, np.arange(1), tracks, np.zeros((1, 1)))
        self.mean, self.covariance = tracks["mean"][0, kept], tracks["covariance"][0][np.ix_(kept, kept)]


def white_acceleration(interval, noise, axes=2):
    spread = noise**2 * np.array([[interval**3 / 3, interval**2 / 2], [interval**2 / 2, interval]])
    return np.kron([[1, interval], [0, 1]], np.eye(axes)), np.kron(spread, np.eye(axes))


def flight(axes, intervals=INTERVALS):
    times = np.cumsum(intervals)
    path = np.c_[150 * times, 2 * times**2, 5 * times]
    return (path + np.random.default_rng(1).multivariate_normal(np.zeros(3), R, len(times)))[:, :axes]


@kalman
@pytest.mark.parametrize(
    ("model", "order", "decay"), [("cv", 2, 0), ("ca", 3, 0), ("singer", 3, 0.1), ("jerk", 4, 0.1)]
)
def test_kalman_agrees_with_filterpy_through_misses_and_range_rates(model, order, decay):
    ours = One("kalman", 3, model=model, noise=2.0, vertical_noise=2.0, time_constant=10.0)
    theirs, drift, drive = KalmanFilter(3 * order, 4), np.eye(order, k=1), np.zeros((order, 1))
    drift[-1, -1], drive[-1] = -decay, 2 * np.sqrt(2 * decay or 1)
    theirs.x = np.zeros(3 * order)
    theirs.P = block_diag(ours.covariance, *[spread**2 * np.eye(3) for spread in (4.8, 0.96)[: order - 2]])
    theirs.H, theirs.R = block_diag(np.eye(3), np.r_[SIGHT, np.zeros(3 * order - 6)]), block_diag(R, 9.0)
    for look, (interval, point) in enumerate(zip(INTERVALS, flight(3), strict=True)):
        theirs.F, theirs.Q = (np.kron(part, np.eye(3)) for part in van_loan_discretization(drift, drive, interval))
        theirs.predict()
        if look % 5 == 4:
            ours.step(interval)
        else:
            theirs.update(np.r_[point, 95.0 + look])
            likelihood = multivariate_normal.logpdf(theirs.y, cov=theirs.S)
            assert ours.step(interval, point, 95.0 + look) == pytest.approx([likelihood])
        assert ours.mean == pytest.approx(theirs.x[:6])
        assert ours.covariance == pytest.approx(theirs.P[:6, :6], abs=1e-6)


def circling(**settings):
    """The updates of a target at 150 m/s that turns right at 3° a second, and their root mean square error."""
    random, times = np.random.default_rng(2), 2.0 * np.arange(150)
    path = 150 / np.radians(3) * np.exp(-1j * np.radians(3) * times)
    plots = path + 30 * (random.normal(size=150) + 1j * random.normal(size=150))
    scans = [(time, cartesian([plot])) for time, plot in zip(times, plots, strict=True)]
    rows = run(tracker(STARING | {"scan_period": 2}, method="kalman", **settings), scans)
    errors = [complex(row["x"], row["y"]) - path[round(row["time"] / 2)] for row in rows[20:]]
    return rows, np.sqrt(np.mean(np.abs(errors) ** 2))


@kalman
@pytest.mark.parametrize("association", ["gnn", "jpda"])
@pytest.mark.parametrize("model", KINDS)
def test_kalman_follows_a_turn_on_every_model(model, association):
    rows, error = circling(parameters={"model": model}, association=association)
    assert (len(ids(rows)), rows[-1]["modes"]) == (1, {model: 1})
    assert error < 45


@kalman
def test_kalman_gains_from_knowing_that_the_speed_or_the_turn_rate_is_constant():
    free = circling(parameters={"model": "ca"})[1]
    assert circling(parameters={"model": "ca", "constant_speed": 0.5})[1] < free
    assert circling(parameters={"model": "turn", "turn_rate": 3.0, "noise": 0.1})[1] < free / 2


@kalman
def test_kalman_takes_the_only_mode_that_is_configured():
    mode = {"model": "singer", "noise": 9.0, "vertical_noise": 1.0}
    assert circling(modes={"only": mode}) == circling(parameters=mode)


@alpha_beta
@pytest.mark.parametrize(("interval", "noise"), [(0.2, 1.0), (4.0, 3.0), (10.0, 40.0)])
def test_alpha_beta_has_the_converged_kalman_gains_for_the_time_since_its_last_plot(interval, noise):
    ours = One("alpha-beta", noise=noise)
    for _ in range(300):
        ours.step(interval, [0, 0])
    for looks in (1, 2):
        (motion, spread), saved = white_acceleration(looks * interval, noise), ours.states.copy()
        prior = solve_discrete_are(motion.T, np.eye(4, 2), spread, R[:2, :2])
        for _ in range(looks - 1):
            ours.step(interval)
        ours.step(interval, [10, -20])
        assert ours.mean == pytest.approx(prior[:, :2] @ np.linalg.solve(prior[:2, :2] + R[:2, :2], [10, -20]))
        ours.states = saved


@alpha_beta
def test_alpha_beta_with_fixed_gains_agrees_with_filterpy():
    ours, points = One("alpha-beta", 3, alpha=0.5, beta=0.1), flight(3, [4.0] * 20)
    for point in points[:8]:
        ours.step(4.0, point)
    theirs = GHFilter(ours.mean[:3], ours.mean[3:], 4.0, 0.5, 0.1)
    for point in points[8:]:
        ours.step(4.0, point)
        assert ours.mean == pytest.approx(np.concatenate(theirs.update(point)))


@fading_memory
@pytest.mark.parametrize(("model", "order"), [("cv", 2), ("ca", 3)])
def test_fading_memory_is_weighted_least_squares(model, order):
    ours, times, points = One("fading-memory", 3, model=model, memory=5.0), np.cumsum(INTERVALS), flight(3)
    information = np.linalg.inv(block_diag(ours.covariance, 4.8**2 * np.eye(3))[: 3 * order, : 3 * order])
    weighted = np.zeros(3 * order)
    for look, time in enumerate(times):
        rows = np.kron([[1, time, time**2 / 2], [0, 1, time]], np.eye(3))[:, : 3 * order]
        if look % 5 == 3:
            ours.step(INTERVALS[look])
        else:
            ours.step(INTERVALS[look], points[look], 95.0)
            seen = block_diag(np.eye(3), SIGHT) @ rows
            weights = np.exp(time / 5) * seen.T @ np.linalg.inv(block_diag(R, 9.0))
            information, weighted = information + weights @ seen, weighted + weights @ np.r_[points[look], 95.0]
        assert ours.mean == pytest.approx(rows @ np.linalg.solve(information, weighted))


def responses(method, intervals, **parameters):
    """The errors (looks, 4, disturbances) that each unit of first error, motion and plot noise causes alone."""
    count, errors = 4 + 6 * len(intervals), []
    for unit in np.eye(count):
        ours = One(method, noise=3.0, **parameters)
        state = np.linalg.cholesky(ours.covariance) @ unit[:4]
        for interval, draws in zip(intervals, unit[4:].reshape(-1, 6), strict=True):
            motion, spread = white_acceleration(interval, 3.0)
            state = motion @ state + np.linalg.cholesky(spread) @ draws[:4]
            ours.step(interval, state[:2] + np.linalg.cholesky(R[:2, :2]) @ draws[4:])
            errors.append(ours.mean - state)
    return np.reshape(errors, (count, -1, 4)).transpose(1, 2, 0), ours.covariance


@pytest.mark.parametrize(
    "method",
    [pytest.param(name, marks=pytest.mark.xdist_group(name)) for name in ("alpha-beta", "fading-memory", "h-infinity")],
)
def test_the_published_covariance_is_that_of_the_actual_error(method):
    errors, covariance = responses(method, [2.0, 4.0, 1.0, 3.0, 2.0, 5.0, 2.0])
    assert covariance == pytest.approx(errors[-1] @ errors[-1].T)


@h_infinity
def test_h_infinity_keeps_the_bound_that_kalman_breaks_at_any_intervals():
    def worst(method, **parameters):
        errors = responses(method, [1.0] * 8 + [0.01, 300.0, 0.2, 0.2, 0.2, 0.2], **parameters)[0][:, :2]
        return np.linalg.norm(np.vstack(np.linalg.solve(np.linalg.cholesky(R[:2, :2]), errors)), 2)

    assert worst("h-infinity", gamma=1.001) < 1.001 < worst("h-infinity", gamma=1.1) < 1.1 < worst("kalman")


@h_infinity
@pytest.mark.parametrize("model", ["cv", "ca", "singer"])
def test_h_infinity_becomes_kalman_as_gamma_grows(model):
    filters = [One("kalman", 3, model=model), *(One("h-infinity", 3, model=model, gamma=g) for g in (2.0, 20.0, 1e6))]
    for look, (interval, point) in enumerate(zip(INTERVALS, flight(3), strict=True)):
        for each in filters:
            each.step(interval, *([] if look % 5 == 4 else [point, 95.0 + look]))
    near, nearer, nearest = (np.abs(each.mean - filters[0].mean).max() for each in filters[1:])
    assert near > 50 * nearer > 1e-3
    assert nearest < 1e-6


@pytest.mark.parametrize(
    ("method", "parameters", "reason"),
    [
        ("h-infinity", {"gamma": 0.9}, "0.9 is not realisable.*expected at least 1.001"),
        ("kalman", {"constant_speed": 1.0}, "the model cv has none"),
        ("kalman", {"model": "singer", "turn_rate": 3.0}, "this one is singer"),
        ("alpha-beta", {"beta": 0.1}, "needs an alpha"),
        ("fading-memory", {"memory": 0}, "parameters.memory"),
    ],
)
def test_what_cannot_work_is_refused_with_the_reason(method, parameters, reason):
    with pytest.raises(ValidationError, match=reason):
        configure(method, **parameters)
