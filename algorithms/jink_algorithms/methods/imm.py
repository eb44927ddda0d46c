"""The interacting multiple model filter (Blom; Pulford §4.4)."""

from jink_algorithms.config import Config, Section
from jink_algorithms.filters.imm import Imm

ASSOCIATIONS = ("gnn", "pda", "jpda")


class Parameters(Section):
    """It has none beyond `tracker.modes`."""


def build(config: Config, parameters: Parameters) -> Imm:
    return Imm(config.tracker, config.axes)
