"""IMM-IPDA (Helmick and Watson; Pulford §5.5), with the tracks of a cluster associated jointly."""

from jink_algorithms.config import Config, Section
from jink_algorithms.filters.imm import Imm

ASSOCIATIONS = ("jpda", "pda")
WHY_NOT_OTHERS = "with one plot a look it would be the method imm"


class Parameters(Section):
    """It has none beyond `tracker.modes`."""


def build(config: Config, parameters: Parameters) -> Imm:
    return Imm(config.tracker, config.axes)
