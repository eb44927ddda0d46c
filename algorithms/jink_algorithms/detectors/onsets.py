"""A bank of hypotheses, one for each plot in the window: that a constant acceleration u began at the plot before.

Such an input leaves an error M u in the filter's estimate, and shifts each innovation by Ψ u (Pulford §4.2). A
hypothesis is its overlap Σ tr Ψ'S⁻¹Ψ₊ with the next younger one, its score d'J⁻¹d, the geometric mean of J's
eigenvalues, and then by rows d' = Σ ν'S⁻¹Ψ, J = Σ Ψ'S⁻¹Ψ and M.
"""

import math

from jink_algorithms.compiling import kernel
from jink_algorithms.detectors.memory import AGE, MLRT, Detector, held, slot_at
from jink_algorithms.gaussian import whiten
from jink_algorithms.records import Matrix, Record, Vector

OVERLAP, SCORE, STRENGTH, MATCH = range(4)
CERTAIN = 100.0  # a χ² of two or three degrees of freedom that is never reached by chance


@kernel
def hypothesis(detector: Detector, memory: Vector, age: int) -> int:
    return slot_at(detector, memory, age) + detector.signature


@kernel
def error_at(axes: int, at: int, state: int, axis: int) -> int:
    """Where an element of a hypothesis's M is."""
    return at + MATCH + (1 + axes + state) * axes + axis


@kernel
def normal_equations(memory: Vector, at: int, axes: int, ridge: float, system: Matrix) -> None:
    """Lay out [J + ridge I | d] for `whiten`."""
    for i in range(axes):
        for j in range(axes):
            system[i, j] = memory[at + MATCH + (1 + i) * axes + j]
        system[i, i] += ridge
        system[i, axes] = memory[at + MATCH + i]


@kernel
def squared_length(system: Matrix, rows: int, column: int) -> float:
    total = 0.0
    for i in range(rows):
        total += system[i, column] ** 2
    return total


@kernel
def follow_onsets(
    detector: Detector, memory: Vector, pair: Record, system: Matrix, interval: float, work: Matrix
) -> None:
    """Take a plot into every hypothesis."""
    axes = detector.axes
    rows = axes + 1 if pair.rate_variance > 0 else axes
    for age in range(held(detector, memory)):
        at, shift, younger = hypothesis(detector, memory, age), work[age % 2], work[1 - age % 2]
        for axis in range(axes):
            _predict_shift(memory, at, axes, axis, interval, pair, shift)
            _update_error(memory, at, axes, axis, rows, system, shift)
        for k in range(rows):
            for i in range(axes):
                memory[at + MATCH + i] += shift[k, i] * system[k, axes + 1]
                memory[at + OVERLAP] += shift[k, i] * younger[k, i] if age else 0.0
                for j in range(axes):
                    memory[at + MATCH + (1 + i) * axes + j] += shift[k, i] * shift[k, j]
        normal_equations(memory, at, axes, 0.0, younger)
        root = whiten(younger, axes, axes + 1)
        # A hypothesis that began no time ago says nothing.
        memory[at + SCORE] = squared_length(younger, axes, axes) if root > 0 else 0.0
        memory[at + STRENGTH] = math.exp(2 / axes * math.log(root)) if root > 0 else 0.0


@kernel
def _predict_shift(memory: Vector, at: int, axes: int, axis: int, interval: float, pair: Record, shift: Matrix) -> None:
    """M ← F M + G and Ψ = H M, for the column of one axis."""
    shift[axes, axis] = 0.0
    for i in range(axes):
        position, velocity = error_at(axes, at, i, axis), error_at(axes, at, axes + i, axis)
        push = interval if i == axis else 0.0
        memory[position] += interval * (memory[velocity] + push / 2)
        memory[velocity] += push
        shift[i, axis] = memory[position]
        shift[axes, axis] += pair.direction[i] * memory[velocity]


@kernel
def _update_error(memory: Vector, at: int, axes: int, axis: int, rows: int, system: Matrix, shift: Matrix) -> None:
    """Ψ ← L⁻¹Ψ and M ← (I − W H) M, for the column of one axis."""
    for i in range(rows):
        for k in range(i):
            shift[i, axis] -= system[k, i] * shift[k, axis]
        shift[i, axis] /= system[i, i]
        for state in range(2 * axes):
            memory[error_at(axes, at, state, axis)] -= system[i, axes + 2 + state] * shift[i, axis]


@kernel
def _weighting(detector: Detector, strength: float) -> tuple[float, float]:
    """Twice a hypothesis's log likelihood ratio is its score times the first, less the second.

    The GLRT takes the likeliest u. The MLRT integrates over u ~ N(0, g J⁻¹), where g gives that prior the volume of
    the expected manoeuvres.
    """
    if detector.kind != MLRT:
        return 1.0, 0.0
    g = detector.prior * strength
    return g / (1 + g), detector.axes * math.log1p(g)


@kernel
def likeliest_onset(detector: Detector, memory: Vector) -> float:
    """Note the likeliest onset, and return the chance that a quiet target would give one as likely.

    That is the chance that any hypothesis passes the best ratio. It is summed over those that pass while their
    younger neighbour does not (Hunter's bound), which is close because neighbours are strongly correlated.
    """
    best = -math.inf
    for age in range(held(detector, memory)):
        at = hypothesis(detector, memory, age)
        scale, penalty = _weighting(detector, memory[at + STRENGTH])
        ratio = scale * memory[at + SCORE] - penalty
        if memory[at + STRENGTH] > 0 and ratio > best:
            best, memory[AGE] = ratio, age
    if best == -math.inf:
        return 1.0
    chance, last_level, last_trace = 0.0, math.inf, 0.0
    for age in range(held(detector, memory)):
        at, trace = hypothesis(detector, memory, age), 0.0
        scale, penalty = _weighting(detector, memory[at + STRENGTH])
        level = (best + penalty) / scale if memory[at + STRENGTH] > 0 else math.inf
        if level < detector.thresholds[detector.axes]:
            return 1.0
        for i in range(detector.axes):
            trace += memory[at + MATCH + (1 + i) * detector.axes + i]
        if level < CERTAIN:
            chance += _passes_alone(
                detector.axes, level, last_level, memory[at + OVERLAP] / math.sqrt(trace * last_trace)
            )
        last_level, last_trace = level, trace
    return chance


@kernel
def _below(z: float) -> float:
    return 0.5 * math.erfc(-z / math.sqrt(2.0))


@kernel
def _passes_alone(axes: int, level: float, other_level: float, correlation: float) -> float:
    """The chance that one χ² exceeds its level and a correlated one does not."""
    radius, bell = math.sqrt(level), math.exp(-level / 2)
    density = radius * bell if axes == 2 else math.sqrt(2 / math.pi) * level * bell
    tail = bell if axes == 2 else 2 * _below(-radius) + density / radius
    if other_level >= CERTAIN:
        return tail
    # The first's root overshoots by an exponential amount, and the other's is nearly Gaussian about it.
    correlation = min(max(correlation, 0.3), 1 - 1e-9)
    spread = math.sqrt(1 - correlation * correlation)
    centre = math.sqrt(correlation * correlation * level + (axes - 1) * spread * spread)
    z, rate = max((math.sqrt(other_level) - centre) / spread, -8.0), density / tail / correlation * spread
    return tail * (_below(z) - math.exp(rate * (rate / 2 - z)) * _below(z - rate))
