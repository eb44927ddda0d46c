"""Levels of acceleration, and the rates at which a target jumps between them (Pulford §2.2, §2.3).

Level 0 is no acceleration. The others are on rings around it, the innermost first: each ring has the eight points of
the compass and, in 3-D, up and down.
"""

from typing import NamedTuple

import numpy as np

from jink_algorithms.config import TrackerSettings
from jink_algorithms.records import Indices, Matrix

NAMES = ("steady", "north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")
VERTICAL_NAMES = ("up", "down")
POINTS = len(NAMES) - 1
VERTICAL_SHARE = 0.5  # of the horizontal acceleration on the same ring


class Levels(NamedTuple):
    names: tuple[str, ...]  # of the directions, which are what a method publishes as its modes
    directions: Indices  # (levels,): each level's place in `names`; with one ring, its own number
    accelerations: Matrix  # (levels, axes), m/s²
    rates: Matrix  # (levels, levels): the generator, per second from row to column; rows sum to 0
    spacing: float  # between rings, m/s²


def levels_of(
    settings: TrackerSettings, axes: int, rings: int = 1, spacing: float | None = None, adjacent: bool = False
) -> Levels:
    """By default the rings divide `max_acceleration` evenly. With `adjacent`, jumps go only to neighbouring levels.

    Level 0 lasts as long as the longest `sojourn` of `tracker.modes`, and the others as long as the shortest.
    """
    names = NAMES + (VERTICAL_NAMES if axes == 3 else ())
    spacing = spacing or settings.max_acceleration / (rings + 1)
    bearings = np.arange(POINTS) * 2 * np.pi / POINTS
    units = np.zeros((POINTS + 3, 3))
    units[1:-2, 0], units[1:-2, 1], units[-2:, 2] = (
        np.sin(bearings),
        np.cos(bearings),
        (VERTICAL_SHARE, -VERTICAL_SHARE),
    )
    directions = np.r_[0, np.tile(np.arange(1, len(names)), rings)]
    ring = np.r_[0, np.repeat(np.arange(1, rings + 1), len(names) - 1)]
    accelerations = np.ascontiguousarray(spacing * ring[:, None] * units.round(15)[directions, :axes])

    odds = _neighbours(directions, ring) if adjacent else _any_level(directions, ring)
    sojourns = [mode.sojourn for mode in settings.modes.values()]
    leaving = 1 / np.where(ring == 0, max(sojourns), min(sojourns))
    rates = leaving[:, None] * (odds / odds.sum(axis=1, keepdims=True) - np.eye(len(ring)))
    return Levels(names, directions, accelerations, rates, spacing)


def _neighbours(directions: Indices, ring: Indices) -> Matrix:
    """1 for levels one ring in or out, or one point of the compass round."""
    apart, level = np.abs(directions[:, None] - directions), (directions > 0) & (directions <= POINTS)
    radial = (np.abs(ring[:, None] - ring) == 1) & ((apart == 0) | (np.outer(ring, ring) == 0))
    around = (ring[:, None] == ring) & np.outer(level, level) & ((apart == 1) | (apart == POINTS - 1))
    return np.asarray(radial | around, dtype=float)


def _any_level(directions: Indices, ring: Indices) -> Matrix:
    """A manoeuvre ends, moves to a neighbour (as in a turn) or jumps anywhere, with odds of 2 : 2 : 1."""
    near = _neighbours(directions, ring)
    odds = 2 * near / near.sum(axis=1, keepdims=True) + 1 / len(ring)
    odds[:, 0] += 2
    np.fill_diagonal(odds, 0.0)
    return np.asarray(odds)
