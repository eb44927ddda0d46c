"""Viterbi data association over a two-stage filter (Pulford and La Scala; Pulford §1)."""

from typing import Annotated

from pydantic import Field

from jink_algorithms.config import Config
from jink_algorithms.filters.plot_trellis import PlotTrellis
from jink_algorithms.methods import two_stage

ASSOCIATIONS = ("jpda", "pda")
WHY_NOT_OTHERS = "with one plot a look its trellis would have one path, and it would be the method two-stage"


class Parameters(two_stage.Parameters):
    survivors: Annotated[int, Field(ge=2, le=32, strict=True)] = 6
    """The most nodes that a track keeps, each with its cheapest path and that path's filter."""
    lag: Annotated[int, Field(ge=1, le=20, strict=True)] = 4
    """After this many more looks, an update is revised to the estimate on the path that is then the cheapest."""


def build(config: Config, parameters: Parameters) -> PlotTrellis:
    inner = two_stage.build(config, parameters)
    return PlotTrellis(inner, config.axes, parameters.survivors, parameters.lag)
