"""Move an estimate on in time, under any of the models in `models.py`.

All modes of a filter share one state vector: position, velocity, turn rate; then, as far as any of them needs, the
acceleration, the jerk, and last what drives a renewal turn. A model that knows nothing of a component resets it to a
wide prior, and that is what the other modes receive from it on mixing.
"""

import math

from jink_algorithms.compiling import kernel
from jink_algorithms.gaussian import clear, propagate
from jink_algorithms.geometry import arc
from jink_algorithms.models import ONSET_TIME, RENEWAL, TURN
from jink_algorithms.records import Matrix, Record, Vector

TERMS = 10  # of the series for a chain's F and Q


@kernel
def place(axes: int, derivative: int, axis: int) -> int:
    """Where a derivative of the position is in the state vector."""
    return derivative * axes + axis + (1 if derivative > 1 else 0)


@kernel
def turn_prior(model: Record, speed_squared: float) -> float:
    """The variance of the rate of a turn that is just starting: fast targets are limited by acceleration."""
    return float(1 / (speed_squared / model.turn_acceleration**2 + 1 / model.turn_rate**2))


@kernel
def step(model: Record, axes: int, interval: float, mean: Vector, covariance: Matrix, work: Matrix) -> None:
    """Predict an estimate in place. work: (3, n, n), whose first two are left holding F and Q."""
    advance(model, axes, interval, mean, work[0], work[1])
    propagate(work[0], work[1], covariance, work[2])
    if len(mean) > 2 * axes + 2 and model.constraint > 0:
        _hold_speed(model.constraint, axes, mean, covariance, work[2, 0])


@kernel
def advance(model: Record, axes: int, interval: float, mean: Vector, jacobian: Matrix, noise: Matrix) -> None:
    """Move `mean` on by `interval` seconds, and fill the F and Q of that step."""
    clear(jacobian)
    clear(noise)
    rate, extended = 2 * axes, len(mean) > 2 * axes + 1
    if extended:
        _forget(model, axes, mean, noise)
    if extended and model.order > 2:
        _follow_chain(model, axes, interval, mean, jacobian, noise)
    else:
        for i in range(axes):
            density = model.noise if i < 2 else model.vertical_noise
            jacobian[i, i], jacobian[i, axes + i], jacobian[axes + i, axes + i] = 1.0, interval, 1.0
            noise[i, i], noise[axes + i, axes + i] = density * interval**3 / 3, density * interval
            noise[i, axes + i] = noise[axes + i, i] = density * interval**2 / 2
            if i == 2 or not turns(model):
                mean[i] += interval * mean[axes + i]
    if not turns(model):
        mean[rate], noise[rate, rate] = 0.0, turn_prior(model, mean[axes] ** 2 + mean[axes + 1] ** 2)
    elif extended and model.kind == RENEWAL:
        _renew(model, axes, interval, mean, jacobian, noise)
    else:
        known = not math.isnan(model.known_rate)
        mean[rate], noise[rate, rate] = model.known_rate if known else mean[rate], model.turn_noise * interval
        _turn(axes, interval, mean, jacobian)
        for i in range(len(mean) if known else 0):
            jacobian[i, rate] = 0.0


@kernel
def turns(model: Record) -> bool:
    return bool(model.kind == TURN or model.kind == RENEWAL)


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
def _prior(model: Record, axes: int, size: int, index: int) -> float:
    """The variance of a component after the turn rate, when a manoeuvre is just starting."""
    derivative = (index - 1) // axes
    if index == size - 1 and (size - 1) % axes:
        return float(model.turn_rate / ONSET_TIME) ** 2
    return float(model.turn_acceleration / ONSET_TIME ** (derivative - 2)) ** 2


@kernel
def _forget(model: Record, axes: int, mean: Vector, noise: Matrix) -> None:
    for i in range(model.order * axes + 1, len(mean) - (1 if model.kind == RENEWAL else 0)):
        mean[i], noise[i, i] = 0.0, _prior(model, axes, len(mean), i)


@kernel
def _multiply(a: Matrix, b: Matrix, scale: float, product: Matrix) -> None:
    for i in range(4):
        for j in range(4):
            product[i, j] = scale * (a[i, 0] * b[0, j] + a[i, 1] * b[1, j] + a[i, 2] * b[2, j] + a[i, 3] * b[3, j])


