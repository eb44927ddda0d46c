"""Learn the density of false plots, place by place, from the plots that no track claimed.

Recent plots are counted in nested square cells, each three times the side of the last. A cell's density is its own
count shrunk towards its parent's, so the map is fine where plots are many and smooth where they are few. Counts are
integers, so that the map is exactly the same when it is rebuilt from the plots after a restart.

The counts are in a hash table of blocks. A block is a cell of an odd level with the nine cells inside it, so that one
trip to memory serves two levels.
"""

import math

import numpy as np

from jink_algorithms.compiling import batch_kernel, kernel
from jink_algorithms.hashing import scatter
from jink_algorithms.ledger import Ledger, Shelf
from jink_algorithms.numba_parts import prefetch, scratch
from jink_algorithms.records import Indices, Matrix, Record, Records, Vector

LEVELS = 7
NEARBY = 2  # the level, an even one, of the cells around a place that count as near it
MEMORY = 60  # scans
MAX_PLOTS = 60_000
PARENT_WEIGHT = 4.0  # how many plots' worth of evidence the parent's density counts for
UNIT = 256  # the count of a plot that is surely clutter
ELEVATION_BIN = math.radians(1.0)
BINS_PRIOR = 20  # until plots show otherwise, clutter fills this many of them

# A sample is a row of: the look's number, the weight, the smallest cell's column and row, the bin of elevation.
LOOK, WEIGHT, COLUMN, ROW, BIN = range(5)
_BY_ELEVATION, _TOTAL = LEVELS + 1, LEVELS + 2  # stand for levels, in the keys of blocks that count other things
_BLOCK = np.dtype([("key", "i8"), ("total", "i4"), ("cells", "i4", 9)])
_AHEAD = 4  # plots by which fetching runs ahead of use
_BLOCKS_EACH = (LEVELS + 1) // 2 + 2  # that one sample counts in


class ClutterMap:
    def __init__(self, ledger: Ledger, key: str, cell: float, looks_per_scan: int) -> None:
        self._samples = Shelf(ledger, f"clutter/{key}", of_plots=False)
        self._cell, self._looks_per_scan = cell, looks_per_scan
        self._table, self._blocks = np.zeros(0, _BLOCK), 0
        self._rebuild(0)
        for samples in self._samples.items.values():
            self._take_in(samples)

    def learn(self, places: Matrix, weights: Vector, look: int) -> None:
        """Count the plots of look number `look`, and forget the oldest. `places` has rows of x, y, elevation."""
        samples = _sample(places, weights, self._cell, look)[:MAX_PLOTS]
        if len(samples):
            self._samples.add(samples.copy())  # without the spare rows
            self._take_in(samples)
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

    def _take_in(self, samples: Indices) -> None:
        if self._blocks + len(samples) * _BLOCKS_EACH > len(self._table) * 3 // 4:
            self._rebuild(len(samples) * _BLOCKS_EACH)
        self._blocks += _count(self._table, samples, 1)

    def _rebuild(self, room: int) -> None:
        """Make a table with room for that many more blocks, and without those that have emptied."""
        old, self._blocks = self._table, int(np.count_nonzero(self._table["total"]))
        self._table = np.zeros(1 << (2 * (self._blocks + room + 64)).bit_length(), _BLOCK)
        _refill(self._table, old)


@kernel
def _home(table: Records, key: int) -> int:
    return scatter(key) & (len(table) - 1)


@kernel
def _slot(table: Records, key: int) -> int:
    """Where a block is, or would go."""
    slot = _home(table, key)
    while table[slot].key != key and table[slot].key != 0:
        slot = (slot + 1) & (len(table) - 1)
    return slot


@kernel
def _key(level: int, column: int, row: int) -> int:
    return (level << 58) | ((column & 0x1FFFFFFF) << 29) | (row & 0x1FFFFFFF)


