"""What a release stored opens whole. `python -m tests.end_to_end.test_formats` saves the sample of a new format."""

import gzip
import json
import tempfile
from pathlib import Path

import pytest
import redis

from jink_algorithms.config import Config
from jink_algorithms.engine import Engine
from jink_algorithms.methods import METHODS
from jink_service.codec import FORMAT
from tests.support.scenes import ROTATING, STARING, Traffic, cut, ids
from tests.support.service import Process, Scene, message, receive

SAMPLES = Path(__file__).with_name("formats")
BATCHES = cut(Traffic(3, seed=5, radius=30_000).rotations(12, clutter=2, detection=1), 12)
SAVED = 8  # of the batches


def widths():
    sensors = (STARING, STARING | {"sigma_z": 30})
    configs = {
        method: [Config.model_validate({"tracker": {"method": method}, "sensors": {"radar": each}}) for each in sensors]
        for method in METHODS
    }
    return {method: [Engine(config).track_bytes for config in pair] for method, pair in configs.items()}


def known(scene):
    tracks = scene.get("/tracks")["tracks"]
    return {"tracks": tracks, "history": scene.get(f"/tracks/{tracks[0]['track']}/history")["updates"]}


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_a_saved_scene_has_its_tracks_and_histories_and_goes_on(tmp_path, version):
    (tmp_path / "appendonly.aof").write_bytes(gzip.decompress((SAMPLES / f"{version}.rdb.gz").read_bytes()))
    saved = json.loads((SAMPLES / f"{version}.json").read_text())
    with Process(tmp_path, "--data-dir", tmp_path) as service:
        scene = Scene(service, "saved")
        for name, rows in known(scene).items():
            for row, then in zip(rows, saved[name], strict=True):
                assert {field: row[field] for field in then} == {field: pytest.approx(then[field]) for field in then}
        with scene.subscribe(f"cursor={saved['cursor']}") as updates:
            assert receive(updates)["type"] == "update"
        assert scene.post(message(*BATCHES[0], id="0")).json()["duplicate"]
        assert ids(scene.feed(BATCHES[SAVED:])) == ids(saved["tracks"])
        assert scene.get()["counters"]["set_aside"] == 0


def test_no_methods_stored_row_has_changed_its_size():
    saved = json.loads((SAMPLES / f"{FORMAT}.json").read_text())["widths"]
    assert saved.items() <= widths().items()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, Process(Path(folder), "--data-dir", folder) as running:
        made = Scene(running, "saved", {"sensors": {"radar": ROTATING}})
        start = made.get()["cursor"]
        for number, batch in enumerate(BATCHES[:SAVED]):
            made.post(message(*batch, id=str(number)), wait=True).raise_for_status()
        with redis.Redis(unix_socket_path=f"{folder}/valkey.sock", protocol=2) as server:
            server.save()
        SAMPLES.mkdir(exist_ok=True)
        (SAMPLES / f"{FORMAT}.rdb.gz").write_bytes(gzip.compress((Path(folder) / "dump.rdb").read_bytes()))
        (SAMPLES / f"{FORMAT}.json").write_text(json.dumps(known(made) | {"cursor": start, "widths": widths()}) + "\n")
