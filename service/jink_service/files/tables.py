"""Read delimited text: find the header and the delimiter, and pass over what is not data."""

import csv
import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from jink_service.files.cells import Cells
from jink_service.files.chunks import ROWS, Chunk
from jink_service.files.faults import Faults
from jink_service.files.headers import PAIRS, Headers, listed, with_units
from jink_service.problems import BadInput

DELIMITERS = ",;\t| "
PREAMBLE = 200  # lines in which the header is looked for


class _Header(NamedTuple):
    line: int
    delimiter: str
    names: list[str]
    fields: frozenset[str]

    def lacks(self) -> list[str]:
        pair = max(PAIRS, key=lambda pair: len(self.fields.intersection(pair)))
        return [field for field in ("time", *pair) if field not in self.fields]


def read_table(lines: Iterator[str], headers: Headers, cells: Cells, faults: Faults) -> Iterator[Chunk]:
    top = list(itertools.islice(lines, PREAMBLE))
    header = _find_header(top, headers, faults)
    columns = headers.resolve(header.names, faults.place(header.line))
    rows = _rows(itertools.chain(top[header.line :], lines), header, faults)
    if first := next(rows, None):
        revised = with_units(columns, first[1])
        columns, rows = (revised, rows) if revised else (columns, itertools.chain([first], rows))
    while some := list(itertools.islice(rows, ROWS)):
        yield cells.read(columns, [row for _, row in some], [line for line, _ in some])


def _readings(top: list[str], headers: Headers) -> Iterator[_Header]:
    """Each line, split in each way in which it might be the header."""
    for number, line in enumerate(top, 1):
        for delimiter in DELIMITERS:
            if delimiter in line and len(line) < csv.field_size_limit():
                text = line.strip("# \n") if delimiter == " " else line.replace("\ufeff", "")
                names = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
                if delimiter != " " or not any(other in line for other in DELIMITERS[:-1]):
                    yield _Header(number, delimiter, names, frozenset(headers.candidates(names)))


def _find_header(top: list[str], headers: Headers, faults: Faults) -> _Header:
    best = None
    for header in _readings(top, headers):
        following = next((line for line in top[header.line :] if line.strip() and line[0] != "#"), header.delimiter)
        if header.delimiter == " " and (" " not in following or any(map(following.count, DELIMITERS[:-1]))):
            continue  # a title, above a table with another delimiter
        if not header.lacks() and not headers.absent(header.names):
            return header
        if best is None or len(header.fields) > len(best.fields):
            best = header
    if best is None:
        found = "has no columns" if any(map(str.strip, top)) else "is empty"
        raise BadInput(f"{faults.name} {found}; expected a header such as time,range,azimuth and a row for each plot")
    lacks = best.lacks()
    fault = headers.absent(best.names) or (
        f"there is no column for {' or '.join(lacks)} among {listed(best.names)}; expected a header with time, "
        f"and range and azimuth or x and y. Name others with --column {lacks[0]}=HEADER"
    )
    raise BadInput(f"{faults.place(best.line)}: {fault}")


def _rows(lines: Iterable[str], header: _Header, faults: Faults) -> Iterator[tuple[int, list[str]]]:
    """Rows of data with their line numbers, each at least as wide as the header."""
    delimiter, width, second = header.delimiter, len(header.names), header.names[1]
    # A comment, but not a row that begins with a cell such as #REF! or #12.
    data = ("\n" if line[0] == "#" and (line[1:2] == " " or delimiter not in line) else line for line in lines)
    reader = csv.reader(map(str.strip, data) if delimiter == " " else data, delimiter=delimiter, skipinitialspace=True)
    end = header.line
    while True:
        line = end + 1
        try:
            row = next(reader, None)
        except csv.Error as error:
            lost = header.line + reader.line_num - end
            faults.add(line, f"the row cannot be read ({error}); is a quote not closed?", lost)
            row = []
        if row is None:
            return
        end = header.line + reader.line_num
        if end > line and any("\n" in cell and cell.count(delimiter) >= width - 1 for cell in row):
            faults.add(line, f"a quote is not closed, and takes in the rows up to line {end}", end - line + 1)
        elif not "".join(row).strip(" -\t\x1a\0\ufeff") or (row[1:2] == [second] and row[2:] == header.names[2:]):
            continue  # empty, ruled, or the header again where files were joined
        elif len(row) == width:
            yield line, row
        elif "".join(row[width:]).strip():
            hint = "; numbers with decimal commas need quotes or semicolons" if delimiter == "," else ""
            faults.add(line, f"the row has {len(row)} cells; expected {width}, as in the header{hint}")
        else:
            yield line, row + [""] * (width - len(row))
