"""Read where the targets really were: a table with time, id, x and y, and perhaps z, velocities and `manoeuvring`."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jink_algorithms.records import Flags, Matrix, Vector
from jink_algorithms.simulation.legs import Path as Knots
from jink_algorithms.simulation.traffic import Flight
from jink_algorithms.simulation.truth import Truth
from jink_service.files import decoding
from jink_service.files.cells import Cells
from jink_service.files.chunks import Chunk, join, take
from jink_service.files.faults import Faults
from jink_service.files.headers import Column, Headers, listed
from jink_service.files.plots import Reading
from jink_service.files.tables import read_table
from jink_service.problems import BadInput, show

GAP = 3.5  # scans, or the target's own usual steps if they are longer, across which the truth is not interpolated

_OTHERS = {
    "id": ("id", "target", "target_id", "name", "track", "label", "callsign"),
    "manoeuvring": ("manoeuvring", "maneuvering"),
    "vx": ("vx",),
    "vy": ("vy",),
    "vz": ("vz",),
}
_FLAGS = {"1": True, "true": True, "yes": True, "0": False, "false": False, "no": False, "": False}


class TruthFile(NamedTuple):
    truth: Truth
    axes: int
    notes: list[str]


class _Headers(Headers):
    def candidates(self, names: Sequence[str]) -> dict[str, dict[int, Column]]:
        found = {
            field: claims for field, claims in super().candidates(names).items() if field in ("time", "date", *"xyz")
        }
        plain = [name.strip().casefold() for name in names]
        for field, spellings in _OTHERS.items():
            if spelling := next((each for each in spellings if each in plain), None):
                found[field] = {plain.index(spelling): Column(field)}
        return found

    def absent(self, names: Sequence[str]) -> str | None:
        lacks = " or ".join(field for field in ("time", "x", "y") if field not in self.candidates(names))
        return f"there is no column for {lacks} among {listed(names)}; expected time, id, x and y" if lacks else None


def read_truth(path: Path, reading: Reading, period: float, threshold: float) -> TruthFile:
    """Without a column `manoeuvring`, a manoeuvre is an acceleration above `threshold`."""
    faults = Faults(decoding.name_of(path), reading.skip_bad)
    with decoding.opened(path) as (head, stream):
        if not head.strip():
            raise BadInput(f"{faults.name} is empty; expected a header such as time,id,x,y and the targets' positions")
        lines = iter(decoding.Text(head, stream, faults.name, reading.encoding))
        chunks = read_table(lines, _Headers(), Cells(faults, reading.decimal), faults)
        checked = [_checked(faults.screen(chunk), faults) for chunk in chunks]
    faults.settle()
    table = join(checked)
    flights = list(_flights(table, faults, period, threshold)) if table else []
    faults.settle()
    if not flights:
        raise BadInput(f"{faults.name} has no target with two rows; expected each target's position at several times")
    notes = faults.notes()
    if not {"vx", "vy"} <= table.keys():
        notes.append("The truth has no vx and vy, so its velocities are differences of its positions.")
    if "manoeuvring" not in table:
        notes.append(
            f"The truth has no column manoeuvring, so a manoeuvre is an acceleration over {threshold:.2g} m/s²."
        )
    return TruthFile(Truth(flights), 3 if "z" in table else 2, notes)


def _checked(chunk: Chunk, faults: Faults) -> Chunk:
    """With velocities and flags as numbers, and without the rows that lack something."""
    good = np.ones(len(chunk["line"]), bool)
    for field in (field for field in ("x", "z", "vx", "vy", "vz", "manoeuvring") if field in chunk):
        cells, flag = chunk[field], field == "manoeuvring"
        if cells.dtype == object:
            chunk[field] = np.array(
                [_FLAGS.get(cell.lower(), math.nan) if flag else _speed(cell) for cell in cells], float
            )
        for row in np.flatnonzero(np.isnan(chunk[field]) & good).tolist():
            came = show(cells[row]) if cells.dtype == object else "missing"
            expected = "1 or 0" if flag else "metres a second" if field[0] == "v" else "metres"
            faults.add(int(chunk["line"][row]), f"{field} is {came}; expected {expected}")
            good[row] = False
    return take(chunk, good)


def _speed(cell: str) -> float:
    try:
        value = float(cell.replace(",", ".").replace("−", "-"))
    except ValueError:
        return math.nan
    return value if abs(value) < 1e8 else math.nan


def _flights(table: Chunk, faults: Faults, period: float, threshold: float) -> Iterator[Flight]:
    names, target = np.unique(table.get("id", np.full(len(table["time"]), "target")), return_inverse=True)
    order = np.lexsort((table["time"], target))
    for name, rows in zip(names, np.split(order, np.flatnonzero(np.diff(target[order])) + 1), strict=False):
        again = np.diff(table["time"][rows], prepend=-np.inf) == 0
        moved = np.diff(table["x"][rows] + 1j * table["y"][rows], prepend=0) != 0
        for line in table["line"][rows[again & moved]].tolist():
            faults.add(
                line, f"{show(str(name))} is in two places at this time; expected a column id that tells targets apart"
            )
        rows = rows[~again]
        if len(steps := np.diff(table["time"][rows])):
            for piece in np.split(rows, np.flatnonzero(steps > GAP * max(period, float(np.median(steps)))) + 1):
                if len(piece) > 1:
                    knots = _knots(take(table, piece), period, threshold)
                    yield Flight(name=str(name), path=knots, start=knots.time[0], end=knots.time[-1], strength_db=0.0)


def _knots(rows: Chunk, period: float, threshold: float) -> Knots:
    time = rows["time"]
    position = np.column_stack([rows.get(axis, np.zeros(len(time))) for axis in "xyz"])
    slopes = np.gradient(position, time, axis=0)
    velocity = np.column_stack([rows.get(f"v{axis}", slopes[:, index]) for index, axis in enumerate("xyz")])
    # A row's flag holds until the next row; a knot's has held since the one before.
    flags = (
        np.roll(rows["manoeuvring"] > 0, 1)
        if "manoeuvring" in rows
        else _accelerating(time, velocity, period, threshold)
    )
    return Knots(time, position, velocity, flags)


def _accelerating(time: Vector, velocity: Matrix, period: float, threshold: float) -> Flags:
    """Whether the mean acceleration is that large, over two scans about the middle of the step to each row."""
    middle = time - np.diff(time, prepend=time[0]) / 2
    change = [np.interp(middle + period, time, axis) - np.interp(middle - period, time, axis) for axis in velocity.T]
    return np.asarray(np.linalg.norm(change, axis=0) > 2 * period * threshold)
