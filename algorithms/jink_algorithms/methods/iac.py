"""Interacting acceleration compensation (Watson and Blair; Pulford §4.5)."""

from jink_algorithms.config import Config, Mode, Positive, Seconds, Section, TrackerSettings
from jink_algorithms.detectors import quiet_mode
from jink_algorithms.filters.interacting_bias import InteractingBias

ASSOCIATIONS = ("gnn",)
WHY_NOT_OTHERS = "its bias filters share the gain for one plot"


class Parameters(Section):
    noise: Positive | None = None
    """The bias-free filter's random change of velocity in one second, m/s; by default that of the quietest mode."""
    bias_noise: Positive | None = None
    """The random change of a manoeuvre's acceleration in one second, m/s²; by default 0.12 of `max_acceleration`."""
    straight_time: Seconds | None = None
    """The mean time between manoeuvres, seconds; by default the sojourn of the quietest mode."""
    manoeuvre_time: Seconds | None = None
    """The mean length of a manoeuvre, seconds; by default half of `straight_time`, and at most 30."""


def straight(settings: TrackerSettings, noise: float | None, sojourn: float | None = None) -> Mode:
    """The bias-free filter's model."""
    quietest = quiet_mode(settings)
    least = settings.max_acceleration / 1000
    noise, sojourn = noise or max(quietest.noise, least), sojourn or quietest.sojourn
    return Mode(model="cv", noise=noise, vertical_noise=max(quietest.vertical_noise, least), sojourn=sojourn)


def accelerating(settings: TrackerSettings, parameters: Parameters) -> Mode:
    """The bias filter's model."""
    noise = parameters.bias_noise or 0.12 * settings.max_acceleration
    return Mode(model="ca", noise=noise, vertical_noise=noise / 2)


def modes_of(settings: TrackerSettings, parameters: Parameters) -> dict[str, Mode]:
    quiet = straight(settings, parameters.noise, parameters.straight_time)
    lasting = parameters.manoeuvre_time or min(quiet.sojourn / 2, 30.0)
    return {
        "straight": quiet,
        "accelerating": accelerating(settings, parameters).model_copy(update={"sojourn": lasting}),
    }


def build(config: Config, parameters: Parameters) -> InteractingBias:
    return InteractingBias(config.tracker, config.axes, modes_of(config.tracker, parameters))
