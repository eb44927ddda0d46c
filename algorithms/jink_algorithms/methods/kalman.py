"""The Kalman filter on one motion model (Kalman; Pulford §2), with Alouani and Blair's constant-speed constraint."""

from typing import Annotated

from pydantic import Field, ValidationError

from jink_algorithms.config import Config, Mode, ModelName, NonNegative, Positive, Section, TrackerSettings
from jink_algorithms.filters.kalman import Kalman
from jink_algorithms.models import default_mode

ASSOCIATIONS = ("gnn", "pda", "jpda")

Noise = Annotated[float, Field(ge=1e-6, le=1e6, strict=True)]


class Parameters(Section):
    model: ModelName | None = None
    """The motion model. By default that of `tracker.modes` if it has only one, with its figures; otherwise cv."""
    noise: NonNegative | None = None
    """How randomly targets move horizontally: the change in one second of the velocity (cv, turn, renewal-turn) or of
    the acceleration (ca), or the standard deviation of the acceleration (singer, helferty) or of the jerk (jerk).
    By default enough for the preset's hardest manoeuvre."""
    vertical_noise: NonNegative | None = None
    """The same, upwards; by default half as much."""
    turn_noise: NonNegative | None = None
    """The change of turn rate in one second (turn), or its standard deviation (renewal-turn), degrees a second."""
    turn_rate: Annotated[float, Field(ge=-360, le=360, strict=True)] | None = None
    """A known rate of turn, clockwise, degrees a second (turn); or the fastest turn (helferty)."""
    time_constant: Annotated[float, Field(ge=0.1, le=1e4, strict=True)] | None = None
    """How long a manoeuvre lasts, seconds (singer, jerk, helferty, renewal-turn); by default 20."""
    sojourn_shape: Annotated[float, Field(ge=1, le=100, strict=True)] | None = None
    """The shape of the gamma distribution of the times between turns (renewal-turn); by default 2."""
    constant_speed: Positive | None = None
    """Holds the acceleration across the velocity, to within this many m/s² (ca, singer, jerk, helferty)."""


def tuned_mode(settings: TrackerSettings, model: ModelName, noise: float | None, vertical_noise: float | None) -> Mode:
    """The preset's mode of this model, with whichever noises are given."""
    mode = default_mode(settings, model)
    noise = mode.noise if noise is None else noise
    return mode.model_copy(
        update={"noise": noise, "vertical_noise": noise / 2 if vertical_noise is None else vertical_noise}
    )


def mode_of(settings: TrackerSettings, parameters: Parameters) -> Mode:
    """The preset's mode of the chosen model, or the only configured one, as the parameters amend it."""
    given, (mode, *others) = parameters.model_dump(exclude_none=True), settings.modes.values()
    if others or parameters.model not in (None, mode.model):
        mode = tuned_mode(settings, parameters.model or "cv", parameters.noise, parameters.vertical_noise)
    try:
        return Mode.model_validate(mode.model_dump() | given)
    except ValidationError as error:
        raise ValueError(f"tracker.parameters: {error.errors()[0]['msg'].removeprefix('Value error, ')}") from None


def build(config: Config, parameters: Parameters) -> Kalman:
    return Kalman(config.tracker, config.axes, mode_of(config.tracker, parameters))
