"""The registry of methods. Each is a filter and an association rule, for the one loop in `engine.py`."""

import importlib
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from jink_algorithms.association import Rule
    from jink_algorithms.config import Config
    from jink_algorithms.filters import Filter

# The module of each name has `build(config) -> Method`, and is imported only when it is used.
METHODS = {
    "imm-ipda": "Interacting multiple models with integrated PDA, joint where gates overlap (§5.5). The default.",
}


class Method(NamedTuple):
    filter: "Filter"
    associate: "Rule"


def build(config: "Config") -> Method:
    module = importlib.import_module(f"{__name__}.{config.tracker.method.replace('-', '_')}")
    method: Method = module.build(config)
    return method
