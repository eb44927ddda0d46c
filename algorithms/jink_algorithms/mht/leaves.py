"""A track's state: a fixed number of slots, the first of which hold the leaves of its tree, the best first."""

import numpy as np

from jink_algorithms.records import Indices, Matrix, Records, Vector

TRUNK = 2  # settled looks that a path still lists, for rivals that are a look or two behind


def leaf_type(imm_width: int, axes: int, depth: int) -> np.dtype[np.void]:
    """Every field is a float, and the IMM comes first, so that a matrix of leaves is one of IMM states."""
    return np.dtype(
        [
            ("imm", "f8", (imm_width,)),
            ("looks", "f8"),  # that its track has had; 0 in an empty slot
            ("score", "f8"),  # log odds of its plots' being one target's, against the track's being false
            ("alive", "f8"),  # probability that the target is still there, given those plots
            ("chance", "f8"),  # its probability among the tree's leaves, over all global hypotheses
            ("shown", "f8"),  # its weight in the published estimate
            ("misses", "f8"),  # in a row
            ("unseen", "f8"),  # seconds from its last plot to its last look
            ("path", "f8", (depth + 1 + TRUNK,)),  # the serial of its plot in each look, latest first; 0 for a miss
            ("times", "f8", (depth + 1,)),
            ("past", "f8", (depth + 1, 2 * axes)),  # its position and velocity at those times
        ]
    )


def as_matrix(leaves: Records) -> Matrix:
    return leaves.view(np.float64).reshape(-1, leaves.dtype.itemsize // 8)


def normalised(weights: Vector, groups: Indices) -> Vector:
    """Weights that sum to 1 in each group, and are equal in one that had none."""
    weights = np.fmax(weights, 1e-300)
    return np.asarray(weights / np.bincount(groups, weights)[groups])


class Mixtures:
    """Arithmetic on many IMM states at once, as `filters/imm.py` lays them out."""

    def __init__(self, modes: int, size: int, axes: int) -> None:
        self._modes, self._size, self._axes = modes, size, axes
        self._rows, self._columns = np.tril_indices(size)

    def _estimates(self, states: Matrix) -> Matrix:
        """A view, (states, modes, mean and triangle)."""
        return states[:, self._modes :].reshape(len(states), self._modes, self._size + len(self._rows))

    def means(self, states: Matrix) -> Matrix:
        """Position and velocity, over all modes."""
        return np.asarray((states[:, : self._modes, None] * self._estimates(states)[:, :, : 2 * self._axes]).sum(1))

    def blend(self, states: Matrix, weights: Vector, groups: Indices) -> Matrix:
        """One state for each of the sorted groups, with the moments of its members in each mode."""
        first, size = np.flatnonzero(np.diff(groups, prepend=-1)), self._size
        joint = np.maximum(weights[:, None] * states[:, : self._modes], 1e-200)
        chances, estimates = np.add.reduceat(joint, first), self._estimates(states)
        within = (joint / chances[groups])[:, :, None]
        merged = np.add.reduceat(within * estimates, first)
        apart = estimates[:, :, :size] - merged[groups, :, :size]
        merged[:, :, size:] += np.add.reduceat(within * apart[:, :, self._rows] * apart[:, :, self._columns], first)
        return np.hstack([chances, merged.reshape(len(first), -1)])

    def widen(self, states: Matrix, position: Vector, velocity: Vector) -> None:
        """Add an error on each horizontal axis that moves position and velocity together, by these deviations."""
        estimates = self._estimates(states)
        for axis in range(2):
            error = np.zeros((len(states), self._size))
            error[:, axis], error[:, self._axes + axis] = position, velocity
            estimates[:, :, self._size :] += (error[:, self._rows] * error[:, self._columns])[:, None]
