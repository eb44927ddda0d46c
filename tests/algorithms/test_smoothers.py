import itertools

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import multivariate_normal

from jink_algorithms import Config, Tracker, smoothers
from jink_algorithms.records import OPERATOR
from jink_algorithms.smoothers import SMOOTHERS, em
from jink_algorithms.smoothers.passes import Run
from jink_algorithms.smoothers.tracks import Holding
from jink_algorithms.switching import generator, long_run
from jink_algorithms.updates import concatenate
from tests.support.scenes import STARING, Traffic, cartesian, line, tracker

pytestmark = pytest.mark.xdist_group("smoothers")

INTERVALS = np.array([0, 4, 1.5, 0, 4, 9, 4, 4, 2, 4, 4, 4])
SMOOTHED = ("x", "y", "vx", "vy", "var_x", "cov_xy", "var_y", "speed", "heading", "turn_rate")


def config_of(axes=2, **settings):
    sensor = STARING | ({"sigma_z": 30} if axes == 3 else {})
    return Config.model_validate({"tracker": settings, "sensors": {"radar": sensor}})


def made_up_run(axes, count=12, acceleration=6.0, seed=0):
    """Uneven intervals, one of them zero, a miss, and a different noise for each plot."""
    random, intervals = np.random.default_rng(seed), INTERVALS[:count].astype(float)
    times, mean = intervals.cumsum(), np.r_[np.full(axes, 5000.0), np.full(axes, 100.0)]
    roots = 20 * np.eye(axes) + random.normal(0, 5, (count, axes, axes))
    plots = 5000 + 100 * times[:, None] + (roots @ random.normal(size=(count, axes, 1)))[..., 0]
    plots[:, 0] += acceleration / 2 * (times - 9).clip(0) ** 2
    plotted, covariance = ~np.isin(np.arange(count), (0, 6)), np.kron([[400, 60], [60, 50]], np.eye(axes))
    noises = roots @ roots.swapaxes(1, 2)
    return Run(mean, covariance, 0.0, (times * 1e6).astype(int), intervals, plotted, plots, noises)


def least_squares(run, densities, inputs=None):
    """All states at once, from their joint Gaussian with the plots: means, covariances and the log likelihood."""
    count, axes = run.plots.shape
    size, inputs = 2 * axes, np.zeros((count, axes)) if inputs is None else inputs
    means, spread = np.tile(run.mean, (count, 1)), np.zeros((count, size, count, size))
    spread[0, :, 0] = run.covariance
    for k, span in list(enumerate(run.intervals))[1:]:
        motion = np.kron([[1, span], [0, 1]], np.eye(axes))
        means[k] = motion @ means[k - 1] + np.kron([span**2 / 2, span], inputs[k])
        for j in range(k):
            spread[k, :, j] = motion @ spread[k - 1, :, j]
            spread[j, :, k] = spread[k, :, j].T
        noise = np.kron([[span**3 / 3, span**2 / 2], [span**2 / 2, span]], np.diag(densities[k]))
        spread[k, :, k] = motion @ spread[k - 1, :, k - 1] @ motion.T + noise
    rows, spread = np.flatnonzero(run.plotted), spread.reshape(count * size, -1)
    seen = (rows[:, None] * size + np.arange(axes)).ravel()
    total = spread[np.ix_(seen, seen)]
    for at, row in enumerate(rows):
        total[at * axes : (at + 1) * axes, at * axes : (at + 1) * axes] += run.noises[row]
    gain, residual = np.linalg.solve(total, spread[seen]).T, run.plots[rows].ravel() - means.ravel()[seen]
    covariances = np.einsum("kikj->kij", (spread - gain @ spread[seen]).reshape(count, size, count, size))
    return means + (gain @ residual).reshape(count, size), covariances, multivariate_normal.logpdf(residual, cov=total)


