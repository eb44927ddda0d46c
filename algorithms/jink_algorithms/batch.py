"""One report from a sensor, and the checks that it must pass before anything is changed."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jink_algorithms.config import Config, Sensor, check_name, unknown
from jink_algorithms.records import IDENTITY, Flags, Matrix, Records

MAX_TIME = 4e12
MAX_JUMP = 600.0
MAX_COORDINATE = 1e8


class Quantity(NamedTuple):
    low: float
    high: float
    meaning: str


QUANTITIES = {
    "time": Quantity(-MAX_TIME, MAX_TIME, "seconds, such as 12.5, or an ISO 8601 time"),
    "range": Quantity(0, MAX_COORDINATE, "metres from the sensor, from 0 to 1e8, such as 51200"),
    "azimuth": Quantity(-360, 720, "degrees clockwise from north, such as 87.5"),
    "elevation": Quantity(-90, 90, "degrees above the horizon, from -90 to 90"),
    "x": Quantity(-MAX_COORDINATE, MAX_COORDINATE, "metres east of the origin, within 1e8"),
    "y": Quantity(-MAX_COORDINATE, MAX_COORDINATE, "metres north of the origin, within 1e8"),
    "z": Quantity(-MAX_COORDINATE, MAX_COORDINATE, "metres above the origin, within 1e8"),
    "altitude": Quantity(-12_000, 1e7, "metres above sea level, such as 3500"),
    "range_rate": Quantity(-1e5, 1e5, "metres a second away from the sensor, such as -120"),
    "amplitude": Quantity(0, 1e12, "the envelope in units of the noise's root mean square, such as 4.2"),
    "rank": Quantity(0, 1024, "the number of reference cells that the plot exceeds, such as 15"),
}
TIME, RANGE, AZIMUTH, ELEVATION, X, Y, Z, ALTITUDE, RANGE_RATE, AMPLITUDE, RANK = range(len(QUANTITIES))
TEXTS: tuple[str, ...] = IDENTITY.names or ()

_ROW = {name: row for row, name in enumerate(QUANTITIES)}
_LOW, _HIGH = np.array([quantity[:2] for quantity in QUANTITIES.values()]).T[:, :, None]


class BatchError(ValueError):
    """A batch that cannot be used. `plot` is the index of the plot at fault, if one is."""

    def __init__(self, field: str, fault: str, plot: int | None = None) -> None:
        self.field, self.fault, self.plot = field, fault, plot
        self.place = field if plot is None else f"plots[{plot}]{'.' if field else ''}{field}"
        super().__init__(f"{self.place} {fault}")


@dataclass(frozen=True, slots=True)
class Batch:
    """A checked batch. `values` has a row for each of QUANTITIES and a column for each plot, NaN where absent."""

    sensor: str
    time: float | None  # None in a flush with nothing else to say
    values: Matrix
    identity: Records | None = None
    beam: tuple[float, float] | None = None  # azimuth and elevation, degrees; the elevation may be NaN
    position: tuple[float, float, float] | None = None
    flush: bool = False

    def __len__(self) -> int:
        return int(self.values.shape[1])


def make_batch(
    config: Config,
    sensor: str,
    time: float | None,
    plots: Mapping[str, ArrayLike],
    beam: Mapping[str, float] | None = None,
    position: Sequence[float] | None = None,
    flush: bool = False,
) -> Batch:
    """Check a sensor's report against its scene. NaN in a column stands for a value that a plot does not have."""
    try:
        figures = config.sensor(check_name(sensor))
    except ValueError as error:
        raise BatchError("sensor", f"is not accepted: {error}") from None
    values, identity = _gather(plots)
    _check_plots(values, figures)
    untimed = np.isnan(values[TIME])
    if time is None:
        if flush and not untimed.size:
            return Batch(sensor, None, values, flush=True)
        if untimed.any() or not untimed.size:
            raise BatchError("time", f"is missing; expected {QUANTITIES['time'].meaning}")
        time = float(values[TIME].max())
    _check_value("time", "time", time)
    values[TIME, untimed] = time
    if not figures.rotating:
        _refuse(np.abs(values[TIME] - time) > MAX_JUMP, "time", f"is over {MAX_JUMP:.0f} s from its scan's, {time}")
    if figures.steered and beam is None and untimed.size:
        raise BatchError("beam", 'is missing; expected where the steered sensor looked, such as {"azimuth": 87.0}')
    return Batch(sensor, time, values, identity, _beam(beam, figures), _position(position), flush)


