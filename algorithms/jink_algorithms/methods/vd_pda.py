"""Variable-dimension PDA (Birmiwal and Bar-Shalom; Pulford §5.4)."""

from typing import Annotated

import numpy as np
from pydantic import Field
from scipy.special import chdtri

from jink_algorithms.config import Config, Mode, Positive, Probability, Section
from jink_algorithms.filters.sequences import Thresholds
from jink_algorithms.filters.vd_pda import Plan, VariableDimensionPda
from jink_algorithms.methods.iac import straight
from jink_algorithms.models import default_mode

ASSOCIATIONS = ("jpda", "pda")
WHY_NOT_OTHERS = "with one plot a look there would be only one sequence to test, as in variable-dimension"


class Parameters(Section):
    noise: Positive | None = None
    """The random change of velocity in one second of quiet flight, m/s; by default that of the quietest mode."""
    manoeuvre_noise: Positive | None = None
    """In a manoeuvre, the random change of acceleration in one second, m/s²; by default 0.09 of `max_acceleration`."""
    window: Annotated[int, Field(ge=2, le=32, strict=True)] = 8
    """The most looks in a sequence, the one for the fourth test included."""
    plots: Annotated[int, Field(ge=1, le=31, strict=True)] = 2
    """The fewest plots on which a sequence's acceleration is judged."""
    gate_probability: Probability = 0.999
    """The chance that a manoeuvring target's plot is in a gate of the first or the fourth test."""
    significance: Probability = 0.05
    """The level of the second test: at most the chance that it finds an acceleration where there is none."""
    fit_probability: Probability = 0.999
    """The chance that the plots of a constant acceleration pass the third test."""
    end_odds: Annotated[float, Field(ge=1, le=1e6, strict=True)] = 10.0
    """A manoeuvre is over when the constant-velocity filter is this many times likelier than the accelerating ones."""
    sequences: Annotated[int, Field(ge=1, le=256, strict=True)] = 16
    """The most sequences that a track has under test."""
    filters: Annotated[int, Field(ge=1, le=32, strict=True)] = 3
    """The most accelerating filters that a track runs."""


def build(config: Config, parameters: Parameters) -> VariableDimensionPda:
    if parameters.plots >= parameters.window:
        raise ValueError(
            f"tracker.parameters.plots is {parameters.plots}; expected less than window, which is "
            f"{parameters.window}, because the fourth test needs one more look"
        )
    settings, freedom = config.tracker, np.arange(parameters.window * (config.axes + 1) + 1)
    quiet, noise = (
        straight(settings, parameters.noise),
        parameters.manoeuvre_noise or default_mode(settings, "ca").noise,
    )
    thresholds = Thresholds(
        gate=chdtri(freedom, 1 - parameters.gate_probability),
        fit=chdtri(freedom, 1 - parameters.fit_probability),
        significant=float(chdtri(config.axes, parameters.significance)),
        plots=parameters.plots,
    )
    plan = Plan(
        sequences=1 + parameters.filters,
        gates=1 + parameters.filters + parameters.sequences + 1,
        window=parameters.window,
        onset_rate=1 / quiet.sojourn,
        change_rate=1 / min(mode.sojourn for mode in settings.modes.values()),
        end_odds=parameters.end_odds,
    )
    modes = (quiet, Mode(model="ca", noise=noise, vertical_noise=noise / 2))
    return VariableDimensionPda(settings, config.axes, modes, plan, thresholds)
