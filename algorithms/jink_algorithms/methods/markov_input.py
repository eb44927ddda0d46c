"""Levels of acceleration that switch as a Markov or semi-Markov chain, with one gain (Moose; Pulford §2.2, §4.1)."""

from typing import Annotated

from pydantic import Field

from jink_algorithms.config import Config, Mode, Section
from jink_algorithms.filters.switched_input import SwitchedInput
from jink_algorithms.levels import VERTICAL_SHARE, Levels, levels_of
from jink_algorithms.sojourns import MAX_STAGES, Switching

ASSOCIATIONS = ("gnn", "pda", "jpda")
BETWEEN_LEVELS = 0.3  # the Singer acceleration, as a share of the spacing

Acceleration = Annotated[float, Field(ge=1e-6, le=1e4, strict=True)]


class Inputs(Section):
    rings: Annotated[int, Field(ge=1, le=4, strict=True)] = 2
    """How many sizes of acceleration there are, each in eight directions and, in 3-D, up and down."""
    spacing: Acceleration | None = None
    """The step from one ring to the next, m/s²; by default `max_acceleration` / (rings + 1)."""
    noise: Acceleration | None = None
    """The standard deviation of the Singer acceleration that fills in between levels, m/s²; by default 0.3 steps."""
    time_constant: Annotated[float, Field(ge=0.1, le=1e4, strict=True)] = 10.0
    """How long that acceleration lasts, seconds."""

    def model(self, config: Config, adjacent: bool) -> tuple[Levels, Mode]:
        levels = levels_of(config.tracker, config.axes, self.rings, self.spacing, adjacent)
        noise = self.noise or BETWEEN_LEVELS * levels.spacing
        vertical = VERTICAL_SHARE * noise
        return levels, Mode(model="singer", noise=noise, vertical_noise=vertical, time_constant=self.time_constant)


class Parameters(Inputs):
    switching: Switching = "markov"
    """Whether the time spent at a level is exponential (markov) or gamma (semi-markov)."""
    sojourn_shape: Annotated[float, Field(ge=1, le=MAX_STAGES, strict=True)] = 2.0
    """The shape of that gamma distribution, if switching is semi-markov."""


def build(config: Config, parameters: Parameters) -> SwitchedInput:
    shape = parameters.sojourn_shape if parameters.switching == "semi-markov" else 1.0
    return SwitchedInput(config, *parameters.model(config, adjacent=False), shape)
