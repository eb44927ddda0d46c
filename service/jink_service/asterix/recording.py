"""Read a recording, of raw blocks or of captured packets, as the columns of a plots file."""

import datetime
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from jink_service.asterix import capture, decoder
from jink_service.asterix.clock import Clock
from jink_service.asterix.decoder import DAMAGED, NUMBERS, TEXTS, Reason, block_length, try_block
from jink_service.asterix.items import CATEGORIES, HEADER
from jink_service.asterix.reports import Kind, Report

CHUNK = 4096  # records
MAX_BLOCK = 2**16
MAX_NOTES = 12

_SUFFIXES = (".ast", ".asterix", ".astx")
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_BYTE_ORDER_MARKS = (b"\xef\xbb\xbf", b"\xff\xfe", b"\xfe\xff", b"\0\0\xfe\xff")
_BLOCK_START = re.compile(rb"[\x01\x02\x22\x30](?=[\x00-\x07].[\x80-\xff])", re.DOTALL)  # short, with a SAC and SIC


def is_recording(head: bytes, name: str) -> bool:
    """Whether a file with this name, which begins with these few thousand bytes, is raw ASTERIX, pcap or pcapng."""
    if capture.is_capture(head):
        return True
    if _is_text(head):
        return False
    if name.lower().removesuffix(".gz").endswith(_SUFFIXES):
        return True
    at, blocks = 0, 0
    while (length := block_length(head, at)) > HEADER:
        at, blocks = at + length, blocks + 1
    unbroken = blocks > 0 and at + HEADER > len(head)
    return blocks >= 4 or (unbroken and (at == len(head) or head[0] in CATEGORIES))


def _is_text(head: bytes) -> bool:
    if head.startswith(_BYTE_ORDER_MARKS) or not _CONTROL.search(head.rstrip(b"\0")):
        return True
    return any(half.count(0) > 0.8 * len(half) for half in (head[::2], head[1::2]))  # UTF-16 with no mark


def midnight_of(date: datetime.date | None) -> float:
    return datetime.datetime.combine(date, datetime.time(), datetime.UTC).timestamp() if date else 0.0


class Recording:
    """Iterate once, for chunks of columns in the order of arrival. A row with no position is a heartbeat.

    Times are Unix seconds if `date`, that of the first record in UTC, is given; otherwise seconds from its midnight.
    """

    def __init__(self, stream: BinaryIO, date: datetime.date | None = None) -> None:
        self._stream, self._clock, self._skipped = stream, Clock(midnight_of(date)), Counter[Reason]()
        self.records = self.plots = 0

    def __iter__(self) -> Iterator[dict[str, NDArray[Any]]]:
        source = self._reports()
        while reports := list(itertools.islice(source, CHUNK)):
            self._clock.preview(reports)
            numbered = enumerate(reports, self.records + 1)
            kept = {line: report for line, report in numbered if decoder.settle(report, self._clock, self._skipped)}
            self.records += len(reports)
            self.plots += sum(report.kind is Kind.PLOT for report in kept.values())
            if kept:
                yield _columns(kept)

    def notes(self) -> list[str]:
        """What has been skipped so far, commonest first."""
        counts = self._skipped.most_common()
        notes = [decoder.sentence(reason, count) for reason, count in counts[:MAX_NOTES]]
        if rest := sum(count for _, count in counts[MAX_NOTES:]):
            notes.append(f"skipped {rest:,} more for other reasons")
        return notes

    def _read(self, size: int) -> bytes:
        """A pipe may give less than it is asked for, and a gzip file that was cut short ends in an error."""
        pieces, read = [], getattr(self._stream, "read1", self._stream.read)
        try:
            while size and (piece := read(size)):
                pieces.append(piece)
                size -= len(piece)
        except EOFError:
            self._skipped["file ending", "lost from a compressed file that was cut short"] = 1
        return b"".join(pieces)

    def _reports(self) -> Iterator[Report]:
        head = self._read(12)
        if not capture.is_capture(head):
            yield from self._raw(head)
            return
        for payload, arrival in capture.datagrams(head, self._read, self._skipped):
            yield from decoder.read_datagram(payload, arrival, self._skipped)

    def _raw(self, data: bytes) -> Iterator[Report]:
        at, ended, lost, sensors = 0, False, False, set[str]()
        while True:
            if not ended and len(data) - at < 2 * MAX_BLOCK:
                more = self._read(4 * MAX_BLOCK)
                data, at, ended = data[at:] + more, 0, len(more) < 4 * MAX_BLOCK
            if at >= len(data):
                return
            if reports := try_block(data, at):
                sensors.add(reports[0].sensor)
                at, lost = at + block_length(data, at), False
                yield from reports
                continue
            reason, at = _skip(data, at, sensors)
            if not (lost and reason == DAMAGED):  # one stretch of damage counts once
                self._skipped[reason or DAMAGED] += 1
            lost = reason == DAMAGED


def _skip(data: bytes, at: int, sensors: set[str]) -> tuple[Reason | None, int]:
    """Where to go on from a block that cannot be read, and why. The reason is None for a bad block of a likely length.

    Its length is believed unless a sound block begins inside it.
    """
    length = block_length(data, at)
    framed = length >= HEADER and at + length <= len(data)
    end = at + length if framed else min(at + MAX_BLOCK, len(data))
    for match in _BLOCK_START.finditer(data, at + 1, end + HEADER):
        if reports := try_block(data, start := match.start()):
            after = start + block_length(data, start)
            if reports[0].sensor in sensors or after == len(data) or try_block(data, after):
                return DAMAGED, start
    if not framed:
        return DAMAGED, end
    return None if data[at] in CATEGORIES else decoder.unread(data[at]), end


def _columns(reports: dict[int, Report]) -> dict[str, NDArray[Any]]:
    kinds: dict[str, type] = {"sensor": object} | dict.fromkeys(NUMBERS, float) | dict.fromkeys(TEXTS, object)
    columns: dict[str, NDArray[Any]] = {"line": np.array(list(reports))}
    for name, kind in kinds.items():
        columns[name] = np.array([getattr(report, name) for report in reports.values()], kind)
    return columns
