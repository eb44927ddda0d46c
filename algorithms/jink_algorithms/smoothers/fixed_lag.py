"""Retrodiction (Koch; Pulford §5.6): each update as it could be known a fixed time later."""

from typing import Annotated

import numpy as np
from pydantic import Field

from jink_algorithms.config import Config, Section
from jink_algorithms.records import ticks
from jink_algorithms.smoothers import Smoother
from jink_algorithms.smoothers.passes import Estimates, Run
from jink_algorithms.smoothers.two_filter import TwoFilter

MAX_LAG = 600.0


class Parameters(Section):
    lag: Annotated[float, Field(ge=0, le=MAX_LAG)] | None = None
    """Seconds; by default the shortest mean sojourn of a mode, and at least two and a half scans."""


def build(config: Config, parameters: Parameters) -> Smoother:
    filters, modes = TwoFilter(config), config.tracker.modes
    scan = min((sensor.period for sensor in config.sensors.values()), default=0.0)
    usual = min(max(min(mode.sojourn for mode in modes.values()), 2.5 * scan), MAX_LAG)
    lag = ticks(usual if parameters.lag is None else parameters.lag)

    def estimate(run: Run) -> Estimates:
        return filters.smooth(run, np.searchsorted(run.times, run.times + lag, side="right") - 1)

    return Smoother(estimate, tuple(modes))
