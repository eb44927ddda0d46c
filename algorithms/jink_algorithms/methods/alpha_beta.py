"""The α-β filter: steady-state gains, from the tracking index (Kalata; Pulford §1) or as given."""

import math
from typing import Annotated

from pydantic import Field

from jink_algorithms.config import GENERIC_SENSOR, Config, Section
from jink_algorithms.filters.alpha_beta import AlphaBeta, Fixed
from jink_algorithms.methods.kalman import Noise, tuned_mode

ASSOCIATIONS = ("gnn",)
WHY_NOT_OTHERS = "its gains assume that the plot it takes is the target's"


class Parameters(Section):
    noise: Noise | None = None
    """The random change of horizontal velocity in one second, m/s; by default enough for the preset's manoeuvres."""
    vertical_noise: Noise | None = None
    """The same, upwards; by default half as much."""
    alpha: Annotated[float, Field(gt=0, le=1, strict=True)] | None = None
    """A fixed gain for the position. By default both gains follow from each plot's noise and interval."""
    beta: Annotated[float, Field(gt=0, lt=2, strict=True)] | None = None
    """A fixed gain for the velocity; by default the one that a Kalman filter has with that `alpha`."""


def build(config: Config, parameters: Parameters) -> AlphaBeta:
    if parameters.beta and not parameters.alpha:
        raise ValueError("tracker.parameters.beta of alpha-beta needs an alpha; give both, alpha alone, or neither")
    alpha, sensors = parameters.alpha or 0.0, config.sensors.values() or [GENERIC_SENSOR]
    beta = parameters.beta or 6 * alpha**2 / (3 * (2 - alpha) + math.sqrt(3 * (alpha**2 - 12 * alpha + 12)))
    shortest = min(config.revisit.min_interval if sensor.steered else sensor.period / 2 for sensor in sensors)
    mode = tuned_mode(config.tracker, "cv", parameters.noise, parameters.vertical_noise)
    return AlphaBeta(config.tracker, config.axes, mode, Fixed(alpha, beta, shortest))
