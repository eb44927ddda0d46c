"""Viterbi data association, against an enumeration of all paths; and what it must share with the PMHT."""

import itertools

import numpy as np
import pytest
from filterpy.kalman import predict, update
from pydantic import ValidationError
from scipy.special import logsumexp
from scipy.stats import multivariate_normal

from jink_algorithms import Config, methods
from jink_algorithms.batch import make_batch
from jink_algorithms.engine import Engine
from jink_algorithms.filters.plot_trellis import CHANCE, COST
from jink_algorithms.records import PAIR, PLOT, SECOND, TRACK, VISIT
from jink_algorithms.updates import concatenate, revise
from tests.support.scenes import STARING, Traffic, cartesian, ids, line, run, tracker

SIGMA, DETECTION, CLUTTER = 30.0, 0.8, 1e-5


class Cluttered:
    """One track's filter, begun at the origin, with the shares of PDA and no gate."""

    def __init__(self, method, parameters, axes=2, **settings):
        sensor = {"scan_period": 2, "sigma_position": SIGMA} | ({"sigma_z": SIGMA} if axes == 3 else {})
        settings |= {"method": method, "parameters": parameters, "max_speed": 100}
        self.filter = methods.build(Config.model_validate({"tracker": settings, "sensors": {"radar": sensor}})).filter
        self.axes, self.time, plots, self.states = axes, 0.0, np.zeros(1, PLOT), np.zeros((1, self.filter.width))
        plots["noise"] = SIGMA**2 * np.eye(3)
        self.filter.start(plots, self.states)

    def look(self, interval, points, rates=None, due=1):
        self.time += interval * due
        visits, pairs = np.zeros(1, VISIT), np.zeros(len(points), PAIR)
        visits["interval"], visits["time"], visits["last"] = interval, round(self.time * SECOND), len(points)
        pairs["position"][:, : self.axes], pairs["noise"] = np.reshape(points, (-1, self.axes)), SIGMA**2 * np.eye(3)
        if rates is not None:
            pairs["range_rate"], pairs["rate_variance"], pairs["direction"] = rates, 25.0, (0.6, 0.8, 0.0)
        predictions = self.filter.predict(self.states, visits, pairs)
        odds = DETECTION / (1 - DETECTION) / CLUTTER * np.exp(pairs["log_likelihood"])
        visits["miss"], pairs["share"] = 1 / (1 + odds.sum()), odds / (1 + odds.sum())
        visits["due"], visits["existence"] = due, 1.0
        self.filter.update(predictions, visits, pairs, self.states)
        tracks, self.bounded = np.zeros(1, TRACK), visits["bounded"][0]
        self.filter.summarise(self.states, np.arange(1), tracks, np.zeros((1, len(self.filter.mode_names))))
        return tracks[0]


def scans(seed, count, axes=2, plots=2):
    """Intervals and plots: the first of each look is from a target that flies from the origin."""
    random = np.random.default_rng(seed)
    intervals, spreads = random.uniform(1, 3, count), np.array([SIGMA, *[3 * SIGMA] * (plots - 1)])[:, None]
    places = np.outer(intervals.cumsum(), [40, -20, 5][:axes])
    return [
        (t, place + spreads * random.normal(size=(plots, axes))) for t, place in zip(intervals, places, strict=True)
    ]


def follow(looks, path):
    """A path's cost, and its estimate after each look, by FilterPy on position, velocity and acceleration."""
    mean, covariance, sight = np.zeros(6), np.diag(np.repeat([SIGMA, 40, 4.8], 2) ** 2), np.eye(2, 6)
    cost, means, noise = 0.0, [], SIGMA**2 * np.eye(2)
    for (t, points), choice in zip(looks, path, strict=False):
        motion, reach = [[1, t, t * t / 2], [0, 1, t], [0, 0, 1]], np.array([t * t / 2, t, 1])
        spread = np.pad([[t**3 / 3, t * t / 2], [t * t / 2, t]], (0, 1)) + 4 * t * np.outer(reach, reach)
        mean, covariance = predict(mean, covariance, np.kron(motion, np.eye(2)), np.kron(spread, np.eye(2)))
        if choice < 0:
            cost -= np.log(1 - DETECTION)
        else:
            fit = multivariate_normal.logpdf(points[choice], mean[:2], covariance[:2, :2] + noise)
            cost -= np.log(DETECTION / CLUTTER) + fit
            mean, covariance = update(mean, covariance, points[choice], noise, sight)
        means.append(mean[:4])
    return cost, means


# With the bias filter always on and no manoeuvre ending, a survivor's filter is the augmented Kalman filter.
EXACT = {"always_on": True, "noise": 1.0, "bias_noise": 2.0, "manoeuvre_time": 1e6, "survivors": 32, "lag": 2}


@pytest.mark.parametrize("seed", range(4))
def test_its_cheapest_path_is_the_best_of_all_paths(seed):
    lone, looks = Cluttered("vda", EXACT), scans(seed, 4)
    track = [lone.look(*look) for look in looks][-1]
    _, means = min((follow(looks, path) for path in itertools.product((-1, 0, 1), repeat=4)), key=lambda f: f[0])
    assert track["mean"][[0, 1, 3, 4]] == pytest.approx(means[-1], abs=1e-6)
    assert track["revised_mean"][[0, 1, 3, 4]] == pytest.approx(means[1], abs=1e-6)
    assert track["revised_time"] == round((looks[0][0] + looks[1][0]) * SECOND)


