"""Joint manoeuvre and measurement association (Sengupta and Iltis; Kosuge; Pulford §5.3)."""

from jink_algorithms.config import Config
from jink_algorithms.filters.switched_input import SwitchedInput
from jink_algorithms.methods import markov_input, pda

ASSOCIATIONS = ("jpda", "pda")
WHY_NOT_OTHERS = "with one plot a look it would be the method markov-input"


class Parameters(pda.Scoring, markov_input.Parameters):
    pass


def build(config: Config, parameters: Parameters) -> SwitchedInput:
    parameters.check(config)
    return markov_input.build(config, parameters)


associate = pda.associate
