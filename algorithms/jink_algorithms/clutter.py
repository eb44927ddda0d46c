"""Learn the density of false plots, place by place, from the plots that no track claimed.

Recent plots are counted in nested square cells, each three times the side of the last. A cell's density is its own
count shrunk towards its parent's, so the map is fine where plots are many and smooth where they are few. Counts are
integers, so that the map is exactly the same when it is rebuilt from the plots after a restart.
"""

import math

import numpy as np

from jink_algorithms.compiling import batch_kernel, kernel
from jink_algorithms.ledger import Ledger, Shelf
from jink_algorithms.records import Indices, Matrix, Records, Vector

LEVELS = 7
NEARBY = 2  # the level of the cells around a place that count as near it
MEMORY = 60  # scans
MAX_PLOTS = 60_000
PARENT_WEIGHT = 4.0  # how many plots' worth of evidence the parent's density counts for
UNIT = 256  # the count of a plot that is surely clutter
ELEVATION_BIN = math.radians(1.0)
BINS_PRIOR = 20  # until plots show otherwise, clutter fills this many of them

# A sample is a row of: the look's number, the weight, the smallest cell's column and row, the bin of elevation.
LOOK, WEIGHT, COLUMN, ROW, BIN = range(5)
_BY_ELEVATION, _TOTAL = LEVELS, LEVELS + 1


class ClutterMap:
    def __init__(self, ledger: Ledger, key: str, cell: float, looks_per_scan: int) -> None:
        self._samples = Shelf(ledger, f"clutter/{key}", of_plots=False)
        self._cell, self._looks_per_scan = cell, looks_per_scan
        self._rebuild()

    def learn(self, places: Matrix, weights: Vector, look: int) -> None:
        """Count the plots of look number `look`, and forget the oldest. `places` has rows of x, y, elevation."""
        samples = _sample(places, weights, self._cell, look)[:MAX_PLOTS]
        if len(samples):
            self._samples.add(samples)
            if 2 * (self._cells + len(samples) * (LEVELS + 2)) > len(self._table):
                self._rebuild()
            else:
                self._cells += _count(self._table, samples, 1)
        while self._samples:
            number, oldest = next(iter(self._samples.items.items()))
            if self._samples.rows <= MAX_PLOTS and look - oldest[0, LOOK] < MEMORY * self._looks_per_scan:
                break
            _count(self._table, self._samples.pop(number), -1)

    def density(self, places: Matrix, own: Vector, look: int) -> Matrix:
        """For each place, false plots per m² per scan; their share per radian of elevation; the highest density nearby.

        `own` is the weight with which each place's plot has itself been counted.
        """
        looks = min(look, MEMORY * self._looks_per_scan)
        if 2 * self._samples.rows > MAX_PLOTS:
            looks = look + 1 - int(next(iter(self._samples.items.values()))[0, LOOK])
        return _density(self._table, places, own, self._cell, max(looks / self._looks_per_scan, 1.0))

    def _rebuild(self) -> None:
        """Make a table with room to spare, and without the cells that have emptied."""
        self._table = np.zeros((1 << (3 * (LEVELS + 2) * (self._samples.rows + 64)).bit_length(), 2), np.int64)
        self._cells = sum(_count(self._table, samples, 1) for samples in self._samples.items.values())


@kernel
def _slot(table: Indices, level: int, column: int, row: int) -> tuple[int, int]:
    """Where a cell is, or would go, in the hash table; and its key."""
    key = ((level + 1) << 58) | ((column & 0x1FFFFFFF) << 29) | (row & 0x1FFFFFFF)
    slot = (((key ^ (key >> 31)) * 0x2545F4914F6CDD1D) >> 36) & (len(table) - 1)
    while table[slot, 0] != key and table[slot, 0] != 0:
        slot = (slot + 1) & (len(table) - 1)
    return slot, key


@kernel
def _locate(place: Vector, cell: float) -> tuple[int, int, int]:
    return round(place[0] / cell), round(place[1] / cell), math.floor(place[2] / ELEVATION_BIN)


@kernel
def _add(table: Indices, level: int, column: int, row: int, weight: int) -> int:
    slot, key = _slot(table, level, column, row)
    new = table[slot, 0] == 0
    table[slot, 0] = key
    table[slot, 1] += weight
    return 1 if new else 0


@kernel
def _plots_in(table: Indices, level: int, column: int, row: int, own: float) -> float:
    return max(float(table[_slot(table, level, column, row)[0], 1]) / UNIT - own, 0.0)


@kernel
def _densest_nearby(table: Indices, place: Vector, cell: float) -> float:
    """Plots per m² in the fullest of the four nearest cells, beyond the few that chance would put there."""
    side, most = cell * 3**NEARBY, 0.0
    column, row = math.floor(place[0] / side), math.floor(place[1] / side)
    for corner in range(4):
        most = max(most, _plots_in(table, NEARBY, column + corner // 2, row + corner % 2, PARENT_WEIGHT))
    return float(most / side**2)


@batch_kernel
def _sample(places: Matrix, weights: Vector, cell: float, look: int) -> Records:
    samples, count = np.empty((len(places), 5), np.int64), 0
    for index in range(len(places)):
        if weights[index] > 0.02:
            sample = samples[count]
            sample[LOOK], sample[WEIGHT] = look, round(weights[index] * UNIT)
            sample[COLUMN], sample[ROW], sample[BIN] = _locate(places[index], cell)
            count += 1
    return samples[:count]


@batch_kernel
def _count(table: Indices, samples: Indices, sign: int) -> int:
    """Add or remove samples; return the number of cells that are new to the table."""
    new = 0
    for index in range(len(samples)):
        weight, column, row = sign * samples[index, WEIGHT], samples[index, COLUMN], samples[index, ROW]
        for level in range(LEVELS):
            new += _add(table, level, column, row, weight)
            column, row = (column + 1) // 3, (row + 1) // 3
        new += _add(table, _BY_ELEVATION, samples[index, BIN], 0, weight) + _add(table, _TOTAL, 0, 0, weight)
    return new


@batch_kernel
def _density(table: Indices, places: Matrix, own: Vector, cell: float, scans: float) -> Matrix:
    density, counts = np.zeros((len(places), 3)), np.empty(LEVELS)
    total = _plots_in(table, _TOTAL, 0, 0, 0.0)
    for index in range(len(places)):
        column, row, band = _locate(places[index], cell)
        for level in range(LEVELS):
            counts[level] = _plots_in(table, level, column, row, own[index])
            column, row = (column + 1) // 3, (row + 1) // 3
        expected = counts[LEVELS - 1] + 1.0
        for level in range(LEVELS - 2, -1, -1):
            # The mean of a gamma prior from the parent, updated with this cell's Poisson count.
            expected = (counts[level] + PARENT_WEIGHT) / (1 + PARENT_WEIGHT * 9 / expected)
        density[index, 0] = expected / (cell * cell * scans)
        density[index, 2] = max(density[index, 0], _densest_nearby(table, places[index], cell) / scans)
        in_band = _plots_in(table, _BY_ELEVATION, band, 0, own[index])
        density[index, 1] = (in_band + 1) / (total + BINS_PRIOR) / ELEVATION_BIN
    return density
