"""Read a CSV file of plots as batches, in time order."""

import csv
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from jink_algorithms.batch import QUANTITIES, TEXTS, Batch, BatchError, make_batch
from jink_algorithms.config import Config
from jink_service.problems import BadInput, show
from jink_service.times import to_seconds

_MEANINGS = {name: quantity.meaning for name, quantity in QUANTITIES.items()}
_MEANINGS |= {f"beam_{name}": _MEANINGS[name] for name in ("azimuth", "elevation")}
_PLACES = ("range", "azimuth", "x", "y")


class PlotFile:
    def __init__(self, path: Path, config: Config) -> None:
        self._path, self._config = path, config
        try:
            with path.open(newline="", encoding="utf-8-sig") as file:
                reader = csv.DictReader(file)
                rows = [(reader.line_num, row) for row in reader]
                names = list(reader.fieldnames or ())
        except (OSError, UnicodeError, csv.Error) as error:
            raise BadInput(f"{path}: {getattr(error, 'strerror', error)}") from None
        if "time" not in names or not ({"range", "azimuth"} <= set(names) or {"x", "y"} <= set(names)):
            raise BadInput(f"{path}, line 1: expected the columns time, and range and azimuth or x and y")
        if "sensor" not in names and len(config.sensors) > 1:
            raise BadInput(f"{path}, line 1: expected a sensor column, because the configuration has several sensors")
        only = next(iter(config.sensors), "radar")
        columns: dict[str, Any] = {"line": np.array([line for line, _ in rows], int)}
        columns["sensor"] = np.array([row.get("sensor") or only for _, row in rows], object)
        for name in names:
            if name in _MEANINGS:
                columns[name] = np.array([self._number(line, name, row[name]) for line, row in rows], float)
            elif name in TEXTS:
                columns[name] = np.array([row[name] for _, row in rows], object)
        order = np.argsort(columns["time"], kind="stable")
        self._columns = {name: column[order] for name, column in columns.items()}
        self.rows = len(rows)

    def batches(self, span: float) -> Iterator[Batch]:
        """A batch for each scan or dwell. A rotating sensor's plots are cut every `span` rotations."""
        times, sensors, start = self._columns["time"].tolist(), self._columns["sensor"].tolist(), 0
        empty: Any = np.isnan([self._columns[name] for name in _PLACES if name in self._columns]).all(axis=0)
        while start < self.rows:
            sensor = self._config.sensors.get(sensors[start])
            end = start + 1
            if sensor is not None and sensor.rotating:
                while end < self.rows and not (empty[start] or empty[end]) and sensors[end] == sensors[start]:
                    if times[end] - times[start] > span * sensor.period:
                        break
                    end += 1
            else:
                while end < self.rows and (times[end], sensors[end]) == (times[start], sensors[start]):
                    end += 1
            yield self._batch(start, start + np.flatnonzero(~empty[start:end]), times[end - 1])
            start = end

    def _batch(self, first: int, rows: Any, time: float) -> Batch:
        columns = self._columns
        plots = {name: column[rows] for name, column in columns.items() if name in QUANTITIES or name in TEXTS}
        beam = {name[5:]: column[first] for name, column in columns.items() if name.startswith("beam_")}
        beam = {name: angle for name, angle in beam.items() if not math.isnan(angle)}
        try:
            return make_batch(self._config, columns["sensor"][first], time, plots, beam or None)
        except BatchError as error:
            line = columns["line"][first if error.plot is None else rows[error.plot]]
            raise BadInput(f"{self._path}, line {line}: {error.field or 'the row'} {error.fault}") from None

    def _number(self, line: int, name: str, text: str | None) -> float:
        if not (text := (text or "").strip()) and name != "time":
            return math.nan
        for parse in (float, to_seconds) if name == "time" else (float,):
            try:
                if isinstance(value := parse(text), float) and math.isfinite(value):
                    return value
            except ValueError:
                continue
        raise BadInput(f"{self._path}, line {line}: {name} is {show(text)}; expected {_MEANINGS[name]}")
