"""What the tracker promises."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jink_algorithms import Tracker
from tests.support.scenes import ROTATING, STARING, Traffic, cartesian, cut, ids, line, polar, run, take, tracker


def jumbled(plots, seed, by=0.8):
    return take(plots, (plots["time"] + np.random.default_rng(seed).uniform(0, by, len(plots["time"]))).argsort())


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.integers(2, 300), st.sampled_from([(1, 0), (2, 1), (8, 20)]))
def test_neither_cuts_nor_slight_disorder_change_anything(seed, pieces, load):
    plots = Traffic(load[0], seed).rotations(25, clutter=load[1], detection=0.8)
    plots = take(plots, (plots["time"] < 50) | (plots["time"] > 50 + seed % 13))
    whole = run(tracker(ROTATING, tentative=True), [(None, plots)])
    assert run(tracker(ROTATING, tentative=True), cut(jumbled(plots, seed), pieces, seed)) == whole


def test_late_plots_are_counted_one_by_one():
    plots = jumbled(Traffic(8, seed=1).rotations(15, clutter=20), seed=1, by=2.0)
    whole, pieces = tracker(ROTATING), tracker(ROTATING)
    assert run(whole, [(None, plots)]) == run(pieces, cut(plots, 100))
    late = np.maximum.accumulate(plots["time"]) - plots["time"] > 1.0
    assert whole.counters["late"] == pieces.counters["late"] == late.sum() > 0


@pytest.mark.parametrize("end", [41.3, 50.0, 58.6])
def test_an_update_never_depends_on_much_later_plots(end):
    plots = Traffic(12, seed=2).rotations(20, clutter=40)
    plots = take(plots, plots["range"] > 10_000)
    full = run(tracker(ROTATING), [(None, plots)])
    part = run(tracker(ROTATING), [(None, take(plots, plots["time"] < end))])
    assert [row for row in part if row["time"] < end - 1] == [row for row in full if row["time"] < end - 1] != []


@pytest.mark.parametrize("wild", [1e9, -1e9])
@pytest.mark.parametrize("sensor", [STARING, STARING | {"rotating": True}])
def test_one_batch_with_a_wild_clock_is_dropped(sensor, wild):
    batches, found = line(), tracker(sensor)
    assert run(found, [*batches[:6], (wild, cartesian([5j])), *batches[6:]]) == run(tracker(sensor), batches)
    assert found.counters["wild"] == 1


def test_a_wild_first_batch_does_not_wreck_the_scene():
    rows = run(tracker(), [(1e9, cartesian([5j])), *line()])
    assert (len(ids(rows)), rows[-1]["time"]) == (1, 44.0)


@pytest.mark.parametrize("clutter", [30, 300])
def test_confidence_is_honest(clutter):
    confidence, real = [], []
    for seed in range(12):
        traffic, found = Traffic(15, seed), tracker(tentative=True)
        born, ends = traffic.random.uniform(-200, 200, 15), traffic.random.uniform(220, 500, 15)
        for time in np.arange(0, 320, 4.0):
            truth = traffic.at(time - 160)[(born <= time) & (time < ends)]
            seen = truth[traffic.random.random(len(truth)) < 0.9]
            points = np.r_[seen + traffic.noise(len(seen), 30), traffic.scatter(clutter)]
            updates = found.feed("radar", time, cartesian(points)).columns()
            confidence += list(updates["confidence"])
            real += list(np.abs((updates["x"] + 1j * updates["y"])[:, None] - truth).min(axis=1, initial=1e9) < 500)
    confidence, real = np.array(confidence), np.array(real)
    high, low = real[(confidence > 0.85) & (confidence < 0.95)], real[(confidence > 0.05) & (confidence < 0.15)]
    assert min(len(high), len(low)) > 50
    assert high.mean() >= 0.75
    assert low.mean() < 1 / 3


def test_a_track_starts_confirms_coasts_and_ends():
    rows = run(tracker(tentative=True), line(6) + [(time, {}) for time in np.arange(24, 60, 4.0)])
    statuses = [row["status"] for row in rows]
    assert list(dict.fromkeys(statuses)) == ["tentative", "confirmed", "coasting", "deleted"]
    assert [row["time"] for row in rows] == [4.0 * k for k in range(len(rows))]


def test_a_track_that_flies_out_of_range_ends_there():
    batches = [*line(10, start=42_500 + 0j, velocity=200 + 0j), (40.0, {})]
    assert run(tracker(STARING | {"max_range": 50_000}), batches)[-1]["reason"] == "out of coverage"


@pytest.mark.parametrize(("max_range", "status"), [(50_900, "deleted"), (51_700, "coasting")])
def test_a_miss_ends_a_track_only_if_no_later_scan_could_find_it(max_range, status):
    batches = [*line(10, start=42_500 + 0j, velocity=200 + 0j), (40.0, {})]  # missed at 50,500 m, and next at 51,300
    assert run(tracker(STARING | {"max_range": max_range}), batches)[-1]["status"] == status


def test_modes_and_turn_rate_follow_a_turn():
    times = np.arange(0, 160, 4.0)
    path = np.where(times < 80, 200 * (times - 80), 200 * np.expm1(-0.05j * (times - 80)) / -0.05j)
    rows = run(tracker(), [(time, cartesian([point])) for time, point in zip(times, path, strict=True)])
    before = next(row for row in rows if row["time"] == 76)
    assert min(before["modes"]["straight"], rows[-1]["modes"]["turn"]) > 0.8
    assert (before["heading"], rows[-1]["turn_rate"]) == pytest.approx((90, np.degrees(0.05)), abs=0.3)


def test_the_revisit_is_when_the_predicted_error_reaches_the_threshold():
    found = Tracker({"sensors": {"radar": STARING}, "revisit": {"max_error": 120, "max_interval": 60}})
    row = run(found, line())[-1]
    then = found.tracks().at(row["revisit"]["time"]).rows()[0]
    assert np.sqrt(then["var_x"] + then["var_y"]) == pytest.approx(119.5, abs=0.6)
    aim = polar([then["x"] + 1j * then["y"]])
    assert (row["revisit"]["range"], row["revisit"]["azimuth"]) == pytest.approx((aim["range"][0], aim["azimuth"][0]))


def test_the_forecast_is_the_filters_own_prediction():
    found = tracker()
    run(found, line())
    forecast, coasted = found.tracks().at(48).rows()[0], run(found, [(48.0, {})])[0]
    assert forecast["var_x"] + forecast["var_y"] == pytest.approx(coasted["var_x"] + coasted["var_y"], rel=0.35)
    assert forecast["x"] == pytest.approx(coasted["x"], abs=1)


@pytest.mark.parametrize(
    ("figures", "field", "target", "decoy"),
    [
        ({"amplitude": {"threshold": 2.5, "mean_snr_db": 15}}, "amplitude", 6.0, 2.6),
        ({"rank_cells": 16}, "rank", 16, 8),
        ({"sigma_range_rate": 2}, "range_rate", 150.0, 0.0),
    ],
)
def test_features_tell_the_target_from_a_decoy(figures, field, target, decoy):
    batches = [(time, plots | {field: [target]}) for time, plots in line(10, start=30_000 + 0j, velocity=150 + 0j)]
    last = cartesian([36_000 + 50j, 36_000 - 50j])
    assert abs(run(tracker(STARING | figures), [*batches, (40.0, last)])[-1]["y"]) < 1
    assert run(tracker(STARING | figures), [*batches, (40.0, last | {field: [target, decoy]})])[-1]["y"] > 15


def test_range_rate_sharpens_the_velocity_as_a_kalman_update_would():
    plain = tracker(STARING | {"sigma_range_rate": 2}, modes={"only": {"model": "cv", "noise": 1}})
    aided = tracker(STARING | {"sigma_range_rate": 2}, modes={"only": {"model": "cv", "noise": 1}})
    batches = line(8, start=30_000 + 40_000j, velocity=60 + 80j)
    run(plain, batches)
    run(aided, [*batches[:-1], (28.0, batches[-1][1] | {"range_rate": [103.0]})])
    before, after = (found.tracks().rows(covariance=True)[0] for found in (plain, aided))
    spread, sight = np.array(before["covariance"]), np.array([0, 0, 0.6, 0.8])
    gain = spread @ sight / (sight @ spread @ sight + 4)
    np.testing.assert_allclose(after["covariance"], spread - np.outer(gain, sight @ spread), rtol=2e-3, atol=1e-2)
    assert after["vy"] == pytest.approx(before["vy"] + gain[3] * (103 - before["speed"]), abs=0.01)


@pytest.mark.parametrize(
    ("targets", "speed", "sigma"), [("aircraft", 280, 50), ("agile", 450, 30), ("drone", 25, 5), ("vessel", 12, 10)]
)
def test_each_preset_follows_its_own_kind(targets, speed, sigma):
    traffic = Traffic(4, seed=1, radius=200 * speed)
    traffic.velocity *= speed / np.abs(traffic.velocity)
    points = [np.r_[traffic.at(time) + traffic.noise(4, sigma), traffic.scatter(10)] for time in np.arange(0, 120, 2.0)]
    found = tracker({"scan_period": 2, "sigma_position": sigma}, targets=targets)
    assert len(ids(run(found, [(2.0 * k, cartesian(scan)) for k, scan in enumerate(points)]))) == 4
    assert found.tracks()["speed"] == pytest.approx(speed, rel=0.25)


def test_no_more_tracks_than_the_limit():
    found = tracker(tentative=True, max_tracks=10)
    run(found, Traffic(30, seed=1).scans(1, detection=1))
    assert (len(found.tracks()), found.counters["unstarted"]) == (10, 20)


def test_a_stopped_clock_fills_only_a_bounded_queue(monkeypatch):
    monkeypatch.setattr("jink_algorithms.sequencer.MAX_BATCHES", 20)
    found = tracker(STARING | {"max_delay": 1})
    run(found, [(-4.0, cartesian([1000.0 * k])) for k in range(50)], flush=False)
    assert found.counters["wild"] == 30
    assert run(found, line())[-1]["time"] == 44


@pytest.mark.parametrize("times", [1, 2])
def test_neither_a_flush_nor_a_resend_confirms_a_jump(times):
    found = tracker()
    assert run(found, line() + [(1e6, cartesian([5j]))] * times) == run(tracker(), line())
    assert found.counters["wild"] == times