@kernel
def discretise(model: Record, interval: float) -> None:
    """Set the chain's F and Q, by series over a short step and then by doubling it.

    Singer's closed forms cancel badly for short intervals, where the series is exact to the last digits.
    """
    if model.interval == interval:
        return
    motion, spread, work, fastest = model.motion, model.spread, model.work[0], 0.0
    for i in range(4):
        fastest = max(fastest, abs(model.drift[i, i]) + math.sqrt(abs(model.drift[i, i - 1]) if i else 0.0))
    model.interval, doublings = interval, 0
    while interval * fastest > 0.05:
        interval, doublings = interval / 2, doublings + 1
    clear(motion)
    clear(spread)
    for k in range(TERMS + 4, 0, -1):
        # By Horner's rule, F = Σ (A h)^k / k! and Q = Σ L^k(W) h^(k+1) / (k+1)!, where L(X) = A X + X A'.
        _multiply(model.drift, motion, interval / k, work)
        _multiply(model.drift, spread, interval / (k + 1), model.work[1])
        for i in range(4):
            for j in range(4):
                motion[i, j], spread[i, j] = work[i, j], model.work[1, i, j] + model.work[1, j, i]
            motion[i, i] += 1.0
            spread[i, i] += model.density[i] * interval
    for _ in range(doublings):
        propagate(motion, spread, spread, work)
        _multiply(motion, motion, 1.0, work)
        for i in range(4):
            for j in range(4):
                motion[i, j] = work[i, j]


@kernel
def _follow_chain(model: Record, axes: int, interval: float, mean: Vector, jacobian: Matrix, noise: Matrix) -> None:
    discretise(model, interval)
    moved = model.work[0, 0]
    for axis in range(axes):
        scale = model.noise if axis < 2 else model.vertical_noise
        for i in range(model.order):
            moved[i] = 0.0
            for j in range(model.order):
                row, column = place(axes, i, axis), place(axes, j, axis)
                jacobian[row, column], noise[row, column] = model.motion[i, j], scale * model.spread[i, j]
                moved[i] += model.motion[i, j] * mean[column]
        for i in range(model.order):
            mean[place(axes, i, axis)] = moved[i]


@kernel
def _renew(model: Record, axes: int, interval: float, mean: Vector, jacobian: Matrix, noise: Matrix) -> None:
    """Turn at the mean rate that the chain gives over the interval; what it leaves unknown is noise in that rate."""
    discretise(model, max(interval, 1e-9))
    motion, spread, span, rate, drive = model.motion, model.spread, model.interval, 2 * axes, len(mean) - 1
    first_rate, first_drive = mean[rate], mean[drive]
    mean[rate] = (motion[0, 1] * first_rate + motion[0, 2] * first_drive) / span
    _turn(axes, interval, mean, jacobian)
    for i in range(rate):
        by_angle = jacobian[i, rate] / span
        for j in range(rate):
            noise[i, j] += by_angle * spread[0, 0] * jacobian[j, rate] / span
        noise[i, rate] = noise[rate, i] = by_angle * spread[0, 1]
        noise[i, drive] = noise[drive, i] = by_angle * spread[0, 2]
    for i in range(rate):
        by_angle = jacobian[i, rate] / span
        jacobian[i, rate], jacobian[i, drive] = by_angle * motion[0, 1], by_angle * motion[0, 2]
    jacobian[rate, rate], jacobian[rate, drive], jacobian[drive, drive] = motion[1, 1], motion[1, 2], motion[2, 2]
    noise[rate, rate], noise[drive, drive] = spread[1, 1], spread[2, 2]
    noise[rate, drive] = noise[drive, rate] = spread[1, 2]
    mean[rate], mean[drive] = motion[1, 1] * first_rate + motion[1, 2] * first_drive, motion[2, 2] * first_drive


@kernel
def _hold_speed(variance: float, axes: int, mean: Vector, covariance: Matrix, cross: Vector) -> None:
    """The pseudo-measurement v·a / |v| = 0 (Alouani and Blair; Pulford §1), with the heading taken as known."""
    first, speed_squared, along, total = place(axes, 2, 0), 1e-12, 0.0, 0.0
    for k in range(axes):
        speed_squared += mean[axes + k] ** 2
        along += mean[axes + k] * mean[first + k]
    for i in range(len(mean)):
        cross[i] = 0.0
        for k in range(axes):
            cross[i] += covariance[i, first + k] * mean[axes + k]
    for k in range(axes):
        total += mean[axes + k] * cross[first + k]
    total += variance * speed_squared
    for i in range(len(mean)):
        mean[i] -= cross[i] * along / total
        for j in range(len(mean)):
            covariance[i, j] -= cross[i] * cross[j] / total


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
    for i in range(2 * axes + 1, len(mean)):
        covariance[i, i] = _prior(model, axes, len(mean), i)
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
