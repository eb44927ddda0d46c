"""(N, M)-scan approximations of the optimal Bayesian filter for a manoeuvring target (Kenefic; Pulford §5.1)."""

from typing import Annotated

from pydantic import Field

from jink_algorithms.config import Config, Section
from jink_algorithms.filters.n_scan import MAX_MANOEUVRES, MAX_SCANS, NScan

ASSOCIATIONS = ("jpda", "pda")
WHY_NOT_OTHERS = "with one plot a look there would be no histories of plots to remember"
USUAL_CHOICES, USUAL_MOST = 3, 128


class Parameters(Section):
    scans: Annotated[int, Field(ge=0, le=MAX_SCANS, strict=True)] = 2
    """N: hypotheses are kept apart while they differ in the plots of this many latest looks."""
    manoeuvres: Annotated[int, Field(ge=0, le=MAX_MANOEUVRES, strict=True)] = 1
    """M: hypotheses are kept apart while they differ in the modes of this many latest looks."""
    hypotheses: Annotated[int, Field(ge=1, le=1024, strict=True)] | None = None
    """The most that a track keeps; by default 3 to the power N times the modes to the power M, up to 128."""


def build(config: Config, parameters: Parameters) -> NScan:
    usual = USUAL_CHOICES**parameters.scans * len(config.tracker.modes) ** parameters.manoeuvres
    most = parameters.hypotheses or min(usual, USUAL_MOST)
    return NScan(config.tracker, config.axes, parameters.scans, parameters.manoeuvres, most)
