"""Rows of a plots file as columns, and their way through a temporary file into time order."""

import tempfile
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Chunk = dict[str, NDArray[Any]]

ROWS = 8192  # in a chunk as it is read
IN_MEMORY = 8 * 2**20  # bytes; more go to disk


def take(chunk: Chunk, rows: Any) -> Chunk:
    return {name: column[rows] for name, column in chunk.items()}


def join(chunks: Sequence[Chunk]) -> Chunk:
    """A column that one of them lacks is NaN there, or empty text."""
    blanks = {name: "" if column.dtype.kind in "OU" else np.nan for chunk in chunks for name, column in chunk.items()}
    return {
        name: np.concatenate([chunk[name] if name in chunk else np.full(len(chunk["line"]), blank) for chunk in chunks])
        for name, blank in blanks.items()
    }


class Spool:
    """Keeps chunks, and gives their rows back by time, ties in the order in which they came.

    Only chunks that overlap in time are ever in memory together, so a file that is in order, nearly so, reversed
    or made of ordered pieces takes little.
    """

    def __init__(self) -> None:
        self.rows = 0
        self._file = tempfile.SpooledTemporaryFile(IN_MEMORY, prefix="jink-")  # noqa: SIM115
        self._index: list[tuple[float, int, tuple[str, ...]]] = []  # earliest time, offset, columns

    def close(self) -> None:
        self._file.close()

    def add(self, chunk: Chunk) -> None:
        if count := len(chunk["time"]):
            chunk = chunk | {"order": np.arange(self.rows, self.rows + count)}
            self._index.append((float(chunk["time"].min()), self._file.seek(0, 2), tuple(chunk)))
            for column in chunk.values():
                np.save(self._file, column.astype(str) if column.dtype == object else column, allow_pickle=False)
            self.rows += count

    def __iter__(self) -> Iterator[Chunk]:
        """Rows with one time are always in one chunk."""
        index = sorted(self._index)
        held: list[Chunk] = []  # each in time order
        for number, (_, offset, names) in enumerate(index, 1):
            self._file.seek(offset)
            chunk = {name: np.load(self._file) for name in names}
            held.append(take(chunk, chunk["time"].argsort(kind="stable")))
            unread = index[number][0] if number < len(index) else np.inf
            cuts = [(chunk, int(chunk["time"].searchsorted(unread))) for chunk in held]
            held = [take(chunk, slice(cut, None)) for chunk, cut in cuts if cut < len(chunk["time"])]
            if parts := [take(chunk, slice(cut)) for chunk, cut in cuts if cut]:
                ready = join(parts)
                yield take(ready, np.lexsort((ready["order"], ready["time"])))
