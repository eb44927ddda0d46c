"""The algebra of Gaussian estimates, for kernels.

A state vector begins with the position and then the velocity, `axes` numbers each. Stored, an estimate is its mean
and then the lower triangle of its covariance, so that a covariance cannot become asymmetric.
"""

import math

from jink_algorithms.compiling import kernel
from jink_algorithms.records import Matrix, Record, Vector

LOG_TWO_PI, ROOT_TWO_PI = math.log(2 * math.pi), math.sqrt(2 * math.pi)


def packed_size(size: int) -> int:
    return size + size * (size + 1) // 2


@kernel
def load(row: Vector, at: int, mean: Vector, covariance: Matrix) -> int:
    """Read an estimate from `row[at:]`; return where it ends."""
    for i in range(len(mean)):
        mean[i] = row[at]
        at += 1
    for i in range(len(mean)):
        for j in range(i + 1):
            covariance[i, j] = covariance[j, i] = row[at]
            at += 1
    return at


@kernel
def store(mean: Vector, covariance: Matrix, row: Vector, at: int) -> int:
    """Write an estimate to `row[at:]`; return where it ends."""
    for i in range(len(mean)):
        row[at] = mean[i]
        at += 1
    for i in range(len(mean)):
        for j in range(i + 1):
            row[at] = covariance[i, j]
            at += 1
    return at


@kernel
def log_add(a: float, b: float) -> float:
    """log(exp a + exp b)"""
    return b if a == -math.inf else max(a, b) + math.log1p(math.exp(-abs(a - b)))


@kernel
def clear(matrix: Matrix) -> None:
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            matrix[i, j] = 0.0


@kernel
def merge(weights: Vector, means: Matrix, covariances: Matrix, mean: Vector, covariance: Matrix) -> None:
    """The mean and covariance of a mixture. weights: (terms,), summing to 1.  covariances: (terms, n, n)."""
    for i in range(len(mean)):
        total = 0.0
        for k in range(len(means)):
            total += weights[k] * means[k, i]
        mean[i] = total
    for i in range(len(mean)):
        for j in range(i + 1):
            # P = Σ w (P_k + (x_k − x)(x_k − x)')
            total = 0.0
            for k in range(len(means)):
                total += weights[k] * (covariances[k, i, j] + (means[k, i] - mean[i]) * (means[k, j] - mean[j]))
            covariance[i, j] = covariance[j, i] = total


@kernel
def propagate(jacobian: Matrix, noise: Matrix, covariance: Matrix, work: Matrix) -> None:
    """P ← F P F' + Q, in place."""
    size = len(covariance)
    for i in range(size):
        for j in range(size):
            total = 0.0
            for k in range(size):
                total += jacobian[i, k] * covariance[k, j]
            work[i, j] = total
    for i in range(size):
        for j in range(i + 1):
            total = noise[i, j]
            for k in range(size):
                total += work[i, k] * jacobian[j, k]
            covariance[i, j] = covariance[j, i] = total


@kernel
def whiten(system: Matrix, rows: int, columns: int) -> float:
    """Given [S | B] in `system[:rows, :columns]`, replace B by L⁻¹B, where S = L L'. Return det L.

    Only the upper triangle of S is read.
    """
    determinant = 1.0
    for i in range(rows):
        for k in range(i):
            for j in range(i, columns):
                system[i, j] -= system[k, i] * system[k, j]
        pivot = math.sqrt(system[i, i])
        determinant *= pivot
        scale = 1 / pivot
        for j in range(i, columns):
            system[i, j] *= scale
    return determinant


@kernel
def innovate(mean: Vector, covariance: Matrix, pair: Record, axes: int, states: int, system: Matrix) -> float:
    """`compare`, as a log likelihood."""
    exponent, peak = compare(mean, covariance, pair, axes, states, system)
    return exponent + math.log(peak)


@kernel
def compare(
    mean: Vector, covariance: Matrix, pair: Record, axes: int, states: int, system: Matrix
) -> tuple[float, float]:
    """Compare a plot with an estimate: its likelihood is exp(first) × second. system: (axes + 1, axes + 2 + states).

    With S = H P H' + R = L L', this leaves L⁻¹ν in column `axes + 1`, and L⁻¹H P for the first `states` states in
    the columns after it. The last row is the range rate's, and is zero if the plot has none.
    """
    residual, cross = axes + 1, axes + 2
    for i in range(axes):
        for j in range(i, axes):
            system[i, j] = covariance[i, j] + pair.noise[i, j]
        system[i, axes] = 0.0
        system[i, residual] = pair.position[i] - mean[i]
        for j in range(states):
            system[i, cross + j] = covariance[i, j]
    for j in range(cross + states):
        system[axes, j] = 0.0
    if pair.rate_variance > 0:
        _add_range_rate(mean, covariance, pair, axes, states, system)
        peak = ROOT_TWO_PI ** -(axes + 1) / whiten(system, axes + 1, cross + states)
    else:
        peak = ROOT_TWO_PI**-axes / whiten(system, axes, cross + states)
    squared = 0.0
    for i in range(axes + 1):
        squared += system[i, residual] ** 2
    return -0.5 * squared, peak


@kernel
def _add_range_rate(mean: Vector, covariance: Matrix, pair: Record, axes: int, states: int, system: Matrix) -> None:
    """The row of H for a range rate is the line of sight, applied to the velocity."""
    system[axes, axes], system[axes, axes + 1] = pair.rate_variance, pair.range_rate
    for k in range(axes):
        along = pair.direction[k]
        system[axes, axes + 1] -= along * mean[axes + k]
        for i in range(axes):
            system[i, axes] += along * covariance[i, axes + k]
            system[axes, axes] += along * covariance[axes + k, axes + i] * pair.direction[i]
        for j in range(states):
            system[axes, axes + 2 + j] += along * covariance[axes + k, j]


@kernel
def add_correction(system: Matrix, weight: float, step: Vector, shift: Vector, change: Matrix) -> None:
    """Add one plot's Kalman correction, as `innovate` left it, to the weighted sums of a PDA update."""
    rows = len(system)
    for i in range(len(step)):
        # W ν = (L⁻¹H P)' L⁻¹ν
        total = 0.0
        for k in range(rows):
            total += system[k, rows + 1 + i] * system[k, rows]
        step[i] = total
        shift[i] += weight * total
        for j in range(i + 1):
            # W S W' = (L⁻¹H P)' L⁻¹H P
            shrink = 0.0
            for k in range(rows):
                shrink += system[k, rows + 1 + i] * system[k, rows + 1 + j]
            change[i, j] += weight * (step[i] * step[j] - shrink)


@kernel
def apply_corrections(total: float, shift: Vector, change: Matrix, mean: Vector, covariance: Matrix) -> None:
    """Finish a PDA update whose weights, the miss's included, came to `total`. Clears the sums."""
    scale = 1 / total
    for i in range(len(mean)):
        shift[i] *= scale
        mean[i] += shift[i]
        for j in range(i + 1):
            # P ← P + Σ β (W ν ν'W' − W S W') − δ δ', where δ = Σ β W ν
            covariance[i, j] = covariance[j, i] = covariance[i, j] + change[i, j] * scale - shift[i] * shift[j]
            change[i, j] = 0.0
    for i in range(len(mean)):
        shift[i] = 0.0
