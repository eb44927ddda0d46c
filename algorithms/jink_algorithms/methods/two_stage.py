"""The two-stage Kalman filter (Alouani, Xia, Rice and Blair; Pulford §4.5)."""

from typing import Annotated

from pydantic import Field, StrictBool

from jink_algorithms.config import Config
from jink_algorithms.detectors import DetectorParameters, detector_of
from jink_algorithms.filters.two_stage import TwoStage
from jink_algorithms.methods import iac

ASSOCIATIONS, WHY_NOT_OTHERS = iac.ASSOCIATIONS, iac.WHY_NOT_OTHERS


class Parameters(iac.Parameters, DetectorParameters):
    end_odds: Annotated[float, Field(gt=1, le=1e9, strict=True)] = 40.0
    """A manoeuvre ends when the latest plots are this many times likelier without the bias than with it."""
    always_on: StrictBool = False
    """Never switch the bias filter off, and use no detector. It then equals the augmented Kalman filter."""


def build(config: Config, parameters: Parameters) -> TwoStage:
    straight, accelerating = iac.modes_of(config.tracker, parameters).values()
    detector = detector_of(config, parameters)
    return TwoStage(config.tracker, (straight, accelerating), detector, parameters.end_odds, parameters.always_on)
