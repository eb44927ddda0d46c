import numpy as np
import pytest

from jink_algorithms.config import Config
from jink_service.config import load_config, parse_config
from jink_service.files.inference import infer_sensor
from jink_service.files.mistakes import mistakes_in
from jink_service.files.plots import PlotFile
from tests.support.scenes import ROTATING, STARING, Traffic, recorded


def scans(targets, period=4.0):
    pieces = [plots | {"time": np.full(len(plots["x"]), time)} for time, plots in Traffic(targets, seed=1).scans(30)]
    columns = {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}
    return columns | {"time": columns["time"] * period / 4}


def scanning(sample):
    sensor = infer_sensor(sample)
    return sensor.get("scan_period"), sensor["rotating"]


@pytest.mark.parametrize(("targets", "clutter"), [(2, 0), (5, 0), (1, 3), (50, 400)])
@pytest.mark.parametrize("period", [1.0, 4.8, 12.0])
def test_a_rotation_is_found_among_few_plots_or_many(targets, clutter, period):
    plots = Traffic(targets, seed=2).rotations(20, clutter, period=period)
    assert scanning(plots) == (pytest.approx(period, rel=0.005), True)


def test_a_rotation_is_found_from_one_formation_and_from_x_and_y():
    azimuths = np.tile([40.0, 42.0, 45.0], 20)
    times = 5 * (np.repeat(np.arange(20), 3) + azimuths / 360)
    assert scanning({"time": times, "x": np.sin(np.radians(azimuths)), "y": np.cos(np.radians(azimuths))}) == (5, True)


@pytest.mark.parametrize("targets", [1, 2, 3, 40])
def test_whole_scans_are_not_taken_for_a_rotation(targets):
    assert scanning(scans(targets, period=2.5)) == (2.5, False)


def test_steering_and_height_are_found_from_their_columns():
    offsets, ones = np.linspace(-1, 1, 50), np.ones(50)
    sample = {"time": np.arange(50.0), "range": ones, "azimuth": offsets % 360, "beam_azimuth": 0 * ones}
    config = parse_config({"sensors": {"array": infer_sensor(sample | {"elevation": ones})}})
    assert (config.sensors["array"].steered, config.sensors["array"].beamwidth, config.axes) == (True, 2, 3)
    assert "sigma_z" not in infer_sensor(sample | {"z": 0 * ones})


PLOTS = Traffic(5, seed=1).rotations(15, clutter=5)


@pytest.mark.parametrize(
    ("sample", "sensor", "warning"),
    [
        (PLOTS | {"azimuth": np.radians(PLOTS["azimuth"])}, ROTATING, "look like radians"),
        (PLOTS | {"time": 1000 * PLOTS["time"]}, ROTATING, "look like milliseconds"),
        (scans(3, period=4000), STARING, "look like milliseconds"),
        (PLOTS, ROTATING | {"scan_period": 5.0}, "scans are 4 s apart, but scan_period is 5"),
        (scans(3, period=1), STARING, "scans are 1 s apart, but scan_period is 4"),
        (PLOTS | {"time": 45_356 + PLOTS["time"] / 86_400}, ROTATING, "spreadsheet's day numbers"),
        (PLOTS, STARING, "set rotating = true and scan_period = 4"),
        (scans(5), ROTATING, "set rotating = false"),
        (PLOTS | {"azimuth": 360 - PLOTS["azimuth"]}, ROTATING, "anticlockwise"),
        (
            PLOTS | {"time": np.sort((PLOTS["time"] - 30) % 86_400)},
            STARING | {"steered": True, "beamwidth": 3},
            "midni",
        ),
    ],
)
def test_each_mistake_gets_its_one_warning(sample, sensor, warning):
    (found,) = mistakes_in({"psr": sample}, parse_config({"sensors": {"psr": sensor}}))
    assert warning in found


@pytest.mark.parametrize("name", ["agile", "autoferry", "barcelona", "heavy-clutter", "joyride", "terminal"])
def test_a_recorded_scene_shows_its_configuration_and_no_mistake(name):
    config = load_config(recorded(name) / "config.toml")
    with PlotFile(recorded(name) / "plots.csv") as plots:
        samples = plots.samples(Config())
    assert mistakes_in(samples, config) == []
    for sensor, figures in config.sensors.items():
        assert scanning(samples[sensor]) == (pytest.approx(figures.scan_period, rel=0.002), figures.rotating)
