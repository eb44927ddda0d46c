"""The algebra of the two-stage Kalman filter (Friedland; Alouani and others; Pulford §4.5).

The position and velocity are x = x₀ + V b. The first stage estimates x₀ as if there were no acceleration, and the
second estimates the acceleration b, the bias, from the first one's innovations. `stage` is the matrix [P₀ | V | ...]:
the first stage's covariance, and then any number of columns that its gain acts on. `at` is the column where a V begins.
"""

import math

from jink_algorithms.compiling import kernel
from jink_algorithms.gaussian import clear, whiten
from jink_algorithms.records import Matrix, Record, Vector


@kernel
def coast(model: Record, interval: float, mean: Vector, stage: Matrix) -> None:
    """x₀ ← F x₀, P₀ ← F P₀ F' + Q₀ and V ← F V, for a constant-velocity model."""
    axes = len(mean) // 2
    for i in range(axes):
        mean[i] += interval * mean[axes + i]
        for j in range(stage.shape[1]):
            stage[i, j] += interval * stage[axes + i, j]
    for i in range(axes):
        for j in range(2 * axes):
            stage[j, i] += interval * stage[j, axes + i]
        density = model.noise if i < 2 else model.vertical_noise
        stage[i, i] += density * interval**3 / 3
        stage[axes + i, i] += density * interval**2 / 2
        stage[axes + i, axes + i] += density * interval
    for i in range(2 * axes):
        for j in range(i):
            stage[j, i] = stage[i, j]


@kernel
def drive(interval: float, stage: Matrix, at: int) -> None:
    """U = F V + G, after `coast`: the bias acts throughout the interval."""
    axes = len(stage) // 2
    for i in range(axes):
        stage[i, at + i] += interval * interval / 2
        stage[axes + i, at + i] += interval


@kernel
def absorb(bias: Vector, spread: Matrix, mean: Vector, stage: Matrix, at: int) -> None:
    """x₀ ← x₀ + V b and P₀ ← P₀ + V P_b V'."""
    for i in range(len(stage)):
        for k in range(len(bias)):
            mean[i] += stage[i, at + k] * bias[k]
            cross = 0.0
            for m in range(len(bias)):
                cross += stage[i, at + m] * spread[m, k]
            for j in range(i + 1):
                stage[i, j] += cross * stage[j, at + k]
        for j in range(i):
            stage[j, i] = stage[i, j]


@kernel
def recouple(system: Matrix, bias: Vector, spread: Matrix, mean: Vector, stage: Matrix, at: int) -> None:
    """Restate x = x₀ + V b in terms of a new bias n, keeping their joint mean and covariance.

    `system` is [P_n | Cov(n, b) | n̂ | room for V'], of (axes, 4 axes + 1). It, `bias` and `spread` are used up.
    """
    axes = len(bias)
    # The regression of b on n has the slope K = Cov(b, n) P_n⁻¹. What it leaves goes to the first stage.
    whiten(system, axes, 2 * axes + 1)
    for k in range(axes):
        for i in range(axes):
            bias[i] -= system[k, axes + i] * system[k, 2 * axes]
            for j in range(axes):
                spread[i, j] -= system[k, axes + i] * system[k, axes + j]
    absorb(bias, spread, mean, stage, at)
    # V ← V K, by back substitution
    for k in range(axes - 1, -1, -1):
        for i in range(2 * axes):
            total = 0.0
            for j in range(axes):
                total += stage[i, at + j] * system[k, axes + j]
            for j in range(k + 1, axes):
                total -= system[k, j] * system[j, 2 * axes + 1 + i]
            system[k, 2 * axes + 1 + i] = total / system[k, k]
    for k in range(axes):
        for i in range(2 * axes):
            stage[i, at + k] = system[k, 2 * axes + 1 + i]


@kernel
def correct_stage(system: Matrix, mean: Vector, stage: Matrix) -> None:
    """x₀ ← x₀ + W₀ ν₀ and [P₀ | V] ← (I − W₀ H) [P₀ | U], from what `innovate` left for all of `stage`'s columns."""
    rows = len(system)
    for k in range(rows):
        for i in range(len(mean)):
            gain = system[k, rows + 1 + i]
            mean[i] += gain * system[k, rows]
            for j in range(stage.shape[1]):
                stage[i, j] -= gain * system[k, rows + 1 + j]


@kernel
def correct_bias(system: Matrix, at: int, bias: Vector, spread: Matrix, cross: Vector) -> float:
    """Update a bias filter; return the log of the plot's likelihood under it over that under the first stage alone.

    Whitened, ν₀ = C b + noise of unit covariance, where C = H U. So its rows can be taken one at a time.
    """
    rows, gained, determinant = len(system), 0.0, 1.0
    for k in range(rows):
        residual, variance = system[k, rows], 1.0
        for i in range(len(bias)):
            cross[i] = 0.0
            for j in range(len(bias)):
                cross[i] += spread[i, j] * system[k, rows + 1 + at + j]
            residual -= system[k, rows + 1 + at + i] * bias[i]
            variance += system[k, rows + 1 + at + i] * cross[i]
        scale = 1 / variance
        for i in range(len(bias)):
            # b ← b + W_b (ν₀ − C b)
            bias[i] += cross[i] * residual * scale
            for j in range(len(bias)):
                spread[i, j] -= cross[i] * cross[j] * scale
        gained, determinant = gained + system[k, rows] ** 2 - residual * residual * scale, determinant * variance
    return 0.5 * (gained - math.log(determinant))


@kernel
def compose(
    first: Vector, stage: Matrix, at: int, bias: Vector, spread: Matrix, mean: Vector, covariance: Matrix
) -> None:
    """The augmented estimate that both stages amount to, laid out as in `motion.py`, with no turn rate."""
    size = len(first)
    clear(covariance)
    mean[size] = 0.0
    for k in range(len(bias)):
        mean[size + 1 + k] = bias[k]
        for m in range(len(bias)):
            covariance[size + 1 + k, size + 1 + m] = spread[k, m]
    for i in range(size):
        mean[i] = first[i]
        for k in range(len(bias)):
            # x = x₀ + V b, P₁₂ = V P_b
            mean[i] += stage[i, at + k] * bias[k]
            for m in range(len(bias)):
                covariance[i, size + 1 + k] += stage[i, at + m] * spread[m, k]
            covariance[size + 1 + k, i] = covariance[i, size + 1 + k]
        for j in range(i + 1):
            # P₁₁ = P₀ + V P_b V'
            total = stage[i, j]
            for k in range(len(bias)):
                total += covariance[i, size + 1 + k] * stage[j, at + k]
            covariance[i, j] = covariance[j, i] = total


@kernel
def recentre(centre: Vector, mean: Vector, covariance: Matrix) -> None:
    """Move an estimate to `centre`, and make its covariance the mean square error about that."""
    for i in range(len(centre)):
        for j in range(len(centre)):
            covariance[i, j] += (centre[i] - mean[i]) * (centre[j] - mean[j])
    for i in range(len(centre)):
        mean[i] = centre[i]
