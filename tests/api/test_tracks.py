import json

import msgpack
import numpy as np
import pytest

from tests.support.scenes import Traffic, ids, line
from tests.support.service import message, receive, receive_updates


def test_queries_filter_and_predict(scene):
    scene.feed(Traffic(6, seed=1).scans(10, clutter=5, detection=1))
    shown = scene.get("/tracks")["tracks"]
    assert len(shown) == 6
    assert {row["status"] for row in scene.get("/tracks", status="tentative")["tracks"]} == {"tentative"}
    assert scene.get("/tracks", bbox="0,-1e6,1e6,1e6")["tracks"] == [row for row in shown if row["x"] >= 0]
    assert scene.get("/tracks", status="tentative,confirmed", min_confidence=0.9)["tracks"] == shown
    one = scene.get(f"/tracks/{shown[1]['track']}", covariance=True)
    assert np.array(one["covariance"])[:2, :2].tolist() == [
        [one["var_x"], one["cov_xy"]],
        [one["cov_xy"], one["var_y"]],
    ]
    later = scene.get("/tracks", at=38, covariance=True)["tracks"][1]
    assert (later["time"], later["x"]) == (38, pytest.approx(one["x"] + 2 * one["vx"], abs=10))
    assert np.linalg.eigvalsh(later["covariance"]).min() > 0
    assert later["var_x"] > one["var_x"]
    revisits = scene.get("/revisits")["revisits"]
    assert [revisit["time"] for revisit in revisits] == sorted(revisit["time"] for revisit in revisits)
    assert len(revisits) > 6


@pytest.mark.parametrize(
    "query", ["status=confirmd", "bbox=1,2,3", "bbox=3,0,1,1", "min_confidence=2", "at=soon", "at=nan"]
)
def test_a_bad_query_names_its_field(service, scene, query):
    reply = service.http.get(f"{scene.path}/tracks?{query}")
    assert (reply.status_code, reply.json()["field"]) == (422, query.partition("=")[0])
    if not query.startswith("at"):
        with scene.subscribe(query) as socket:
            assert receive(socket) == reply.json() | {"type": "error"}


def test_a_deleted_track_is_published_and_keeps_its_history(service, scene):
    published = scene.feed(line())
    with scene.subscribe() as socket:
        assert receive(socket)["tracks"] == published[-1:]
        assert service.http.delete(f"{scene.path}/tracks/1").status_code == 204
        published += receive(socket)["tracks"]
    assert (published[-1]["status"], published[-1]["reason"]) == ("deleted", "operator")
    assert scene.get("/tracks/1/history")["updates"] == published
    assert [service.http.request(method, f"{scene.path}/tracks/1").status_code for method in ("GET", "DELETE")] == [
        404,
        404,
    ]
    assert ids(scene.feed(line(20)[12:])) == [2]


def test_history_is_bounded(scene):
    for batch in line(520)[:-1]:
        scene.post(message(*batch))
    last = scene.feed(line(520)[-1:])
    history = scene.get("/tracks/1/history")["updates"]
    assert (len(history), history[-1:]) == (500, last)


def test_a_subscription_resumes_without_a_gap(scene):
    batches = list(Traffic(4, seed=2).scans(200, clutter=3))
    empty = scene.get("/tracks")["cursor"]
    with scene.subscribe("format=msgpack") as socket:
        assert msgpack.unpackb(socket.recv()) == {"type": "snapshot", "cursor": empty, "time": None, "tracks": []}
        published = scene.feed(batches)
        first = msgpack.unpackb(socket.recv())
    with scene.subscribe(f"cursor={first['cursor']}") as socket:
        assert first["tracks"] + receive_updates(socket, len(published) - len(first["tracks"])) == published
    with scene.subscribe(f"cursor={empty}") as socket:
        assert receive_updates(socket, len(published)) == published


def test_a_filtered_subscriber_is_told_who_left(scene):
    with scene.subscribe("bbox=0,0,23000,99000") as socket:
        receive(socket)
        inside = [row for row in scene.feed(line()) if row["x"] <= 23_000]
        assert receive_updates(socket, len(inside)) == inside
        assert receive(socket) | {"cursor": ""} == {"type": "update", "cursor": "", "tracks": [], "left": [1]}


def test_tentative_tracks_and_their_deletions_come_only_on_request(scene):
    with scene.subscribe("status=tentative,confirmed") as socket:
        receive(socket)
        assert scene.feed(line(1) + [(time, {}) for time in (4.0, 8.0, 12.0, 16.0)]) == []
        while (row := receive(socket)["tracks"][0])["status"] == "tentative":
            pass
        assert row["status"] == "deleted"


def test_a_cursor_of_another_scene_gets_a_fresh_snapshot(new_scene):
    with new_scene().subscribe(f"cursor={new_scene().get('/tracks')['cursor']}") as socket:
        snapshot = receive(socket)
    assert (snapshot["type"], snapshot["expired"]) == ("snapshot", True)


def test_subscribers_hear_that_their_scene_has_gone(service, scene):
    with scene.subscribe() as socket:
        receive(socket)
        service.http.delete(scene.path)
        assert receive(socket)["status"] == 404
    with scene.subscribe() as socket:
        assert json.loads(socket.recv())["status"] == 404


def test_a_display_can_have_the_plots_and_dwells_too(new_scene):
    array = {"steered": True, "beamwidth": 3, "sigma_range": 15, "sigma_azimuth": 0.1, "position": [100, 0]}
    scene = new_scene(array, revisit={"dwell_budget": 0.5})
    with scene.subscribe("plots=true") as socket:
        receive(socket)
        scene.post(message(7.0, {"range": [5000], "azimuth": [90]}, beam={"azimuth": 90.5}))
        batch = {
            "sensor": "radar",
            "time": 7,
            "position": [100, 0, 0],
            "beam": {"azimuth": 90.5},
            "x": [5100],
            "y": [0],
        }
        assert receive(socket)["batch"] == batch
    wanted, described = scene.get("/revisits"), scene.get()
    assert (wanted["revisits"][0]["time"], wanted["overload"]) == (7.5, True)
    assert described["sensors"] == {"radar": {"position": [100, 0, 0], "time": 7}}
    assert described["warnings"][0].startswith("overload")
