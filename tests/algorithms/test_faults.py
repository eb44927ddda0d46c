"""Faults that trackers are known for."""

import numpy as np
import orjson
import pytest

from jink_algorithms import BatchError
from tests.support.scenes import ROTATING, STARING, Traffic, cartesian, cut, ids, line, polar, run, take, tracker


def finite(rows):
    return b"null" not in orjson.dumps(rows)


def test_a_plot_far_from_every_mode_is_a_miss():
    batches = line()
    batches[-1][1]["y"] += 50 * 60
    last = run(tracker(), batches)[-1]
    assert (last["status"], last["y"]) == ("coasting", pytest.approx(10_000 + 50 * 44, abs=5))
    assert sum(last["modes"].values()) == pytest.approx(1)


@pytest.mark.parametrize("step", [0.25, -0.25])
@pytest.mark.parametrize("rotating", [True, False])
def test_north_is_no_seam(step, rotating):
    azimuths = step * np.arange(-8, 9)
    times = 8 + 4.0 * (np.arange(17) + rotating * azimuths / 360)
    batches = [
        (time, {"range": [50_000], "azimuth": [azimuth % 360]}) for time, azimuth in zip(times, azimuths, strict=True)
    ]
    rows = run(tracker(ROTATING | {"rotating": rotating}), batches)
    assert ids(rows) == [1]
    assert [row["time"] for row in rows] == pytest.approx(times[-len(rows) :], abs=1e-6)
    assert len(rows) >= 15


@pytest.mark.parametrize("sigma", [30, 1e-9, 0])
def test_no_turn_and_no_noise(sigma):
    rows = run(tracker(STARING | {"sigma_position": sigma}), line(60, start=0j, velocity=200 + 0j))
    assert finite(rows)
    assert (ids(rows), rows[-1]["turn_rate"], rows[-1]["vx"]) == ([1], 0, pytest.approx(200, abs=0.01))
    assert min(row["var_x"] for row in rows) > 0


@pytest.mark.parametrize("extra", [{}, {"rotating": False}, {"sigma_elevation": 0.2}])
def test_plots_at_range_zero(extra):
    plot = {"range": [0.0], "azimuth": [0.0], "altitude": [0.0], "range_rate": [0.0]}
    rows = run(tracker(ROTATING | extra), [(4.0 * k, plot) for k in range(10)])
    assert finite(rows)
    assert (ids(rows), rows[-1]["status"]) == ([1], "confirmed")


def test_a_flight_over_the_radar_keeps_its_track():
    traffic = Traffic(1, seed=1)
    traffic.start, traffic.velocity, traffic.rate = np.array([-6000 + 300j]), np.array([100 + 0j]), np.array([1e-9])
    assert len(ids(run(tracker(ROTATING), cut(traffic.rotations(30, detection=1), 9)))) == 1


def test_a_scan_sent_twice_changes_nothing():
    batches, twice = list(Traffic(5, seed=1).scans(15, clutter=5)), tracker()
    assert run(twice, [batch for batch in batches for _ in range(2)]) == run(tracker(), batches)
    assert twice.counters["doubled"] == twice.counters["plots"] // 2


def test_a_rotation_sent_twice_changes_nothing():
    batches = cut(Traffic(5, seed=1).rotations(15, clutter=5), 15)
    assert run(tracker(ROTATING), [batch for batch in batches for _ in range(2)]) == run(tracker(ROTATING), batches)


@pytest.mark.parametrize("offset", [0, 3])
def test_a_doubled_plot_confirms_no_second_track(offset):
    doubled = [
        (time, {name: np.r_[column, column + offset] for name, column in plots.items()}) for time, plots in line()
    ]
    assert run(tracker(), doubled) == run(tracker(), line())


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e300])
def test_a_batch_with_a_bad_number_is_refused_whole(value):
    found, batches = tracker(), line()
    rows = run(found, batches[:6])
    with pytest.raises(BatchError, match=r"plots\[1\]\.y is"):
        found.feed("radar", 23.0, {"x": [1.0, 2.0], "y": [1.0, value]})
    assert rows + run(found, batches[6:]) == run(tracker(), batches)


def test_fifty_targets_with_overlapping_gates():
    traffic = Traffic(50, seed=3, radius=600)
    traffic.velocity, traffic.rate = np.full(50, 150 + 0j), np.full(50, 1e-9)
    found = tracker()
    assert finite(run(found, traffic.scans(40)))
    assert 35 <= len(found.tracks()) <= 55
    assert found.counters["crowded"] > 0


