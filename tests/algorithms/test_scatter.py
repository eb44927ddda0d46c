"""A sensor whose noise is understated learns it; any other is left exactly as it was stated."""

import numpy as np
import pytest

from jink_algorithms import Config
from jink_algorithms.batch import make_batch
from jink_algorithms.engine import Engine
from jink_algorithms.records import PLOT
from jink_algorithms.scatter import rescale, scale_of
from jink_service.advice import warnings_of
from tests.support.scenes import ROTATING, STARING, Traffic, cartesian, cut
from tests.support.stored import Stored

HALVED = ROTATING | {"sigma_range": 15, "sigma_azimuth": 0.05}


def config_of(sensor, **settings):
    return Config.model_validate({"tracker": settings, "sensors": {"radar": sensor}})


def track(sensor, batches, between=lambda engine: engine, **settings):
    engine, rows = Engine(config_of(sensor, **settings)), []
    for time, plots in batches:
        rows += engine.feed(make_batch(engine.config, "radar", time, plots)).rows(covariance=True)
        engine = between(engine)
    return engine, rows + engine.flush().rows(covariance=True)


def scale(engine):
    return engine.noise_scales()["radar"]


def scans():
    """Plots whose true noise is 30 m."""
    return Traffic(20, seed=1).scans(80, clutter=5)


@pytest.mark.parametrize("stated", [15, 12])
def test_understated_noise_is_learned(stated):
    engine, _ = track(STARING | {"sigma_position": stated}, scans())
    assert stated * scale(engine) == pytest.approx(30, rel=0.12)


def test_learning_makes_the_covariance_honest():
    def nees(learn):
        traffic = Traffic(20, seed=1)
        _, rows = track(STARING | {"sigma_position": 15, "learn_noise": learn}, traffic.scans(80))
        late = [row for row in rows if row["time"] > 160 and row["status"] == "confirmed"]
        errors = [np.abs(traffic.at(row["time"]) - complex(row["x"], row["y"])).min() for row in late]
        return np.median(
            [2 * error**2 / (row["var_x"] + row["var_y"]) for error, row in zip(errors, late, strict=True)]
        )

    assert 0.9 < nees(True) < 2 < 3 < nees(False)


@pytest.mark.parametrize("stated", [26, 30, 60])
def test_noise_that_is_about_right_or_overstated_is_left_alone(stated):
    sensor = STARING | {"sigma_position": stated}
    assert track(sensor, scans())[1] == track(sensor | {"learn_noise": False}, scans())[1]


@pytest.mark.parametrize("period", [2.0, 4.0, 8.0])
@pytest.mark.parametrize("hardest", [5, 20, 60])
def test_manoeuvres_are_not_taken_for_noise(period, hardest):
    """Every target takes a new turn every 10 s, and never flies straight."""
    traffic, step = Traffic(20, seed=2, radius=200_000), 0.5
    rates = traffic.random.uniform(-hardest, hardest, (60, 20)).repeat(20, axis=0) / np.abs(traffic.velocity)
    paths = traffic.start + (traffic.velocity * np.exp(1j * step * rates.cumsum(axis=0))).cumsum(axis=0) * step
    seen = paths[:: round(period / step)]
    batches = [(period * k, cartesian(points + traffic.noise(20, 30))) for k, points in enumerate(seen)]
    scales = []

    def note(engine):
        scales.append(scale(engine))
        return engine

    engine, _ = track(STARING | {"scan_period": period}, batches, note, targets="agile")
    assert engine.shown >= 15
    assert max(scales) == 1


def test_the_scale_is_bounded_and_waits_for_evidence():
    assert scale_of(500, 500 * np.log(10**2)) == 3
    assert scale_of(500, 500 * np.log(2**2)) == pytest.approx(2)
    assert scale_of(50, 50 * np.log(2**2)) == 1


def test_a_height_that_was_not_measured_keeps_its_doubt():
    plots = np.zeros(2, PLOT)
    plots["noise"], plots["heightless"] = np.eye(3), [0, 1]
    rescale(plots, 2.0)
    assert plots["noise"].diagonal(axis1=1, axis2=2).tolist() == [[4, 4, 4], [4, 4, 1]]


@pytest.mark.parametrize(("stated", "ending"), [(15, "are being multiplied by {:.1f}"), (5, "look too small")])
def test_understated_noise_is_warned_of_whether_or_not_it_is_corrected(stated, ending):
    engine, _ = track(STARING | {"sigma_position": stated}, scans())
    (warning,) = warnings_of(engine)
    assert warning.endswith(ending.format(scale(engine)))
    assert engine.misfits(100)["radar"] > 0.8 * 30 / stated  # against the stated noise, not the learned


def test_neither_restarts_nor_the_cutting_of_batches_change_what_is_learned():
    plots = Traffic(15, seed=3).rotations(50, clutter=5)
    engine, whole = track(HALVED, cut(plots, 3))
    assert scale(engine) > 1.7
    assert track(HALVED, cut(plots, 120), Stored().restarted)[1] == whole


@pytest.mark.parametrize(
    ("change", "kept"),
    [({"detection_probability": 0.8}, True), ({"sigma_position": 30}, False), ({"learn_noise": False}, False)],
)
def test_retuning_keeps_the_scale_only_while_it_applies(change, kept):
    sensor = STARING | {"sigma_position": 15}
    engine, _ = track(sensor, scans())
    learned, _ = scale(engine), engine.changes()
    assert learned > 1.7
    assert scale(engine.retuned(config_of(sensor | change))) == (learned if kept else 1)


@pytest.mark.parametrize(("switch", "learns"), [({}, False), ({"learn_noise": True}, True)])
def test_other_methods_learn_only_if_asked(switch, learns):
    engine, _ = track(STARING | {"sigma_position": 15} | switch, scans(), method="imm")
    assert (scale(engine) > 1.7) == learns
