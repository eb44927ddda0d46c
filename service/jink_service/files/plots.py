"""A file of plots, of any kind that is read, as batches in time order."""

import datetime
import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, Self

import numpy as np

from jink_algorithms.batch import Batch
from jink_algorithms.config import MAX_SENSORS, Config, check_name
from jink_service.files import decoding
from jink_service.files.batching import cut
from jink_service.files.cells import Cells
from jink_service.files.chunks import Chunk, Spool, join, take
from jink_service.files.faults import Faults
from jink_service.files.headers import Headers
from jink_service.files.jsonlines import read_json_lines
from jink_service.files.tables import read_table
from jink_service.problems import BadInput

UNNAMED = "radar"  # the sensor of a file that names none
SAMPLE = 30_000  # of each sensor's first rows, from which its habits are judged

_BINARY = re.compile(rb"[\x00-\x08]")
_JSON = re.compile(r"[\s\ufeff\x1e]*\{")
_JSON_LIST = re.compile(r"\s*\[\s*($|\{)")


@dataclass(frozen=True)
class Reading:
    """What a user can say about how to read a file."""

    columns: Sequence[str] = ()
    skip_bad: bool = False
    encoding: str | None = None
    decimal: str | None = None
    date: datetime.date | None = None


class PlotFile:
    """Reads and checks the whole file at once, into a temporary one: only its last row shows that it is in order."""

    def __init__(self, path: Path, reading: Reading | None = None) -> None:
        self._reading = reading or Reading()
        self._faults, self._spool = Faults(decoding.name_of(path), self._reading.skip_bad), Spool()
        self._sensors: dict[str, int] = {}  # the names as written, numbered
        self._first_lines: list[int] = []
        self._notes: list[str] = []
        try:
            with decoding.opened(path) as (head, stream):
                for chunk in self._chunks(head, stream, path.name):
                    self._keep(self._faults.screen(chunk))
            self._faults.settle()
            if not self.rows and (skipped := self._faults.notes()):
                raise BadInput(f"{self._faults.name} has no good rows. {skipped[0]}")
        except BaseException:
            self._spool.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._spool.close()

    @property
    def rows(self) -> int:
        return self._spool.rows

    def notes(self) -> list[str]:
        """What was skipped or assumed, to be told once the batches have been taken."""
        return self._notes + self._faults.notes()

    def batches(self, config: Config, rotations: float) -> Iterator[Batch]:
        """A batch for each scan or dwell. A rotating sensor's plots are cut every so many `rotations`."""
        names, numbers = self._match(config)
        for chunk in self._spool:
            chunk["sensor"] = numbers[chunk["sensor"]]
            yield from cut(chunk, names, config, rotations, self._faults)

    def samples(self, config: Config) -> dict[str, Chunk]:
        """The first rows of each sensor, in time order."""
        names, numbers = self._match(config)
        kept: list[list[Chunk]] = [[] for _ in names]
        room = np.full(len(names), SAMPLE)
        for chunk in self._spool:
            for number in np.flatnonzero(room).tolist():
                if len(rows := np.flatnonzero(numbers[chunk["sensor"]] == number)[: room[number]]):
                    kept[number].append(take(chunk, rows))
                    room[number] -= len(rows)
            if not room.any():
                break
        return {name: join(parts) for name, parts in zip(names, kept, strict=True) if parts and _usable(name, config)}

    def _chunks(self, head: bytes, stream: BinaryIO, name: str) -> Iterator[Chunk]:
        reading, faults = self._reading, self._faults
        if _BINARY.search(head):
            from jink_service import asterix

            if asterix.is_recording(head[:4096], name):
                faults.unit, recording = "record", asterix.Recording(stream, reading.date)
                yield from recording
                self._notes += [f"{note[:1].upper()}{note[1:]}." for note in recording.notes()]
                return
        if reading.date:
            raise BadInput(f"--date is for ASTERIX recordings, and {faults.name} is not one")
        text = decoding.Text(head, stream, faults.name, reading.encoding)
        lines, start = iter(text), text.start
        if start.rstrip("\0").count("\0", 0, 1024) > 3:
            raise BadInput(f"{faults.name} is not text or ASTERIX; expected CSV, TSV, JSON Lines or a recording")
        content = itertools.dropwhile(lambda line: line.lstrip()[:1] in ("", "#", "/"), start.splitlines())
        first = next(content, "")
        if _JSON_LIST.match(first):
            raise BadInput(f"{faults.name} is a JSON list; expected JSON Lines, such as jq -c '.[]' makes of it")
        if _JSON.match(first):
            chunks = read_json_lines(lines, Headers(reading.columns), Cells(faults, reading.decimal or "."), faults)
        else:
            chunks = read_table(lines, Headers(reading.columns), Cells(faults, reading.decimal), faults)
        for chunk in chunks:
            if text.guessed and not self._notes and (note := self._guessed_text(chunk)):
                self._notes.append(note)
            yield chunk

    def _guessed_text(self, chunk: Chunk) -> str | None:
        for column in (column for column in chunk.values() if column.dtype == object):
            for line, text in zip(chunk["line"].tolist(), column.tolist(), strict=True):
                if not text.isascii():
                    return (
                        f"Warning: {self._faults.place(line)}: the file is not UTF-8, so {text[:64]!r} was read as "
                        "Windows-1252; if that is wrong, give its code page with --encoding."
                    )
        return None

    def _keep(self, chunk: Chunk) -> None:
        lines = chunk["line"]
        written = chunk["sensor"].tolist() if "sensor" in chunk else [""] * len(lines)
        for name in dict.fromkeys(written):
            if name not in self._sensors:
                line = int(lines[written.index(name)])
                if len(self._sensors) >= 16 * MAX_SENSORS:
                    raise BadInput(
                        f"{self._faults.place(line)}: the file names far more sensors than the {MAX_SENSORS} that a "
                        "scene can have; if that column is something else, ignore it with --column sensor="
                    )
                self._sensors[name] = len(self._first_lines)
                self._first_lines.append(line)
        self._spool.add(chunk | {"sensor": np.array([self._sensors[name] for name in written], int)})

    def _match(self, config: Config) -> tuple[list[str], np.ndarray]:
        """The sensors' proper names, and for each name as written the number of its proper one."""
        known = list(config.sensors) or [name for name in self._sensors if name] or [UNNAMED]
        folded = {name.casefold(): name for name in reversed(known)}
        if len(folded) == 1:
            folded[""] = known[0]
        proper = [name if name in config.sensors else folded.get(name.casefold(), name) for name in self._sensors]
        for name, line in zip(proper, self._first_lines, strict=True):
            if not name and (not self._faults.skip or len(proper) == 1):
                raise BadInput(f"{self._faults.place(line)}: sensor is missing; expected one of {', '.join(known)}")
            if not self._faults.skip or not any(_usable(each, config) for each in proper):
                try:
                    config.sensor(check_name(name))
                except ValueError as error:
                    raise BadInput(f"{self._faults.place(line)}: {error}") from None
        names = list(dict.fromkeys(proper))
        return names, np.array([names.index(name) for name in proper], int)


def _usable(name: str, config: Config) -> bool:
    try:
        config.sensor(check_name(name))
    except ValueError:
        return False
    return True
