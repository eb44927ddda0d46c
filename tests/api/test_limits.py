"""Past a limit the refusal is clear, and one user's excess is not another's loss."""

import contextlib
import json
import socket
import subprocess
import sys

import msgpack
import numpy as np
import pytest

from jink_algorithms import Config
from jink_service.limits import Limits, parse_limits
from jink_service.problems import BadInput
from tests.support.scenes import STARING, Traffic, cartesian, line, run, tracker
from tests.support.service import Process, Scene, eventually, message, receive

pytestmark = pytest.mark.xdist_group("limits")

CONFIG = {"sensors": {"radar": STARING}}
SMALL = "message_bytes=200k,config_bytes=20k,batch_plots=500,tracks=900,sensors=2,scenes=3,senders=1,subscribers=2"


@pytest.fixture(scope="module")
def tight(tmp_path_factory):
    with Process(tmp_path_factory.mktemp("tight"), "--limit", SMALL, "--limit", "resume_batches=16") as process:
        yield process
    assert "Traceback" not in process.log.read_text(), process.log.read_text()


@pytest.fixture
def small(tight):
    yield (scene := Scene(tight, "small", CONFIG))
    tight.http.delete(scene.path)


def nested(depth):
    return '{"sensor": "radar", "plots": ' + "[" * depth + "]" * depth + "}"


@pytest.mark.parametrize(
    ("body", "status", "cause"),
    [
        (" " * 200_001, 413, "at most 200000 bytes"),
        (json.dumps(message(0, cartesian(np.arange(501.0)))), 413, "at most 500"),
        (json.dumps({"sensor": [[]] * 20_000}), 413, "too many objects"),
        (msgpack.packb({"sensor": [[]] * 20_000}), 413, "too many objects"),
        (json.dumps(dict.fromkeys(map(str, range(101)))), 422, "object of 101 fields"),
        (json.dumps({"sensor": "radar", "plots": [{}, dict.fromkeys(map(str, range(101)))]}), 422, "object of 101"),
        (nested(17), 422, "at most 16 levels"),
        (nested(5000), 422, "nested too deeply"),
        (b"\x91" * 5000 + b"\x01", 422, "nested too deeply"),
    ],
    ids=range(9),
)
def test_a_message_past_a_limit(tight, small, body, status, cause):
    kind = "application/msgpack" if isinstance(body, bytes) else "application/json"
    reply = tight.http.post(f"{small.path}/plots", content=body, headers={"Content-Type": kind})
    assert (reply.status_code, cause in reply.json()["detail"]) == (status, True)
    assert small.get()["counters"]["refused_batches"] == 1


def test_a_configuration_past_a_limit(tight, small):
    def put(name, config):
        reply = tight.http.put(f"/v1/scenes/{name}", json=config)
        return reply.status_code, reply.json().get("field")

    assert small.get()["config"]["tracker"]["max_tracks"] == 900
    assert put("small", CONFIG) == (200, None)
    assert put("other", {"tracker": {"max_tracks": 901}}) == (422, "tracker.max_tracks")
    assert put("other", {"sensors": dict.fromkeys("abc", STARING)}) == (422, "sensors")
    assert put("other", {"tracker": {"method": "x" * 20_000}}) == (413, None)
    assert [put(name, {})[0] for name in ("third", "fourth")] == [201, 429]
    third = Scene(tight, "third")
    assert [third.post({"sensor": name, "time": 0}).status_code for name in "abc"] == [202, 202, 422]
    tight.http.delete(third.path)


def test_a_wide_method_gets_fewer_tracks():
    config = Config.model_validate({"tracker": {"method": "gpb2"}})
    assert 500 < Limits(track_bytes=2**20).admit(config).tracker.max_tracks < 1000


