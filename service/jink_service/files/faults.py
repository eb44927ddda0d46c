"""Bad rows: stop at the first, or count and skip them."""

import numpy as np

from jink_algorithms.batch import TEXTS
from jink_algorithms.records import IDENTITY, Flags
from jink_service.files.chunks import Chunk, take
from jink_service.files.headers import NUMBERS, PAIRS
from jink_service.problems import BadInput

SHOWN = 3  # skipped rows that are named


class Faults:
    def __init__(self, name: str, skip: bool) -> None:
        self.name, self.skip, self.unit = name, skip, "line"
        self._count = 0
        self._first: list[tuple[int, str]] = []

    def place(self, line: int) -> str:
        return f"{self.name}, {self.unit} {line}"

    def add(self, line: int, fault: str, rows: int = 1) -> None:
        self._count += rows
        self._first = sorted([*self._first, (line, fault)])[:SHOWN]

    def settle(self) -> None:
        """Stop at the earliest bad row so far, unless they are to be skipped."""
        if self._first and not self.skip:
            line, fault = self._first[0]
            raise BadInput(f"{self.place(line)}: {fault}")

    def notes(self) -> list[str]:
        if not self._count:
            return []
        named = "".join(f"\n  {self.place(line)}: {fault}" for line, fault in self._first)
        more = "\n  and others" if len(self._first) == SHOWN < self._count else ""
        return [f"Skipped {self._count:,} bad row{'s' * (self._count > 1)}:{named}{more}"]

    def screen(self, chunk: Chunk) -> Chunk:
        """The rows that a batch could hold, so that a bad one is found before any is tracked."""
        lines = chunk["line"]
        good, absent = np.ones(len(lines), bool), np.full(len(lines), np.nan)

        def refuse(rows: Flags, fault: str, values: np.ndarray = absent) -> None:
            for row in np.flatnonzero(rows & good).tolist():
                self.add(int(lines[row]), fault.format(values[row]))
                good[row] = False

        given = {name: ~np.isnan(chunk.get(name, absent)) for name in ("time", *PAIRS[0], *PAIRS[1])}
        refuse(~given["time"], f"time is missing; expected {NUMBERS['time'].meaning}")
        for name, values in chunk.items():
            if name in NUMBERS:
                low, high, meaning = NUMBERS[name]
                refuse((values < low) | (values > high), f"{name} is {{:g}}; expected {meaning}", values)
            elif name in TEXTS or name == "sensor":
                limit = IDENTITY[name].itemsize if name in TEXTS else 256
                sizes = {text: len(text.encode(errors="replace")) for text in set(values.tolist())}
                if max(sizes.values(), default=0) > limit:
                    long = np.array([sizes[text] for text in values.tolist()])
                    refuse(long > limit, f"{name} is {{}} bytes long; expected at most {limit}", long)
        placed = np.any([given[first] & given[second] for first, second in PAIRS], axis=0)
        for has, lacks in (*PAIRS, *(pair[::-1] for pair in PAIRS)):
            refuse(given[has] & ~placed, f"{lacks} is missing; expected {NUMBERS[lacks].meaning}")
        self.settle()
        return chunk if good.all() else take(chunk, good)
