"""Multiple-model PDA over a grid of unknown process and measurement noise (Gauvrit; Pulford §5.2)."""

from itertools import pairwise
from typing import Annotated

from pydantic import AfterValidator, Field

from jink_algorithms.config import Config, Seconds
from jink_algorithms.filters.bank import GPB1, IMM
from jink_algorithms.filters.noise_grid import NoiseGrid
from jink_algorithms.methods import pda

ASSOCIATIONS = ("pda", "jpda")
WHY_NOT_OTHERS = "each cell weighs every plot in the gate for itself"


def _rising(scales: list[float]) -> list[float]:
    if any(low >= high for low, high in pairwise(scales)):
        raise ValueError(f"expected each scale to be more than the one before, got {scales}")
    return scales


Scale = Annotated[float, Field(ge=1e-3, le=1e3, strict=True)]
Scales = Annotated[list[Scale], Field(min_length=1, max_length=6), AfterValidator(_rising)]


class Parameters(pda.Parameters):
    process_scales: Scales = [0.1, 0.4, 1.3]  # noqa: RUF012 - pydantic copies it
    """The grid's process noises, q1 to at most q6, as rising multiples of the motion model's noises."""
    measurement_scales: Scales = [0.5, 1.0, 2.0]  # noqa: RUF012
    """The grid's plot errors, r1 to at most r6, as rising multiples of the sensors' stated standard deviations."""
    sojourn: Seconds = 100.0
    """The mean time for which a target keeps to one cell, seconds. Make it long for noises that never change."""
    merged: Annotated[bool, Field(strict=True)] = False
    """Whether all cells start each look from one merged estimate, as in the survey. That blurs the two noises."""


def build(config: Config, parameters: Parameters) -> NoiseGrid:
    parameters.check(config)
    mode = parameters.mode(config)
    noises = mode.model_dump(include={"noise", "vertical_noise", "turn_noise"})
    switching = {"sojourn": parameters.sojourn, "next": {}}
    motions = [
        mode.model_copy(update={name: scale * noise for name, noise in noises.items()} | switching)
        for scale in parameters.process_scales
    ]
    return NoiseGrid(config, GPB1 if parameters.merged else IMM, motions, parameters.measurement_scales)


associate = pda.associate
