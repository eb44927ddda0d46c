"""What a detector remembers of a track: a header, and then a ring with a slot for each plot in its window.

The header is the count of plots, the time of the latest, the age of the likeliest onset, and a sum of normalised
squared innovations with its first three cumulants. A slot is the time of the plot before, ε and its degrees of
freedom, the position's ν and S, and then, if signatures are kept, the words that `onsets.py` describes.
"""

from typing import NamedTuple

from jink_algorithms.compiling import kernel
from jink_algorithms.records import Vector

FADING_MEMORY, SLIDING_WINDOW, RESIDUAL_SUM, GLRT, MLRT, KNOWN_ONSET = range(6)
COUNT, LATEST, AGE, SUM, MEAN, VARIANCE, SKEW, HEADER = range(8)
BEGAN, SQUARED, FREEDOM, RESIDUAL = range(4)


class Detector(NamedTuple):
    kind: int
    axes: int
    window: int  # plots
    width: int  # the words of its memory, and of one slot
    slot_width: int
    signature: int  # where that begins in a slot; 0 if none is kept
    false_alarm: float
    prior: float  # the variance of a manoeuvre's acceleration on each axis
    thresholds: Vector  # of χ², by degrees of freedom


@kernel
def restart(memory: Vector, time: float) -> None:
    """Forget every plot so far. `time` is that of the filter's estimate, in microseconds."""
    for i in range(len(memory)):
        memory[i] = 0.0
    memory[LATEST] = time


@kernel
def held(detector: Detector, memory: Vector) -> int:
    """How many plots are in the window."""
    return min(int(memory[COUNT]), detector.window)


@kernel
def slot_at(detector: Detector, memory: Vector, age: int) -> int:
    """Where the slot begins of the plot that came `age` plots before the latest."""
    return HEADER + (int(memory[COUNT]) - 1 - age) % detector.window * detector.slot_width


@kernel
def onset_age(memory: Vector) -> int:
    """How many plots before the latest was the first that the manoeuvre affected."""
    return int(memory[AGE])


@kernel
def onset_time(detector: Detector, memory: Vector) -> float:
    """The time of the plot before that one, in microseconds."""
    return float(memory[slot_at(detector, memory, onset_age(memory)) + BEGAN])
