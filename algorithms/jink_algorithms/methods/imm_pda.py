"""IMM-PDA (Blom; Houles and Bar-Shalom; Pulford §5.5), optionally with a mode for no target."""

from typing import Annotated

from pydantic import Field

from jink_algorithms.association import Rule
from jink_algorithms.config import Config
from jink_algorithms.filters import Filter
from jink_algorithms.filters.imm import Imm
from jink_algorithms.filters.no_target import NO_TARGET, ImmOrNoTarget
from jink_algorithms.filters.pda_rules import Sharing
from jink_algorithms.methods import ipda, pda

ASSOCIATIONS = ("pda", "jpda")
WHY_NOT_OTHERS = "with one plot a look it would be the method imm"


class Parameters(pda.Scoring):
    no_target: Annotated[bool, Field(strict=True)] = False
    """Adds the mode `no-target` to `tracker.modes`. Its probability then manages tracks, in place of the score."""


def build(config: Config, parameters: Parameters) -> Imm:
    if not parameters.no_target:
        parameters.check(config)
        return Imm(config.tracker, config.axes)
    if NO_TARGET in config.tracker.modes:
        raise ValueError(
            f'tracker.modes has a mode "{NO_TARGET}", which tracker.parameters.no_target adds; expected another name'
        )
    return ImmOrNoTarget(config.tracker, config.axes)


def associate(built: Filter, parameters: Parameters, named: Sharing) -> Rule:
    if parameters.no_target:
        return ipda.associate(built, parameters, named)
    return pda.associate(built, parameters, named)
