"""Every Redis key.

A scene's keys share a hash tag, so that one script can change them together in a cluster. All but `meta` also hold
the scene's epoch, so that a scene which is deleted and made again shares nothing with its namesake.
"""

from typing import NamedTuple
from urllib.parse import quote

SCENES = "jink:{registry}:scenes"  # set of names
WORKERS = "jink:{registry}:workers"  # sorted set of names, by the time of the last heartbeat
NEWS = "jink:{registry}:news"  # stream that wakes the workers when either changes
PROBE = "jink:{registry}:probe"  # written to learn whether Redis takes writes


class SceneKeys(NamedTuple):
    """In the order in which the scripts take them."""

    meta: str  # hash: format, epoch, configuration, cursors, owner, counters
    plots: str  # stream of entries not yet applied; entry n has the id n-0
    updates: str  # stream with entry n holding the updates that entry n of `plots` caused
    tracks: str  # hash: a record for each track
    arrays: str  # hash: waiting plots and the clutter maps
    batches: str  # sorted set: digests of recent batch ids
    sensors: str  # set of the sensors' names
    ended: str  # list of the ended tracks whose history is kept
    aside: str  # list of the entries that the tracker could not take
    history: str  # with a track's id after it: list of that track's updates


def meta_key(scene: str) -> str:
    return f"jink:{{scene:{quote(scene, safe='')}}}:meta"


def scene_keys(scene: str, epoch: str) -> SceneKeys:
    meta = meta_key(scene)
    return SceneKeys(meta, *(f"{meta.removesuffix('meta')}{epoch}:{name}" for name in SceneKeys._fields[1:]))
