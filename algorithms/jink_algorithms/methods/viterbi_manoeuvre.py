"""The Viterbi manoeuvre tracker (Averbuch and others; Pulford and La Scala's on-line EM; Pulford §4.4, §4.7)."""

import math
from typing import Annotated, Literal

from pydantic import Field

from jink_algorithms.config import GENERIC_SENSOR, Config, Mode, Positive, Section
from jink_algorithms.filters.trellis import Trellis
from jink_algorithms.levels import VERTICAL_SHARE, levels_of
from jink_algorithms.methods.iac import straight

ASSOCIATIONS = ("gnn",)


class Parameters(Section):
    cost: Literal["averbuch", "em"] = "averbuch"
    """How a branch's innovation is weighted: by its inverse covariance, or as in the on-line EM estimator."""
    rings: Annotated[int, Field(ge=1, le=4, strict=True)] = 1
    """How many sizes of acceleration there are in each direction."""
    spacing: Positive | None = None
    """The step between those sizes, m/s²; by default `max_acceleration` / (`rings` + 1)."""
    noise: Positive | None = None
    """The random change of velocity in one second with no acceleration, m/s; by default that of the quietest mode."""
    level_noise: Positive | None = None
    """The same at the other levels; by default enough for an acceleration that is off by 0.4 of `spacing`."""


def build(config: Config, parameters: Parameters) -> Trellis:
    levels = levels_of(config.tracker, config.axes, parameters.rings, parameters.spacing)
    period = min(sensor.period for sensor in config.sensors.values() or [GENERIC_SENSOR])
    noise = parameters.level_noise or min(0.4 * levels.spacing * math.sqrt(period), 1e9)
    noises = (
        straight(config.tracker, parameters.noise),
        Mode(model="cv", noise=noise, vertical_noise=VERTICAL_SHARE * noise),
    )
    return Trellis(config.tracker, levels, noises, parameters.cost == "em", period / 4)
