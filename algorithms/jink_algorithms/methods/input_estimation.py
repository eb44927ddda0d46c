"""Input estimation (Chan, Hu and Plant; Pulford §4.2), optionally over Bogler's bank of onset times."""

from typing import Annotated

from pydantic import Field

from jink_algorithms.config import Config
from jink_algorithms.detectors import DetectorName, DetectorParameters, detector_of
from jink_algorithms.filters.input_estimation import InputEstimation

ASSOCIATIONS = ("gnn",)


class Parameters(DetectorParameters):
    detector: DetectorName | None = None  # type: ignore[assignment]
    """fading-memory, sliding-window, residual-sum, glrt or mlrt; by default the input's own significance decides."""
    bank: Annotated[bool, Field(strict=True)] = False
    """Whether to weigh every onset in the window, as Bogler does, instead of the earliest or the detector's."""
    hold: Annotated[int, Field(ge=1, le=1000, strict=True)] = 5
    """A manoeuvre is over after this many plots with no correction."""


def build(config: Config, parameters: Parameters) -> InputEstimation:
    # The significance of the likeliest input in a bank is the GLRT.
    tested = parameters.model_copy(update={"detector": parameters.detector or "glrt"})
    known_onset = parameters.detector is None and not parameters.bank
    detector = detector_of(config, tested, signatures=True, known_onset=known_onset)
    return InputEstimation(config, detector, parameters.hold, parameters.bank)
