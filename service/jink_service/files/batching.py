"""Cut rows that are in time order into scans, dwells and pieces of rotations."""

import math
from collections.abc import Iterator

import numpy as np

from jink_algorithms.batch import QUANTITIES, TEXTS, Batch, BatchError, make_batch
from jink_algorithms.config import Config
from jink_algorithms.records import Flags, Indices
from jink_service.files.chunks import Chunk, take
from jink_service.files.faults import Faults
from jink_service.files.headers import BEAM, SITE

MAX_PIECE = 20_000  # plots of a rotating sensor in one batch, which a service must be able to take


def has_position(chunk: Chunk) -> Flags:
    placed = np.zeros(len(chunk["time"]), bool)
    for name in {"range", "x"}.intersection(chunk):
        placed |= ~np.isnan(chunk[name])
    return placed


def cut(chunk: Chunk, names: list[str], config: Config, rotations: float, faults: Faults) -> Iterator[Batch]:
    """`chunk["sensor"]` indexes `names`. A rotating sensor's batch spans at most so many `rotations`."""
    sensors = [config.sensors.get(name) for name in names]
    spans = np.array([rotations * sensor.period if sensor and sensor.rotating else -1.0 for sensor in sensors])
    if (spans[chunk["sensor"]] < 0).any():
        chunk = _gather_scans(chunk, spans[chunk["sensor"]] < 0)
    times, placed, rotating = chunk["time"], has_position(chunk), spans[chunk["sensor"]] >= 0
    breaks = _changes(chunk, ("sensor", *BEAM, *SITE))
    breaks |= np.where(rotating[1:], ~placed[1:] | ~placed[:-1], times[1:] != times[:-1])
    start = 0
    for stop in [*(np.flatnonzero(breaks) + 1).tolist(), len(times)]:
        sensor = chunk["sensor"][start]
        while start < stop:
            end = stop
            if rotating[start]:
                end = start + min(int(times[start:stop].searchsorted(times[start] + spans[sensor], "right")), MAX_PIECE)
            rows = start + np.flatnonzero(placed[start:end])
            if (batch := _batch(chunk, start, rows, float(times[end - 1]), names[sensor], config, faults)) is not None:
                yield batch
            start = end


def _changes(chunk: Chunk, names: tuple[str, ...]) -> Flags:
    """Whether each row but the first differs from the one before."""
    changed = np.zeros(len(chunk["time"]) - 1, bool)
    for name in set(names).intersection(chunk):
        column = np.nan_to_num(chunk[name], nan=np.inf)
        changed |= column[1:] != column[:-1]
    return changed


def _gather_scans(chunk: Chunk, scanning: Flags) -> Chunk:
    """Bring together the rows of each scan or dwell, which may be mixed with others' of the same time."""
    rows = np.flatnonzero(scanning)
    keys = [chunk["time"][rows], chunk["sensor"][rows]]
    scan = np.unique(np.column_stack(keys), axis=0, return_inverse=True)[1].ravel()
    for name in (name for name in (*BEAM, *SITE) if name in chunk):  # one row may give it for its whole scan
        values, shared = chunk[name][rows], np.full(len(rows), np.nan)
        np.fmax.at(shared, scan, values)
        chunk[name][rows] = np.where(np.isnan(values) | (name in SITE), shared[scan], values)
        keys.append(np.nan_to_num(chunk[name][rows]))
    _, first, group = np.unique(np.column_stack(keys), axis=0, return_index=True, return_inverse=True)
    leader = np.arange(len(scanning))
    leader[rows] = rows[first[group.ravel()]]
    return take(chunk, leader.argsort(kind="stable"))


def _batch(
    chunk: Chunk, first: int, rows: Indices, time: float, sensor: str, config: Config, faults: Faults
) -> Batch | None:
    given = {name: float(chunk[name][first]) for name in (*BEAM, *SITE) if name in chunk}
    given = {name: value for name, value in given.items() if not math.isnan(value)}
    beam = {name.removeprefix("beam_"): given[name] for name in BEAM if name in given}
    position = [given.get(name, 0.0) for name in SITE] if given.keys() & SITE else None
    while True:
        plots = {name: column[rows] for name, column in chunk.items() if name in QUANTITIES or name in TEXTS}
        try:
            if position and not given.keys() >= set(SITE[:2]):
                raise BatchError("sensor_x or sensor_y", "is missing; expected both, for a moving radar")
            return make_batch(config, sensor, time, plots, beam or None, position)
        except BatchError as error:
            row, count = (first, max(len(rows), 1)) if error.plot is None else (rows[error.plot], 1)
            faults.add(int(chunk["line"][row]), f"{error.field or 'the row'} {error.fault}", count)
            faults.settle()
            if error.plot is None:
                return None
            rows = np.delete(rows, error.plot)
