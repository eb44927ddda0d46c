"""Find the plots near each track, through a hashed grid. One gate serves all of a track's modes (Pulford §5.5)."""

import math
from typing import NamedTuple

import numpy as np

from jink_algorithms.compiling import batch_kernel, kernel
from jink_algorithms.feeds import SLACK
from jink_algorithms.forecast import position_at, spread_at
from jink_algorithms.gaussian import whiten
from jink_algorithms.geometry import TURN, distance
from jink_algorithms.numba_parts import scratch
from jink_algorithms.records import PAIR, SECOND, Indices, Matrix, Record, Records, Vector
from jink_algorithms.view import Radar, Rules, View

MAX_PAIRS = 16  # the nearest plots that one track considers
MAX_SEARCH = 500  # plots in a gate, or in a cell, after which a search gives up, so that a burst costs no square
GATE, FIRST_GATE = 25.0, 16.0  # squared deviations; the second is for a track of one plot, whose spread is a bound
DOUBLE = 0.1  # squared deviations within which two plots of one look are the same echo
OFFSET = 0.37  # of the grid, in cells, so that no edge runs along an axis


class Grid(NamedTuple):
    """Plots chained by square cell."""

    side: float
    head: Indices
    following: Indices
    cells: Indices
    heightless: bool


@kernel
def _bucket(grid: Grid, column: int, row: int) -> int:
    return (column * 73856093 + row * 19349663 + (column >> 7)) & (len(grid.head) - 1)


@kernel
def _squared_deviations(system: Matrix, axes: int) -> float:
    """ν' S⁻¹ ν, from [S | ν]."""
    whiten(system, axes, axes + 1)
    total = 0.0
    for i in range(axes):
        total += system[i, axes] ** 2
    return total


@kernel
def _is_double(plot: Record, other: Record, axes: int, window: int, system: Matrix) -> bool:
    if (plot.position[0] - other.position[0]) ** 2 > DOUBLE * plot.noise[0, 0] or abs(plot.time - other.time) > window:
        return False
    for i in range(axes):
        system[i, axes] = plot.position[i] - other.position[i]
        for j in range(axes):
            system[i, j] = plot.noise[i, j]
    same = (plot.range_rate - other.range_rate) ** 2 <= plot.rate_variance
    same = same and not abs(plot.altitude - other.altitude) > 100
    same = same and (plot.identity[0] == other.identity[0] or plot.identity[0] == 0 or other.identity[0] == 0)
    return same and _squared_deviations(system, axes) <= DOUBLE


@kernel
def _index(plots: Records, grid: Grid, axes: int, window: int, system: Matrix) -> int:
    """Chain the plots into the grid. One that doubles another is left out, and is no longer free; return how many."""
    doubled = 0
    for bucket in range(len(grid.head)):
        grid.head[bucket] = -1
    for index in range(len(plots)):
        plot = plots[index]
        if plot.free == 0:
            continue
        column, row = (
            math.floor(plot.position[0] / grid.side + OFFSET),
            math.floor(plot.position[1] / grid.side + OFFSET),
        )
        bucket = _bucket(grid, column, row)
        other, tried = grid.head[bucket], 0
        while other >= 0 and not _is_double(plot, plots[other], axes, window, system):
            other, tried = grid.following[other] if tried < MAX_SEARCH else -1, tried + 1
        if other >= 0:
            plot.free, doubled = 0.0, doubled + 1
        else:
            grid.cells[index, 0], grid.cells[index, 1] = column, row
            grid.following[index], grid.head[bucket] = grid.head[bucket], index
    return doubled


@batch_kernel
def gate(
    tracks: Records, crossings: Records, visits: Records, plots: Records, rules: Rules, radar: Radar, view: View
) -> tuple[Records, int, int]:
    """Pair visits with plots, and time each visit by its nearest. Returns pairs, doubled plots and crowded gates."""
    position, spread, system, deviations = scratch(3), scratch((3, 3)), scratch((3, 4)), scratch(MAX_PAIRS)
    buckets, heightless = 16, False
    while buckets < 6 * len(plots):
        buckets *= 2
    for index in range(len(plots)):
        heightless = heightless or plots[index].heightless == 1
    head, following = np.empty(buckets, np.int64), np.empty(len(plots), np.int64)
    side = 3 * (rules.max_speed * radar.period / SECOND + radar.error)
    grid = Grid(side, head, following, np.empty((len(plots), 2), np.int64), heightless)
    nearest = np.empty(MAX_PAIRS, np.int64)
    pairs = np.empty(len(visits) + 2 * MAX_PAIRS, PAIR)
    slack = radar.period // SLACK
    doubled, crowded, count = _index(plots, grid, rules.axes, slack, system), 0, 0
    for index in range(len(visits)):
        if count + MAX_PAIRS > len(pairs):
            full, pairs = pairs, np.empty(2 * len(pairs), PAIR)
            for k in range(count):
                pairs[k] = full[k]
        visit = visits[index]
        track = tracks[visit.row]
        window = crossings[visit.row, radar.column].spread + slack if radar.column >= 0 else 2**62
        radius = _open_gate(track, visit, window, rules, radar, view, grid, position, spread)
        found = _search(
            track,
            visit,
            plots,
            window,
            radius,
            grid,
            rules.axes,
            position,
            spread,
            pairs[count],
            system,
            nearest,
            deviations,
        )
        crowded += found > MAX_PAIRS
        time = max(plots[nearest[0]].time if found else min(visit.time, view.time), track.time)
        visit.interval, visit.first = (time - track.time) / SECOND, count
        visit.time = time
        if found:
            position_at(track, visit.interval, position)
        for k in range(min(found, MAX_PAIRS)):
            _move(plots[nearest[k]], track, time, position, pairs[count])
            _add_sight(plots[nearest[k]], pairs[count])
            pairs[count].gate_density = (
                _gate_density(spread, pairs[count], rules, deviations[k], system) if visit.stray else 0.0
            )
            pairs[count].plot, count = nearest[k], count + 1
        visit.last = count
    return pairs[:count], doubled, crowded


