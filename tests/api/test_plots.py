import json

import msgpack
import pytest

from tests.support.scenes import Traffic, line, run, tracker
from tests.support.service import eventually, message, receive

GOOD = {"sensor": "radar", "time": 1.0, "plots": [{"x": 1, "y": 2}]}
BAD = [
    (
        GOOD | {"plots": [{"x": 1, "y": 2}, {"range": 5, "azimuth": "N/A"}]},
        'plots[1].azimuth is "N/A"; expected degrees',
    ),
    (GOOD | {"plots": [{"x": float("nan"), "y": 2}]}, "plots[0].x is NaN; expected metres east"),
    (GOOD | {"plots": [{"x": 1, "y": 2, "amplitude": float("inf")}]}, "plots[0].amplitude is inf"),
    (GOOD | {"plots": {"x": [1, float("nan")], "y": [1, 2]}}, "plots.x[1] is NaN"),
    (GOOD | {"plots": {"x": [1, 2], "y": [1]}}, "plots.y has 1 values; expected 2"),
    (GOOD | {"plots": {"x": 1, "y": 2}}, "plots.x is 1; expected a list"),
    (GOOD | {"plots": [{"range": -5, "azimuth": 1}]}, "plots[0].range is -5; expected metres"),
    (GOOD | {"plots": [{"range": 5}]}, "plots[0].azimuth is missing"),
    (GOOD | {"plots": [{}]}, "plots[0] has no position"),
    (GOOD | {"plots": [{"x": True, "y": 2}]}, "plots[0].x is True"),
    (GOOD | {"plots": [{"range": 5, "azimut": 1}]}, 'did you mean "azimuth"?'),
    (GOOD | {"plots": "many"}, 'plots is "many"; expected a list of plots'),
    (GOOD | {"sensor": "radr"}, 'unknown sensor "radr"; did you mean "radar"?'),
    (GOOD | {"time": "noon"}, 'time is "noon"; expected seconds'),
    (GOOD | {"time": 1e30}, "time is 1e+30; expected seconds"),
    (GOOD | {"beam": {"azimuth": 3}}, "beam is given, but"),
    ({"time": 1.0, "plots": []}, "sensor is missing"),
    ({"sensor": "radar", "plots": [{"x": 1, "y": 2}]}, "time is missing"),
    ([1], "the batch is a list; expected an object"),
]


@pytest.mark.parametrize(("batch", "detail"), BAD)
def test_a_bad_batch_is_refused_whole_and_counted(service, scene, batch, detail):
    reply = service.http.post(f"{scene.path}/plots", content=json.dumps(batch))
    assert (reply.status_code, reply.headers["content-type"]) == (422, "application/problem+json")
    assert detail in reply.json()["detail"]
    described = scene.get()
    assert (described["counters"]["refused_batches"], described["backlog"], described["counters"]["plots"]) == (1, 0, 0)


def test_the_socket_stays_open_after_bad_messages(service, scene):
    with service.socket(f"{scene.path}/plots") as socket:
        for payload in ["{not json", "[" * 100_000, *(json.dumps(batch) for batch, _ in BAD)]:
            socket.send(payload)
            assert receive(socket)["type"] == "error"
        socket.send(b"\xc1")
        assert msgpack.unpackb(socket.recv())["status"] == 400
        socket.send(json.dumps(GOOD))
        assert receive(socket) | {"cursor": ""} == {"type": "ack", "cursor": "", "accepted": 1, "duplicate": False}


@pytest.mark.parametrize("way", ["rows", "msgpack", "socket", "socket in msgpack", "socket with no acks"])
def test_every_way_in_gives_the_librarys_tracks(service, scene, way):
    batches, expected = list(Traffic(5, seed=1).scans(12, clutter=5)), tracker()
    run(expected, batches)
    messages = json.loads(json.dumps([message(*batch) for batch in batches]))
    if way.startswith("socket"):
        with service.socket(f"{scene.path}/plots?ack={'acks' not in way}") as socket:
            for batch in messages:
                socket.send(msgpack.packb(batch) if "msgpack" in way else json.dumps(batch))
            for _ in messages if "acks" not in way else ():
                socket.recv(timeout=30)
    for batch in messages if way == "rows" else ():
        rows = [{"x": x, "y": y} for x, y in zip(*batch["plots"].values(), strict=True)]
        assert scene.post(batch | {"plots": rows}).status_code == 202
    for batch in messages if way == "msgpack" else ():
        headers = {"content-type": "application/msgpack", "accept": "application/msgpack"}
        reply = service.http.post(f"{scene.path}/plots", content=msgpack.packb(batch), headers=headers)
        assert msgpack.unpackb(reply.content)["accepted"] == len(batch["plots"]["x"])
    eventually(lambda: scene.get()["counters"]["batches"] == 12)
    assert scene.get("/tracks")["tracks"] == expected.tracks().rows()


def test_a_batch_with_a_known_id_is_not_used_again(scene):
    first, again = (scene.post(GOOD | {"id": "a"}, wait=True).json() for _ in range(2))
    assert again == {"cursor": first["cursor"], "accepted": 0, "duplicate": True, "updates": []}
    assert scene.post(GOOD | {"id": "a", "time": 2.0}, wait=True).json()["duplicate"] is False
    assert (scene.get()["counters"]["plots"], scene.get()["counters"]["duplicate"]) == (2, 1)


def test_late_plots_are_counted_and_warned_of(scene):
    scene.feed([*line(), line()[3]])
    assert scene.get()["counters"]["late"] == 1
    assert "max_delay" in scene.get()["warnings"][0]


def test_iso_times(scene):
    scene.post(GOOD | {"time": "2026-01-01T01:00:00.5+01:00"}, wait=True)
    assert scene.get("/tracks")["time"] == 1767225600.5


def test_an_oversized_message_is_refused(service, scene):
    assert service.http.post(f"{scene.path}/plots", content=b" " * (16 * 2**20 + 1)).status_code == 413
    assert scene.post(GOOD | {"plots": {"x": [0] * 100_001, "y": [0] * 100_001}}).status_code == 413
