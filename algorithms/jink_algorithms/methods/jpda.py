"""Joint probabilistic data association on one motion model (Fortmann, Bar-Shalom and Scheffe)."""

from typing import Annotated

from pydantic import Field

from jink_algorithms.association import Rule, joint
from jink_algorithms.filters import Filter
from jink_algorithms.filters.pda_rules import Sharing
from jink_algorithms.methods import pda

ASSOCIATIONS = ("jpda",)
WHY_NOT_OTHERS = "it would then be the method pda, or with one plot a look the method kalman"


class Parameters(pda.Parameters):
    swaps: Annotated[bool, Field(strict=True)] = True
    """Whether to count the events in which two tracks exchange plots. Without them (JPDA*) neighbours coalesce less."""


build = pda.build


def associate(built: Filter, parameters: Parameters, named: Sharing) -> Rule:
    return pda.associate(built, parameters, joint if parameters.swaps else named)
