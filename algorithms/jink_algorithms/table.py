"""The tracks of a scene, as arrays with one row for each, in the order of their ids."""

import numpy as np

from jink_algorithms.compiling import batch_kernel
from jink_algorithms.records import CROSSING, DELETED, NEVER, TRACK, Flags, Indices, Records, Words, words


class Table:
    """Rows from `count` on are spare. An ended track keeps its row until room is needed."""

    def __init__(self, modes: int, rotating_sensors: int, width: int) -> None:
        self.count = 0
        self.tracks = np.zeros(0, TRACK)
        self.modes = np.zeros((0, modes))
        self.crossings = np.zeros((0, rotating_sensors), CROSSING)
        self.states = np.zeros((0, width))
        self.changed = np.zeros(0, np.bool_)
        self._stored_ids = np.zeros(0, np.int64)

    def alive(self) -> Indices:
        return np.flatnonzero(self.tracks["status"][: self.count] != DELETED)

    def make_room(self, rows: int) -> None:
        """Make sure of spare rows. This may move tracks to other rows."""
        if self.count + rows <= len(self.tracks):
            return
        alive = self.alive()
        for array in self._arrays():
            _close_up(words(array), alive)
        self.changed[: len(alive)] = self.changed[alive]
        self.count, needed = len(alive), len(alive) + rows
        capacity = needed * 6 // 5 + 64
        if needed * 11 // 10 <= len(self.tracks) <= capacity * 6 // 5:
            return

        def moved(array: Records) -> Records:
            new = np.zeros((capacity, *array.shape[1:]), array.dtype)
            new[: self.count].view(np.uint8)[...] = array[: self.count].view(np.uint8)
            return new

        self.tracks, self.modes, self.crossings, self.states, self.changed = map(moved, [*self._arrays(), self.changed])

    def append(self, rows: int) -> slice:
        """Add blank rows. This may move tracks to other rows."""
        self.make_room(rows)
        new = slice(self.count, self.count + rows)
        self.count += rows
        self.tracks[new].view(np.uint8).fill(0)
        self.states[new], self.changed[new] = 0.0, True
        if self.crossings.size:
            self.crossings[new] = (NEVER, 0.0, 0, 0, NEVER)
        return new

    def remember(self, rows: Indices) -> None:
        """Note that these tracks have gone out as updates."""
        _remember(self.tracks, self.changed, rows)

    def changes(self) -> tuple[Indices, Words, Indices]:
        """Since the last call: the ids and records of the tracks that changed, and the ids of those that ended."""
        alive = self.alive()
        ids = self.tracks["id"][alive]
        ended = self._stored_ids[ids.searchsorted(self._stored_ids) == ids.searchsorted(self._stored_ids, "right")]
        self._stored_ids, rows = ids, alive[self.changed[alive]]
        self.changed[:] = False
        return self.tracks["id"][rows], self.records(rows), ended

    def records(self, rows: Indices) -> Words:
        return np.concatenate([words(array.take(rows, axis=0)) for array in self._arrays()], axis=1)

    def load(self, records: Words) -> None:
        """Fill an empty table from the records that `changes` gave."""
        records = records[records[:, 0].argsort()]
        self.make_room(len(records))
        self.count, start = len(records), 0
        for array in map(words, self._arrays()):
            array[: self.count] = records[:, start : start + array.shape[1]]
            start += array.shape[1]
        self._stored_ids = self.tracks["id"][: self.count].copy()

    def _arrays(self) -> list[Records]:
        return [self.tracks, self.modes, self.crossings, self.states]


@batch_kernel
def _close_up(array: Words, rows: Indices) -> None:
    """Move these rows, which are in order, to the top."""
    for index in range(len(rows)):
        if rows[index] != index:
            target, source = array[index], array[rows[index]]
            for word in range(len(target)):
                target[word] = source[word]


@batch_kernel
def _remember(tracks: Records, changed: Flags, rows: Indices) -> None:
    for row in rows:
        track, before, changed[row] = tracks[row], tracks[row].before, True
        before[0], before[1], before[2], before[3] = track.status + 1, track.confidence, track.mean[0], track.mean[1]