@pytest.mark.parametrize("axes", [2, 3])
@pytest.mark.parametrize("name", ["rts", "imm"])
def test_with_one_mode_rts_and_imm_are_batch_least_squares(name, axes):
    config = config_of(axes, modes={"only": {"model": "cv", "noise": 8.0, "vertical_noise": 2.0}})
    run = made_up_run(axes)
    found = smoothers.build(config, name, {}).estimate(run)
    means, covariances, _ = least_squares(run, np.tile([64, 64, 4][:axes], (12, 1)))
    assert found.means == pytest.approx(means, abs=1e-2)
    assert found.covariances == pytest.approx(covariances, rel=1e-3, abs=1e-2)


def test_imm_is_near_the_enumeration_of_all_mode_histories():
    noises = {"quiet": 1.0, "wild": 12.0}
    config = config_of(modes={name: {"model": "cv", "noise": noise} for name, noise in noises.items()})
    run, rates = made_up_run(2, count=8), generator(config.tracker.modes)
    transitions, densities = [expm(rates * span) for span in run.intervals], np.array([*noises.values()]) ** 2
    weights, means, modes = [], [], []
    for history in map(np.array, itertools.product(range(2), repeat=8)):
        prior = long_run(rates)[history[0]] * np.prod([transitions[k][history[k - 1], history[k]] for k in range(1, 8)])
        if prior > 0:
            mean, _, log_likelihood = least_squares(run, np.tile(densities[history, None], 2))
            weights.append(prior * np.exp(log_likelihood))
            means.append(mean)
            modes.append(np.eye(2)[history])
    exact, chances = np.average(means, 0, weights), np.average(modes, 0, weights)
    found = smoothers.build(config, "imm", {}).estimate(run)
    filtered = smoothers.build(config, "fixed-lag", {"lag": 0}).estimate(run)
    assert (np.abs(found.means - exact) < 0.5 * np.sqrt(found.covariances.diagonal(axis1=1, axis2=2))).all()
    assert np.abs(found.modes - chances).mean() < 0.05 < np.abs(filtered.modes - chances).mean()


def test_fixed_lag_is_the_interval_smoother_on_the_plots_within_its_lag():
    run, config = made_up_run(2), config_of()
    found = smoothers.build(config, "fixed-lag", {"lag": 8}).estimate(run)
    whole = smoothers.build(config, "imm", {"outlier": 1e9})
    for k, time in enumerate(run.times):
        known = whole.estimate(Run(*run[:3], *(column[run.times <= time + 8e6] for column in run[3:])))
        for part, expected in zip(found, known, strict=True):
            assert part[k] == pytest.approx(expected[k])


@pytest.mark.parametrize("axes", [2, 3])
def test_the_objective_of_em_never_falls(axes):
    smoother, rises = em.Em(config_of(axes), em.Parameters(noise=2.0)), []
    levels = smoother.levels
    for seed in range(8):
        run, objectives = made_up_run(axes, acceleration=2.0 + seed, seed=seed), []
        for sequence, found in smoother.passes(run):
            densities = np.tile([4, 4, 1][:axes], (12, 1))
            means, _, log_likelihood = least_squares(run, densities, levels.accelerations[sequence])
            assert found.means == pytest.approx(means, abs=1e-5)
            chances = [expm(levels.rates * run.intervals[k])[sequence[k - 1], sequence[k]] for k in range(1, 12)]
            objectives.append(log_likelihood + np.log([long_run(levels.rates)[sequence[0]], *chances]).sum())
        rises += np.diff(objectives).tolist()
    assert min(rises) > -1e-9
    assert max(rises) > 0.1
    assert levels.names[found.modes[8].argmax()] == "east"


def updates_of(tracking, batches):
    return [*(tracking.feed("radar", time, plots) for time, plots in batches), tracking.flush()]


