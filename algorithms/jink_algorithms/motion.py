"""Motion models (Pulford §2).

All modes of a filter share one state vector: position, velocity, then the turn rate. A model that knows nothing of
a component resets it to a wide prior, and that is what the other modes receive from it on mixing.
"""

import math

import numpy as np

from jink_algorithms.compiling import kernel
from jink_algorithms.config import TrackerSettings
from jink_algorithms.gaussian import clear
from jink_algorithms.records import Matrix, Record, Records, Vector

KINDS = ("cv", "turn")
CV, TURN = range(len(KINDS))

MODEL = np.dtype(
    [
        ("kind", "i8"),
        ("noise", "f8"),  # spectral densities of white acceleration, m²/s³
        ("vertical_noise", "f8"),
        ("turn_noise", "f8"),  # rad²/s³
        ("turn_acceleration", "f8"),  # of a turn that is just starting: standard deviations in m/s² and rad/s
        ("turn_rate", "f8"),
    ]
)
DEVIATIONS = 2.5  # a preset's "max" figures are this many standard deviations


def models_of(settings: TrackerSettings) -> Records:
    onset = (settings.max_acceleration / DEVIATIONS, math.radians(settings.max_turn_rate) / DEVIATIONS)
    rows = [
        (KINDS.index(mode.model), mode.noise**2, mode.vertical_noise**2, math.radians(mode.turn_noise) ** 2, *onset)
        for mode in settings.modes.values()
    ]
    return np.array(rows, MODEL)


def state_size(axes: int) -> int:
    return 2 * axes + 1


@kernel
def turn_prior(model: Record, speed_squared: float) -> float:
    """The variance of the rate of a turn that is just starting: fast targets are limited by acceleration."""
    return float(1 / (speed_squared / model.turn_acceleration**2 + 1 / model.turn_rate**2))


@kernel
def arc(angle: float) -> tuple[float, float]:
    """sin θ / θ and (1 − cos θ) / θ: the way made ahead and to the left in turning by θ, per unit of path."""
    if abs(angle) < 1e-3:
        return 1 - angle * angle / 6, angle / 2 - angle**3 / 24
    return math.sin(angle) / angle, (1 - math.cos(angle)) / angle


@kernel
def advance(model: Record, axes: int, interval: float, mean: Vector, jacobian: Matrix, noise: Matrix) -> None:
    """Move `mean` on by `interval` seconds, and fill the F and Q of that step."""
    clear(jacobian)
    clear(noise)
    for i in range(axes):
        density = model.noise if i < 2 else model.vertical_noise
        jacobian[i, i], jacobian[i, axes + i], jacobian[axes + i, axes + i] = 1.0, interval, 1.0
        noise[i, i], noise[axes + i, axes + i] = density * interval**3 / 3, density * interval
        noise[i, axes + i] = noise[axes + i, i] = density * interval**2 / 2
    rate = 2 * axes
    if model.kind == TURN:
        _turn(axes, interval, mean, jacobian)
        noise[rate, rate] = model.turn_noise * interval
    else:
        for i in range(2):
            mean[i] += interval * mean[axes + i]
        mean[rate], noise[rate, rate] = 0.0, turn_prior(model, mean[axes] ** 2 + mean[axes + 1] ** 2)
    if axes == 3:
        mean[2] += interval * mean[5]


@kernel
def _turn(axes: int, interval: float, mean: Vector, jacobian: Matrix) -> None:
    """A level turn at constant speed: ẍ = −ω ẏ, ÿ = ω ẋ."""
    vx, vy, rate = axes, axes + 1, 2 * axes
    angle, east, north = mean[rate] * interval, mean[vx], mean[vy]
    ahead, left = arc(angle)
    sin, cos = ahead * angle, 1 - left * angle
    if abs(angle) < 1e-3:
        d_ahead, d_left = -angle / 3, 0.5 - angle * angle / 8
    else:
        d_ahead, d_left = (cos - ahead) / angle, (sin - left) / angle
    mean[0] += interval * (ahead * east - left * north)
    mean[1] += interval * (left * east + ahead * north)
    mean[vx], mean[vy] = cos * east - sin * north, sin * east + cos * north
    jacobian[0, vx], jacobian[0, vy] = interval * ahead, -interval * left
    jacobian[1, vx], jacobian[1, vy] = interval * left, interval * ahead
    jacobian[vx, vx], jacobian[vx, vy], jacobian[vy, vx], jacobian[vy, vy] = cos, -sin, sin, cos
    jacobian[0, rate] = interval**2 * (d_ahead * east - d_left * north)
    jacobian[1, rate] = interval**2 * (d_left * east + d_ahead * north)
    jacobian[vx, rate], jacobian[vy, rate], jacobian[rate, rate] = -interval * mean[vy], interval * mean[vx], 1.0


@kernel
def add_growth(
    model: Record, chance: float, onset: float, axes: int, mean: Vector, covariance: Matrix, track: Record
) -> None:
    """Add a mode's part to how the track's position variance will grow, beyond that from its velocity's error.

    `chance` is the mode's probability, and `onset` the rate per second at which targets are switching into it.
    """
    for row in range(axes):
        density = model.noise if row < 2 else model.vertical_noise
        track.growth[row, 1] += chance * density / 3
        track.growth[row, 2] += onset * density / 12
    if model.kind != TURN:
        return
    # An error δω puts the target v δω τ²/2 to one side.
    east, north, rate = mean[axes], mean[axes + 1], 2 * axes
    speed_squared, spread = east**2 + north**2, covariance[rate, rate] + (mean[rate] - track.turn_rate) ** 2
    track.growth[1, 0] += chance * max(east * covariance[1, rate] - north * covariance[0, rate], 0.0)
    track.growth[1, 1] += chance * max(east * covariance[axes + 1, rate] - north * covariance[axes, rate], 0.0)
    track.growth[1, 2] += speed_squared * (chance * spread + (1 - chance) * track.turn_rate**2) / 4
    track.growth[1, 3] += speed_squared * (chance * model.turn_noise + onset * turn_prior(model, speed_squared)) / 20


@kernel
def initiate(plot: Record, model: Record, speeds: Vector, axes: int, mean: Vector, covariance: Matrix) -> None:
    """The estimate from one plot. `speeds` holds the standard deviation of a new target's velocity on each axis."""
    clear(covariance)
    for i in range(len(mean)):
        mean[i] = plot.position[i] if i < axes else 0.0
    for i in range(axes):
        for j in range(axes):
            covariance[i, j] = plot.noise[i, j]
        covariance[axes + i, axes + i] = speeds[i] ** 2
    covariance[2 * axes, 2 * axes] = turn_prior(model, 2 * speeds[0] ** 2)
    if plot.rate_variance > 0:
        _start_from_range_rate(plot, speeds, axes, mean, covariance)


@kernel
def _start_from_range_rate(plot: Record, speeds: Vector, axes: int, mean: Vector, covariance: Matrix) -> None:
    slant, spread = 0.0, 0.0
    for i in range(3):
        slant += (plot.position[i] - plot.site[i]) ** 2
    slant = max(math.sqrt(slant), 1e-9)
    for i in range(axes):
        spread += (speeds[i] * (plot.position[i] - plot.site[i]) / slant) ** 2
    for i in range(axes):
        gain = speeds[i] ** 2 * (plot.position[i] - plot.site[i]) / slant / (spread + plot.rate_variance)
        mean[axes + i] = gain * plot.range_rate
        for j in range(axes):
            covariance[axes + i, axes + j] -= gain * speeds[j] ** 2 * (plot.position[j] - plot.site[j]) / slant
