"""The manoeuvring probabilistic multi-hypothesis tracker, on a sliding batch (Streit and Luginbuhl; Pulford §6)."""

from typing import Annotated

from pydantic import Field

from jink_algorithms.config import Config, Section
from jink_algorithms.filters.pmht import Pmht
from jink_algorithms.filters.pmht_search import Search

ASSOCIATIONS = ("jpda", "pda")
WHY_NOT_OTHERS = "with one plot a look its batch would have no others to weigh"


class Parameters(Section):
    window: Annotated[int, Field(ge=2, le=20, strict=True)] = 6
    """The looks in the batch. An update is revised when its look leaves."""
    plots: Annotated[int, Field(ge=1, le=16, strict=True)] = 4
    """The most plots that a track keeps from one look."""
    starts: Annotated[int, Field(ge=1, le=64, strict=True)] = 16
    """The most starting points from which EM is run on one batch. With 1 it seldom changes its mind."""
    peaks: Annotated[int, Field(ge=1, le=16, strict=True)] = 6
    """The most results of those runs that are kept as starting points for the next batch."""
    iterations: Annotated[int, Field(ge=1, le=100, strict=True)] = 8
    """The most EM iterations from each; it stops sooner when the weights have settled."""


def build(config: Config, parameters: Parameters) -> Pmht:
    search = Search(config.tracker, config.axes, parameters.starts, parameters.peaks, parameters.iterations)
    return Pmht(config.tracker, config.axes, search, parameters.window, parameters.plots)
