"""Write updates to a CSV file."""

import csv
from typing import TextIO

import numpy as np

from jink_algorithms.updates import Updates

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


class CsvWriter:
    def __init__(self, file: TextIO) -> None:
        self._writer, self._started = csv.writer(file, lineterminator="\n"), False

    def write(self, updates: Updates) -> None:
        columns = updates.columns()
        if not self._started:
            self._writer.writerow(columns)
            self._started = True
        cells = []
        for column in columns.values():
            if column.dtype == object:  # a spreadsheet would run a label that looks like a formula
                cells.append([f"'{text}" if text.startswith(_FORMULA_STARTS) else text for text in column.tolist()])
            else:
                cells.append(np.where(np.isnan(column), "", column.astype(object)).tolist())
        self._writer.writerows(zip(*cells, strict=True))
