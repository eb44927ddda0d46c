"""What every method must do. Choose one with `-k NAME`."""

import numpy as np
import orjson
import pytest
from pydantic import ValidationError

from jink_algorithms import Config, methods
from jink_algorithms.batch import make_batch
from jink_algorithms.engine import Engine
from tests.support.scenes import ROTATING, Traffic, cut, ids, polar, run, tracker
from tests.support.stored import Stored

pytestmark = pytest.mark.parametrize(
    "method", [pytest.param(name, marks=pytest.mark.xdist_group(name)) for name in methods.METHODS]
)


def flight(time):
    """Straight, a 90° turn at 3° a second, straight again; climbing all the while."""
    turned = np.clip(time - 80, 0, 30)
    path = min(time, 80) + np.expm1(1j * np.radians(3) * turned) / (1j * np.radians(3)) + 1j * max(time - 110, 0)
    place = 10_000 + 20_000j + 150 * path
    return np.array([place.real, place.imag, 3000 + 5 * time])


def check(rows):
    assert b"null" not in orjson.dumps([row | {"manoeuvre": 0} for row in rows])
    for row in rows:
        assert sum(row["modes"].values()) == pytest.approx(1, abs=1e-6)
        assert min(row["modes"].values()) >= 0
        assert 0 <= row["confidence"] <= 1
        assert row["revisit"]["time"] > row["time"]
        assert np.linalg.eigvalsh(row["covariance"]).min() > 0


@pytest.mark.parametrize("axes", [2, 3])
def test_it_follows_a_turn_at_uneven_intervals_through_misses_and_restarts(method, axes):
    random, sensor = (
        np.random.default_rng(1),
        {"scan_period": 3, "sigma_position": 30} | ({"sigma_z": 30} if axes == 3 else {}),
    )
    config = Config.model_validate({"tracker": {"method": method}, "sensors": {"radar": sensor}})
    steady, restarted, stored, rows = Engine(config), Engine(config), Stored(), []
    for scan, time in enumerate(random.uniform(1, 4, 80).cumsum()):
        points = np.vstack([flight(time) + random.normal(0, 30, 3), random.uniform(0, [5e4, 5e4, 9e3], (3, 3))])
        batch = make_batch(config, "radar", time, dict(zip("xyz"[:axes], points[scan % 9 == 8 :].T, strict=False)))
        updates = steady.feed(batch).rows(covariance=True)
        assert restarted.feed(batch).rows(covariance=True) == updates
        restarted, rows = stored.restarted(restarted), rows + updates
    check(rows)
    shown = [row for row in rows if row["status"] in ("confirmed", "coasting")]
    shown = [row for row in shown if np.hypot(*(flight(row["time"])[:2] - [row["x"], row["y"]])) < 1000]
    errors = [flight(row["time"])[:axes] - [row[name] for name in "xyz"[:axes]] for row in shown]
    assert (len(ids(shown)), len(shown) >= 75) == (1, True)
    assert np.sqrt(np.mean(np.square(errors))) < 45
    assert [shown[-1]["vx"], shown[-1]["vy"]] == pytest.approx([0, 150], abs=30)


def test_it_starts_and_ends_many_tracks_under_a_rotating_radar_however_the_plots_are_cut(method):
    plots, empty = (
        Traffic(9, seed=2, radius=30_000).rotations(30, clutter=10, detection=0.97),
        [(t, {}) for t in range(121, 170)],
    )
    found = tracker(ROTATING, method=method)
    rows = run(found, [(None, plots), *empty])
    assert run(tracker(ROTATING, method=method), [*cut(plots, 60), *empty]) == rows
    assert 9 <= len(ids(rows)) <= 11
    assert sum(112 <= row["time"] < 116 for row in rows) >= 8
    assert (len(found.tracks()), found.counters["failed"]) == (0, 0)


def test_it_keeps_a_track_for_a_steered_sensor_that_gives_range_rates(method):
    array = {"steered": True, "beamwidth": 3, "sigma_range": 20, "sigma_azimuth": 0.1, "sigma_range_rate": 3}
    found, random, time, azimuth = tracker(array, method=method), np.random.default_rng(3), 0.0, 26.5
    while time < 150:
        plots, later = (polar([complex(*flight(moment)[:2])]) for moment in (time, time + 1e-3))
        plots["range_rate"] = (later["range"] - plots["range"]) / 1e-3
        plots = {name: column + random.normal(0, array[f"sigma_{name}"]) for name, column in plots.items()}
        found.feed("radar", time, plots if abs(plots["azimuth"][0] - azimuth) < 1.5 else {}, beam={"azimuth": azimuth})
        time, azimuth = found.revisits()[0]["time"], found.revisits()[0]["azimuth"]
    check(rows := found.tracks().rows(covariance=True))
    assert ids(rows) == [1]


def test_it_stays_finite_with_no_noise_a_wild_plot_and_a_repeated_time(method):
    found = tracker({"scan_period": 1, "sigma_position": 0}, tentative=True, method=method)
    scans = [(time, {"x": [100.0 * time], "y": [0.0]}) for time in range(40)]
    scans[20:21] = [(20, {"x": [2000.0], "y": [9000.0]}), (20, {"x": [2000.0], "y": [0.0]})]
    check([row for time, plots in scans for row in found.feed("radar", time, plots).rows(covariance=True)])
    assert found.counters["failed"] == 0


def test_its_parameters_are_documented_checked_and_stored_whole(method):
    fields = methods.module_of(method).Parameters.model_fields
    assert [name for name, field in fields.items() if not field.description] == []
    with pytest.raises(ValidationError, match='unknown key "nonsense"'):
        Config.model_validate({"tracker": {"method": method, "parameters": {"nonsense": 1}}})
    for targets in ("aircraft", "agile", "drone", "vessel"):
        config = Config.model_validate({"tracker": {"method": method, "targets": targets}})
        assert Config.model_validate_json(config.model_dump_json(exclude_none=True)) == config
