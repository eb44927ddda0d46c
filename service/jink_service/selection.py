"""Which updates a query or a subscriber wants."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from jink_algorithms.config import unknown
from jink_algorithms.records import COASTING, CONFIRMED, DELETED, STATUSES, TENTATIVE, Flags
from jink_algorithms.updates import Updates
from jink_service.problems import BadInput, show
from jink_service.turns import MANY


@dataclass(frozen=True)
class Selection:
    statuses: frozenset[int] = frozenset({CONFIRMED, COASTING, DELETED})
    box: tuple[float, ...] | None = None
    min_confidence: float = 0.0
    covariance: bool = False

    def rows(self, updates: Updates) -> list[dict[str, Any]]:
        """The tracks that pass."""
        return self._rows(updates, self._passes(updates))

    def changes(self, updates: Updates | None) -> tuple[list[dict[str, Any]], list[int]]:
        """The updates to send to a subscriber, and the ids of the tracks that have left its filter.

        Each update says where its track was before, so this needs no memory of what the subscriber has seen.
        """
        if updates is None:
            return [], []
        tracks = updates._tracks
        status, confidence, x, y = tracks["before"].T
        now, was = self._passes(updates), self._test(status.astype(np.int64) - 1, confidence, x, y)
        left = []
        if (was & ~now).any():
            last = dict(zip(tracks["id"].tolist(), now.tolist(), strict=True))
            left = [track for track in np.unique(tracks["id"][was & ~now]).tolist() if not last[track]]
        return self._rows(updates, now | (was & (tracks["status"] == DELETED))), left

    def _rows(self, updates: Updates, chosen: Flags) -> list[dict[str, Any]]:
        """In pieces, between which another thread can have the interpreter."""
        rows = chosen.nonzero()[0]
        pieces = (updates._take(rows[start : start + MANY]) for start in range(0, len(rows), MANY))
        return [row for piece in pieces for row in piece.rows(self.covariance)]

    def _passes(self, updates: Updates) -> Flags:
        tracks = updates._tracks
        passes = self._test(tracks["status"], tracks["confidence"], tracks["mean"][:, 0], tracks["mean"][:, 1])
        return passes if TENTATIVE in self.statuses else passes & (tracks["shown"] == 1)

    def _test(self, status: Any, confidence: Any, x: Any, y: Any) -> Flags:
        wanted = np.array([number in self.statuses for number in range(len(STATUSES) + 1)])  # -1 is no status yet
        passes: Flags = wanted[status] & (confidence >= self.min_confidence)
        if self.box is not None:
            passes &= (x >= self.box[0]) & (y >= self.box[1]) & (x <= self.box[2]) & (y <= self.box[3])
        return passes


def parse_selection(status: str | None, bbox: str | None, min_confidence: float, covariance: bool) -> Selection:
    statuses = Selection.statuses
    if status is not None:
        names = [name.strip() for name in status.split(",")]
        for name in names:
            if name not in STATUSES:
                raise BadInput(f"status has the {unknown('status', name, STATUSES)}", "status")
        statuses = frozenset(map(STATUSES.index, names))
    return Selection(statuses, None if bbox is None else _parse_box(bbox), min_confidence, covariance)


def _parse_box(text: str) -> tuple[float, ...]:
    try:
        box = tuple(float(edge) for edge in text.split(","))
    except ValueError:
        box = ()
    if len(box) != 4 or not all(map(math.isfinite, box)) or box[0] > box[2] or box[1] > box[3]:
        raise BadInput(
            f"bbox is {show(text)}; expected xmin,ymin,xmax,ymax in metres, such as -5000,0,5000,9000", "bbox"
        )
    return box
