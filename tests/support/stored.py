"""Restart a tracker through the bytes that the service stores."""

import msgpack

from jink_algorithms.engine import Engine
from jink_service import codec


class Stored:
    """What Redis would hold."""

    def __init__(self):
        self.tracks, self.arrays = {}, {}

    def restarted(self, engine):
        changes = engine.changes()
        self.tracks |= zip(changes.ids, codec.pack_records(changes.records), strict=True)
        self.arrays |= {
            name: None if array is None else codec.pack_matrix(array) for name, array in changes.arrays.items()
        }
        for track in changes.ended:
            del self.tracks[track]
        arrays = {name: codec.unpack_matrix(array) for name, array in self.arrays.items() if array}
        summary = msgpack.unpackb(msgpack.packb(changes.summary))
        return Engine(engine.config, summary, arrays, codec.unpack_records(list(self.tracks.values())[::-1]))
