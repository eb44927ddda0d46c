"""The PMHT's sliding batch (Pulford §6).

EM weighs all the plots of a track's latest looks. The IMM then runs through those looks with these weights, from its
anchor before the batch, for an estimate whose covariance allows for the doubt about both plots and modes.
"""

import numpy as np

from jink_algorithms.config import TrackerSettings
from jink_algorithms.filters.hindsight import note_dropped, pairs_of, ranked, report_revision, totals
from jink_algorithms.filters.imm import Imm
from jink_algorithms.filters.pmht_search import Peaks, Search
from jink_algorithms.filters.pmht_sweep import Batches
from jink_algorithms.records import PAIR, VISIT, Indices, Matrix, Records, Vector

LEAST_MISS = 1e-12  # so that a plot's odds are finite


class Pmht:
    """A track's state is a record of `layout`, which holds only floats."""

    def __init__(self, settings: TrackerSettings, axes: int, search: Search, window: int, plots: int) -> None:
        self._imm, self.search, self._window, self._plots = Imm(settings, axes), search, window, plots
        look = [
            ("time", "f8"),
            ("interval", "f8"),
            ("held", "f8"),
            ("weights", "f8", (search.peaks, plots)),
            ("plots", PAIR, (plots,)),  # `share` is the latest; `plot` and `serial` are 0
        ]
        self.layout = np.dtype(
            [
                ("latest", "f8", (self._imm.width,)),
                ("anchor", "f8", (self._imm.width,)),
                ("count", "f8"),  # of looks; once it equals the window, the first of them is already in the anchor
                ("settled", "f8"),  # 1 if `oldest` is the last word on the first look
                ("oldest", "f8", (2 * axes,)),
                ("chances", "f8", (search.peaks,)),
                ("looks", look, (window,)),
            ]
        )
        self.mode_names, self.width = self._imm.mode_names, self.layout.itemsize // 8

    def start(self, plots: Records, states: Matrix) -> None:
        begun = np.zeros((len(plots), self._imm.width))
        self._imm.start(plots, begun)
        states[:] = 0.0
        tracks = self.records(states)
        tracks["latest"] = tracks["anchor"] = begun
        tracks["chances"][:, 0] = 1.0

    def predict(self, states: Matrix, visits: Records, pairs: Records) -> Matrix:
        """The batch is filtered again once the look is in it, so there is no prediction to keep."""
        self._imm.predict(states, visits, pairs)
        return np.empty((len(visits), 0))

    def update(self, predictions: Matrix, visits: Records, pairs: Records, states: Matrix) -> None:
        due = np.flatnonzero(visits["due"])
        if not len(due):
            return
        updated = states[visits["row"][due]]
        tracks = self.records(updated)
        self._slide(updated)
        lost = self._admit(tracks, visits.take(due), pairs)
        batches = self.batches(tracks)
        found = self.search.solve(batches, Peaks(tracks["chances"], tracks["looks"]["weights"]))
        note_dropped(visits, due, lost + found.lost)
        tracks["chances"], tracks["looks"]["weights"] = found.peaks
        tracks["looks"]["plots"]["share"] = batches.plots["share"] = found.shares
        tracks["settled"], tracks["oldest"] = found.solved & (batches.looks == self._window), found.oldest
        self._filter(batches, tracks)
        states[visits["row"][due]] = updated

    def summarise(self, states: Matrix, rows: Indices, tracks: Records, modes: Matrix) -> None:
        self._imm.summarise(states, rows, tracks, modes)
        kept = self.records(states)
        report_revision(tracks, rows, kept["settled"][rows] > 0, kept["looks"]["time"][rows, 0], kept["oldest"][rows])

    def records(self, states: Matrix) -> Records:
        """A view of states by their fields."""
        return states.view(self.layout)[:, 0]

    def batches(self, tracks: Records) -> Batches:
        looks = tracks["looks"]
        counts, held = tracks["count"].astype(np.int64), looks["held"].astype(np.int64)
        plots = looks["plots"].view((np.void, PAIR.itemsize)).copy().view(PAIR)  # far faster as bytes than by fields
        return Batches(tracks["anchor"].copy(), counts, looks["interval"].copy(), held, plots)

    def _slide(self, states: Matrix) -> None:
        """Drop the first look of each batch that is full."""
        tracks, size = self.records(states), self.layout["looks"].base.itemsize // 8
        full, looks = tracks["count"] == self._window, states[:, -size * self._window :]
        looks[full, :-size], looks[full, -size:] = looks[full, size:], 0.0
        tracks["count"] -= full

    def _admit(self, tracks: Records, visits: Records, pairs: Records) -> Vector:
        """Add a look to each batch, with its likeliest plots. Returns the share of those that had no room."""
        owners, indices = pairs_of(visits)
        shared = pairs["share"][indices] > 0
        owners, indices = owners[shared], indices[shared]
        order, ranks = ranked(owners, -pairs["share"][indices])
        kept, dropped = order[ranks < self._plots], order[ranks >= self._plots]
        plots, misses = pairs.take(indices[kept]), np.maximum(visits["miss"][owners[kept]], LEAST_MISS)
        # a = β / (β₀ p(y)), which is P_D / ((1 − P_D) λ) with the amplitude's evidence, less other tracks' claims
        plots["log_factor"] = np.log(plots["share"]) - np.log(misses) - plots["log_likelihood"]
        plots["plot"] = plots["serial"] = 0
        looks, newest = tracks["looks"], tracks["count"].astype(np.int64)
        each, places = (
            (np.arange(len(tracks)), newest),
            (owners[kept], newest[owners[kept]], ranks[ranks < self._plots]),
        )
        looks["time"][each], looks["interval"][each] = visits["time"], visits["interval"]
        looks["held"][each] = np.bincount(owners[kept], minlength=len(tracks))
        looks["plots"][places] = plots
        tracks["count"] += 1
        return totals(owners[dropped], pairs["share"][indices[dropped]], len(tracks))

    def _filter(self, batches: Batches, tracks: Records) -> None:
        """Run the IMM through each batch. The anchor of a full one moves past its first look."""
        states, pairs = batches.anchors.copy(), batches.plots.reshape(-1)
        misses = np.maximum(1 - batches.plots["share"].sum(axis=2), 0.0)
        for k in range(batches.looks.max()):
            rows = np.flatnonzero(batches.looks > k)
            visits, first = np.zeros(len(rows), VISIT), (rows * self._window + k) * self._plots
            visits["row"], visits["first"], visits["last"] = rows, first, first + batches.held[rows, k]
            visits["interval"], visits["miss"], visits["due"] = batches.intervals[rows, k], misses[rows, k], 1
            self._imm.update(self._imm.predict(states, visits, pairs), visits, pairs, states)
            if k == 0:
                full = batches.looks == self._window
                tracks["anchor"][full] = states[full]
        tracks["latest"] = states
