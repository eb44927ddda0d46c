"""The fading-memory filter: least squares with exponential forgetting (Jazwinski; Pulford §1)."""

import math
from typing import Literal

from jink_algorithms.config import GENERIC_SENSOR, Config, Mode, Seconds, Section, Sensor
from jink_algorithms.filters.riccati import Recursion, Riccati
from jink_algorithms.methods.kalman import Noise, tuned_mode

ASSOCIATIONS = ("gnn",)
WHY_NOT_OTHERS = "it fits a path to one plot a look"

TYPICAL_FLIGHT = 100.0  # seconds at the highest speed, for the typical range of a sensor that states none


class Parameters(Section):
    model: Literal["cv", "ca"] = "cv"
    """The path that is fitted: a line or a parabola."""
    memory: Seconds | None = None
    """The seconds in which a plot's weight falls by a factor of e; by default the best for `noise` and the sensors."""
    noise: Noise | None = None
    """The random change in one second of the horizontal velocity (cv) or acceleration (ca), for gates and the published
    covariance; by default enough for the preset's manoeuvres."""
    vertical_noise: Noise | None = None
    """The same, upwards; by default half as much."""


def _variance(sensor: Sensor, max_speed: float) -> float:
    """Of a typical plot, as the geometric mean of that along and across the beam."""
    if sensor.sigma_range is None or sensor.sigma_azimuth is None:
        return (sensor.sigma_position or 0.0) ** 2
    distance = sensor.max_range / 2 if sensor.max_range else max_speed * TYPICAL_FLIGHT
    return sensor.sigma_range * math.radians(sensor.sigma_azimuth) * distance


def best_memory(config: Config, mode: Mode) -> float:
    """The memory m with the least position error, from noise and lag together, where plots are frequent.

    For plots of spectral density r and motion of density q, that error's variance is 5r/4m + q m³/4 on a line, and
    33r/16m + 3q m⁵/16 on a parabola.
    """
    sensors = config.sensors.values() or [GENERIC_SENSOR]
    density = min(_variance(sensor, config.tracker.max_speed) * sensor.period for sensor in sensors)
    factor, power = (5 / 3, 1 / 4) if mode.model == "cv" else (11 / 5, 1 / 6)
    return max(math.pow(factor * density / mode.noise**2, power), 1e-3)


def build(config: Config, parameters: Parameters) -> Riccati:
    mode = tuned_mode(config.tracker, parameters.model, parameters.noise, parameters.vertical_noise)
    exact = Mode(model=mode.model, noise=0.0, vertical_noise=0.0)
    memory = parameters.memory or best_memory(config, mode)
    return Riccati(config.tracker, config.axes, mode, exact, Recursion(memory=memory))
