"""The figures that kernels need of a scene, of a sensor and of one look, in metres, radians and microseconds."""

import math
from typing import NamedTuple

from jink_algorithms.config import Config, Sensor
from jink_algorithms.presets import DEVIATIONS
from jink_algorithms.records import Matrix, Vector, ticks

LITTERED = 0.02  # false plots a scan in the clutter map's smallest cell


class Rules(NamedTuple):
    axes: int
    confirm: float
    delete: float
    lifetime: float  # seconds
    max_coast: int
    max_speed: float
    speed_variance: float  # of a new target, on each axis
    max_acceleration: float
    max_height: float
    littered: float  # the clutter density per m² from which a place is taken to have echoes that last


class Radar(NamedTuple):
    number: int  # of its row of coverage
    column: int  # of the table's crossings; -1 if it does not rotate
    period: int
    beamwidth: float  # 0 if it is not steered
    measures_height: bool
    detection: float
    min_range: float
    error: float  # a plot's error is at most this plus `error_slope` times its range
    error_slope: float
    clutter: float  # NaN if it is learned


class View(NamedTuple):
    time: int
    site: Vector
    axes: Matrix
    beam_azimuth: float  # of a dwell; NaN for a sensor that looked everywhere
    beam_elevation: float
    blind_from: int
    blind_to: int
    phase_time: int  # a rotating beam pointed at `phase` at this time
    phase: float
    rotation: int  # the time that it is found to take to go round
    final: bool
    coverage: Matrix  # every sensor's site, range and sector


def rules_of(config: Config) -> Rules:
    settings = config.tracker
    slowest = max((sensor.period for sensor in config.sensors.values() if not sensor.steered), default=0.0)
    return Rules(
        axes=config.axes,
        confirm=float(settings.confirm),
        delete=float(settings.delete),
        lifetime=float(settings.lifetime),
        max_coast=ticks(max(settings.max_coast, 6 * slowest)),
        max_speed=float(settings.max_speed),
        speed_variance=(settings.max_speed / DEVIATIONS) ** 2,
        max_acceleration=float(settings.max_acceleration),
        max_height=float(settings.max_height),
        littered=LITTERED / settings.clutter_cell**2,
    )


def coverage_of(sensor: Sensor) -> tuple[float, float, float]:
    """Its range, and the middle and half the width of its sector."""
    start, end = sensor.sector or (0.0, 360.0)
    half = math.radians((end - start) % 360 or 360) / 2
    return sensor.max_range or math.inf, math.radians(start) + half, half


def radar_of(sensor: Sensor, number: int, column: int, axes: int) -> Radar:
    return Radar(
        number=number,
        column=column,
        period=ticks(sensor.period),
        beamwidth=math.radians(sensor.beamwidth or 0.0) if sensor.steered else 0.0,
        measures_height=axes == 3 and sensor.measures_height,
        detection=float(sensor.detection_probability),
        min_range=float(sensor.min_range),
        error=float(max(sensor.sigma_range or 0.0, sensor.sigma_position or 0.0)),
        error_slope=math.radians(max(sensor.sigma_azimuth or 0.0, sensor.sigma_elevation or 0.0)),
        clutter=math.nan if sensor.clutter_density is None else float(sensor.clutter_density),
    )
