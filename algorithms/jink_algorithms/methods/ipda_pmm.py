"""Integrated PDA with prediction-oriented multiple models (Mušicki and Evans; Pulford §5.5)."""

from typing import Annotated

from pydantic import Field

from jink_algorithms.config import Config, Section
from jink_algorithms.filters.common_prediction import CommonPrediction
from jink_algorithms.methods import ipda

ASSOCIATIONS = ("pda", "jpda")
WHY_NOT_OTHERS = "it weighs every plot in the gate"


class Parameters(Section):
    widening: Annotated[float, Field(ge=1, le=100, strict=True)] = 2.5
    """Multiplies the `noise` of each of `tracker.modes` but those of the longest `sojourn`. A mode with no estimate of
    its own cannot build a manoeuvre up over several looks, so it needs more noise than in IMM."""


def build(config: Config, parameters: Parameters) -> CommonPrediction:
    settings = config.tracker
    longest = max(mode.sojourn for mode in settings.modes.values())
    modes = {
        name: mode.model_copy(update={"noise": mode.noise * (parameters.widening if mode.sojourn < longest else 1)})
        for name, mode in settings.modes.items()
    }
    return CommonPrediction(settings.model_copy(update={"modes": modes}), config.axes)


associate = ipda.associate
