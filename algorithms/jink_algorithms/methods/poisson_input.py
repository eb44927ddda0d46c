"""The linear filter for an acceleration that jumps between adjacent levels at Poisson times (Lim; Pulford §2.3)."""

from jink_algorithms.config import Config
from jink_algorithms.filters.switched_input import SwitchedInput
from jink_algorithms.methods.markov_input import Inputs

ASSOCIATIONS = ("gnn", "pda", "jpda")
Parameters = Inputs


def build(config: Config, parameters: Parameters) -> SwitchedInput:
    return SwitchedInput(config, *parameters.model(config, adjacent=True), linear=True)
