"""The variable-dimension filter (Bar-Shalom and Birmiwal; Pulford §4.3)."""

from typing import Annotated

from pydantic import Field
from scipy.special import chdtri

from jink_algorithms.config import Config, Mode, Positive, Probability
from jink_algorithms.detectors import DetectorParameters, detector_of
from jink_algorithms.filters.variable_dimension import VariableDimension
from jink_algorithms.models import default_mode

ASSOCIATIONS = ("gnn",)


class Parameters(DetectorParameters):
    noise: Positive | None = None
    """In a manoeuvre, the random change of acceleration in one second, m/s²; by default 0.09 of `max_acceleration`."""
    significance: Probability = 0.4
    """The level at which the estimated acceleration is tested; a higher one keeps the larger model for longer."""
    hold: Annotated[int, Field(ge=1, le=1000, strict=True)] = 4
    """It switches back after this many plots in a row at which the acceleration is not significant."""


def build(config: Config, parameters: Parameters) -> VariableDimension:
    noise = parameters.noise or default_mode(config.tracker, "ca").noise
    mode = Mode(model="ca", noise=noise, vertical_noise=noise / 2)
    significant = float(chdtri(config.axes, parameters.significance))
    return VariableDimension(config, detector_of(config, parameters), mode, parameters.hold, significant)
