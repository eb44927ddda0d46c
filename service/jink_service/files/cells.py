"""From cells of text to columns of numbers, however the numbers and times are spelled."""

import math
import re
from collections.abc import Sequence

import numpy as np

from jink_algorithms.records import Vector
from jink_service.files.chunks import Chunk, take
from jink_service.files.faults import Faults
from jink_service.files.headers import NUMBERS, PAIRS, Column
from jink_service.problems import show
from jink_service.times import to_seconds

_ABSENT = frozenset(("", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "\\n"))
_PLAIN = str.maketrans({"−": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "’": "'"})
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{mark} ']\d{{3}})+") for mark in ".,"}
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
# A number in which the mark cannot be one between thousands.
_PROOFS = {
    mark: re.compile(rf"^[ +-]*(0?[{mark}]\d+|\d{{4,}}[{mark}]\d+|[\d{other} ]+[{mark}](\d\d?|\d{{4,}})) *$", re.M)
    for mark, other in (".,", ",.")
}
_CLOCK = re.compile(r"(\d\d?):([0-5]\d):([0-5]\d(?:[.,]\d+)?)Z?")
_YEAR_FIRST = re.compile(r"^(\d{4})[/.](\d\d)[/.](\d\d)")
_YEAR_LAST = re.compile(r"\d\d?[/.-]\d\d?[/.-]\d{2,4}\b")


class Unreadable(Exception):
    """A cell that cannot be read, with what to say if there is more to say than what was expected."""


class Cells:
    """Learns a file's decimal mark from its numbers, unless it is given."""

    def __init__(self, faults: Faults, decimal: str | None = None) -> None:
        self._faults, self._given = faults, decimal
        self._proved: set[str] = {decimal} if decimal else set()
        self._commas = decimal == ","

    def read(self, columns: dict[int, Column], rows: Sequence[Sequence[str]], lines: Sequence[int]) -> Chunk:
        """The rows that can be read. The rest are reported."""
        texts = {column.field: [row[index] for row in rows] for index, column in columns.items()}
        joined = {field: "\n".join(cells) for field, cells in texts.items() if field in NUMBERS}
        self._learn("\n".join(joined.values()))
        chunk: Chunk = {"line": np.array(lines, int)}
        bad: dict[int, str] = {}
        for column in columns.values():
            field, cells = column.field, texts[column.field]
            if field in NUMBERS:
                values = self._all_at_once(cells, joined[field])
                if values is None:
                    chunk[field] = self._one_by_one(column, cells, texts.get("date"), bad)
                else:
                    chunk[field] = column.convert(values)
            elif field != "date":
                chunk[field] = np.array([cell.strip() for cell in cells], object)
        for has, lacks in (*PAIRS, *(pair[::-1] for pair in PAIRS)):
            if has in chunk and lacks in chunk:
                for row in np.flatnonzero(np.isnan(chunk[lacks]) & ~np.isnan(chunk[has])).tolist():
                    if cell := texts[lacks][row].strip():
                        bad.setdefault(row, f"{lacks} is {show(cell)}; expected {NUMBERS[lacks].meaning}")
        for row, fault in bad.items():
            self._faults.add(lines[row], fault)
        return take(chunk, np.delete(np.arange(len(lines)), list(bad))) if bad else chunk

    def _learn(self, text: str) -> None:
        for mark, proof in _PROOFS.items():
            if not self._given and mark not in self._proved and mark in text and proof.search(text):
                self._proved.add(mark)
        self._commas = "," in self._proved

    def _all_at_once(self, cells: list[str], joined: str) -> Vector | None:
        """The quick way, for a column of plain numbers and empty cells."""
        if "_" in joined or (self._commas and "." in joined):
            return None
        if self._proved == {","}:
            cells = [cell.replace(",", ".") for cell in cells]
        try:
            values = np.array([cell or "nan" for cell in cells], float)
        except ValueError:
            return None
        return None if np.isinf(values).any() else values

    def _one_by_one(self, column: Column, cells: list[str], dates: list[str] | None, bad: dict[int, str]) -> Vector:
        numbers, moments = np.full((2, len(cells)), np.nan)
        for row, cell in enumerate(map(str.strip, cells)):
            try:
                if cell.lower() in _ABSENT:
                    continue
                if column.field == "time" and (":" in cell or "T" in cell or _YEAR_LAST.search(cell)):
                    moments[row] = _moment(cell, dates[row].strip() if dates else "")
                else:
                    numbers[row] = self._number(cell)
            except (ValueError, OverflowError, Unreadable) as error:
                advice = error if isinstance(error, Unreadable) else f"expected {NUMBERS[column.field].meaning}"
                bad.setdefault(row, f"{column.field} is {show(cell)}; {advice}")
        return np.where(np.isnan(moments), column.convert(numbers), moments)

    def _number(self, cell: str) -> float:
        text = cell.translate(_PLAIN)
        if _EITHER.fullmatch(text) and ("," in text or self._commas):
            if len(self._proved) != 1:
                raise Unreadable("that may be thousands or decimals, so say which with --decimal point or comma")
            (mark,) = self._proved
        elif self._given:
            mark = self._given
        else:
            mark = "," if text.rfind(",") > text.rfind(".") else "."
            mark = {",": ".", ".": ","}[mark] if text.count(mark) > 1 else mark
        whole, point, fraction = text.partition(mark)
        if _GROUPED["." if mark == "," else ","].fullmatch(whole):
            whole = re.sub("[., ']", "", whole)
        if "_" in text or "." in whole or not math.isfinite(value := float(whole + (point and ".") + fraction)):
            raise ValueError(cell)
        return value


def _moment(cell: str, date: str) -> float:
    """An ISO 8601 time, or a time of day: on its row's date, or else as seconds since midnight."""
    if clock := _CLOCK.fullmatch(cell):
        seconds = 3600 * int(clock[1]) + 60 * int(clock[2]) + float(clock[3].replace(",", "."))
        return seconds + (_moment(f"{date}T00:00", "") if date else 0.0)
    if _YEAR_LAST.match(cell):
        raise Unreadable("day and month could be either way round, so write the date as in 2024-01-31T12:00:00.5")
    seconds_since_1970 = to_seconds(_YEAR_FIRST.sub(r"\1-\2-\3", cell.upper().removesuffix("UTC").rstrip()))
    assert isinstance(seconds_since_1970, float)
    return seconds_since_1970