def test_websockets_past_their_limits(tight, small):
    with small.subscribe() as first, small.subscribe() as second, small.subscribe() as third:
        assert [receive(each).get("status") for each in (first, second, third)] == [None, None, 429]
    with tight.socket(f"{small.path}/plots"), tight.socket(f"{small.path}/plots") as second:
        assert receive(second)["status"] == 429
    eventually(lambda: not any(value for key, value in tight.metrics().items() if key[0] == "jink_websockets"))


def test_a_websocket_message_that_is_too_long_is_counted(tight, small):
    with tight.socket(f"{small.path}/plots") as sender:
        sender.send(" " * 200_001)
        eventually(lambda: small.get()["counters"]["refused_batches"] == 1)


def test_many_tracks_reach_queries_and_subscribers_with_different_filters(scene):
    plots = cartesian(np.add.outer(np.arange(80), 1j * np.arange(80)).ravel() * 5000)
    with contextlib.ExitStack() as stack:
        edges = range(10)
        lines = [stack.enter_context(scene.subscribe(f"status=tentative&bbox=-1,-1,{5000 * n + 1},1")) for n in edges]
        assert [receive(each)["tracks"] for each in lines] == [[]] * 10
        assert len(scene.feed([(0, plots)], status="tentative")) == 6400
        assert [len(receive(each)["tracks"]) for each in lines] == [n + 1 for n in edges]
    assert [row["track"] for row in scene.get("/tracks", status="tentative")["tracks"]] == list(range(1, 6401))


def test_a_stalled_subscriber_holds_up_no_one_and_is_told_what_it_has_missed(tight, small):
    narrow = socket.socket()
    narrow.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    narrow.connect(("127.0.0.1", tight.port))
    with small.subscribe("covariance=true", sock=narrow, max_queue=1) as stalled:
        assert len(small.feed(Traffic(300, seed=1, radius=200_000).scans(70), min_confidence=0.999)) > 5000
        kinds = [receive(stalled)]
        while not kinds[-1].get("expired"):
            kinds.append(receive(stalled))
        assert (kinds[-1]["type"], kinds[-1]["time"], len(kinds) < 60) == ("snapshot", 276, True)


def test_a_dense_burst_is_bounded_and_another_scene_goes_on(new_scene):
    crowded, quiet, random = new_scene(), new_scene(), np.random.default_rng(0)
    for scan in range(3):
        spot = 20_000 + random.normal(0, 600, 4000) + 1j * random.normal(0, 600, 4000)
        assert crowded.post(message(4 * scan, cartesian(spot))).status_code == 202
    assert quiet.feed(line()) == run(tracker(), line())
    eventually(lambda: crowded.get()["backlog"] == 0, 60)
    assert (crowded.get()["counters"]["crowded"] > 1000, crowded.get()["counters"]["set_aside"]) == (True, 0)


def test_limits_are_read_with_units_and_checked():
    assert parse_limits(["scenes=2k, message_bytes=4MiB", "history=9"]) == Limits(
        scenes=2000, message_bytes=2**22, history=9
    )
    for text, cause in {
        "scene=1": 'mean "scenes"',
        "scenes=0": "at least 1",
        "sensors=65": "at most 64",
        "scenes": "whole",
    }.items():
        with pytest.raises(BadInput, match=cause):
            parse_limits([text])


def test_schemathesis_finds_no_failure_and_no_undocumented_answer(tmp_path):
    (tmp_path / "schemathesis.toml").write_text('[parameters]\nscene = "default"\ntrack = 1\n')
    checks = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
    with Process(tmp_path, "--limit", "scenes=1") as service, contextlib.chdir(tmp_path):
        Scene(service, "default").feed(line())
        command = [sys.executable, "-m", "schemathesis.cli", "run", f"{service.url}/openapi.json", "--checks", checks]
        command += ["--seed=1", "--max-examples=15", "--phases=examples,fuzzing", "--exclude-method=DELETE"]
        done = subprocess.run(
            [*command, "--request-timeout=120"], capture_output=True, text=True, timeout=300, check=False
        )
    assert done.returncode == 0, done.stdout + done.stderr
    assert "Traceback" not in service.log.read_text()