def test_each_node_has_the_least_cost_and_the_whole_probability_of_the_paths_into_it():
    lone, looks, nodes = Cluttered("vda", EXACT), scans(7, 2, plots=3), {}
    for look in looks:
        lone.look(*look)
    for path in itertools.product(range(-1, 3), repeat=2):
        nodes.setdefault((1, path[1]) if path[1] >= 0 else (0, path[0]), []).append(follow(looks, path)[0])
    costs, sums = np.array(sorted((min(costs), logsumexp(np.negative(costs))) for costs in nodes.values())).T
    survivors = lone.filter.survivors(lone.states)[0]
    assert np.count_nonzero(survivors[:, CHANCE]) == len(nodes) == 7
    assert survivors[:7, COST] == pytest.approx(costs - costs[0], abs=1e-4)
    assert survivors[:7, CHANCE] == pytest.approx(np.exp(sums - logsumexp(sums)), abs=1e-4)


def test_it_publishes_the_manoeuvre_that_its_detector_finds():
    times = 4.0 * np.arange(40)
    places = 20_000 + 150 * times + 3j * np.clip(times - 100, 0, None) ** 2
    rows = run(tracker(method="vda"), [(t, cartesian([place])) for t, place in zip(times, places, strict=True)])
    assert rows[15]["modes"]["straight"] > 0.99
    assert rows[-1]["modes"]["manoeuvre"] > 0.99
    assert rows[-1]["manoeuvre"]["onset"] == pytest.approx(100, abs=8)


both = pytest.mark.parametrize("method", ["vda", "pmht"])


@both
def test_a_false_plot_that_it_followed_is_taken_out_of_its_history(method):
    found, batches = tracker(STARING | {"clutter_density": 1e-8}, method=method), line(24, velocity=150)
    batches[12][1]["y"] += 170
    updates = [found.feed("radar", *batch) for batch in batches]
    history = concatenate(updates[-1]._layout, updates)
    before, after = ({row["time"]: row for row in kept.rows()} for kept in (history, revise(history)))
    assert len(ids(before.values())) == 1
    assert (after[48]["revised"], "revised" in after[92]) == (True, False)
    assert before[48]["y"] - 10_000 > 50
    assert abs(after[48]["y"] - 10_000) < 0.5 * (before[48]["y"] - 10_000)


@both
@pytest.mark.parametrize("side", [-1, 1])
def test_the_stronger_of_two_plots_draws_the_track(method, side):
    sensor = STARING | {"clutter_density": 1e-7, "amplitude": {"threshold": 2.6, "mean_snr_db": 15}}
    batches = [(time, plots | {"amplitude": [6.0]}) for time, plots in line(12, velocity=150)]
    last = cartesian(27_200 + 10_000j + side * np.array([70j, -70j])) | {"amplitude": [6.0, 2.7]}
    rows = run(tracker(sensor, method=method), [*batches, (48.0, last)])
    assert side * (min(rows, key=lambda row: (-row["time"], row["track"]))["y"] - 10_000) > 20


@both
def test_a_visit_that_is_not_due_leaves_no_trace(method):
    lone, looks = Cluttered(method, {}), scans(1, 8)
    for look in looks[:-1]:
        lone.look(*look)
    before = lone.states.copy()
    lone.look(*looks[-1], due=0)
    assert np.array_equal(lone.states, before)


@pytest.mark.parametrize(
    ("method", "parameters", "bounded"),
    [
        ("vda", {}, 0),
        ("vda", {"survivors": 2}, 1),
        ("pmht", {}, 0),
        ("pmht", {"plots": 2}, 1),
        ("pmht", {"starts": 2}, 1),
        ("pmht", {"peaks": 2}, 1),
    ],
)
def test_a_bound_that_drops_a_likely_plot_is_counted(method, parameters, bounded):
    lone = Cluttered(method, parameters)
    track = lone.look(4.0, [[150, 0], [-150, 0], [0, 150]])
    assert (lone.bounded, np.isfinite(track["covariance"]).all()) == (bounded, True)


@both
def test_nearest_neighbour_association_is_refused(method):
    with pytest.raises(ValidationError, match="with one plot a look"):
        Config.model_validate({"tracker": {"method": method, "association": "gnn"}})


@both
def test_a_track_whose_arithmetic_fails_ends_and_the_other_goes_on(method):
    config = Config.model_validate({"tracker": {"method": method}, "sensors": {"radar": STARING}})
    engine = Engine(config)
    for k in range(12):
        if k == 9:
            state = engine._table.states[0]
            state[state % 1 != 0] = np.nan  # counts and times are whole numbers, and cannot fail
        engine.feed(make_batch(config, "radar", 4.0 * k, cartesian(np.array([10_000, 30_000j]) + 600 * k)))
    assert (engine.counters.failed, engine.tracks()["track"][0]) == (1, 2)


@pytest.mark.parametrize(
    ("method", "parameters"),
    [
        ("vda", {"survivors": 2, "lag": 1}),
        ("vda", {"survivors": 32, "lag": 20}),
        ("pmht", {"window": 2, "plots": 1, "starts": 1, "peaks": 1, "iterations": 1}),
        ("pmht", {"window": 20, "plots": 16, "starts": 64, "peaks": 16, "iterations": 100}),
    ],
)
def test_it_tracks_at_both_ends_of_its_parameters(method, parameters):
    found = tracker(method=method, parameters=parameters)
    assert len(ids(run(found, Traffic(4, seed=1).scans(25, clutter=5, detection=1.0)))) == 4
    assert found.counters["failed"] == 0
