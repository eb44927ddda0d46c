"""Read JSON Lines, in which a line is one plot, or a batch as the service takes it."""

import functools
import itertools
from collections.abc import Iterator
from typing import Any

import orjson
from pydantic_core import from_json

from jink_service.files.cells import Cells
from jink_service.files.chunks import ROWS, Chunk, join, take
from jink_service.files.faults import Faults
from jink_service.files.headers import PAIRS, SITE, Column, Headers, listed
from jink_service.problems import BadInput, show


def read_json_lines(lines: Iterator[str], headers: Headers, cells: Cells, faults: Faults) -> Iterator[Chunk]:
    rows = _rows(lines, faults)
    resolve = functools.lru_cache(256)(headers.resolve)
    seen: dict[str, None] = {}
    placed = False
    while some := list(itertools.islice(rows, ROWS)):
        alike: dict[tuple[str, ...], list[tuple[int, list[str]]]] = {}
        for line, row in some:
            alike.setdefault(tuple(row), []).append((line, [_cell(value) for value in row.values()]))
        chunks = []
        for names, group in alike.items():
            columns: dict[int, Column] = resolve(names, faults.place(group[0][0]))
            chunks.append(cells.read(columns, [row for _, row in group], [line for line, _ in group]))
            seen |= dict.fromkeys(names if len(seen) < 1000 else ())
        chunk = join(chunks)
        placed = placed or any(first in chunk or second in chunk for first, second in PAIRS)
        yield take(chunk, chunk["line"].argsort(kind="stable"))
    if seen and (fault := headers.absent(list(seen))):
        raise BadInput(f"{faults.name}: {fault}")
    if seen and not placed:
        raise BadInput(
            f"{faults.name}: there is no position among {listed(list(seen))}; "
            "expected range and azimuth, or x and y. Name others with --column range=KEY"
        )


def _cell(value: object) -> str:
    if isinstance(value, str):
        return value
    return "" if value is None else repr(value) if isinstance(value, int | float) else orjson.dumps(value).decode()


def _rows(lines: Iterator[str], faults: Faults) -> Iterator[tuple[int, dict[str, Any]]]:
    for number, line in enumerate(lines, 1):
        if (text := line.strip("\ufeff\x1a\x1e \t\n")) and not text.startswith(("#", "//")):
            try:
                record = from_json(text)
                if not isinstance(record, dict):
                    raise ValueError(f"it is {show(record)}")
                for row in _plots_of(record) if "plots" in record else [record]:
                    yield number, row
            except (ValueError, TypeError) as error:
                cause = str(error).replace("at line 1 column", "at column")
                faults.add(number, f"expected a plot or a batch as one JSON object on each line, but {cause}")


def _plots_of(batch: dict[str, Any]) -> list[dict[str, Any]]:
    """A row for each plot, or one with no position if there are none."""
    plots, beam, position = batch.pop("plots"), batch.pop("beam", None) or {}, batch.pop("position", None) or []
    if isinstance(plots, dict) and all(isinstance(column, list) for column in plots.values()):
        if len({len(column) for column in plots.values()}) > 1:
            raise ValueError("the columns of its plots differ in length")
        plots = [dict(zip(plots, values, strict=True)) for values in zip(*plots.values(), strict=True)]
    if not isinstance(plots, list) or not all(isinstance(each, dict) for each in (*plots, beam)):
        raise ValueError("its plots, or its beam, are not objects")
    shared = dict.fromkeys(name for plot in plots for name in plot) | batch
    shared |= {f"beam_{name}": angle for name, angle in beam.items()} | dict(zip(SITE, position, strict=False))
    if not plots and batch.get("flush") and batch.get("time") is None:
        return []
    return [shared | {name: value for name, value in plot.items() if value is not None} for plot in plots] or [shared]