@kernel
def _open_gate(
    track: Record,
    visit: Record,
    window: int,
    rules: Rules,
    radar: Radar,
    view: View,
    grid: Grid,
    position: Vector,
    spread: Matrix,
) -> float:
    """Predict the track, widened for the hardest manoeuvre; return the radius of a circle that holds the gate."""
    ahead = (visit.time - track.time) / SECOND
    position_at(track, ahead, position)
    spread_at(track, ahead, spread)
    unwatched = (visit.time - track.hit_time) / SECOND if visit.stray else ahead
    for i in range(rules.axes if track.hits > 1 else 0):
        spread[i, i] += (rules.max_acceleration * unwatched * unwatched / 2) ** 2
    slant = distance(position, view.site)
    widest = max(spread[0, 0], spread[1, 1]) + abs(spread[0, 1]) + (radar.error + radar.error_slope * slant) ** 2
    radius = math.sqrt(_gate_size(track) * widest)
    radius += (abs(track.mean[3]) + abs(track.mean[4])) * min(window, radar.period) / SECOND
    if grid.heightless:  # such plots lie at their slant range
        radius += slant - math.sqrt((position[0] - view.site[0]) ** 2 + (position[1] - view.site[1]) ** 2)
    return float(radius)


@kernel
def _gate_size(track: Record) -> float:
    return GATE if track.hits > 1 else FIRST_GATE


@kernel
def _search(
    track: Record,
    visit: Record,
    plots: Records,
    window: int,
    radius: float,
    grid: Grid,
    axes: int,
    position: Vector,
    spread: Matrix,
    pair: Record,
    system: Matrix,
    nearest: Indices,
    deviations: Vector,
) -> int:
    """List the nearest plots in the gate, in order; return how many the gate holds."""
    reach, found = radius / grid.side, 0
    if not reach < 1e6:
        return 0
    x, y = position[0] / grid.side + OFFSET, position[1] / grid.side + OFFSET
    west, south = math.floor(x - reach), math.floor(y - reach)
    columns, rows = math.floor(x + reach) - west + 1, math.floor(y + reach) - south + 1
    everywhere = columns * rows > len(grid.head)
    column, row = west - 1, south + rows - 1
    for cell in range(len(grid.head) if everywhere else columns * rows):
        column, row = (column + 1, south) if row == south + rows - 1 else (column, row + 1)
        index = grid.head[cell if everywhere else _bucket(grid, column, row)]
        while index >= 0 and found < MAX_SEARCH:
            plot = plots[index]
            here = everywhere or (grid.cells[index, 0] == column and grid.cells[index, 1] == row)
            near = (plot.position[0] - position[0]) ** 2 + (plot.position[1] - position[1]) ** 2 <= radius * radius
            if here and near and abs(plot.time - visit.time) <= window:
                _move(plot, track, visit.time, position, pair)
                for i in range(axes):
                    system[i, axes] = pair.position[i] - position[i]
                    for j in range(axes):
                        system[i, j] = spread[i, j] + pair.noise[i, j]
                squared = _squared_deviations(system, axes)
                if squared <= _gate_size(track):
                    _insert(index, squared, min(found, MAX_PAIRS), nearest, deviations)
                    found += 1
            index = grid.following[index]
    return found


@kernel
def _insert(index: int, squared: float, held: int, nearest: Indices, deviations: Vector) -> None:
    at = held
    while at > 0 and deviations[at - 1] > squared:
        if at < MAX_PAIRS:
            nearest[at], deviations[at] = nearest[at - 1], deviations[at - 1]
        at -= 1
    if at < MAX_PAIRS:
        nearest[at], deviations[at] = index, squared


@kernel
def _move(plot: Record, track: Record, time: int, position: Vector, pair: Record) -> None:
    """The plot as it would have been at `time`, and at the track's height if it has none of its own."""
    lag, scale = (time - plot.time) / SECOND, 1.0
    if plot.heightless == 1:
        rise, slant = position[2] - plot.site[2], distance(plot.position, plot.site)
        scale = math.sqrt(max(1 - (rise / max(slant, 1.0)) ** 2, 0.0))
    for i in range(3):
        pair.position[i] = plot.position[i] + (scale - 1) * (plot.position[i] - plot.site[i]) + lag * track.mean[3 + i]
        for j in range(3):
            pair.noise[i, j] = plot.noise[i, j] + lag * lag * track.covariance[3 + i, 3 + j]
    if plot.heightless:
        pair.position[2] = position[2]


@kernel
def _gate_density(spread: Matrix, pair: Record, rules: Rules, squared: float, system: Matrix) -> float:
    for i in range(rules.axes):
        for j in range(rules.axes):
            system[i, j] = spread[i, j] + pair.noise[i, j]
    density = math.exp(-squared / 2) / (whiten(system, rules.axes, rules.axes) * TURN ** (rules.axes / 2))
    return float(density / (2 * rules.max_speed) if pair.rate_variance > 0 else density)


@kernel
def _add_sight(plot: Record, pair: Record) -> None:
    slant = max(distance(pair.position, plot.site), 1e-9)
    for i in range(3):
        pair.direction[i] = (pair.position[i] - plot.site[i]) / slant
    pair.range_rate, pair.rate_variance = plot.range_rate, plot.rate_variance
