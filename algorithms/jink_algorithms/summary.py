"""Write a filter's estimate into its track's record, from which gates, revisits and updates are made."""

from jink_algorithms.compiling import kernel
from jink_algorithms.models import RENEWAL
from jink_algorithms.motion import place, turn_prior, turns
from jink_algorithms.records import Matrix, Record, Vector


@kernel
def publish(mean: Vector, covariance: Matrix, axes: int, track: Record) -> None:
    """Copy position and velocity into the track's record, which always has room for three axes."""
    for i in range(2 * axes):
        row = i if i < axes else i - axes + 3
        track.mean[row] = mean[i]
        for j in range(2 * axes):
            track.covariance[row, j if j < axes else j - axes + 3] = covariance[i, j]


@kernel
def turn_rate(model: Record, axes: int, mean: Vector, covariance: Matrix) -> float:
    """The rate of turn that a mode's estimate implies. An acceleration gives none where the heading is unsure."""
    if turns(model):
        return float(mean[2 * axes])
    if model.order < 3:
        return 0.0
    east, north, first = mean[axes], mean[axes + 1], place(axes, 2, 0)
    doubt = covariance[axes, axes] + covariance[axes + 1, axes + 1]
    return float((east * mean[first + 1] - north * mean[first]) / (east * east + north * north + doubt))


@kernel
def add_growth(
    model: Record, chance: float, onset: float, axes: int, mean: Vector, covariance: Matrix, track: Record
) -> None:
    """Add a mode's part to how the track's position variance will grow, beyond that from its velocity's error.

    `chance` is the mode's probability, and `onset` the rate per second at which targets are switching into it. The
    track's `turn_rate` must be set, and its `growth` cleared before the first mode.
    """
    if model.order > 2:
        _add_acceleration(model, chance, onset, axes, mean, covariance, track)
        return
    for row in range(axes):
        density = model.noise if row < 2 else model.vertical_noise
        track.growth[row, 1] += chance * density / 3
        track.growth[row, 2] += onset * density / 12
    if not turns(model):
        return
    # An error δω puts the target v δω τ²/2 to one side.
    east, north, rate = mean[axes], mean[axes + 1], 2 * axes
    speed_squared, spread = east**2 + north**2, covariance[rate, rate] + (mean[rate] - track.turn_rate) ** 2
    wander = model.density[1] if model.kind == RENEWAL else model.turn_noise
    track.growth[1, 0] += chance * max(east * covariance[1, rate] - north * covariance[0, rate], 0.0)
    track.growth[1, 1] += chance * max(east * covariance[axes + 1, rate] - north * covariance[axes, rate], 0.0)
    track.growth[1, 2] += speed_squared * (chance * spread + (1 - chance) * track.turn_rate**2) / 4
    track.growth[1, 3] += speed_squared * (chance * wander + onset * turn_prior(model, speed_squared)) / 20


@kernel
def _add_acceleration(
    model: Record, chance: float, onset: float, axes: int, mean: Vector, covariance: Matrix, track: Record
) -> None:
    """The forecast follows only the turn, so an acceleration along the path counts as error."""
    for row in range(axes):
        for axis in range(0 if row < 2 else 2, 2 if row < 2 else 3):
            at, share = place(axes, 2, axis), chance / 2 if row < 2 else chance
            turning = 0.0 if axis == 2 else track.turn_rate * (mean[axes] if axis else -mean[axes + 1])
            track.growth[row, 0] += share * max(covariance[axis, at], 0.0)
            track.growth[row, 1] += share * max(covariance[axes + axis, at], 0.0)
            track.growth[row, 2] += share * (covariance[at, at] + (mean[at] - turning) ** 2) / 4
        density = (model.noise if row < 2 else model.vertical_noise) * model.density[2]
        track.growth[row, 3] += (chance * density + onset * model.turn_acceleration**2) / 20
