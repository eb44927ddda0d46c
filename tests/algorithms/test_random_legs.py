"""The statistics of random legs, against closed forms."""

import re

import numpy as np
import pytest
from pydantic import ValidationError
from scipy import stats
from scipy.linalg import expm

from jink_algorithms.simulation.run import Simulation
from jink_algorithms.simulation.scenario import Scenario
from jink_service.problems import explain, first_error

SENSORS = {"radar": {"scan_period": 1, "sigma_position": 10}}
TURNS = {"left": {"turn_rate": -2, "sojourn": 4}, "on": {"sojourn": 8}, "right": {"turn_rate": 2, "sojourn": 6}}


def scenario(*legs, count=1, speed=200):
    targets = {f"T{k}": {"position": [0, 0], "speed": speed, "legs": list(legs)} for k in range(count)}
    return Scenario.model_validate({"sensors": SENSORS, "targets": targets})


def fly(*legs, seed=0, **options):
    return Simulation(scenario(*legs, **options), seed).truth()


def rates(leg, step=0.25):
    """The mean acceleration (steps, 3) and turn rate in degrees a second over each step of one long leg."""
    velocity = fly(leg).at(np.arange(0, leg["duration"], step), 0).velocity
    heading = np.degrees(np.unwrap(np.arctan2(velocity[:, 0], velocity[:, 1])))
    return np.diff(velocity, axis=0) / step, np.diff(heading) / step


def correlation(series, lag):
    return np.mean(series[lag:] * series[: len(series) - lag])


def stays(series, step):
    """The values that a series holds, and for how long. The step in which it jumps belongs to no value."""
    held = np.flatnonzero(np.abs(np.diff(series)) < 1e-3)
    starts = held[np.r_[True, np.abs(np.diff(series[held])) > 5e-3]]
    return series[starts[:-1]].round(2), np.diff(starts) * step


@pytest.mark.parametrize(
    ("model", "position", "velocity"),
    [
        ("cv", 10**3 / 3, 10),
        ("ca", 10**5 / 20, 10**3 / 3),
        # ∫∫ e^(−|t − s|/5) over the square, and the same weighted by (10 − t)(10 − s)
        ("singer", 1250 * (1 + 8 / 3 - 2 - 3 * np.exp(-2)), 50 * (1 + np.exp(-2))),
    ],
)
def test_a_model_spreads_targets_as_theory_says(model, position, velocity):
    leg = {"duration": 10, "model": model, "noise": 3, "vertical_noise": 1, "time_constant": 5}
    states = fly(leg, count=400).at(10.0)
    for found, variance in ((states.position - [0, 2000, 0], position), (states.velocity - [0, 200, 0], velocity)):
        assert stats.kstest((found / [3, 3, 1]).ravel() / np.sqrt(variance), "norm").pvalue > 0.01
        assert np.mean((found / [3, 3, 1]) ** 2) == pytest.approx(variance, rel=0.12)


@pytest.mark.parametrize("model", ["singer", "jerk", "helferty"])
def test_a_correlated_model_has_its_autocorrelation(model):
    swing = {"turn_rate": 30} if model == "helferty" else {}
    series = rates({"duration": 10_000, "model": model, "noise": 2, "time_constant": 5} | swing)[0][:, :2]
    series = np.diff(series, axis=0) / 0.25 if model == "jerk" else series
    for lag in (0, 2, 5, 8):
        expected = np.exp(-lag / 5) * np.cos(np.radians(swing.get("turn_rate", 0)) * lag / np.sqrt(3))
        assert correlation(series, 4 * lag) / 4 == pytest.approx(expected, abs=0.07)


def test_a_turn_without_noise_is_a_steady_leg():
    times, before = np.linspace(0, 60, 101), {"duration": 5, "turn_rate": -4}
    steady = fly(before, {"duration": 40, "turn_rate": 100}).at(times, 0)
    found = fly(before, {"duration": 40, "turn_rate": 100, "model": "turn", "noise": 0}).at(times, 0)
    assert found.position == pytest.approx(steady.position, abs=0.01)
    assert found.manoeuvring.tolist() == steady.manoeuvring.tolist()


def test_a_turn_rate_walks_at_random():
    leg = {"duration": 10, "model": "turn", "noise": 0, "turn_rate": 3, "turn_noise": 0.5}
    east, north, _ = fly(leg, count=300).at(10.0).velocity.T
    assert np.hypot(east, north) == pytest.approx(200)
    assert stats.kstest(np.degrees(np.arctan2(east, north)), "norm", (30, 0.5 * np.sqrt(1000 / 3))).pvalue > 0.01


def test_a_renewal_turn_draws_its_rate_anew_after_gamma_sojourns():
    leg = {"duration": 5000, "model": "renewal-turn", "noise": 0, "turn_noise": 3, "time_constant": 8}
    values, sojourns = stays(rates(leg | {"sojourn_shape": 4}, 0.05)[1], 0.05)
    assert stats.kstest(sojourns, "gamma", (4, 0, 2)).pvalue > 0.01
    assert stats.kstest(values, "norm", (0, 3)).pvalue > 0.01


@pytest.mark.parametrize("tolerance", [0, 0.5])
def test_constant_speed_puts_the_acceleration_across_the_path(tolerance):
    leg = {"duration": 4000, "model": "singer", "noise": 10, "time_constant": 3, "constant_speed": tolerance}
    speeds = np.linalg.norm(fly(leg).at(np.arange(0, 4000, 0.25), 0).velocity, axis=1)
    assert np.std(np.diff(speeds) / 0.25) == pytest.approx(tolerance, abs=0.02)
    assert np.std(np.radians(rates(leg)[1]) * 200) == pytest.approx(10, rel=0.08)


