"""Angles and lines of sight, for kernels."""

import math

from jink_algorithms.compiling import kernel
from jink_algorithms.records import Matrix, Vector

TURN = 2 * math.pi


@kernel
def wrap(angle: float) -> float:
    """The same angle between −π and π."""
    return angle - TURN * math.floor(angle / TURN + 0.5)


@kernel
def normal_cdf(deviations: float) -> float:
    return 0.5 * math.erfc(-deviations / math.sqrt(2.0))


@kernel
def distance(a: Vector, b: Vector) -> float:
    return math.sqrt((a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 + (a[2] - b[2]) ** 2)


@kernel
def to_polar(position: Vector, site: Vector, axes: Matrix) -> tuple[float, float, float]:
    """Slant range, azimuth and elevation (radians) of a position, from a sensor with its own `axes`."""
    x, y, z = position[0] - site[0], position[1] - site[1], position[2] - site[2]
    east = axes[0, 0] * x + axes[1, 0] * y + axes[2, 0] * z
    north = axes[0, 1] * x + axes[1, 1] * y + axes[2, 1] * z
    up = axes[0, 2] * x + axes[1, 2] * y + axes[2, 2] * z
    ground = math.sqrt(east * east + north * north)
    return math.sqrt(ground * ground + up * up), math.atan2(east, north), math.atan2(up, ground) if up else 0.0


@kernel
def sight_lines(azimuth: float, elevation: float, axes: Matrix, lines: Matrix) -> None:
    """Fill the rows of `lines` with the scene's unit vectors along which range, azimuth and elevation grow."""
    sin_a, cos_a, sin_e, cos_e = math.sin(azimuth), math.cos(azimuth), math.sin(elevation), math.cos(elevation)
    for i in range(3):
        ahead = axes[i, 0] * sin_a + axes[i, 1] * cos_a
        lines[0, i] = ahead * cos_e + axes[i, 2] * sin_e
        lines[1, i] = axes[i, 0] * cos_a - axes[i, 1] * sin_a
        lines[2, i] = axes[i, 2] * cos_e - ahead * sin_e


@kernel
def variance_along(direction: Vector, covariance: Matrix) -> float:
    total = 0.0
    for i in range(3):
        for j in range(3):
            total += direction[i] * covariance[i, j] * direction[j]
    return total


@kernel
def arc(angle: float) -> tuple[float, float]:
    """sin θ / θ and (1 − cos θ) / θ: the way made ahead and to the left in turning by θ, per unit of path."""
    if abs(angle) < 1e-3:
        return 1 - angle * angle / 6, angle / 2 - angle**3 / 24
    return math.sin(angle) / angle, (1 - math.cos(angle)) / angle
