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
        capacity = 2 * (len(alive) + rows) + 64

        def moved(array: Records) -> Records:
            reuse = len(array) // 2 <= capacity * 2 // 3 <= len(array)
            new = array if reuse else np.zeros((capacity, *array.shape[1:]), array.dtype)
            new[: len(alive)] = array.take(alive, axis=0)
            return new

        self.tracks, self.modes, self.crossings, self.states, self.changed = map(moved, [*self._arrays(), self.changed])
        self.count = len(alive)

    def append(self, rows: int) -> slice:
        new = slice(self.count, self.count + rows)
        self.count += rows
        words(self.tracks)[new] = 0
        self.crossings[new] = (NEVER, 0.0, 0, 0, NEVER)
        self.changed[new] = True
        return new

    def publish(self, rows: Indices) -> Records:
        """Copies of these tracks, to go out as updates."""
        updates = self.tracks.take(rows)
        _remember(self.tracks, self.changed, rows)
        return updates

    def changes(self) -> tuple[Indices, Words, Indices]:
        """Since the last call: the ids and records of the tracks that changed, and the ids of those that ended."""
        alive = self.alive()
        ids = self.tracks["id"][alive]
        ended = self._stored_ids[~np.isin(self._stored_ids, ids, assume_unique=True, kind="sort")]
        self._stored_ids, rows = ids, alive[self.changed[alive]]
        self.changed[:] = False
        return self.tracks["id"][rows], self.records(rows), ended

    def records(self, rows: Indices) -> Words:
        return np.hstack([words(array.take(rows, axis=0)) for array in self._arrays()])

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
def _remember(tracks: Records, changed: Flags, rows: Indices) -> None:
    for row in rows:
        track, before, changed[row] = tracks[row], tracks[row].before, True
        before[0], before[1], before[2], before[3] = track.status + 1, track.confidence, track.mean[0], track.mean[1]
