"""Named arrays that remember which of them changed, so that only those need storing."""

import numpy as np

from jink_algorithms.records import PLOT, Records, Words, words


class Ledger:
    """An array is stored as it stands at the next call of `changes` after it was put."""

    def __init__(self, arrays: dict[str, Records] | None = None) -> None:
        self.arrays = arrays or {}
        self._stored = set(self.arrays)
        self._changed: set[str] = set()

    def put(self, name: str, array: Records) -> None:
        self.arrays[name] = array
        self._changed.add(name)

    def remove(self, name: str) -> None:
        self.arrays.pop(name, None)
        if name in self._stored:
            self._changed.add(name)
        else:
            self._changed.discard(name)

    def changes(self) -> dict[str, Words | None]:
        """What was put, or removed (None), since the last call."""
        changes = {name: words(self.arrays[name]) if name in self.arrays else None for name in self._changed}
        self._stored -= self._changed
        self._stored.update(name for name, array in changes.items() if array is not None)
        self._changed = set()
        return changes


class Shelf:
    """A numbered series of arrays in a ledger, oldest first: of plots, or else matrices of integers."""

    def __init__(self, ledger: Ledger, prefix: str, of_plots: bool = True) -> None:
        self._ledger, self._prefix = ledger, prefix + "/"
        self.items: dict[int, Records] = {}
        for number in sorted(int(name[len(self._prefix) :]) for name in ledger.arrays if name.startswith(self._prefix)):
            stored = ledger.arrays[f"{self._prefix}{number}"]
            self.items[number] = stored.view(PLOT)[:, 0].copy() if of_plots else stored.view(np.int64)
        self.rows = sum(map(len, self.items.values()))

    def __len__(self) -> int:
        return len(self.items)

    def add(self, array: Records) -> None:
        number = next(reversed(self.items), 0) + 1
        self.items[number], self.rows = array, self.rows + len(array)
        self._ledger.put(f"{self._prefix}{number}", array)

    def pop(self, number: int) -> Records:
        self._ledger.remove(f"{self._prefix}{number}")
        self.rows -= len(self.items[number])
        return self.items.pop(number)

    def clear(self) -> list[Records]:
        return [self.pop(number) for number in list(self.items)]
