"""Semi-Markov switching (Pulford §2.2), as a Markov chain in which each sojourn passes through several stages.

A gamma sojourn of whole shape k is exactly k exponential stages. Between whole shapes, the mixture of k − 1 and k
stages with the same mean and variance stands for it (Tijms). With one stage, switching is Markov.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from jink_algorithms.compiling import kernel
from jink_algorithms.records import SECOND, Matrix, Vector
from jink_algorithms.switching import long_run

Switching = Literal["markov", "semi-markov"]
MAX_STAGES = 8
DOUBLINGS = 44  # of a microsecond: 200 days


class Chain(NamedTuple):
    """Stage s of mode i is the state `i * stages + s`. A mode that needs fewer stages uses the last ones."""

    stages: int
    first: Vector  # the long-run chance of each state
    steps: Matrix  # (DOUBLINGS, states, states): the transitions over 1, 2, 4... microseconds


def chain_of(rates: Matrix, shapes: Sequence[float], stages: int) -> Chain:
    """The chain whose mean sojourns and successors are those of the generator `rates`."""
    inverse, needed = 1 / np.array(shapes), np.ceil(shapes)
    skip = (needed * inverse - np.sqrt(needed * (1 + inverse) - needed**2 * inverse)) / (1 + inverse)
    skip, stage = skip.clip(0, 1)[:, None], np.arange(stages) - (stages - needed)[:, None]
    entry, mean_stages = (stage == 0) * (1 - skip) + (stage == 1) * skip, needed[:, None] - skip
    within, between = np.diag(-rates.diagonal()) * mean_stages, (rates - np.diag(rates.diagonal())) * mean_stages
    staged = np.kron(within, np.eye(stages, k=1) - np.eye(stages))
    staged[stages - 1 :: stages] += (between[:, :, None] * entry).reshape(len(rates), -1)
    first = long_run(rates)[:, None] * entry.cumsum(axis=1) / mean_stages
    return Chain(stages, first.ravel(), _doubled(staged / SECOND))


def _doubled(rates: Matrix) -> Matrix:
    """exp(2^k × rates) for each k. It is the difference from I that is squared, so that no digits are lost."""
    same, change, steps = np.eye(len(rates)), np.zeros_like(rates), []
    for k in range(8, 0, -1):
        change = rates @ (same + change) / k
    for _ in range(DOUBLINGS):
        steps.append((same + change).clip(0))
        change = 2 * change + change @ change
    return np.array(steps)


@kernel
def carry(steps: Matrix, interval: float, chances: Vector, work: Vector) -> None:
    """Move the states' chances on by `interval`, in place: one step for each bit of its microseconds."""
    ticks = int(min(interval * SECOND + 0.5, 2.0**DOUBLINGS - 1))
    for bit in range(DOUBLINGS):
        if ticks >> bit & 1:
            for i in range(len(chances)):
                work[i], chances[i] = chances[i], 0.0
            for i in range(len(chances)):
                chance, row = work[i], steps[bit, i]
                if chance > 0:
                    for j in range(len(chances)):
                        chances[j] += chance * row[j]


@kernel
def chance_of(chances: Vector, mode: int, stages: int) -> float:
    """A mode's probability, whatever its stage."""
    total = 0.0
    for stage in range(stages):
        total += chances[mode * stages + stage]
    return total
