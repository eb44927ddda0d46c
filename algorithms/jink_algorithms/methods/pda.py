"""Probabilistic data association on one motion model (Bar-Shalom and Tse; Pulford §5), with a sequential track test."""

from functools import partial
from typing import Annotated

from pydantic import Field

from jink_algorithms.association import Rule
from jink_algorithms.config import Config, Mode, Section
from jink_algorithms.filters import Filter
from jink_algorithms.filters.kalman import Kalman
from jink_algorithms.filters.pda_rules import Sharing, classic
from jink_algorithms.methods import kalman

ASSOCIATIONS = ("pda",)
WHY_NOT_OTHERS = "it would then be the method jpda, or with one plot a look the method kalman"


class Scoring(Section):
    ceiling: Annotated[float, Field(ge=0.5, le=0.999999, strict=True)] = 0.995
    """The most confidence that a track's score carries into a look. The higher, the more misses a track survives."""

    def check(self, config: Config) -> None:
        if self.ceiling <= config.tracker.delete:
            raise ValueError(
                f"tracker.parameters.ceiling is {self.ceiling}, so any miss would end a track; "
                f"expected more than tracker.delete, which is {config.tracker.delete}"
            )


class Parameters(Scoring, kalman.Parameters):
    def mode(self, config: Config) -> Mode:
        """The motion model that these describe."""
        motion = self.model_dump(include=set(kalman.Parameters.model_fields))
        return kalman.mode_of(config.tracker, kalman.Parameters.model_validate(motion))


def build(config: Config, parameters: Parameters) -> Kalman:
    parameters.check(config)
    return Kalman(config.tracker, config.axes, parameters.mode(config))


def associate(built: Filter, parameters: Scoring, named: Sharing) -> Rule:
    return partial(classic, named, parameters.ceiling)
