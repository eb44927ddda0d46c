"""The generalised pseudo-Bayesian filter of first order (Ackerson and Fu; Pulford §4.4)."""

from jink_algorithms.config import Config
from jink_algorithms.filters.bank import GPB1, Bank
from jink_algorithms.methods import imm

ASSOCIATIONS = ("gnn", "pda", "jpda")
Parameters = imm.Parameters


def build(config: Config, parameters: Parameters) -> Bank:
    return Bank(config, GPB1, parameters.switching)