@kernel
def _third(number: int) -> int:
    """`number // 3`, without a branch on its sign."""
    return int(np.int64(np.uint64(number + (3 << 60)) // np.uint64(3))) - (1 << 60)


@kernel
def _parent(column: int, row: int) -> tuple[int, int, int]:
    """The column and row of the cell around this one, and which of its nine this is."""
    outer_column, outer_row = _third(column + 1), _third(row + 1)
    return outer_column, outer_row, 3 * (column + 1 - 3 * outer_column) + row + 1 - 3 * outer_row


@kernel
def _foresee(table: Records, column: int, row: int) -> None:
    """Send for a smallest cell's block, which is seldom in the processor's cache, and for the next in the table."""
    column, row, _ = _parent(column, row)
    slot = _home(table, _key(1, column, row))
    prefetch(table, slot)
    prefetch(table, (slot + 1) & (len(table) - 1))


@kernel
def _locate(place: Vector, cell: float) -> tuple[int, int, int]:
    return round(place[0] / cell), round(place[1] / cell), math.floor(place[2] / ELEVATION_BIN)


@kernel
def _add(table: Records, key: int, part: int, weight: int) -> int:
    block = table[_slot(table, key)]
    new = block.key == 0
    block.key, block.total = key, block.total + weight
    block.cells[part] += weight
    return 1 if new else 0


@kernel
def _block(table: Records, level: int, column: int, row: int) -> Record:
    return table[_slot(table, _key(level, column, row))]


@kernel
def _plots(count: int, own: float) -> float:
    return max(count / UNIT - own, 0.0)


@kernel
def _densest_nearby(table: Records, place: Vector, cell: float) -> float:
    """Plots per m² in the fullest of the four nearest cells, beyond the few that chance would put there."""
    side, most = cell * 3**NEARBY, 0.0
    west, south = math.floor(place[0] / side), math.floor(place[1] / side)
    for corner in range(4):
        column, row, part = _parent(west + corner // 2, south + corner % 2)
        most = max(most, _plots(_block(table, NEARBY + 1, column, row).cells[part], PARENT_WEIGHT))
    return float(most / side**2)


@batch_kernel
def _refill(table: Records, old: Records) -> None:
    for index in range(len(old)):
        if old[index].total:
            table[_slot(table, old[index].key)] = old[index]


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
def _count(table: Records, samples: Indices, sign: int) -> int:
    """Add or remove samples; return the number of blocks that are new to the table."""
    new = 0
    for index in range(len(samples)):
        coming = samples[min(index + _AHEAD, len(samples) - 1)]
        _foresee(table, coming[COLUMN], coming[ROW])
        weight, column, row = sign * samples[index, WEIGHT], samples[index, COLUMN], samples[index, ROW]
        for level in range(1, LEVELS + 1, 2):
            column, row, part = _parent(column, row)
            new += _add(table, _key(level, column, row), part, weight)
            column, row, _ = _parent(column, row)
        new += _add(table, _key(_BY_ELEVATION, samples[index, BIN], 0), 0, weight)
        new += _add(table, _key(_TOTAL, 0, 0), 0, weight)
    return new


@batch_kernel
def _density(table: Records, places: Matrix, own: Vector, cell: float, scans: float) -> Matrix:
    counts, density = scratch(LEVELS + 1), np.empty((len(places), 3))
    total = _plots(_block(table, _TOTAL, 0, 0).total, 0.0)
    for index in range(len(places)):
        column, row, _ = _locate(places[min(index + _AHEAD, len(places) - 1)], cell)
        _foresee(table, column, row)
        column, row, band = _locate(places[index], cell)
        for level in range(1, LEVELS + 1, 2):
            column, row, part = _parent(column, row)
            block = _block(table, level, column, row)
            counts[level - 1], counts[level] = _plots(block.cells[part], own[index]), _plots(block.total, own[index])
            column, row, _ = _parent(column, row)
        scarcity = 1 / (counts[LEVELS - 1] + 1.0)  # the reciprocal of the count expected in a cell
        for level in range(LEVELS - 2, -1, -1):
            # The mean of a gamma prior from the parent, updated with this cell's Poisson count.
            scarcity = (1 + PARENT_WEIGHT * 9 * scarcity) * (1 / (counts[level] + PARENT_WEIGHT))
        density[index, 0] = 1 / (scarcity * cell * cell * scans)
        density[index, 2] = max(density[index, 0], _densest_nearby(table, places[index], cell) / scans)
        in_band = _plots(_block(table, _BY_ELEVATION, band, 0).total, own[index])
        density[index, 1] = (in_band + 1) / (total + BINS_PRIOR) / ELEVATION_BIN
    return density
