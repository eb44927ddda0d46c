"""Write updates to a file, in the format that its name or the user asks for."""

import contextlib
import csv
import gzip
import io
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import orjson

from jink_algorithms.config import Config
from jink_algorithms.updates import Updates
from jink_service.files.geojson import GeoJsonWriter
from jink_service.problems import BadInput

FORMATS = {
    ".csv": "csv",
    ".tsv": "tsv",
    ".jsonl": "jsonl",
    ".ndjson": "jsonl",
    ".geojson": "geojson",
    ".ast": "cat062",
    ".asterix": "cat062",
}
_MISLEADING = (".json", ".xlsx", ".xls", ".parquet", ".kml", ".gpx", ".zip", ".pcap", ".png", ".svg", ".pdf")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


class CsvWriter:
    def __init__(self, file: BinaryIO, delimiter: str = ",") -> None:
        self._file, self._delimiter, self._started = file, delimiter, False

    def write(self, updates: Updates) -> None:
        columns, text = updates.columns(), io.StringIO()
        writer = csv.writer(text, delimiter=self._delimiter, lineterminator="\n")
        if not self._started:
            writer.writerow(columns)
            self._started = True
        cells = []
        for column in columns.values():
            if column.dtype == object:  # a spreadsheet would run a label that looks like a formula
                cells.append([_inert(label) if label else label for label in column.tolist()])
            else:
                cells.append(np.where(np.isnan(column), "", column.astype(object)).tolist())
        writer.writerows(zip(*cells, strict=True))
        self._file.write(text.getvalue().encode())


def _inert(text: str) -> str:
    return f"'{text}" if text.lstrip(" ").startswith(_FORMULA_STARTS) else text


def format_of(path: Path | None, given: str | None) -> str:
    """The format to write: the one given, or else the one that the name implies, or else CSV."""
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix if path else ""
    if not given and suffix in _MISLEADING:
        raise BadInput(f"{path}: expected a name that ends in .csv, .tsv, .jsonl, .geojson or .ast, or --format")
    return given or FORMATS.get(suffix, "csv")


@contextlib.contextmanager
def writing_tracks(path: Path | None, kind: str, config: Config) -> Iterator[Callable[[Updates], object]]:
    """A function that writes updates to `path`, or to standard output."""
    if kind == "geojson" and config.anchor is None:
        raise BadInput(
            "GeoJSON needs to know where the scene is on the Earth; "
            "give a sensor's latitude and longitude, or an [origin], in the configuration"
        )
    with _replacing(path) as plain, contextlib.ExitStack() as stack:
        file: Any = plain
        if path and path.suffix.lower() == ".gz":
            file = stack.enter_context(gzip.GzipFile("", "wb", 6, plain, mtime=0))
        if kind == "geojson":
            features = GeoJsonWriter(file)
            yield features.write
            features.finish()
        elif kind == "cat062":
            from jink_service.asterix import Cat062Writer

            yield Cat062Writer(file, config).write
        elif kind == "jsonl":
            yield lambda updates: file.write(b"".join(orjson.dumps(row) + b"\n" for row in updates.rows()))
        else:
            yield CsvWriter(file, "\t" if kind == "tsv" else ",").write


@contextlib.contextmanager
def _replacing(path: Path | None) -> Iterator[BinaryIO]:
    """A file that replaces `path` only once it is whole."""
    if path is None or str(path) == "-":
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    if not path.parent.is_dir():
        raise BadInput(f"{path}: the folder {path.parent} does not exist")
    in_place = path.is_symlink() or (path.exists() and not path.is_file())  # such as /dev/null
    draft = path if in_place else path.with_name(f".{path.name}.partial")
    try:
        with draft.open("wb") as file:
            yield file
        if not in_place:
            draft.replace(path)
    finally:
        if not in_place:
            draft.unlink(missing_ok=True)
