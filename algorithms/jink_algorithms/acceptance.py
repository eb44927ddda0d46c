"""Lerro's track acceptance test (Pulford §5.7): a lower confidence will do for a track that has outlived false ones.

Lerro finds the lifetimes of false tracks by simulation. Here the scene's own clutter is the simulation: they are those
of the tentative tracks that it has lost.
"""

import numpy as np

from jink_algorithms.config import Acceptance
from jink_algorithms.ledger import Ledger
from jink_algorithms.records import CONFIRMED, DELETED, LOST, TENTATIVE, Indices, Records

LONGEST = 64  # looks; longer lives are counted as this
MEMORY = 1_000_000  # tracks, at which all counts are halved
_NAME = "lifetimes"


def accept(tracks: Records, rows: Indices, test: Acceptance, ledger: Ledger) -> int:
    """Learn from those of these tracks that have just been lost, and confirm those that pass; return how many."""
    judged, counts = tracks.take(rows), ledger.arrays.get(_NAME, np.zeros((LONGEST + 1, 1), np.uint64))
    looks = np.minimum(judged["looks"], LONGEST)
    false = (judged["status"] == DELETED) & (judged["reason"] == LOST) & (judged["shown"] == 0)
    if false.any():
        counts = counts + np.bincount(looks[false], minlength=LONGEST + 1).astype(np.uint64)[:, None]
        ledger.put(_NAME, counts := counts // np.uint64(1 + (counts.sum() >= MEMORY)))
    lasting = counts[::-1, 0].cumsum()[::-1]
    # One more than were seen, so that no age is called rare before enough false tracks have been seen to tell.
    rare = (lasting[looks] + 1) / (lasting[0] + 1) <= test.false_share
    able = (judged["status"] == TENTATIVE) & (judged["misses"] == 0) & (judged["confidence"] >= test.confidence)
    passed = rows[able & rare]
    tracks["status"][passed], tracks["shown"][passed] = CONFIRMED, 1
    return len(passed)
