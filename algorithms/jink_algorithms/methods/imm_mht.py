"""Multiple hypothesis tracking over IMM (Reid; Koch; Pulford §5.6), with re-acquisition (§5.7)."""

from typing import Annotated

from pydantic import Field

from jink_algorithms.association import Rule
from jink_algorithms.config import Config, Positive, Probability, Section
from jink_algorithms.mht.forest import Forest, Limits, Search

ASSOCIATIONS = ("jpda",)
WHY_NOT_OTHERS = "it weighs the plots of several looks jointly, by a rule of its own"


class Parameters(Section):
    depth: Annotated[int, Field(ge=1, le=12, strict=True)] = 5
    """The N of N-scan pruning: a look's association is final after this many more looks at the track."""
    leaves: Annotated[int, Field(ge=2, le=48, strict=True)] = 16
    """The most hypotheses that a track keeps."""
    least_probability: Annotated[float, Field(ge=0, le=0.1, strict=True)] = 1e-5
    """A hypothesis with less than this share of its track's probability is dropped."""
    max_nodes: Annotated[int, Field(ge=1, le=1_000_000, strict=True)] = 20_000
    """The most steps in the search for one cluster's best global hypothesis."""
    hypotheses: Annotated[int, Field(ge=2, le=5000, strict=True)] = 500
    """The most global hypotheses that are listed, where three or more likely tracks all compete."""
    search_looks: Annotated[int, Field(ge=0, le=20, strict=True)] = 2
    """For how many looks after a miss the track is held, and a wider gate tries to re-acquire it; 0 for none."""
    fade_probability: Annotated[float, Field(ge=0, le=0.9, strict=True)] = 0.3
    """The probability that a target that was missed cannot be seen in one of those looks."""
    search_probability: Probability = 0.05
    """The probability that a target that was missed has made a manoeuvre that its modes do not allow for."""
    search_acceleration: Positive | None = None
    """The standard deviation of that manoeuvre on each axis, m/s²; by default `max_acceleration`."""


def build(config: Config, parameters: Parameters) -> Forest:
    limits = Limits(
        parameters.depth, parameters.leaves, parameters.least_probability, parameters.max_nodes, parameters.hypotheses
    )
    acceleration = parameters.search_acceleration or config.tracker.max_acceleration
    search = Search(parameters.search_looks, parameters.fade_probability, parameters.search_probability, acceleration)
    return Forest(config.tracker, config.axes, limits, search)


def associate(forest: Forest, parameters: Parameters, named: object) -> Rule:
    return forest.associate