@pytest.mark.parametrize(("switching", "shape"), [("markov", 1), ("semi-markov", 5), ("poisson", 1)])
def test_modes_switch_by_their_law(switching, shape):
    odds = {} if switching == "poisson" else {"next": {"left": 3, "right": 1}}
    modes = {name: mode | {"sojourn_shape": 5} | (odds if name == "on" else {}) for name, mode in TURNS.items()}
    values, sojourns = stays(rates({"duration": 6000, "modes": modes, "switching": switching}, 0.02)[1], 0.02)
    for rate, mean in ((-2, 4), (0, 8), (2, 6)):
        assert stats.kstest(sojourns[values == rate], "gamma", (shape, 0, mean / shape)).pvalue > 0.005
    assert np.mean(values[1:][values[:-1] == 0] == -2) == pytest.approx(0.75 if odds else 0.5, abs=0.07)
    assert np.mean(values[1:][values[:-1] == -2] == 2) == pytest.approx(0.5 if odds else 0, abs=0.08)


@pytest.mark.parametrize("switching", ["markov", "poisson"])
def test_levels_follow_the_exponential_of_their_generator(switching):
    levels = np.array([-10, -5, 0, 5, 10])
    odds = np.eye(5, k=1) + np.eye(5, k=-1) if switching == "poisson" else 1 - np.eye(5)
    series = rates({"duration": 10_000, "levels": levels.tolist(), "sojourn": 4, "switching": switching}, 0.05)[0]
    states = np.abs(series[:, :2, None] - levels).argmin(axis=-1)
    counts = np.histogram2d(states[:-60].ravel(), states[60:].ravel(), np.arange(6))[0]
    expected = expm((odds / odds.sum(axis=1, keepdims=True) - np.eye(5)) / 4 * 3)
    assert counts / counts.sum(axis=1, keepdims=True) == pytest.approx(expected, abs=0.05)
    assert np.corrcoef(states.T)[0, 1] == pytest.approx(0, abs=0.1)


def test_semi_markov_levels_have_gamma_sojourns_and_singer_noise_about_them():
    leg = {"duration": 4000, "levels": [-3, 0, 3], "sojourn": 6, "switching": "semi-markov", "sojourn_shape": 3}
    assert stats.kstest(stays(rates(leg, 0.05)[0][:, 0], 0.05)[1], "gamma", (3, 0, 2)).pvalue > 0.01
    noise = (rates(leg | {"noise": 2, "time_constant": 3})[0] - rates(leg)[0])[:, :2]
    assert [correlation(noise, lag) / 4 for lag in (0, 12)] == pytest.approx([1, np.exp(-1)], abs=0.08)


MIXED = (
    {"duration": 0.001, "model": "jerk", "noise": 1},
    {"duration": 20, "model": "cv", "noise": 0.1},
    {"duration": 20, "model": "ca", "noise": 1, "vertical_noise": 0.1, "constant_speed": 0},
    {"duration": 40, "modes": TURNS | {"weave": {"model": "singer", "noise": 5, "sojourn": 5}}},
    {"duration": 20, "levels": [-5, 5], "noise": 1},
)


@pytest.mark.parametrize("speed", [0, 200])
def test_legs_of_all_kinds_join_smoothly_and_say_when_they_manoeuvre(speed):
    states = fly(*MIXED, speed=speed).at(np.arange(0, 120, 0.01), 0)
    mean_velocity = (states.velocity[1:] + states.velocity[:-1]) / 2
    assert np.diff(states.position, axis=0) / 0.01 == pytest.approx(mean_velocity, abs=0.05)
    assert states.manoeuvring[[1000, 3000, 9000, 11_900]].tolist() == [False, True, True, False]


def test_a_seed_fixes_the_flight_even_in_other_conditions():
    given = scenario(*MIXED)
    same = (given.varied(detection_probability=0.5), Scenario.model_validate_json(given.model_dump_json()))
    ends = [Simulation(each, 1).truth().at(100.0).position.tolist() for each in (given, *same)]
    assert ends[0] == ends[1] == ends[2] != fly(*MIXED, seed=2).at(100.0).position.tolist()


@pytest.mark.parametrize(
    ("leg", "message"),
    [
        ({"model": "singr", "noise": 1}, r"legs\[0\].model is \"singr\""),
        ({"model": "singer"}, r"legs\[0\].noise is missing"),
        ({"model": "cv", "noise": 1, "constant_speed": 0}, "the model cv has none"),
        ({"model": "cv", "noise": 1, "sojourn": 5}, "only a duration"),
        ({"switching": "poisson"}, "needs modes or levels"),
        ({"levels": [5, 0]}, "levels that rise"),
        ({"levels": [0, 5], "sojourn": 0.001}, "sojourn is 0.001; expected at least 0.005"),
        ({"modes": TURNS | {"x": {"turnrate": 1}}}, r'legs\[0\].modes.x: unknown key "turnrate"; did you mean'),
        ({"modes": TURNS | {"x": {"next": {"lft": 1}}}}, 'did you mean "left"'),
        ({"modes": TURNS | {"x": {"next": {"on": 1}}}, "switching": "poisson"}, "adjacent"),
    ],
)
def test_a_bad_leg_is_refused_with_its_place(leg, message):
    with pytest.raises(ValidationError) as caught:
        scenario(leg | {"duration": 100})
    assert re.search(message, str(explain(first_error(caught.value), "the scenario")))
