"""Integrated probabilistic data association on one motion model (Mušicki, Evans and Stanković; Pulford §5.5)."""

from functools import partial

from jink_algorithms.association import Rule
from jink_algorithms.config import Section
from jink_algorithms.filters import Filter
from jink_algorithms.filters.pda_rules import Sharing, integrated
from jink_algorithms.methods import kalman

ASSOCIATIONS = ("pda",)
WHY_NOT_OTHERS = "it would then be the method kalman with that association"
Parameters = kalman.Parameters
build = kalman.build


def associate(built: Filter, parameters: Section, named: Sharing) -> Rule:
    return partial(integrated, named)
