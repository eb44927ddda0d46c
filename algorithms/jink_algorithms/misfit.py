"""How far plots fall from their tracks, against how far the sensor's figures say that they should."""

import math

import numpy as np

from jink_algorithms.compiling import batch_kernel, kernel
from jink_algorithms.forecast import position_at
from jink_algorithms.records import Matrix, Records

# The mean log of χ² with two degrees of freedom, for innovations with about twice the variance of the noise.
EXPECTED = math.log(2 * 2) - float(np.euler_gamma)


@kernel
def squared_deviations(x: float, y: float, noise: Matrix) -> float:
    """ν'R⁻¹ν, in the horizontal plane."""
    squared = noise[1, 1] * x * x - 2 * noise[0, 1] * x * y + noise[0, 0] * y * y
    return float(squared / (noise[0, 0] * noise[1, 1] - noise[0, 1] ** 2))


@batch_kernel
def misfit(tracks: Records, visits: Records, pairs: Records) -> tuple[float, int]:
    """The sum of log ν'R⁻¹ν, less what is expected, over the sure plots of confirmed tracks; and their number."""
    position, total, count = np.empty(3), 0.0, 0
    for index in range(len(visits)):
        visit = visits[index]
        track = tracks[visit.row]
        if visit.due and track.shown and visit.last > visit.first and pairs[visit.first].share > 0.5:
            position_at(track, visit.interval, position)
            pair = pairs[visit.first]
            squared = squared_deviations(pair.position[0] - position[0], pair.position[1] - position[1], pair.noise)
            if 0 <= squared < math.inf:
                total, count = total + math.log(max(squared, 1e-6)) - EXPECTED, count + 1
    return total, count
