"""Several sensors feed one picture."""

from collections import Counter

import numpy as np
import pytest

from jink_algorithms import Config, Tracker
from jink_algorithms.batch import make_batch
from jink_algorithms.engine import Engine
from tests.support.scenes import ROTATING, STARING, Traffic, ids, line, polar, take

SITES, PERIODS = {"west": -40_000 + 0j, "south": -45_000j}, {"west": 4.0, "south": 5.0}
RADARS = {
    name: ROTATING
    | {
        "position": [site.real, site.imag],
        "scan_period": PERIODS[name],
        "max_range": 150_000,
        "detection_probability": 0.8,
    }
    for name, site in SITES.items()
}


def batches_of(name, span, until=200):
    """One radar's (time, sensor, plots) batches of the same eight targets, each `span` seconds long."""
    traffic = Traffic(8, seed=1, radius=15_000)
    traffic.start, traffic.random = traffic.start - SITES[name], np.random.default_rng(len(name))
    traffic.radius = 80_000
    plots = traffic.rotations(round(until / PERIODS[name]), clutter=20, detection=0.95, period=PERIODS[name])
    pieces = np.split(np.arange(len(plots["time"])), plots["time"].searchsorted(np.arange(span, until, span)))
    return [(plots["time"][rows[-1]], name, take(plots, rows)) for rows in pieces if len(rows)]


def track(sensors, batches, flush=True):
    tracker = Tracker({"sensors": sensors})
    rows = [row for time, name, plots in batches for row in tracker.feed(name, time, plots).rows()]
    return rows + (tracker.flush().rows() if flush else []), tracker.counters


def in_order(*feeds):
    return sorted((batch for feed in feeds for batch in feed), key=lambda batch: batch[0])


def lasting(rows):
    """Without the odd false track of a few updates."""
    lengths = Counter(row["track"] for row in rows)
    return [row for row in rows if lengths[row["track"]] > 8]


def error(rows):
    truth = Traffic(8, seed=1, radius=15_000)
    misses = [np.abs(truth.at(row["time"]) - row["x"] - 1j * row["y"]).min() for row in lasting(rows)]
    return np.sqrt(np.mean(np.square(misses)))


def test_two_radars_give_one_track_a_target_and_less_error_than_either():
    both, _ = track(RADARS, in_order(batches_of("west", 0.5), batches_of("south", 0.5)))
    alone = [track({name: RADARS[name]}, batches_of(name, 0.5))[0] for name in RADARS]
    assert len(ids(lasting(both))) == 8
    assert error(both) < 0.75 * min(map(error, alone))


def test_whole_scans_give_the_same_tracks_as_sectors():
    sectors, _ = track(RADARS, in_order(batches_of("west", 0.5), batches_of("south", 0.25)))
    scans, counters = track(RADARS, in_order(batches_of("west", 4.0), batches_of("south", 5.0)))
    assert counters["late"] == 0
    assert [row for row in scans if row["time"] < 190] == [row for row in sectors if row["time"] < 190]


def test_a_silent_sensor_neither_stalls_the_scene_nor_counts_as_misses():
    feeds = in_order(batches_of("west", 0.5), (b for b in batches_of("south", 0.5) if not 60 < b[0] < 150))
    rows, _ = track(RADARS, [batch for batch in feeds if batch[0] < 140], flush=False)
    quiet = [row for row in rows if row["time"] > 70]
    assert max(row["time"] for row in rows) > 137
    assert np.mean([row["status"] == "coasting" for row in quiet]) < 0.2
    assert len(ids(lasting(track(RADARS, feeds)[0]))) == 8


def test_scans_within_the_delay_are_put_in_order_and_later_ones_are_counted():
    sensors = {name: STARING | {"max_delay": 3} for name in "ab"}
    scans = [(time, "ab"[index % 2], plots) for index, (time, plots) in enumerate(line(30, period=2.0))]
    swapped = [scans[index ^ 1] for index in range(30)]
    assert track(sensors, swapped)[0] == track(sensors, scans)[0] != []
    assert track(sensors, [*scans, scans[20]])[1]["late"] == 1


def test_a_scan_that_trails_another_sensors_is_still_used():
    scans = [(time, "ab"[index % 2], plots) for index, (time, plots) in enumerate(line(30, period=1.0))]
    rows, counters = track({"a": STARING, "b": STARING}, [scans[index ^ 1] for index in range(30)])
    assert (ids(rows), counters["late"], rows[-1]["x"]) == ([1], 0, pytest.approx(20_000 + 150 * 29, abs=5))


@pytest.mark.parametrize("ahead", [60, 7200, -7200])
def test_a_sensor_on_another_clock_is_dropped_and_counted(ahead):
    scans = [(time, "a", plots) for time, plots in line()]
    mixed = [batch for time, name, plots in scans for batch in ((time, name, plots), (time + ahead, "b", plots))]
    rows, counters = track({"a": STARING, "b": STARING}, mixed)
    assert (rows, counters["wild"]) == (track({"a": STARING, "b": STARING}, scans)[0], 12)


def test_a_track_is_missed_only_by_sensors_that_cover_it():
    sensors = {"all": STARING, "near": STARING | {"max_range": 5000}, "west": STARING | {"sector": [180, 360]}}
    scans = [
        batch
        for time, plots in line()
        for batch in ((time, "all", plots), (time + 1, "near", {}), (time + 2, "west", {}))
    ]
    assert {row["status"] for row in track(sensors, scans)[0]} == {"confirmed"}


def test_a_moving_radar():
    tracker = Tracker({"sensors": {"ship": ROTATING | {"rotating": False}}})
    for time in np.arange(0, 60, 4.0):
        updates = tracker.feed("ship", time, polar([9000j + 100 * time + 60j * time]), position=[0, -60 * time])
    assert (updates["track"][0], updates["vx"][0], updates["vy"][0]) == pytest.approx((1, 100, 0), abs=0.5)


def test_identity_is_carried_to_the_track():
    tracker = Tracker({"sensors": {"radar": STARING}})
    for time, plots in line():
        said = {"address": ["4CA2D1"], "callsign": ["RYR12AB" if time == 20 else None]}
        rows = tracker.feed("radar", time, plots | said).rows()
    assert [rows[0].get(name) for name in ("label", "callsign", "address", "mode_a")] == ["RYR12AB"] * 2 + [
        "4CA2D1",
        None,
    ]


@pytest.mark.parametrize(("stated", "low", "high"), [(30, 0.7, 1.4), (5, 4, 15), (200, 0.1, 0.25)])
def test_misstated_noise_shows(stated, low, high):
    engine = Engine(Config.model_validate({"sensors": {"radar": STARING | {"sigma_position": stated}}}))
    for time, plots in Traffic(10, seed=1).scans(40):
        engine.feed(make_batch(engine.config, "radar", time, plots))
    assert low < engine.misfits(100)["radar"] < high


@pytest.mark.parametrize("gap", [100, 3600])
@pytest.mark.parametrize("back", ["ab", "a"])
def test_sensors_come_back_after_a_gap_with_nothing_lost(gap, back):
    before = [(time, "ab"[index % 2], plots) for index, (time, plots) in enumerate(line(30, period=2.0))]
    after = [(time + 60 + gap, name, plots) for time, name, plots in before if name in back]
    rows, counters = track({"a": STARING, "b": STARING}, before + after)
    assert (len(ids(rows)), counters["wild"], counters["late"]) == (2, 0, 0)