def _gather(plots: Mapping[str, ArrayLike]) -> tuple[Matrix, Records | None]:
    values, identity = np.empty((len(QUANTITIES), 0)), None
    for index, (name, column) in enumerate(plots.items()):
        if name not in _ROW and name not in TEXTS:
            raise BatchError("plots", f"has the {unknown('field', name, [*QUANTITIES, *TEXTS])}")
        try:
            array = np.asarray(column, dtype=float if name in _ROW else object)
        except (TypeError, ValueError):
            raise BatchError(f"plots.{name}", f"is not all numbers; expected {QUANTITIES[name].meaning}") from None
        if array.ndim != 1:
            raise BatchError(
                f"plots.{name}", f"has {array.ndim} dimensions; expected a list with a value for each plot"
            )
        if index == 0:
            values = np.full((len(QUANTITIES), len(array)), np.nan)
        if len(array) != values.shape[1]:
            expected = f"expected {values.shape[1]}, as in plots.{next(iter(plots))}"
            raise BatchError(f"plots.{name}", f"has {len(array)} values; {expected}")
        if name in _ROW:
            values[_ROW[name]] = array
        else:
            identity = np.zeros(len(array), IDENTITY) if identity is None else identity
            identity[name] = [_encode(name, text, plot) for plot, text in enumerate(array)]
    return values, identity


def _encode(name: str, text: object, plot: int) -> bytes:
    encoded = b"" if text is None else str(text).encode(errors="replace")
    if len(encoded) > (limit := IDENTITY[name].itemsize):
        raise BatchError(name, f"is {len(encoded)} bytes long; expected at most {limit}", plot)
    return encoded


def _check_plots(values: Matrix, sensor: Sensor) -> None:
    wild = (values < _LOW) | (values > _HIGH)
    if wild.any():
        plot, row = (int(index) for index in np.argwhere(wild.T)[0])
        name = list(QUANTITIES)[row]
        raise BatchError(name, f"is {values[row, plot]:g}; expected {QUANTITIES[name].meaning}", plot)
    given = ~np.isnan(values)
    polar, cartesian = given[RANGE] & given[AZIMUTH], given[X] & given[Y]
    if not (polar | cartesian).all():
        for has, lacks in (("range", "azimuth"), ("azimuth", "range"), ("x", "y"), ("y", "x")):
            lacking = ~polar & ~cartesian & given[_ROW[has]]
            _refuse(lacking, lacks, f"is missing or NaN; expected {QUANTITIES[lacks].meaning}")
        _refuse(~polar & ~cartesian, "", "has no position; expected range and azimuth, or x and y")
    if sensor.rank_cells:
        _refuse(values[RANK] > sensor.rank_cells, "rank", f"is above the sensor's rank_cells, {sensor.rank_cells}")


def _refuse(faulty: Flags, field: str, fault: str) -> None:
    if faulty.any():
        raise BatchError(field, fault, int(faulty.argmax()))


def _check_value(field: str, name: str, value: float) -> float:
    low, high, meaning = QUANTITIES[name]
    if not low <= value <= high:
        raise BatchError(field, f"is {value:g}; expected {meaning}")
    return float(value)


def _beam(beam: Mapping[str, float] | None, sensor: Sensor) -> tuple[float, float] | None:
    if not sensor.steered:
        if beam is not None:
            raise BatchError("beam", "is given, but the sensor is not configured with steered = true")
        return None
    if beam is None:
        return None
    if "azimuth" not in beam:
        raise BatchError("beam.azimuth", f"is missing; expected {QUANTITIES['azimuth'].meaning}")
    elevation = _check_value("beam.elevation", "elevation", beam["elevation"]) if "elevation" in beam else math.nan
    return _check_value("beam.azimuth", "azimuth", beam["azimuth"]), elevation


def _position(position: Sequence[float] | None) -> tuple[float, float, float] | None:
    if position is None:
        return None
    if len(position) not in (2, 3):
        raise BatchError("position", f"has {len(position)} values; expected [x, y] or [x, y, z] in metres")
    x, y, z = (_check_value("position", name, value) for name, value in zip("xyz", (*position, 0.0), strict=False))
    return x, y, z
