"""A tracker that is stored and restored goes on exactly as one that is not."""

import msgpack
import pytest

from jink_algorithms import Config
from jink_algorithms.batch import make_batch
from jink_algorithms.engine import Engine
from jink_service import codec
from tests.support.scenes import ROTATING, STARING, Traffic, cut


class Stored:
    """What Redis would hold."""

    def __init__(self):
        self.tracks, self.arrays = {}, {}

    def restarted(self, engine):
        changes = engine.changes()
        header, bodies = codec.pack_records(changes.records)
        size = len(bodies) // max(len(changes.ids), 1)
        self.tracks |= {track: header + bodies[i * size : (i + 1) * size] for i, track in enumerate(changes.ids)}
        self.arrays |= {
            name: None if array is None else codec.pack_matrix(array) for name, array in changes.arrays.items()
        }
        for track in changes.ended:
            del self.tracks[track]
        arrays = {name: codec.unpack_matrix(array) for name, array in self.arrays.items() if array}
        summary = msgpack.unpackb(msgpack.packb(changes.summary))
        return Engine(engine.config, summary, arrays, codec.unpack_records(list(self.tracks.values())[::-1]))


@pytest.mark.parametrize("sensor", [ROTATING, STARING, ROTATING | {"sigma_elevation": 0.3}])
def test_a_restart_after_every_batch_changes_nothing(sensor):
    config, traffic = Config.model_validate({"sensors": {"radar": sensor}}), Traffic(6, seed=1)
    batches = cut(traffic.rotations(70, clutter=12), 150) if sensor.get("rotating") else traffic.scans(70, clutter=12)
    steady, restarted, stored, count = Engine(config), Engine(config), Stored(), 0
    for time, plots in batches:
        batch = make_batch(config, "radar", time, plots | {"label": ["é"] * len(next(iter(plots.values())))})
        expected = steady.feed(batch).rows(covariance=True)
        updates = restarted.feed(codec.unpack_batch(msgpack.unpackb(codec.pack_batch(batch))))
        published = codec.unpack_updates(msgpack.unpackb(codec.pack_outcome(updates)))
        assert (published.rows(covariance=True) if published else []) == expected
        restarted, count = stored.restarted(restarted), count + len(expected)
    assert count > 500
    assert vars(restarted.counters) == vars(steady.counters)
