"""A detector's settings, and the thresholds and window that follow from them."""

import math
from typing import Annotated, Literal, get_args

import numpy as np
from pydantic import Field
from scipy.special import chdtri, chndtr

from jink_algorithms.config import GENERIC_SENSOR, Config, Mode, Positive, Section, TrackerSettings
from jink_algorithms.detectors.memory import GLRT, HEADER, KNOWN_ONSET, RESIDUAL, RESIDUAL_SUM, Detector
from jink_algorithms.detectors.onsets import MATCH
from jink_algorithms.presets import DEVIATIONS, PRESETS
from jink_algorithms.records import Vector

DetectorName = Literal["fading-memory", "sliding-window", "residual-sum", "glrt", "mlrt"]

USUAL_WINDOW, LONGEST_WINDOW = 5, 30


class DetectorParameters(Section):
    """What every method with a detector takes."""

    detector: DetectorName = "fading-memory"
    """The test for a manoeuvre: fading-memory, sliding-window, residual-sum, glrt or mlrt."""
    false_alarm: Annotated[float, Field(ge=1e-9, le=0.2, strict=True)] = 0.01
    """The probability, at each plot of a quiet target, that the test declares a manoeuvre."""
    window: Annotated[int, Field(ge=1, le=LONGEST_WINDOW, strict=True)] | None = None
    """The plots that the test remembers; by default 5, or for residual-sum the number that detects soonest."""
    acceleration: Positive | None = None
    """A typical manoeuvre, m/s² on each axis; by default 0.4 of `max_acceleration`."""


def quiet_mode(settings: TrackerSettings) -> Mode:
    """The calmest constant-velocity mode that is configured, or else the preset's."""
    straight = [mode for mode in settings.modes.values() if mode.model == "cv"]
    usual = Mode.model_validate(PRESETS[settings.targets]["modes"]["straight"])
    return min(straight, key=lambda mode: mode.noise, default=usual)


def detector_of(
    config: Config, parameters: DetectorParameters, *, signatures: bool = False, known_onset: bool = False
) -> Detector:
    """`signatures` keeps the bank of onsets whatever the test; `known_onset` tests only the window's first."""
    kind, axes = KNOWN_ONSET if known_onset else get_args(DetectorName).index(parameters.detector), config.axes
    acceleration = parameters.acceleration or config.tracker.max_acceleration / DEVIATIONS
    window = parameters.window or USUAL_WINDOW
    if kind == RESIDUAL_SUM and parameters.window is None:
        window = optimal_window(acceleration * _step_response(config), axes, parameters.false_alarm)
    slot_width, signature = RESIDUAL + axes * (1 + axes), 0
    if signatures or kind >= GLRT:
        slot_width, signature = slot_width + MATCH + axes * (1 + 3 * axes), slot_width
    thresholds = chdtri(np.arange(5 * window + 4).clip(1), parameters.false_alarm)
    width = HEADER + window * slot_width
    return Detector(
        kind, axes, window, width, slot_width, signature, parameters.false_alarm, acceleration**2, thresholds
    )


def optimal_window(shifts: Vector, axes: int, false_alarm: float) -> int:
    """The window with the least mean delay (Wang and Varshney), taking successive tests as independent.

    `shifts` is the mean of each innovation after the onset, in standard deviations.
    """
    windows, ends = np.arange(1, LONGEST_WINDOW + 1)[:, None], np.arange(1, len(shifts) + 1)
    totals = np.concatenate([[0.0], shifts.cumsum()])
    offsets = (totals[ends] - totals[(ends - windows).clip(0)]) ** 2 / windows
    unnoticed = chndtr(chdtri(axes, false_alarm), axes, offsets.clip(max=1e3))
    return int(unnoticed.cumprod(axis=1).sum(axis=1).argmin()) + 1


def _step_response(config: Config) -> Vector:
    """The settled quiet filter's mean innovations, in standard deviations, after a step of 1 m/s²."""
    sensor = min(config.sensors.values(), key=lambda sensor: sensor.period, default=GENERIC_SENSOR)
    period, sigma = sensor.period, max(sensor.sigma_range or sensor.sigma_position or 0.0, 0.01)
    # For white acceleration of density q, with λ² = q T³/σ² and s = √(1 − α):
    # β = λ s, and s + 1/s = λ/2 + √(4 + λ²/12).
    index = max(quiet_mode(config.tracker).noise * period**1.5 / sigma, 1e-6)
    both = index / 2 + math.sqrt(4 + index**2 / 12)
    root = 2 / (both + math.sqrt(both**2 - 4))
    position, velocity, shifts = 0.0, 0.0, np.empty(2 * LONGEST_WINDOW)
    for k in range(len(shifts)):
        position, velocity = position + period * velocity + period**2 / 2, velocity + period
        shifts[k] = position * root / sigma
        position, velocity = position * root**2, velocity - index * root * position / period
    return shifts
