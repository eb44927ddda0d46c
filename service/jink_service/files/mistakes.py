"""Warnings of the mistakes that a file's own rows give away."""

import math
from collections.abc import Iterator

import numpy as np

from jink_algorithms.config import Config, Sensor
from jink_algorithms.geodesy import locate
from jink_service.files.chunks import Chunk
from jink_service.files.habits import given, rotation_period, scan_period, sweep_of
from jink_service.files.inference import PERIODS
from jink_service.problems import show

FILE_REMEDY = "; if they are, use --column "
DAY = 86_400.0
LATEST_SECONDS = 1e11  # as Unix seconds, the year 5138; as milliseconds, 1973
FAR_ROTATION, FAR_SCAN = 1.05, 1.4  # ratios of periods; a rotation is measured more exactly than scans are


def mistakes_in(samples: dict[str, Chunk], config: Config) -> list[str]:
    warnings = []
    for name, sample in samples.items():
        sensor = config.sensor(name)
        site = tuple(locate(sensor, config.anchor).position.tolist())
        warnings += [f"sensor {show(name)}: {mistake}" for mistake in _mistakes(sample, sensor, site)]
    return warnings


def _mistakes(sample: Chunk, sensor: Sensor, site: tuple[float, ...]) -> Iterator[str]:
    times, azimuths = sweep_of(sample, site)
    if radians := _in_radians(given(sample, "azimuth"), sensor):
        yield f"its azimuths are all within 2π, so they look like radians{FILE_REMEDY}azimuth_rad=HEADER"
    rotation = None if sensor.steered else rotation_period(times, np.degrees(azimuths) if radians else azimuths)
    period = rotation or (None if sensor.steered else scan_period(sample["time"]))
    if _in_milliseconds(sample["time"], period, sensor):
        yield f"its times look like milliseconds{FILE_REMEDY}time_ms=HEADER"
    elif _in_days(sample["time"]):
        yield f"its times look like a spreadsheet's day numbers{FILE_REMEDY}time_days=HEADER"
    elif rotation and not sensor.rotating:
        yield f"its plots follow a rotating beam; set rotating = true and scan_period = {rotation:.4g}"
    elif not rotation and not sensor.steered and rotation_period(times, -azimuths):
        yield "its beam seems to turn anticlockwise; expected azimuths clockwise from north"
    elif period and (mistake := _wrong_period(sample, period, rotation is not None, sensor)):
        yield mistake
    first, last = sample["time"][[0, -1]]
    if 0 <= first < 600 and DAY - 600 < last <= DAY and np.diff(sample["time"]).max() > DAY / 2:
        yield "its times seem to start again at midnight, so the later rows are tracked first; give them dates"


def _in_radians(azimuths: np.ndarray, sensor: Sensor) -> bool:
    narrow = sensor.sector is not None and 0 < (sensor.sector[1] - sensor.sector[0]) % 360 <= 20
    return len(azimuths) >= 10 and not narrow and 0 < np.abs(azimuths).max() <= 2 * math.pi + 0.01


def _in_milliseconds(times: np.ndarray, period: float | None, sensor: Sensor) -> bool:
    if np.median(times) > LATEST_SECONDS:
        return True
    return period is not None and (period > PERIODS[1] or 500 < period / (sensor.scan_period or math.inf) < 2000)


def _in_days(times: np.ndarray) -> bool:
    steps = np.diff(np.unique(times))
    return bool(len(steps) and 30_000 < times[0] < 60_000 and np.median(steps) < 2e-4 and steps.sum() < 0.1)


def _wrong_period(sample: Chunk, period: float, measured_rotation: bool, sensor: Sensor) -> str | None:
    ratio, far = period / sensor.period, FAR_ROTATION if measured_rotation else FAR_SCAN
    rows_per_time = len(sample["time"]) / len(np.unique(sample["time"]))
    if sensor.rotating and not measured_rotation and ratio < far:  # steps between plots, which say nothing of scans
        whole_scans = ratio > 1 / far and rows_per_time > 2
        return "each scan's plots share one time; set rotating = false" if whole_scans else None
    if not 1 / far < ratio < far:
        configured = f"is {sensor.period:g}" if sensor.scan_period else f"is {sensor.period:g} by default"
        return f"its scans are {period:.4g} s apart, but scan_period {configured}"
    if not sensor.rotating and period < 0.2 and rows_per_time < 1.2 and len(sample["time"]) > 100:
        return "nearly every plot has a time of its own, and is taken for a whole scan; is it a rotating radar?"
    return None
