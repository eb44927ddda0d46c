"""From blocks to timed plots and heartbeats, with a count of all that is left out."""

import contextlib
from collections import Counter
from collections.abc import Iterator

from jink_service.asterix.clock import Clock
from jink_service.asterix.items import CATEGORIES, HEADER, Malformed
from jink_service.asterix.reports import Kind, Report, read_block

NUMBERS = ("time", "range", "azimuth", "altitude", "range_rate")
TEXTS = ("address", "mode_a", "callsign")

# Each reason for leaving something out: what is counted, and the rest of a sentence about it.
Reason = tuple[str, str]
DAMAGED: Reason = ("block", "that could not be read (truncated or damaged)")
NO_DETECTION: Reason = ("report", "of no detection")
NO_POSITION: Reason = ("report", "with no measured range and azimuth")
NO_SOURCE: Reason = ("report", "with no SAC and SIC")
NO_TIME: Reason = ("report", "whose time could not be worked out")
OTHER_MESSAGE: Reason = ("service message", "other than north and sector messages")

_NOT_PLOTS = {Kind.NO_DETECTION: NO_DETECTION, Kind.NO_POSITION: NO_POSITION, Kind.OTHER_MESSAGE: OTHER_MESSAGE}


def unread(category: int) -> Reason:
    return "block", f"of category {category:03}; only 001, 002, 034 and 048 are read"


def sentence(reason: Reason, count: int) -> str:
    return f"skipped {count:,} ASTERIX {reason[0]}{'' if count == 1 else 's'} {reason[1]}"


def block_length(data: bytes, at: int) -> int:
    """What the header at `at` says, or 0 if it is cut short."""
    return data[at + 1] << 8 | data[at + 2] if at + HEADER <= len(data) else 0


def try_block(data: bytes, at: int, arrival: float | None = None) -> list[Report]:
    """The reports of the block at `at`; none unless it is whole, sound and of one of CATEGORIES."""
    length = block_length(data, at)
    if length > HEADER and data[at] in CATEGORIES and at + length <= len(data):
        with contextlib.suppress(Malformed):
            return read_block(data[at : at + length], arrival)
    return []


def read_datagram(data: bytes, arrival: float | None, skipped: Counter[Reason]) -> Iterator[Report]:
    at = 0
    while at < len(data):
        length = block_length(data, at)
        if length < HEADER or at + length > len(data):
            if at == 0 or any(data[at:]):  # zeros after the last block are padding
                skipped[DAMAGED] += 1
            return
        if not (reports := try_block(data, at, arrival)):
            skipped[DAMAGED if data[at] in CATEGORIES else unread(data[at])] += 1
        yield from reports
        at += length


def settle(report: Report, clock: Clock, skipped: Counter[Reason]) -> bool:
    """Give a report its time, and say whether it is of use, as a plot or as a heartbeat."""
    reason = _NOT_PLOTS.get(report.kind) or (None if report.sensor else NO_SOURCE)
    usable = report.sensor and report.kind not in (Kind.NO_POSITION, Kind.OTHER_MESSAGE)
    time = clock.time(report) if usable else None
    if reason or (time is None and report.kind is Kind.PLOT):
        skipped[reason or NO_TIME] += 1
    if time is None:
        return False
    report.time = time
    if report.kind is not Kind.PLOT:
        report.azimuth = float("nan")
    return True