def test_a_pair_in_formation_does_not_coalesce():
    traffic = Traffic(2, seed=4)
    traffic.start, traffic.velocity, traffic.rate = np.array([0, 120j]), np.full(2, 150 + 0j), np.full(2, 1e-9)
    rows = run(tracker(), traffic.scans(100))
    late = [np.mean([row["y"] for row in rows if row["track"] == track and row["time"] > 200]) for track in ids(rows)]
    assert sorted(late) == pytest.approx([0, 120], abs=25)


@pytest.mark.parametrize("fixed", [True, False], ids=["fixed scatterers", "scattered echoes"])
@pytest.mark.parametrize("count", [15, 60])
def test_a_patch_of_land_stops_breeding_tracks(fixed, count):
    land, traffic = Traffic(count, seed=5, radius=1000), Traffic(3, seed=6)
    batches = []
    for time, plots in traffic.scans(150):
        echoes = land.start[land.random.random(count) < 0.6] if fixed else land.scatter(count)
        echoes = 5000 + 5000j + echoes + land.noise(len(echoes), 30)
        batches.append((time, cartesian(np.r_[plots["x"] + 1j * plots["y"], echoes])))
    rows = run(tracker(), batches)
    early = set(ids(row for row in rows if row["time"] < 200))
    assert len(set(ids(rows)) - early) <= 3  # a row of echoes can pass for a moving target for a few scans
    late = [abs(row["x"] + 1j * row["y"] - 5000 - 5000j) < 2000 for row in rows if row["time"] >= 200]
    assert late.count(False) >= 0.95 * 3 * 100
    assert late.count(True) <= 0.02 * count * 100


@pytest.mark.parametrize("rotating", [True, False])
def test_after_an_hour_old_tracks_end_and_new_ones_start(rotating):
    if rotating:
        plots = Traffic(4, seed=7).rotations(12, detection=1)
        batches = cut({name: np.r_[column, column + 3600 * (name == "time")] for name, column in plots.items()}, 20)
    else:
        scans = list(Traffic(4, seed=7).scans(12, detection=1))
        batches = scans + [(time + 3600, plots) for time, plots in scans]
    rows = run(tracker(ROTATING if rotating else STARING), batches)
    old, new = ids(row for row in rows if row["time"] < 3600), ids(row for row in rows if row["time"] >= 3600)
    assert (len(old), len(new), len({*old, *new})) == (4, 4, 8)
    assert ids(row for row in rows if row.get("reason") == "timeout") == old


def test_unix_times_give_the_same_tracks():
    plots = Traffic(6, seed=8).rotations(20, clutter=10)
    early = run(tracker(ROTATING), cut(plots, 5))
    late = run(tracker(ROTATING), cut(plots | {"time": plots["time"] + 1_790_000_000.25}, 5))
    assert len(early) > 80
    for before, after in zip(early, late, strict=True):
        assert after["time"] - 1_790_000_000.25 == pytest.approx(before["time"], abs=1e-6)
        assert after | {"time": 0, "revisit": 0} == before | {"time": 0, "revisit": 0}


def test_a_track_whose_arithmetic_fails_ends_alone():
    found, batches = tracker(), list(Traffic(3, seed=9).scans(12, detection=1))
    run(found, batches[:8])
    found._engine._table.states[0, 5] = np.nan
    rows = run(found, batches[8:9])
    assert finite(rows)
    assert [row.get("reason", row["status"]) for row in rows] == ["numerical failure", "confirmed", "confirmed"]
    assert found.counters["failed"] == 1


def test_a_lost_rotation_is_not_a_miss():
    plots = Traffic(30, seed=10).rotations(20, detection=1)
    kept = take(plots, (plots["time"] < 40) | (plots["time"] >= 48))
    rows = run(tracker(ROTATING), cut(kept, 30))
    assert {row["status"] for row in rows} == {"confirmed"}
    assert len(ids(rows)) == 30


def test_heartbeats_are_looks():
    batches = [(time + 0.5, polar([20_000 + 20_000j])) for time in np.arange(0, 40, 4.0)]
    rows = run(tracker(ROTATING), batches + [(time, {}) for time in np.arange(40, 70, 4.0)])
    assert [(row["status"], row.get("reason")) for row in rows[-2:]] == [("coasting", None), ("deleted", "lost")]


def test_a_scan_period_that_is_a_little_wrong_does_no_harm():
    rows = run(tracker(ROTATING), cut(Traffic(6, seed=11).rotations(40, clutter=5, period=4.15), 40))
    assert len(ids(rows)) == 6
