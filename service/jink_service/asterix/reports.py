"""What a radar's records mean, in metres, seconds and degrees."""

import math
from dataclasses import dataclass
from enum import Enum, auto

from jink_service.asterix.items import Items, extended_range, split_block

DAY = 86_400
NAUTICAL_MILE, FOOT = 1852.0, 0.3048
TICK = 1 / 128  # seconds
LOWEST = -1000.0  # metres; a height under this is a fault
CHARACTERS = "?ABCDEFGHIJKLMNOPQRSTUVWXYZ????? ???????????????0123456789??????"  # ICAO's six-bit alphabet

_NORTH, _SECTOR, _SOUTH = 1, 2, 3  # types of service message; the last only in CAT002


class Kind(Enum):
    PLOT = auto()
    MARK = auto()  # a north or sector message
    NO_DETECTION = auto()
    NO_POSITION = auto()
    OTHER_MESSAGE = auto()


@dataclass(slots=True)
class Report:
    kind: Kind
    sensor: str = ""  # empty if the block never says
    time_of_day: float | None = None
    truncated_time: float | None = None  # the time of day modulo 512 s
    arrival: float | None = None  # Unix time at which it was received or captured
    period: float | None = None
    time: float = math.nan  # on the rising clock, once that has been worked out
    range: float = math.nan
    azimuth: float = math.nan
    altitude: float = math.nan
    range_rate: float = math.nan
    address: str = ""
    mode_a: str = ""
    callsign: str = ""


def read_block(block: bytes, arrival: float | None = None) -> list[Report]:
    """A report for each record of a block of one of CATEGORIES. Raises Malformed."""
    reports, sensor = [], ""
    for items in split_block(block):
        report = _cat048(items) if block[0] == 48 else _cat001(items) if block[0] == 1 else _service(items, block[0])
        if source := items.get("010"):  # it may be given only in a block's first record
            sensor = f"{source[0]}-{source[1]}"
        report.sensor, report.arrival = sensor, arrival
        reports.append(report)
    return reports


def _cat048(items: Items) -> Report:
    descriptor = items.get("020", b"")
    report = _target(items, detected=not descriptor or descriptor[0] >> 5 != 0, range_unit=NAUTICAL_MILE / 256)
    report.time_of_day = _time_of_day(items.get("140"))
    if report.kind is not Kind.PLOT:
        return report
    if len(descriptor) > 1 and descriptor[1] & 0x40 and (far := extended_range(items.get("RE", b""))):
        report.range = far * NAUTICAL_MILE / 256
    if math.isnan(report.altitude) and "110" in items:
        report.altitude = _height(items["110"])
    if (doppler := items.get("120")) and doppler[0] & 0x81 == 0x80 and not doppler[1] & 0x80:  # not doubtful
        report.range_rate = float(_signed(doppler[1:3], 10))
    if any(address := items.get("220", b"")):
        report.address = address.hex().upper()
    if "240" in items:
        report.callsign = _callsign(int.from_bytes(items["240"]))
    return report


def _cat001(items: Items) -> Report:
    report = _target(items, detected=items["020"][0] & 0x30 != 0, range_unit=NAUTICAL_MILE / 128)
    if "141" in items:
        report.truncated_time = int.from_bytes(items["141"]) * TICK
    if "120" in items and report.kind is Kind.PLOT:
        report.range_rate = _signed(items["120"], 8) * NAUTICAL_MILE / 256
    return report


def _target(items: Items, detected: bool, range_unit: float) -> Report:
    """The items that CAT001 and CAT048 share. Any position in a report of no detection is only a prediction."""
    if not detected or "040" not in items:
        return Report(Kind.NO_POSITION if detected else Kind.NO_DETECTION)
    position = items["040"]
    report = Report(Kind.PLOT, range=int.from_bytes(position[:2]) * range_unit)
    report.azimuth = int.from_bytes(position[2:]) * 360 / 2**16
    if (code := items.get("070")) and not code[0] & 0xC0:  # validated, and not garbled
        report.mode_a = f"{int.from_bytes(code) & 0xFFF:04o}"
    if (level := items.get("090")) and not level[0] & 0xC0:
        report.altitude = _height(level)
    return report


def _service(items: Items, category: int) -> Report:
    report = Report(Kind.MARK, time_of_day=_time_of_day(items.get("030")))
    message = items.get("000", b"\0")[0]
    if message == _NORTH:
        report.azimuth = 0.0
    elif message == _SECTOR:
        report.azimuth = items["020"][0] * 360 / 256 if "020" in items else math.nan
    elif message == _SOUTH and category == 2:
        report.azimuth = 180.0
    else:
        return Report(Kind.OTHER_MESSAGE)
    report.period = int.from_bytes(items.get("041", b"")) * TICK or None
    return report


def _time_of_day(item: bytes | None) -> float | None:
    if item is None or (seconds := int.from_bytes(item) * TICK) >= DAY + 1:  # a leap second may end the day
        return None
    return seconds


def _height(item: bytes) -> float:
    """A flight level in quarters and a 3-D radar's height are both 14 bits of 25 ft."""
    metres = _signed(item, 14) * 25 * FOOT
    return metres if metres >= LOWEST else math.nan


def _signed(item: bytes, bits: int) -> int:
    value = int.from_bytes(item) % (1 << bits)
    return value - (1 << bits) if value >> bits - 1 else value


def _callsign(packed: int) -> str:
    text = "".join([CHARACTERS[packed >> shift & 63] for shift in range(42, -1, -6)])
    return text.rstrip("? ").strip() if "?" not in text.rstrip("? ") else ""
