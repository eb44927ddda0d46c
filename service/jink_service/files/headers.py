"""Which column of a file is which field of a plot, and in what unit."""

import math
import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jink_algorithms.batch import QUANTITIES
from jink_algorithms.config import unknown
from jink_algorithms.records import Vector
from jink_service.problems import BadInput, show

BEAM = ("beam_azimuth", "beam_elevation")
SITE = ("sensor_x", "sensor_y", "sensor_z")
NUMBERS = QUANTITIES | {name: QUANTITIES[name.partition("_")[2]] for name in (*BEAM, *SITE)}
PAIRS = (("range", "azimuth"), ("x", "y"))


def _units(sizes: dict[str, float]) -> dict[str, float]:
    return {name: size for names, size in sizes.items() for name in names.split()}


_TIME = _units(
    {
        "s sec secs second seconds utc z gmt iso iso8601 unix epoch unixs epochs utcs hhmmss": 1,
        "ms msec millis milliseconds unixms epochms": 1e-3,
        "us μs usec microseconds": 1e-6,
        "ns nanoseconds": 1e-9,
        "min minutes": 60,
        "h hours": 3600,
        "days": 86_400,
    }
)
_LENGTH = _units(
    {
        "m meter meters metre metres": 1,
        "km kilometers kilometres": 1000,
        "nm nmi nauticalmiles": 1852,
        "ft feet": 0.3048,
        "fl": 30.48,
        "kft": 304.8,
        "yd yds yards": 0.9144,
    }
)
_ANGLE = _units(
    {
        "deg degs degree degrees degt degtrue degreestrue true": 1,
        "rad rads radian radians": 180 / math.pi,
        "mrad": 0.18 / math.pi,
    }
)
_SPEED = _units({"ms mps ms1": 1, "kt kts kn knots": 1852 / 3600, "kmh kph": 1 / 3.6, "fts fps": 0.3048})
_DECIBELS = -1.0  # not a factor

# Each field's units, and its other names.
_FIELDS: dict[str, tuple[dict[str, float], str]] = {
    "time": (_TIME, "t timestamp datetime utc epoch unixtime epochtime utctime timeofday tod seconds"),
    "date": ({"utc": 1}, ""),
    "sensor": ({}, "sensorid sensorname radar radarid radarname"),
    "range": (_LENGTH, "r rng rho slantrange distance dist"),
    "azimuth": (_ANGLE, "az azi azim bearing brg truebearing theta"),
    "elevation": (_ANGLE, "el elev elevationangle"),
    "x": (_LENGTH, "east easting posx xpos"),
    "y": (_LENGTH, "north northing posy ypos"),
    "z": (_LENGTH, "up posz zpos"),
    "altitude": (_LENGTH, "alt height flightlevel fl"),
    "range_rate": (_SPEED, "rdot radialvelocity radialspeed"),
    "amplitude": ({"db": _DECIBELS, "linear": 1}, "amp"),
    "rank": ({}, ""),
    "beam_azimuth": (_ANGLE, "beamaz beambearing"),
    "beam_elevation": (_ANGLE, "beamel"),
    "sensor_x": (_LENGTH, ""),
    "sensor_y": (_LENGTH, ""),
    "sensor_z": (_LENGTH, ""),
    "address": ({"hex": 1}, "icao icao24 icaoaddress modes modesaddress"),
    "mode_a": ({"octal": 1}, "squawk mode3a"),
    "callsign": ({}, ""),
    "label": ({}, ""),
}
_OWN_NAMES = {field.replace("_", ""): field for field in _FIELDS}
_NAMES = _OWN_NAMES | {alias: field for field, (_, aliases) in _FIELDS.items() for alias in aliases.split()}
_BRACKETS = re.compile(r"([^(\[]*)[(\[](.*)[)\]]\s*", re.DOTALL)


class Column(NamedTuple):
    field: str
    unit: str = ""

    @property
    def has_known_unit(self) -> bool:
        return not self.unit or self.unit in _FIELDS[self.field][0]

    def convert(self, values: Vector) -> Vector:
        """To seconds, metres and degrees, without the last bit of error that multiplying leaves."""
        size = _FIELDS[self.field][0].get(self.unit, 1)
        if size == 1:
            return values
        with np.errstate(over="ignore"):
            if size == _DECIBELS:
                return 10 ** (values / 20)
            return values / round(1 / size) if self.field == "time" and size < 1 else np.round(values * size, 9)


def _letters(text: str) -> str:
    text = text.replace("°", "deg").replace("º", "deg")
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", text).casefold()))


