"""The interacting multiple model filter (Blom; Pulford §4.4)."""

from jink_algorithms.config import Config, Section
from jink_algorithms.filters.bank import IMM, Bank
from jink_algorithms.filters.imm import Imm
from jink_algorithms.sojourns import Switching

ASSOCIATIONS = ("gnn", "pda", "jpda")


class Parameters(Section):
    switching: Switching = "markov"
    """Whether sojourns in `tracker.modes` are exponential (markov) or gamma, of each `sojourn_shape` (semi-markov)."""


def build(config: Config, parameters: Parameters) -> Imm | Bank:
    if parameters.switching == "markov":
        return Imm(config.tracker, config.axes)
    return Bank(config, IMM, parameters.switching)
