"""Interacting bias models (Blair and Watson), with adaptive accelerations (Munir and Atherton; Pulford §4.5)."""

from pydantic import StrictBool

from jink_algorithms.config import Config, Positive
from jink_algorithms.filters.interacting_bias import InteractingBias
from jink_algorithms.methods import iac

ASSOCIATIONS, WHY_NOT_OTHERS = iac.ASSOCIATIONS, iac.WHY_NOT_OTHERS


class Parameters(iac.Parameters):
    turn_noise: Positive | None = None
    """The random change of a turn's acceleration in one second, m/s²; by default a quarter of `bias_noise`."""
    tolerance: Positive | None = None
    """How closely a turn holds its speed, and a matched mode its acceleration, m/s²; by default 2% of
    `max_acceleration`."""
    adaptive: StrictBool = False
    """Add a mode whose acceleration is taken as known, and is matched at each look to the bias filter's estimate."""


def build(config: Config, parameters: Parameters) -> InteractingBias:
    modes = iac.modes_of(config.tracker, parameters)
    free = modes["accelerating"]
    noise = parameters.turn_noise or free.noise / 4
    tolerance = parameters.tolerance or 0.02 * config.tracker.max_acceleration
    modes["turn"] = free.model_copy(update={"noise": noise, "vertical_noise": noise / 2, "constant_speed": tolerance})
    if parameters.adaptive:
        modes["matched"] = modes["turn"].model_copy(update={"noise": 0.0, "vertical_noise": 0.0})
        # There is an acceleration to match only once a manoeuvre has begun.
        modes["straight"] = modes["straight"].model_copy(update={"next": {"accelerating": 1.0, "turn": 1.0}})
    return InteractingBias(config.tracker, config.axes, modes)