def recognise(header: str) -> Column | None:
    """`Range (NM)`, `range_nm` and `rangeNM` are all one column. A unit in brackets need not be a known one."""
    if len(header) > 80:
        return None
    name, unit = map(_letters, match.groups()) if (match := _BRACKETS.fullmatch(header)) else (_letters(header), "")
    if name in _NAMES:
        return Column(_NAMES[name], unit or ("fl" if name in ("fl", "flightlevel") else ""))
    words = [_letters(word) for word in re.split(r"[\W_]+|(?<=[a-z])(?=[A-Z])", header.replace("°", " deg"))]
    for cut in range(len(words) - 1, 0, -1):
        field, unit = _NAMES.get("".join(words[:cut])), "".join(words[cut:]).removeprefix("in")
        if field and unit in _FIELDS[field][0]:
            return Column(field, unit)
    return None


class Headers:
    """Reads headers, given the user's `--column FIELD=HEADER` options."""

    def __init__(self, options: Sequence[str] = ()) -> None:
        self._given = [self._option(option) for option in options]

    @staticmethod
    def _option(option: str) -> tuple[Column, str, str]:
        name, equals, header = option.partition("=")
        if not equals:
            raise BadInput(f"--column is {show(option)}; expected FIELD=HEADER, such as range_km=Distance")
        column = recognise(name)
        if column is None or not column.has_known_unit:
            hint = f"; the field comes first, as in --column {header}={name}" if recognise(header) else ""
            raise BadInput(f"--column {option}: {unknown('field', name, _FIELDS)}{hint}")
        return column, header, option

    def candidates(self, names: Sequence[str]) -> dict[str, dict[int, Column]]:
        """For each field, the columns with the best claim to it: the user's choice, its own name, or another."""
        chosen: dict[str, dict[int, Column]] = {}
        for column, header, _ in self._given:
            exact = [index for index, name in enumerate(names) if header and name.strip() == header.strip()]
            alike = [index for index, name in enumerate(names) if _letters(name) == _letters(header) != ""]
            unit = column.unit or _unit_in(header, column.field)
            chosen[column.field] = dict.fromkeys(exact or alike, Column(column.field, unit))
        taken = {index for claims in chosen.values() for index in claims}
        ranked: dict[str, dict[tuple[bool, ...], dict[int, Column]]] = {}
        for index, name in enumerate(names):
            if index not in taken and (found := recognise(name)) and found.field not in chosen:
                own, letters = found.field.replace("_", ""), _letters(name)
                rank = (letters == own, found.has_known_unit, letters == own + found.unit)
                ranked.setdefault(found.field, {}).setdefault(rank, {})[index] = found
        chosen |= {field: ranks[max(ranks)] for field, ranks in ranked.items()}
        if "time" not in chosen and "date" in chosen:  # a date with the time of day in it
            chosen["time"] = dict.fromkeys(chosen.pop("date"), Column("time"))
        return {field: claims for field, claims in chosen.items() if claims}

    def absent(self, names: Sequence[str]) -> str | None:
        """What is wrong, if a `--column` names none of these headers."""
        found = self.candidates(names)
        lost = (option for column, header, option in self._given if header and column.field not in found)
        return next((f"--column {option} names no column; there are {listed(names)}" for option in lost), None)

    def resolve(self, names: Sequence[str], place: str) -> dict[int, Column]:
        columns: dict[int, Column] = {}
        for field, claims in self.candidates(names).items():
            (index, column), *others = claims.items()
            if others:
                both = " and ".join(f"{show(names[each].strip())} (column {each + 1})" for each in claims)
                raise BadInput(f"{place}: {both} could each be {field}; choose with --column {field}=HEADER")
            if not column.has_known_unit:
                units = {size: name for name, size in reversed(_FIELDS[field][0].items())}
                expected = f"one of {', '.join(reversed(units.values()))}" if units else "none"
                raise BadInput(
                    f"{place}: {show(names[index].strip())} has an unknown unit; expected {expected}. "
                    f"Rename it, or use --column {field}_UNIT=HEADER, or ignore it with --column {field}="
                )
            columns[index] = column
        return columns


def _unit_in(header: str, field: str) -> str:
    """The unit at the end of a header whose name means nothing to us."""
    match = _BRACKETS.fullmatch(header)
    unit = _letters(match[2] if match else "".join(re.split(r"[_\s]", header.strip())[1:][-1:]))
    return unit if unit in _FIELDS[field][0] or (match and field in NUMBERS) else ""


def with_units(columns: dict[int, Column], row: Sequence[str]) -> dict[int, Column] | None:
    """The columns in the units that this row gives, if it is a row of units."""
    units = {index: _letters(row[index]) for index in columns if index < len(row) and columns[index].field in NUMBERS}
    revised = {index: Column(columns[index].field, unit) for index, unit in units.items() if unit}
    return columns | revised if revised and all(column.has_known_unit for column in revised.values()) else None


def listed(names: Sequence[str]) -> str:
    return ", ".join(show(name.strip()) for name in names[:12]) + (", ..." if len(names) > 12 else "")
