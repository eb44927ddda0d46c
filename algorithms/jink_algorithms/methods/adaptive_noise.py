"""A Kalman filter that opens up when a detector declares a manoeuvre (Pulford §1, §3)."""

from typing import Annotated, Literal, get_args

from pydantic import Field

from jink_algorithms.config import Config, Positive
from jink_algorithms.detectors import DetectorParameters, detector_of, quiet_mode
from jink_algorithms.filters.adaptive_noise import AdaptiveNoise
from jink_algorithms.models import default_mode

ASSOCIATIONS = ("gnn",)

Response = Literal["raise-noise", "inflate-covariance", "reset-gain"]


class Parameters(DetectorParameters):
    response: Response = "raise-noise"
    """What an alarm does: raise-noise, inflate-covariance or reset-gain."""
    noise: Positive | None = None
    """For raise-noise, the random change of velocity in one second, m/s; by default 0.56 of `max_acceleration`."""
    inflation: Annotated[float, Field(gt=1, le=1e6, strict=True)] = 100.0
    """For inflate-covariance, the factor."""
    hold: Annotated[int, Field(ge=1, le=1000, strict=True)] = 5
    """A manoeuvre is over after this many plots with no alarm."""


def build(config: Config, parameters: Parameters) -> AdaptiveNoise:
    mode = quiet = quiet_mode(config.tracker)
    if parameters.response == "raise-noise":
        noise = parameters.noise or default_mode(config.tracker, "cv").noise
        if noise <= quiet.noise:
            raise ValueError(
                f"adaptive-noise's noise is {noise:g}; expected more than the quiet mode's {quiet.noise:g}"
            )
        mode = quiet.model_copy(update={"noise": noise, "vertical_noise": max(noise / 2, quiet.vertical_noise)})
    response = get_args(Response).index(parameters.response)
    return AdaptiveNoise(config, detector_of(config, parameters), mode, parameters.hold, response, parameters.inflation)