@pytest.mark.parametrize("name", SMOOTHERS)
def test_smoothing_brings_tracks_nearer_the_truth_and_changes_nothing_else(name):
    traffic, tracking = Traffic(6, seed=2), tracker()
    pieces = updates_of(tracking, traffic.scans(40))
    before, after = concatenate(pieces[0]._layout, pieces).columns(), tracking.smooth(pieces, name).columns()

    def error(columns):
        places = columns["x"] + 1j * columns["y"]
        return np.sqrt(np.mean(np.abs(traffic.at(columns["time"][:, None]) - places[:, None]).min(axis=1) ** 2))

    assert error(after) < 0.85 * error(before)
    assert sum(column for key, column in after.items() if key.startswith("mode_") and key != "mode_a") == pytest.approx(
        1
    )
    for key in before:
        if key not in SMOOTHED and not key.startswith("mode_"):
            np.testing.assert_array_equal(after[key], before[key])
    assert len(tracking.smooth([], name)) == 0


@pytest.mark.parametrize("name", SMOOTHERS)
def test_a_deletion_between_looks_does_not_count_the_last_plot_twice(name):
    tracking = tracker()
    pieces = updates_of(tracking, line())
    alive, ended = tracking.smooth(pieces, name), tracking.smooth([*pieces, tracking._engine.end(OPERATOR)], name)
    for column in ("x", "vx", "var_x"):
        assert ended[column] == pytest.approx([*alive[column], alive[column][-1]])


@pytest.mark.parametrize("name", ["rts", "imm", "em"])
def test_a_wrong_plot_is_left_out(name):
    tracking, batches = tracker(), line(24, start=20_000, velocity=150)
    batches[12] = (48.0, cartesian([20_000 + 150 * 48 + 260j]))
    pieces = updates_of(tracking, batches)
    assert np.abs(tracking.smooth(pieces, name, outlier=1e9)["y"]).max() > 20
    assert np.abs(tracking.smooth(pieces, name)["y"]).max() < 1


@pytest.mark.parametrize("name", SMOOTHERS)
@pytest.mark.parametrize("sensor", [{"sigma_position": 0}, {"sigma_z": 30}])
def test_exact_plots_heights_and_tracks_of_one_update_are_smoothed(name, sensor):
    tracking = Tracker({"sensors": {"radar": STARING | sensor}}, tentative=True)
    height = {"z": [3000.0]} if "sigma_z" in sensor else {}
    pieces = updates_of(tracking, [(time, plots | height) for time, plots in line()])
    assert tracking.smooth(pieces, name)["vx"][0] == pytest.approx(150, abs=10)
    first = next(piece for piece in pieces if len(piece))
    assert tracking.smooth(first, name)["var_x"] == pytest.approx(first["var_x"])


def test_a_known_turn_rate_is_smoothed():
    turns = {
        name: {"model": "turn", "noise": 1.0, "turn_rate": rate} for name, rate in (("left", -3.0), ("right", 3.0))
    }
    tracking = tracker(modes={"straight": {"model": "cv", "noise": 0.5}} | turns, tentative=True)
    batches = [(4.0 * k, cartesian([20_000 + 3000 * np.exp(1j * np.radians(12 * k))])) for k in range(20)]
    assert tracking.smooth(updates_of(tracking, batches))["turn_rate"][2:] == pytest.approx(-3, abs=0.1)


def test_only_living_tracks_are_held():
    tracking, holding = tracker(), Holding(smoothers.build(config_of(), "imm", {}))
    pieces = updates_of(tracking, [*line(), *((4.0 * k, {}) for k in range(12, 24))])
    written = [row for piece in pieces for row in holding.add(piece, last=False).rows()]
    assert written == tracking.smooth(pieces).rows()
    assert written[-1]["status"] == "deleted"
    assert len(holding.add(pieces[-1], last=True)) == 0


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("kalman", 'unknown smoother "kalman"; expected one of rts, imm, fixed-lag, em'),
        ("fixed-lag:lag=-1", "lag of fixed-lag is '-1': expected greater than or equal to 0"),
        ("fixed-lag:lag=nan", "lag of fixed-lag is 'nan'"),
        ("fixed-lag:lagg=3", 'did you mean "lag"'),
        ("rts:model=bent", "model of rts is 'bent'"),
    ],
)
def test_a_bad_choice_is_explained(text, message):
    with pytest.raises(ValueError, match=message):
        smoothers.from_text(config_of(), text)
