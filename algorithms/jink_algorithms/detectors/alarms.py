"""The detectors' tests, each against the threshold that gives its false-alarm probability."""

import math

from jink_algorithms.compiling import kernel
from jink_algorithms.detectors.memory import (
    AGE,
    BEGAN,
    COUNT,
    FADING_MEMORY,
    FREEDOM,
    KNOWN_ONSET,
    LATEST,
    MEAN,
    RESIDUAL,
    RESIDUAL_SUM,
    SKEW,
    SLIDING_WINDOW,
    SQUARED,
    SUM,
    VARIANCE,
    Detector,
    held,
    slot_at,
)
from jink_algorithms.detectors.onsets import SCORE, follow_onsets, hypothesis, likeliest_onset, squared_length
from jink_algorithms.gaussian import clear, whiten
from jink_algorithms.records import SECOND, Matrix, Record, Vector

WORK = (2, 4, 4)  # the shape of `observe`'s scratch array


@kernel
def observe(detector: Detector, memory: Vector, pair: Record, system: Matrix, time: float, work: Matrix) -> bool:
    """Take in a plot, and return whether a manoeuvre is declared. Misses need no call.

    `system` is as `innovate` left it, for at least the position and velocity states. `time` is in microseconds.
    """
    interval = (time - memory[LATEST]) / SECOND
    _remember(detector, memory, pair, system, time)
    if detector.signature:
        follow_onsets(detector, memory, pair, system, interval, work)
    if detector.kind == FADING_MEMORY:
        return _fading_memory(detector, memory)
    if detector.kind == SLIDING_WINDOW:
        return _sliding_window(detector, memory)
    if detector.kind == RESIDUAL_SUM:
        return _residual_sum(detector, memory, work[0])
    if detector.kind == KNOWN_ONSET:
        oldest = hypothesis(detector, memory, held(detector, memory) - 1)
        return bool(memory[oldest + SCORE] > detector.thresholds[detector.axes])
    return likeliest_onset(detector, memory) < detector.false_alarm


@kernel
def _remember(detector: Detector, memory: Vector, pair: Record, system: Matrix, time: float) -> None:
    memory[COUNT] += 1
    axes, at = detector.axes, slot_at(detector, memory, 0)
    for i in range(detector.slot_width):
        memory[at + i] = 0.0
    memory[at + BEGAN], memory[LATEST], memory[AGE] = memory[LATEST], time, held(detector, memory) - 1
    memory[at + SQUARED] = squared_length(system, axes + 1, axes + 1)
    memory[at + FREEDOM] = axes + 1 if pair.rate_variance > 0 else axes
    for i in range(axes):
        # ν = L (L⁻¹ν), and the upper triangle of S = L L'
        for k in range(i + 1):
            memory[at + RESIDUAL + i] += system[k, i] * system[k, axes + 1]
            for j in range(i, axes):
                memory[at + RESIDUAL + (1 + i) * axes + j] += system[k, i] * system[k, j]


@kernel
def _fading_memory(detector: Detector, memory: Vector) -> bool:
    """ρ ← α ρ + ε, against the shifted and scaled χ² that has the same first three cumulants."""
    at, fade = slot_at(detector, memory, 0), 1 - 1 / detector.window
    memory[SUM] = fade * memory[SUM] + memory[at + SQUARED]
    memory[MEAN] = fade * memory[MEAN] + memory[at + FREEDOM]
    memory[VARIANCE] = fade * fade * memory[VARIANCE] + 2 * memory[at + FREEDOM]
    memory[SKEW] = fade * fade * fade * memory[SKEW] + 8 * memory[at + FREEDOM]
    scale = memory[SKEW] / (4 * memory[VARIANCE])
    freedom = memory[VARIANCE] / (2 * scale * scale)
    whole = math.floor(freedom)
    lower, upper = detector.thresholds[whole], detector.thresholds[whole + 1]
    return bool(memory[SUM] > memory[MEAN] + scale * (lower + (freedom - whole) * (upper - lower) - freedom))


@kernel
def _sliding_window(detector: Detector, memory: Vector) -> bool:
    """Σ ε is χ², with the sum of the plots' degrees of freedom."""
    total = freedom = 0.0
    for age in range(held(detector, memory)):
        at = slot_at(detector, memory, age)
        total, freedom = total + memory[at + SQUARED], freedom + memory[at + FREEDOM]
    return bool(total > detector.thresholds[int(freedom)])


@kernel
def _residual_sum(detector: Detector, memory: Vector, system: Matrix) -> bool:
    """D = Σ ν has the covariance Σ S."""
    axes = detector.axes
    clear(system)
    for age in range(held(detector, memory)):
        at = slot_at(detector, memory, age) + RESIDUAL
        for i in range(axes):
            system[i, axes] += memory[at + i]
            for j in range(i, axes):
                system[i, j] += memory[at + (1 + i) * axes + j]
    whiten(system, axes, axes + 1)
    return bool(squared_length(system, axes, axes) > detector.thresholds[axes])
