"""Track updates as ASTERIX CAT062, edition 1.19."""

import math
import re
import struct
from collections.abc import Iterable, Iterator
from typing import Any, BinaryIO

from jink_algorithms.config import Config
from jink_algorithms.updates import Updates
from jink_service.asterix.items import HEADER
from jink_service.asterix.reports import CHARACTERS, DAY, FOOT, TICK

SOURCE = (0, 1)  # SAC and SIC, unless others are given
MAX_BLOCK = 1400  # bytes, so that a datagram is not fragmented
NUMBERS = 2**16

# Field reference numbers of I062/010, 070, 105, 100, 185, 060, 380, 040, 080, 136, 130, 220 and 500.
_SOURCE, _TIME, _WGS84, _POSITION, _VELOCITY, _MODE_A, _AIRCRAFT = 1, 4, 5, 6, 7, 9, 11
_NUMBER, _STATUS, _FLIGHT_LEVEL, _ALTITUDE, _CLIMB, _ACCURACY = 12, 13, 17, 18, 20, 27


class Cat062Encoder:
    """Remembers which track has which 16-bit number: its id modulo 65,536, or the next that is free."""

    def __init__(self, config: Config, source: tuple[int, int] = SOURCE) -> None:
        self._source = bytes(source)
        self._numbers: dict[int, int] = {}
        self._taken: set[int] = set()
        self.configure(config)

    def configure(self, config: Config) -> None:
        self._monosensor = len(config.sensors) == 1

    def adopt(self, tracks: Iterable[int]) -> None:
        """Take these tracks as begun already."""
        for track in tracks:
            self._number(track)

    def blocks(self, rows: Iterable[dict[str, Any]]) -> Iterator[bytes]:
        """Data blocks with a record for each of these update messages."""
        body = b""
        for row in rows:
            record = self._record(row)
            if HEADER + len(body) + len(record) > MAX_BLOCK:
                yield _block(body)
                body = b""
            body += record
        if body:
            yield _block(body)

    def _number(self, track: int) -> int:
        if track not in self._numbers:
            number = track % NUMBERS
            while number in self._taken and len(self._taken) < NUMBERS:
                number = (number + 1) % NUMBERS
            self._numbers[track] = number
            self._taken.add(number)
        return self._numbers[track]

    def _record(self, row: dict[str, Any]) -> bytes:
        first = row["track"] not in self._numbers
        items = _kinematics(row) | _height(row) | _identity(row)
        items[_SOURCE], items[_NUMBER] = self._source, self._number(row["track"]).to_bytes(2)
        items[_TIME] = (round(row["time"] / TICK) % round(DAY / TICK)).to_bytes(3)
        items[_STATUS] = _status(row["status"], first, self._monosensor, geometric=_ALTITUDE in items)
        if row["status"] == "deleted":
            self._taken.discard(self._numbers.pop(row["track"]))
        flags = [0] * ((max(items) + 6) // 7)
        for field in items:
            flags[(field - 1) // 7] |= 0x80 >> (field - 1) % 7
        return _extended(flags) + b"".join([items[field] for field in sorted(items)])


class Cat062Writer:
    """Writes a raw recording: one data block after another."""

    def __init__(self, file: BinaryIO, config: Config, source: tuple[int, int] = SOURCE) -> None:
        self._file, self._encoder = file, Cat062Encoder(config, source)

    def write(self, updates: Updates) -> None:
        if len(updates):
            self._file.write(b"".join(self._encoder.blocks(updates.rows())))


def _block(body: bytes) -> bytes:
    return struct.pack(">BH", 62, HEADER + len(body)) + body


def _extended(octets: list[int]) -> bytes:
    """The last bit of each octet says whether another follows."""
    return bytes([octet | 1 for octet in octets[:-1]] + octets[-1:])


def _scaled(size: int, unit: float, *values: float) -> bytes:
    """Signed numbers of `size` octets each; nothing if one of them does not fit."""
    if not all(abs(value / unit) < 2 ** (8 * size - 1) - 1 for value in values):
        return b""
    return b"".join([round(value / unit).to_bytes(size, signed=True) for value in values])


def _present(items: dict[int, bytes]) -> dict[int, bytes]:
    return {field: item for field, item in items.items() if item}


def _kinematics(row: dict[str, Any]) -> dict[int, bytes]:
    deviations = [math.sqrt(abs(row[name])) for name in ("var_x", "var_y", "cov_xy")]
    accuracy = _scaled(2, 0.5, *deviations[:2], math.copysign(deviations[2], row["cov_xy"]))
    return _present(
        {
            _WGS84: _scaled(4, 180 / 2**25, row.get("latitude", math.nan), row.get("longitude", math.nan)),
            _POSITION: _scaled(3, 0.5, row["x"], row["y"]),
            _VELOCITY: _scaled(2, 0.25, row["vx"], row["vy"]),
            _ACCURACY: accuracy and b"\xc0" + accuracy,  # APC and COV
        }
    )


def _height(row: dict[str, Any]) -> dict[int, bytes]:
    """The altitude is estimated in a 3-D scene with a known origin. Otherwise it is the last that a plot reported."""
    feet = row.get("altitude", math.nan) / FOOT
    estimated = "z" in row and "latitude" in row
    items = {_ALTITUDE: _scaled(2, 6.25, feet)} if estimated else {_FLIGHT_LEVEL: _scaled(2, 25, feet)}
    return _present(items | {_CLIMB: _scaled(2, 6.25, row.get("vz", math.nan) / FOOT * 60)})


def _identity(row: dict[str, Any]) -> dict[int, bytes]:
    """Plots may carry any text. What CAT062 cannot hold is left out."""
    mode_a, address, callsign = (row.get(name, "").upper() for name in ("mode_a", "address", "callsign"))
    items, flags, aircraft = {}, 0, b""
    if re.fullmatch("[0-7]{1,4}", mode_a):
        items[_MODE_A] = int(mode_a, 8).to_bytes(2)
    if re.fullmatch("[0-9A-F]{1,6}", address):
        flags, aircraft = 0x80, int(address, 16).to_bytes(3)
    if re.fullmatch("[A-Z0-9 ]{1,8}", callsign):
        packed = sum(CHARACTERS.index(letter) << 42 - 6 * place for place, letter in enumerate(callsign.ljust(8)))
        flags, aircraft = flags | 0x40, aircraft + packed.to_bytes(6)
    return items | ({_AIRCRAFT: bytes([flags]) + aircraft} if flags else {})


def _status(status: str, first: bool, monosensor: bool, geometric: bool) -> bytes:
    octets = [
        monosensor << 7 | geometric << 5 | (status == "tentative") << 1,  # MON, MRH, CNF
        (status == "deleted") << 6 | first << 5,  # TSE, TSB
        0,
        (status == "coasting") << 7,  # CST
    ]
    while len(octets) > 1 and not octets[-1]:
        octets.pop()
    return _extended(octets)
