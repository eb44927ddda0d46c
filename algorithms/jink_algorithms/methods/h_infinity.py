"""The central a posteriori H∞ filter (Pulford §1), for the error in what is measured, in units of each plot's noise.

It exists while M⁻¹ + (1 − 1/γ²) H' R⁻¹ H is positive definite. For γ > 1 that holds whatever the intervals and plots.
For γ < 1 every plot takes information away until it fails, and at γ = 1 M grows without limit.
"""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from jink_algorithms.config import Config, Section
from jink_algorithms.filters.riccati import Recursion, Riccati
from jink_algorithms.methods.kalman import Noise, tuned_mode

ASSOCIATIONS = ("gnn",)
WHY_NOT_OTHERS = "its bound is for one plot a look, and it has no probabilities to mix"

LEAST_GAMMA = 1.001


class Parameters(Section):
    gamma: Annotated[float, Field(le=1e9, strict=True)] = 1.5
    """The bound on the ratio of errors to disturbances, each as a root sum of squares in units of its noise. It must
    be at least 1.001. The smaller, the more closely plots are followed; a large one gives the Kalman filter."""
    model: Literal["cv", "ca", "singer"] = "cv"
    """The motion model."""
    noise: Noise | None = None
    """The unit of horizontal disturbance: the change in one second of the velocity (cv) or of the acceleration (ca), or
    the standard deviation of the acceleration (singer). By default enough for the preset's manoeuvres."""
    vertical_noise: Noise | None = None
    """The same, upwards; by default half as much."""

    @field_validator("gamma")
    @classmethod
    def _check(cls, gamma: float) -> float:
        if gamma < LEAST_GAMMA:
            raise ValueError(
                f"{gamma} is not realisable: no filter can keep its worst error below the plots' own, which is a gamma "
                f"of 1, and next to 1 the equations lose their precision; expected at least {LEAST_GAMMA}"
            )
        return gamma


def build(config: Config, parameters: Parameters) -> Riccati:
    mode = tuned_mode(config.tracker, parameters.model, parameters.noise, parameters.vertical_noise)
    return Riccati(config.tracker, config.axes, mode, mode, Recursion(trust=1 - parameters.gamma**-2))
