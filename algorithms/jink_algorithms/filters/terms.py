"""The terms of a Gaussian mixture, each a row that begins with a stored estimate and ends with its weight."""

import math
from typing import NamedTuple

import numpy as np

from jink_algorithms.compiling import kernel
from jink_algorithms.gaussian import add_correction, apply_corrections, innovate, load, log_add, store
from jink_algorithms.records import Matrix, Record, Records, Vector

WEIGHT = -1
MATTERS = 0.01  # a bound that costs a track this much probability is reported


class Room(NamedTuple):
    """Room to work on one term."""

    axes: int
    mean: Vector
    covariance: Matrix
    system: Matrix  # as `innovate` leaves it
    move: Vector
    shift: Vector
    change: Matrix


def room_for(axes: int, size: int) -> Room:
    shapes = ((size,), (size, size), (axes + 1, axes + 2 + size), (size,), (size,), (size, size))
    return Room(axes, *[np.zeros(shape) for shape in shapes])


@kernel
def copy(source: Vector, target: Vector) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@kernel
def add_likelihood(room: Room, weight: float, pair: Record) -> None:
    """p(y) ← p(y) + w Λ(y), for the prediction that is in the room."""
    term = math.log(weight) + innovate(room.mean, room.covariance, pair, room.axes, 0, room.system)
    pair.log_likelihood = log_add(pair.log_likelihood, term)


@kernel
def correct(room: Room, predicted: Vector, miss: float, pairs: Records, corrected: Vector) -> float:
    """Update one term by PDA over a miss and these pairs; return the factor by which its weight changes.

    With one pair and `miss` = 0 this is a Kalman update. If the factor is 0, the estimate means nothing.
    """
    load(predicted, 0, room.mean, room.covariance)
    # β_0 + Σ_i β_i Λ(y_i) / p(y_i)
    total = miss
    for p in range(len(pairs)):
        if pairs[p].share > 0:
            log_likelihood = innovate(room.mean, room.covariance, pairs[p], room.axes, len(room.mean), room.system)
            weight = pairs[p].share * math.exp(log_likelihood - pairs[p].log_likelihood)
            add_correction(room.system, weight, room.move, room.shift, room.change)
            total += weight
    apply_corrections(total, room.shift, room.change, room.mean, room.covariance)
    store(room.mean, room.covariance, corrected, 0)
    return total


@kernel
def blend(share: float, size: int, source: Vector, target: Vector) -> None:
    """Match the moments of two stored estimates, `source` having this share. Words after the estimate are averaged."""
    at = size
    for i in range(size):
        for j in range(i + 1):
            # P = (1 − s) P_t + s P_s + s (1 − s) d d'
            target[at] += share * (
                source[at] - target[at] + (1 - share) * (source[i] - target[i]) * (source[j] - target[j])
            )
            at += 1
    for i in range(len(source)):
        if i < size or i >= at:
            target[i] += share * (source[i] - target[i])


@kernel
def absorb(size: int, averaged: int, source: Vector, target: Vector) -> None:
    """Merge one term into another. Only their first `averaged` words are blended."""
    target[WEIGHT] += source[WEIGHT]
    blend(source[WEIGHT] / target[WEIGHT], size, source[:averaged], target)
