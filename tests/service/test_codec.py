"""A tracker that is stored and restored goes on exactly as one that is not."""

import hashlib

import msgpack
import pytest

from jink_algorithms import Config
from jink_algorithms.batch import make_batch
from jink_algorithms.engine import Engine
from jink_algorithms.records import CROSSING, PLOT, TRACK
from jink_service import codec
from tests.support.scenes import ROTATING, STARING, Traffic, cut
from tests.support.stored import Stored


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


def test_the_stored_records_are_those_of_this_format():
    """A change to them needs a new format number, and a migration from the last."""
    layouts = str([layout.descr for layout in (TRACK, PLOT, CROSSING)])
    assert (codec.FORMAT, hashlib.sha256(layouts.encode()).hexdigest()[:12]) == (1, "104f07e2f008")
