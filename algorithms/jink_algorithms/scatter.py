"""Measure a sensor's noise from how roughly its plots lie along their tracks, whatever the filter makes of them.

Five successive plots of one track are resolved into orthonormal polynomials of time. Noise puts equal and independent
errors in every term, while a manoeuvre is smooth and shows far more in the lower ones. So the quadratic and cubic terms
say whether the target flew straight, and choosing runs by them leaves the quartic term a fair sample of the noise.
"""

import math

import numpy as np

from jink_algorithms.compiling import batch_kernel, kernel
from jink_algorithms.existence import STILL
from jink_algorithms.ledger import Ledger
from jink_algorithms.misfit import squared_deviations
from jink_algorithms.records import Matrix, Record, Records, Vector
from jink_algorithms.view import Rules

TRAILS, RUN = 32, 5  # the tracks that are followed at once, and the plots in a run
STRAIGHT = 12.0  # the most that the two lower terms may come to; noise alone makes them χ² with four degrees of freedom
EXACT = 1e-4  # a quartic term under this shows a repeated or made-up position, and says nothing of noise
MEAN_LOG = math.log(2) - float(np.euler_gamma)  # of χ² with two degrees of freedom
MEMORY, LEAST_RUNS = 1000, 80  # the runs that are remembered, and how many of them must have been straight
TRUSTED, OVERRULED = (
    1.4,
    1.8,
)  # the factors of error up to which the stated noise is kept, and from which it is replaced
MOST_SCALE = 3.0

# A trail is a row of: the track's id, how many plots it has had, and the time, x and y of the latest, newest first.
ID, COUNT, FIRST = range(3)


class Trails:
    """One sensor's latest plots of some of the confirmed tracks."""

    def __init__(self, ledger: Ledger, key: str, rules: Rules) -> None:
        self._slowest, self._patience = STILL * rules.max_speed, rules.max_coast
        self._ledger, self._name = ledger, f"trails/{key}"
        stored = ledger.arrays.get(self._name)
        self._rows = np.zeros((TRAILS, FIRST + 3 * RUN)) if stored is None else stored.view(np.float64).copy()

    def follow(
        self, tracks: Records, visits: Records, plots: Records, scale: float, runs: float, total: float
    ) -> tuple[float, float]:
        """Take in a look whose noise was scaled. Returns the fading sums of straight runs and of their log ratios."""
        changed, runs, total = _follow(
            self._rows, tracks, visits, plots, self._slowest, self._patience, scale, runs, total
        )
        if changed:
            self._ledger.put(self._name, self._rows)
        return runs, total

    def clear(self) -> None:
        self._rows[:] = 0.0
        self._ledger.remove(self._name)


def scale_of(runs: float, total: float) -> float:
    """What to multiply the sensor's sigmas by. It is exactly 1 without good evidence that they are too small.

    It is never less, because much of a real radar's error drifts slowly and leaves the plots smooth.
    """
    if runs < LEAST_RUNS:
        return 1.0
    log_ratio = total / runs / 2
    share = (log_ratio - math.log(TRUSTED)) / math.log(OVERRULED / TRUSTED)
    return min(math.exp(log_ratio * min(max(share, 0.0), 1.0)), MOST_SCALE)


def rescale(plots: Records, scale: float) -> None:
    """Multiply the plots' position errors, but not the doubt about a height that was never measured."""
    scales = np.full((len(plots), 3), scale)
    scales[plots["heightless"] > 0, 2] = 1.0
    plots["noise"] *= scales[:, :, None] * scales[:, None, :]


@kernel
def _trail_for(trails: Matrix, track: int, stale: int) -> int:
    """The track's row; failing that, one that is empty or has had no plot since `stale`; failing that, -1."""
    free = -1
    for row in range(len(trails)):
        if trails[row, ID] == track:
            return row
        if free < 0 and (trails[row, COUNT] == 0 or trails[row, FIRST] < stale):
            free = row
    if free >= 0:
        trails[free, ID], trails[free, COUNT] = track, 0
    return free


@kernel
def _extend(trail: Vector, plot: Record) -> None:
    for at in range(len(trail) - 1, FIRST + 2, -1):
        trail[at] = trail[at - 3]
    trail[FIRST], trail[FIRST + 1], trail[FIRST + 2] = plot.time, plot.position[0], plot.position[1]
    trail[COUNT] += 1


@kernel
def _fill_basis(trail: Vector, basis: Matrix) -> None:
    """Make row k the polynomial of degree k that is orthonormal over the trail's times, by Gram and Schmidt."""
    for degree in range(RUN):
        for i in range(RUN):
            basis[degree, i] = basis[degree - 1, i] * (trail[FIRST + 3 * i] - trail[FIRST]) if degree else 1.0
        for lower in range(degree + 1):
            product = 0.0
            for i in range(RUN):
                product += basis[degree, i] * basis[lower, i]
            for i in range(RUN):
                if lower < degree:
                    basis[degree, i] -= product * basis[lower, i]
                else:
                    basis[degree, i] /= math.sqrt(product)


@kernel
def _term(trail: Vector, polynomial: Vector, noise: Matrix) -> float:
    """The squared size of one term of the trail, in units of the noise."""
    x = y = 0.0
    for i in range(RUN):
        x += polynomial[i] * (trail[FIRST + 3 * i + 1] - trail[FIRST + 1])
        y += polynomial[i] * (trail[FIRST + 3 * i + 2] - trail[FIRST + 2])
    return squared_deviations(x, y, noise)


@batch_kernel
def _follow(
    trails: Matrix,
    tracks: Records,
    visits: Records,
    plots: Records,
    slowest: float,
    patience: int,
    scale: float,
    runs: float,
    total: float,
) -> tuple[bool, float, float]:
    basis, changed = np.empty((RUN, RUN)), False
    for index in range(len(visits)):
        visit = visits[index]
        track = tracks[visit.row]
        if not (visit.due and track.shown and visit.miss < 0.5 and visit.plot >= 0):
            continue
        if track.mean[3] ** 2 + track.mean[4] ** 2 < slowest**2:  # land is steadier than targets
            continue
        plot = plots[visit.plot]
        row = _trail_for(trails, track.id, plot.time - patience)
        if row < 0 or (trails[row, COUNT] and plot.time <= trails[row, FIRST]):
            continue
        trail, changed = trails[row], True
        _extend(trail, plot)
        if trail[COUNT] < RUN:
            continue
        _fill_basis(trail, basis)
        bend = (_term(trail, basis[2], plot.noise) + _term(trail, basis[3], plot.noise)) * scale**2
        roughness = _term(trail, basis[4], plot.noise) * scale**2
        runs, total = runs * (1 - 1 / MEMORY), total * (1 - 1 / MEMORY)
        if bend < STRAIGHT and EXACT < roughness < math.inf:
            runs, total = runs + 1, total + math.log(roughness) - MEAN_LOG
    return changed, runs, total
