"""Write a simulation's plots, truth and configuration to a folder."""

import csv
import math
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from jink_algorithms.batch import Batch
from jink_algorithms.config import Config
from jink_algorithms.simulation.run import Simulation
from jink_algorithms.simulation.scenario import Scenario
from jink_service.messages import to_message
from jink_service.problems import BadInput

FILES = ("plots.csv", "truth.csv", "config.toml")
TRUTH_STEP = 0.5  # seconds, or the shortest scan period if that is less


def write_folder(folder: Path, simulation: Simulation, batches: Iterable[Batch]) -> tuple[int, int]:
    """Return the numbers of plots and of targets. Older files are replaced only once all the new ones are whole."""
    if folder.exists() and not folder.is_dir():
        raise BadInput(f"{folder} is a file; expected a folder for {', '.join(FILES)}")
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".partial-", dir=folder) as draft:
        plots, truth, config = (Path(draft, name) for name in FILES)
        counts = _write_plots(plots, simulation.scenario, batches), _write_truth(truth, simulation)
        config.write_text(tomli_w.dumps(_as_given(simulation.config)), encoding="utf-8")
        for path in (plots, truth, config):
            path.replace(folder / path.name)
    return counts


def _as_given(config: Config) -> dict[str, Any]:
    """The configuration, less the figures that its preset would fill in again."""
    data = config.model_dump(mode="json", exclude_unset=True, exclude_none=True)
    preset = type(config.tracker).model_validate({"targets": config.tracker.targets})
    usual = preset.model_dump(mode="json", exclude_unset=True, exclude={"targets"})
    return data | {"tracker": {key: value for key, value in data.get("tracker", {}).items() if usual.get(key) != value}}


def _columns(scenario: Scenario) -> list[str]:
    names = {"time": True, "sensor": True}
    for name, sensor in scenario.sensors.items():
        radar, polar = scenario.radar(name), sensor.sigma_range is not None
        angled = polar and sensor.sigma_elevation is not None
        has = {
            "range azimuth" if polar else "x y": True,
            "elevation" if angled else "z": sensor.measures_height,
            "range_rate": sensor.sigma_range_rate,
            "amplitude": sensor.amplitude,
            "rank": sensor.rank_cells,
            " ".join(radar.reports): True,
            "beam_azimuth": sensor.steered,
            "beam_elevation": sensor.steered and sensor.measures_height,
            "sensor_x sensor_y sensor_z": radar.course,
        }
        names |= {column: True for group, found in has.items() if found for column in group.split()}
    return list(names)


def _write_plots(path: Path, scenario: Scenario, batches: Iterable[Batch]) -> int:
    count = 0
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, _columns(scenario), lineterminator="\n")
        writer.writeheader()
        for batch in batches:
            writer.writerows(_rows(batch, scenario.sensors[batch.sensor].rotating))
            count += len(batch)
    return count


def _rows(batch: Batch, rotating: bool) -> Iterator[dict[str, Any]]:
    message = to_message(batch)
    shared = {"time": batch.time, "sensor": batch.sensor}
    shared |= {f"beam_{name}": angle for name, angle in message.get("beam", {}).items()}
    shared |= {f"sensor_{axis}": value for axis, value in zip("xyz", batch.position or (), strict=False)}
    for values in zip(*message["plots"].values(), strict=True):
        yield shared | dict(zip(message["plots"], values, strict=True))
    if rotating or not len(batch):
        yield shared


def _write_truth(path: Path, simulation: Simulation) -> int:
    scenario, truth, axes = simulation.scenario, simulation.truth(), simulation.config.axes
    step = min(TRUTH_STEP, *(sensor.period for sensor in scenario.sensors.values()))
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["time", "id", *"xyz"[:axes], *("vx", "vy", "vz")[:axes], "manoeuvring"])
        for number in range(math.floor(scenario.duration / step + 1e-9) + 1):
            time = round(number * step, 6)
            targets = truth.during(time, time)
            states = truth.at(time, targets)
            values = (np.hstack([states.position[:, :axes], states.velocity[:, :axes]]).round(3) + 0.0).tolist()
            for name, row, flag in zip(truth.names[targets], values, states.manoeuvring, strict=True):
                writer.writerow([time, name, *row, int(flag)])
    return len(truth.during(0.0, scenario.duration))
