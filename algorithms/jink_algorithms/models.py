"""The motion models of Pulford §2, as records that kernels can read.

Beyond constant velocity and the coordinated turn, each has a linear chain ẋ = A x + w of up to four states: on each
axis the position and its derivatives or, for `renewal-turn`, the heading, the turn rate and what drives that.
"""

import math
from collections.abc import Collection
from typing import get_args

import numpy as np

from jink_algorithms.config import Mode, ModelName, TrackerSettings
from jink_algorithms.presets import DEVIATIONS
from jink_algorithms.records import Matrix, Records, Vector

KINDS: tuple[str, ...] = get_args(ModelName)
CV, CA, SINGER, TURN, JERK, HELFERTY, RENEWAL = range(len(KINDS))
_ORDERS = {"ca": 3, "singer": 3, "jerk": 4, "helferty": 4}

MODEL = np.dtype(
    [
        ("kind", "i8"),
        ("order", "i8"),  # the states that it has on each axis
        ("noise", "f8"),  # spectral densities: of white acceleration or, with more states, the scale of the chain's
        ("vertical_noise", "f8"),
        ("turn_noise", "f8"),  # rad²/s³
        ("known_rate", "f8"),  # radians a second, anticlockwise; NaN if it is estimated
        ("constraint", "f8"),  # the variance of the acceleration along the velocity; 0 if that is free
        ("turn_acceleration", "f8"),  # of a manoeuvre that is just starting: standard deviations in m/s² and rad/s
        ("turn_rate", "f8"),
        ("drift", "f8", (4, 4)),  # the chain's A, and the spectral density of its w
        ("density", "f8", 4),
        ("interval", "f8"),  # for which the next two hold the chain's F and Q
        ("motion", "f8", (4, 4)),
        ("spread", "f8", (4, 4)),
        ("work", "f8", (2, 4, 4)),
    ]
)
ONSET_TIME = 5.0  # seconds in which a manoeuvre builds up, for the priors of jerk and of turn acceleration


def models_of(settings: TrackerSettings, modes: Collection[Mode] | None = None) -> Records:
    """A record for each of `modes`, by default the configured ones."""
    modes = settings.modes.values() if modes is None else modes
    models = np.zeros(len(modes), MODEL)
    for model, mode in zip(models, modes, strict=True):
        model["kind"], model["order"] = KINDS.index(mode.model), _ORDERS.get(mode.model, 2)
        model["noise"], model["vertical_noise"] = mode.noise**2, mode.vertical_noise**2
        model["turn_noise"], model["constraint"] = math.radians(mode.turn_noise) ** 2, (mode.constant_speed or 0.0) ** 2
        model["known_rate"] = math.nan if mode.turn_rate is None else -math.radians(mode.turn_rate)
        model["turn_acceleration"] = settings.max_acceleration / DEVIATIONS
        model["turn_rate"], model["interval"] = math.radians(settings.max_turn_rate) / DEVIATIONS, -1.0
        model["drift"], model["density"] = chain(mode, settings.max_turn_rate)
    return models


def chain(mode: Mode, max_turn_rate: float) -> tuple[Matrix, Vector]:
    """A and the density of w, for a `noise` of 1; for `renewal-turn`, for its own `turn_noise`."""
    drift, density, decay = np.zeros((4, 4)), np.zeros(4), 1 / mode.time_constant
    order = _ORDERS.get(mode.model, 2)
    drift[:order, :order] = np.eye(order, k=1)
    if mode.model in ("singer", "jerk"):
        drift[order - 1, order - 1], density[order - 1] = -decay, 2 * decay
    elif mode.model == "helferty":
        # At constant speed the acceleration swings round with the heading. For turn rates uniform within ±ω its
        # correlation is e^(−ατ) sinc ωτ, which e^(−ατ) cos(ωτ/√3) matches to second order.
        swing = math.radians(mode.turn_rate or max_turn_rate) ** 2 / 3
        drift[2, 2], drift[3, 2], drift[3, 3], density[2:] = -decay, -swing, -decay, (2 * decay, 2 * decay * swing)
    elif mode.model == "renewal-turn":
        # The correlation e^(−λτ) (1 + (λ − 1/m) τ) has the spectrum of a turn rate that is drawn anew after gamma
        # sojourns of mean m, at zero and at high frequency. It is exact for the shapes 1 and 2.
        pole = decay / (1 - math.sqrt((1 - 1 / mode.sojourn_shape) / 2))
        drift[1, 1], drift[1, 2], drift[2, 2] = -pole, 1.0, -pole
        density[1:3] = math.radians(mode.turn_noise) ** 2 * np.array([2 * decay, 4 * pole**2 * (pole - decay)])
    else:
        density[order - 1] = 1.0
    return drift, density


def state_size(axes: int, models: Records) -> int:
    """The length of the state vector that these models share."""
    return int(axes * models["order"].max() + 1 + (models["kind"] == RENEWAL).any())


def first_speeds(settings: TrackerSettings) -> Vector:
    """The standard deviation of a new target's velocity on each axis."""
    return np.asarray(settings.max_speed / DEVIATIONS * np.array([1.0, 1.0, 0.25]))


def default_mode(settings: TrackerSettings, model: ModelName) -> Mode:
    """A mode of this model that alone can follow the preset's targets, through their manoeuvres too."""
    acceleration, lasting = settings.max_acceleration / DEVIATIONS, 20.0
    noise = {
        "cv": 1.4 * acceleration,
        "turn": 0.7 * acceleration,
        "renewal-turn": 0.7 * acceleration,
        "ca": acceleration / math.sqrt(lasting),
        "jerk": acceleration / lasting,
    }.get(model, 0.8 * acceleration)
    turn_noise = {"turn": 0.08, "renewal-turn": 0.3}.get(model, 0.0) * settings.max_turn_rate
    return Mode(model=model, noise=noise, vertical_noise=noise / 2, turn_noise=turn_noise, time_constant=lasting)
