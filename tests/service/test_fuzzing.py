"""Damaged input is read or refused, and what is read can be tracked. JINK_FUZZ_ROUNDS makes the run longer."""

import collections
import gzip
import json
import os
import random

import msgpack
import pytest

from jink_algorithms.config import Config
from jink_algorithms.engine import Engine
from jink_service.access import load_keys
from jink_service.config import load_config
from jink_service.files.plots import PlotFile, Reading
from jink_service.files.truth import read_truth
from jink_service.messages import decode, parse_batch
from jink_service.problems import Problem
from tests.support.asterix import capture, cat001, cat048, mark

ROUNDS = int(os.environ.get("JINK_FUZZ_ROUNDS", "150"))
WORDS = (
    b'nan -inf 1e999 1e308 -0 0 null true [] {} " , ; \t \n \r \x00 \xff \xef\xbb\xbf \\ud800 = 2026-02-30T25:00'.split(
        b" "
    )
)
WORDS += [b"9" * 25, b"9" * 5000, b"[" * 2000]

PLOTS = [{"time": 4 * k, "range": 9000.5 + 600 * k, "azimuth": 45, "callsign": "AB1"} for k in range(6)]
TABLE = "\n".join([",".join(PLOTS[0]), *(",".join(map(str, plot.values())) for plot in PLOTS)])
BATCH = {
    "sensor": "radar",
    "id": "a",
    "time": "2026-01-01T00:00:00Z",
    "position": [1, 2],
    "plots": [{"x": 1.5, "y": 2, "rank": 3}],
}
BLOCKS = [mark(10), cat048(10.5), cat001(11), cat048(14.5), mark(14, 90)]
CONFIG = (
    '[tracker]\ntargets = "agile"\nmodes.turn = { noise = 3.0 }\n[sensors.a]\nsigma_position = 30\nsector = [10, 50]\n'
)


def track_file(path):
    with PlotFile(path) as plots:
        engine = Engine(Config())
        for batch in plots.batches(engine.config, 1.0):
            engine.feed(batch).rows()


def track_message(path):
    engine = Engine(Config())
    engine.feed(parse_batch(decode(path.read_bytes(), path.suffix == ".msgpack", 100), engine.config, 100).batch).rows()


READERS = {
    "plots.csv": (TABLE.encode(), track_file),
    "wide.csv": (TABLE.replace(",", ";").replace(".", ",").encode("utf-16"), track_file),
    "plots.csv.gz": (gzip.compress(TABLE.encode(), mtime=0), track_file),
    "plots.jsonl": ("\n".join(map(json.dumps, PLOTS)).encode(), track_file),
    "plots.ast": (b"".join(BLOCKS), track_file),
    "plots.pcap": (capture(BLOCKS), track_file),
    "batch.json": (json.dumps(BATCH).encode(), track_message),
    "batch.msgpack": (msgpack.packb(BATCH), track_message),
    "truth.csv": (b"time,id,x,y\n0,a,1,2\n4,a,5,6\n8,a,9,10\n", lambda path: read_truth(path, Reading(), 4.0, 1.0)),
    "config.toml": (CONFIG.encode(), lambda path: Engine(load_config(path))),
    "keys.toml": (b'[a]\nkey = "0123456789abcdef"\nscopes = ["read"]\nscenes = ["x"]\n', load_keys),
}


def damaged(data, chance):
    data = bytearray(data)
    for _ in range(chance.choice([1, 1, 2, 4])):
        at, other = chance.randrange(len(data) + 1), chance.randrange(len(data) + 1)
        pieces = [b"", chance.randbytes(1), chance.choice(WORDS), chance.choice(WORDS), data[other : other + 20]]
        data[at : at + chance.choice([0, 1, 1, 2, 5, 9999])] = chance.choice(pieces)
    return data


@pytest.mark.parametrize("name", READERS)
def test_damage_gives_a_result_or_a_refusal(tmp_path, name):
    (sample, read), path, chance, outcomes = READERS[name], tmp_path / name, random.Random(name), collections.Counter()
    for data in (sample, *(damaged(sample, chance) for _ in range(ROUNDS))):
        path.write_bytes(data)
        try:
            read(path)
            outcomes["read"] += 1
        except Problem as problem:
            outcomes[problem.document()["status"] // 100] += 1
    assert outcomes.keys() == {"read", 4}
