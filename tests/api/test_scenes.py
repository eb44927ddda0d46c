from urllib.parse import quote

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.support.scenes import STARING, ids, line
from tests.support.service import Scene, eventually, message


def test_a_scene_is_made_read_listed_and_removed(service, scene):
    assert service.http.put(scene.path, json={"sensors": {"radar": STARING}}).status_code == 200
    assert service.http.put(scene.path, json=scene.get()["config"]).status_code == 200
    assert {scene.name, "default"} <= {found["name"] for found in service.http.get("/v1/scenes").json()["scenes"]}
    scene.feed(line())
    assert service.http.delete(scene.path).status_code == 204
    assert [service.http.request(method, scene.path).status_code for method in ("GET", "DELETE")] == [404, 404]
    assert scene.post(message(*line()[0])).status_code == 404
    again = Scene(service, scene.name, {"sensors": {"radar": STARING}})
    assert again.get("/tracks")["tracks"] == []
    assert ids(again.feed(line())) == [1]


def test_a_running_scene_is_retuned_and_keeps_its_tracks(service, scene):
    before = scene.feed(line()[:8])[-1]
    tuning = {"sensors": {"radar": STARING | {"sigma_position": 5}}, "revisit": {"max_interval": 2}}
    assert service.http.put(scene.path, json=tuning).status_code == 200
    after = scene.feed(line()[8:])[-1]
    assert (after["track"], after["revisit"]["time"]) == (before["track"], 46)
    assert after["var_x"] < 30 < before["var_x"]


def test_a_change_that_tracks_cannot_follow_is_refused_once_there_are_plots(service, scene):
    assert service.http.put(scene.path, json={"sensors": {"radar": STARING | {"sigma_z": 5}}}).status_code == 200
    assert "vz" in scene.feed(line())[-1]
    reply = service.http.put(scene.path, json={"sensors": {"radar": STARING}})
    assert reply.status_code == 409
    assert "the number of dimensions would change from 3 to 2" in reply.json()["detail"]


def test_the_default_scene_takes_any_sensor(service):
    scene = Scene(service, "default")
    replies = [scene.post(message(*batch, sensor="<b>x</b>"), wait=True).json() for batch in line()]
    assert replies[-1]["updates"][0]["status"] == "confirmed"


@pytest.mark.parametrize("name", ['a}{b:"c"\\', "über *", "%7B"])
def test_any_printable_name_is_only_a_name(service, name):
    scene = Scene(service, quote(name, safe=""), {"sensors": {"radar": STARING}})
    scene.feed(line())
    families = {family.name: family for family in text_string_to_metric_families(service.http.get("/metrics").text)}
    assert [sample.value for sample in families["jink_plots"].samples if sample.labels["scene"] == name] == [12]
    assert service.http.delete(scene.path).status_code == 204


def test_a_silent_scenes_tracks_end(new_scene):
    scene = new_scene(tracker={"silence_timeout": 2})
    scene.feed(line())
    eventually(lambda: scene.get("/tracks")["tracks"] == [])
    assert scene.get("/tracks/1/history")["updates"][-1]["reason"] == "silence"


def test_the_docs_need_no_other_host(service):
    page = service.http.get("/docs").text
    assert "https://" not in page
    assert service.http.get("/static-offline-docs/swagger-ui-bundle.js").status_code == 200


def test_the_openapi_examples_work(service, scene):
    paths = service.http.get("/openapi.json").json()["paths"]

    def examples(path, method):
        return [
            item["value"]
            for item in paths[path][method]["requestBody"]["content"]["application/json"]["examples"].values()
        ]

    assert service.http.put(scene.path, json=examples("/v1/scenes/{scene}", "put")[0]).status_code == 200
    assert [scene.post(batch).status_code for batch in examples("/v1/scenes/{scene}/plots", "post")] == [202] * 3


def test_an_unknown_route_is_a_problem(service):
    reply = service.http.get("/v1/tracks")
    assert (reply.status_code, reply.headers["content-type"]) == (404, "application/problem+json")


def test_a_slash_in_a_name_reaches_no_other_route(service, scene):
    assert service.http.get(f"{scene.path}%2Ftracks").json()["field"] == "scene"


@pytest.mark.parametrize(
    ("scale", "azimuth", "warning"),
    [
        (1, 0.9, "look like radians"),
        (1000, 50, "look like milliseconds"),
        (0.25, 50, "1 s apart, but scan_period is 4"),
    ],
)
def test_a_live_scene_warns_of_the_usual_mistakes(scene, scale, azimuth, warning):
    scene.feed((scale * 4.0 * k, {"range": [9000.0 + k], "azimuth": [azimuth]}) for k in range(16))
    assert warning in " ".join(scene.get()["warnings"])
    assert "--column" not in " ".join(scene.get()["warnings"])
