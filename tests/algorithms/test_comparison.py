import itertools

import numpy as np
import pytest

from jink_algorithms.comparison.estimates import Result
from jink_algorithms.comparison.running import REHEARSAL, compare, simulated, yardstick_for
from jink_algorithms.records import CONFIRMED, DELETED, OVER, SECOND, TRACK, UNDER_WAY
from jink_algorithms.simulation.scenario import Scenario
from jink_algorithms.updates import Layout, Updates

SENSORS = {"radar": {"scan_period": 1.0, "sigma_position": 20, "detection_probability": 1.0, "max_range": 50_000}}
TURNER = {"position": [0, 9000], "speed": 100, "legs": [{"duration": 30}, {"duration": 10, "turn_rate": 6}]}
TIMES = np.arange(81.0)


def scenario_of(**targets):
    return Scenario.model_validate({"duration": 80, "sensors": SENSORS, "targets": targets})


def run_of(scenario, seed=0):
    return simulated(scenario, seed, yardstick_for(scenario, 0, scenario.duration, 100, 2))


def track(trial, number, times=TIMES, target=0, offset=0.0):
    """Updates that are `offset` east of a target, and claim a variance of 4."""
    real, rows = trial.truth.at(times, target), np.zeros(len(times), TRACK)
    rows["id"], rows["time"], rows["status"], rows["covariance"] = number, times * SECOND, CONFIRMED, 4 * np.eye(6)
    rows["mean"] = np.hstack([real.position, real.velocity])
    rows["mean"][:, 0] += offset
    return rows


def tally(trial, *tracks, modes=None):
    rows = np.concatenate(tracks)
    modes = np.ones((len(rows), 1)) if modes is None else modes
    return trial.tally(Updates(Layout(2, ("a", "b")[: modes.shape[1]], None), rows, modes))


def values(result, *names):
    return pytest.approx([result.estimate(name).value for name in names], nan_ok=True)


def test_errors_are_told_apart_by_phase_of_flight():
    trial = run_of(scenario_of(A=TURNER)).trial
    offset = np.select([TIMES <= 10, TIMES <= 30, TIMES == 35, TIMES <= 40, TIMES <= 50], [50, 2, 30, 10, 20], 2)
    result = Result([tally(trial, track(trial, 1, offset=offset))], False, 1)
    mean_square = (offset[5:] ** 2).mean()
    expected = [2, 30, 180**0.5, 10, mean_square**0.5, mean_square / 4 / 2, 0, np.nan]
    assert expected == values(result, "quiet", "peak", "manoeuvre", "onset", "error", "nees", "velocity", "delay")


def test_gospa_is_the_least_over_every_pairing():
    targets = {name: {"position": [60 * index, 9000], "speed": 100} for index, name in enumerate("ABC")}
    trial, rng = run_of(scenario_of(**targets)).trial, np.random.default_rng(1)
    tracks = [track(trial, number, offset=rng.uniform(-150, 300, len(TIMES))) for number in range(4)]
    least = [
        min(
            sum(min((tracks[j]["mean"][k, 0] - 60 * i) ** 2, 100**2) for i, j in enumerate(chosen)) + 100**2 / 2
            for chosen in itertools.permutations(range(4), 3)
        )
        for k in range(5, 81)
    ]
    assert [(np.mean(least) / 3) ** 0.5] == values(Result([tally(trial, *tracks)], False, 1), "gospa")


def test_lost_and_false_tracks_are_counted_but_not_a_target_out_of_range():
    trial = run_of(scenario_of(A=TURNER, FAR={"position": [90_000, 0]})).trial
    first = track(trial, 1, TIMES[:36])
    first["status"][-1] = DELETED
    tracks = first, track(trial, 2, TIMES[45:]), track(trial, 3, TIMES[20:30], offset=5000)
    assert values(Result([tally(trial, *tracks)], False, 1), "lost", "false", "missed") == [1, 3600 / 76, 10 / 76]


def test_delays_come_from_the_detector_if_there_is_one_and_else_from_the_modes():
    trial = run_of(scenario_of(A=TURNER)).trial
    rows, second = track(trial, 1), ((TIMES >= 32) & (TIMES < 47)) | (TIMES == 70)
    modes, names = np.column_stack([second, ~second]).astype(float), ("delay", "end_delay", "detected", "false_alarm")
    result = Result([tally(trial, rows, modes=modes)], False, 2)
    assert (result.alarms, [2, 7, 1, 1 / 50]) == ("modes", values(result, *names))
    rows["manoeuvre"][34:43], rows["manoeuvre"][43:], rows["onset_time"][34:] = UNDER_WAY, OVER, 30 * SECOND
    result = Result([tally(trial, rows, modes=modes)], True, 2)
    assert (result.alarms, [4, 3, 1, 0]) == ("detector", values(result, *names))


def test_intervals_cover_the_true_error_and_ratios_are_paired():
    trial, rng = run_of(scenario_of(A=TURNER)).trial, np.random.default_rng(2)
    tallies = [tally(trial, track(trial, 1, offset=rng.normal(0, 10, len(TIMES)))) for _ in range(40)]
    result = Result(tallies, False, 1)
    _, low, high = result.estimate("error")
    assert low < 10 < high
    assert high - low == pytest.approx(2 * 1.96 * 10 / (2 * 40 * 76) ** 0.5, rel=0.3)
    doubled = Result([each | {"error": each["error"] * [[4], [1]]} for each in tallies], False, 1)
    assert doubled.ratio(result, "error") == pytest.approx((2, 2, 2))
    assert np.isnan(Result(tallies[:4], False, 1).estimate("error").low)


def test_methods_see_the_same_plots_and_the_rehearsal_is_not_timed():
    scenario, clock = scenario_of(A=TURNER), itertools.chain(range(0, 2 * REHEARSAL * 1000, 1000), itertools.count())
    runs = (run_of(scenario, seed) for seed in range(5))
    first, second = compare({"a": scenario.config, "b": scenario.config}, runs, lambda: next(clock)).results.values()
    assert first.ratio(second, "error") == (1, 1, 1)
    assert first.estimate("error").low < first.estimate("error").high < 20 * 2**0.5
    assert first.estimate("cost").value == 1
