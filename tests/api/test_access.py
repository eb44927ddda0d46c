"""Keys, scopes, and pages of other sites."""

import base64
import hashlib
import json

import pytest
import tomli_w
from playwright.sync_api import expect
from websockets.exceptions import InvalidStatus

from jink_api import Client, ServiceError
from jink_api.guard import Policy
from jink_service.access import Grant, load_keys
from jink_service.problems import BadInput
from tests.support.browser import CHROMIUM, chromium
from tests.support.scenes import STARING, line
from tests.support.service import Process, jink, message, receive

pytestmark = pytest.mark.xdist_group("access")

KEYS = {name: f"{name}/0123456789+abcdef?>~=" for name in ("admin", "read", "ingest", "north")}
CONFIG = {"sensors": {"radar": STARING}}
SITE = "https://ops.example"


def bearing(name):
    return {"Authorization": f"Bearer {KEYS.get(name, name)}"} if name else {}


@pytest.fixture(scope="module")
def locked(tmp_path_factory):
    folder = tmp_path_factory.mktemp("locked")
    table = {name: {"key": KEYS[name], "scopes": [name]} for name in ("admin", "read", "ingest")}
    digest = hashlib.sha256(KEYS["north"].encode()).hexdigest()
    table["north"] = {"sha256": digest, "scopes": ["admin"], "scenes": ["north"]}
    (folder / "keys.toml").write_text(tomli_w.dumps(table))
    with Process(folder, "--keys", "keys.toml", "--allow-origin", SITE, "--allow-host", "jink.example") as process:
        with Client(process.url, key=KEYS["admin"]) as client:
            for scene in ("north", "south"):
                client.create_scene(scene, CONFIG)
                for batch in line():
                    client.send(scene, "radar", *batch, wait=True)
        yield process
    assert "0123456789" not in process.log.read_text()
    assert "Traceback" not in process.log.read_text()


def test_every_route_asks_for_its_scope(locked):
    for path, operations in locked.http.get("/openapi.json").json()["paths"].items():
        for method in operations if path.startswith("/v1/scenes/") else ():
            scope = {"get": "read", "post": "ingest"}.get(method, "admin")
            address = path.format(scene="absent", track=1)
            found = {
                name: locked.http.request(method, address, headers=bearing(name), json=[]).status_code
                for name in (None, "wrong", *KEYS)
            }
            allowed = {name for name, status in found.items() if status not in (401, 403)}
            assert (found[None], found["wrong"], allowed) == (401, 401, {scope, "admin"}), (method, path)


def test_a_key_for_named_scenes_sees_no_others(locked):
    listed = locked.http.get("/v1/scenes", headers=bearing("north")).json()["scenes"]
    assert [scene["name"] for scene in listed] == ["north"]
    assert [key for key in locked.metrics(headers=bearing("north")) if key[0] == "jink_tracks"] == [
        ("jink_tracks", "north")
    ]
    statuses = [locked.http.get(path).status_code for path in ("/metrics", "/v1/scenes", "/", "/docs", "/readyz")]
    assert statuses == [401, 401, 200, 200, 200]
    assert locked.http.get("/metrics").headers["www-authenticate"] == "Bearer"


def test_an_ingest_key_cannot_read_tracks_by_waiting_for_them(locked):
    path, batch = "/v1/scenes/south/plots", message(44, {})
    assert locked.http.post(f"{path}?wait=true", json=batch, headers=bearing("ingest")).status_code == 403
    with locked.socket(path, additional_headers=bearing("ingest")) as socket:
        socket.send(json.dumps(batch))
        assert receive(socket)["type"] == "ack"


@pytest.mark.parametrize(
    ("route", "name", "status"),
    [
        ("tracks", None, 401),
        ("plots", "wrong", 401),
        ("tracks", "ingest", 403),
        ("plots", "read", 403),
        ("tracks", "north", 403),
    ],
)
def test_a_websocket_is_refused_at_its_handshake(locked, route, name, status):
    with (
        pytest.raises(InvalidStatus) as refusal,
        locked.socket(f"/v1/scenes/south/{route}", additional_headers=bearing(name)),
    ):
        pass
    assert refusal.value.response.status_code == json.loads(refusal.value.response.body)["status"] == status


def test_a_key_can_be_a_subprotocol_and_the_client_reports_a_refusal(locked):
    offered = ["jink", "bearer." + base64.urlsafe_b64encode(KEYS["read"].encode()).decode().rstrip("=")]
    with locked.socket("/v1/scenes/north/tracks", subprotocols=offered) as socket:
        assert (socket.subprotocol, len(receive(socket)["tracks"])) == ("jink", 1)
    refused = pytest.raises(ServiceError, match="lacks the scope read")
    with Client(locked.url, key=KEYS["ingest"]) as client, refused, client.subscribe("north") as news:
        news.receive()


@pytest.mark.skipif(CHROMIUM is None, reason="chromium is not on PATH")
def test_the_dashboard_asks_for_a_key(locked):
    with chromium() as browser:
        page = browser.new_page()
        page.goto(f"{locked.url}/?scene=north")
        for name, reason in (("ingest", "Enter one"), ("read", "lacks the scope read")):
            expect(page.locator("#login-reason")).to_contain_text(reason, timeout=20_000)
            page.get_by_label("Key", exact=True).fill(KEYS[name])
            page.get_by_role("button", name="Connect").click()
        expect(page.locator("#count")).to_have_text("1", timeout=20_000)
        assert (page.locator("#login").is_hidden(), "0123" in page.url) == (True, False)


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Origin": SITE}, 403),
        ({"Origin": "null"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Host": "rebound.example", "Origin": "http://rebound.example"}, 403),
        ({"Host": "127.0.0.1.example:80"}, 403),
        ({"Host": "LOCALHOST:9", "Origin": "http://localhost:9"}, 202),
        ({"Host": "[::1]:9"}, 202),
    ],
)
def test_a_page_of_another_site_cannot_drive_a_local_service(service, scene, headers, status):
    reply = service.http.post(f"{scene.path}/plots", content=json.dumps(message(0, {})), headers=headers)
    assert (reply.status_code, "access-control-allow-origin" in reply.headers) == (status, False)


def test_nor_can_it_open_a_websocket(service, scene):
    with pytest.raises(InvalidStatus, match="403"), scene.subscribe(origin=SITE):
        pass


def test_named_sites_and_hosts_are_let_in(locked):
    asking = {"Origin": SITE, "Access-Control-Request-Method": "PUT", "Access-Control-Request-Headers": "authorization"}
    assert locked.http.options("/v1/scenes/north", headers=asking).headers["access-control-allow-origin"] == SITE
    reply = locked.http.get("/v1/scenes", headers=bearing("read") | {"Origin": SITE, "Host": "jink.example"})
    assert (reply.status_code, reply.headers["access-control-allow-origin"]) == (200, SITE)
    assert locked.http.get("/v1/scenes", headers=bearing("read") | {"Host": "other.example"}).status_code == 403


def test_it_does_not_listen_beyond_loopback_without_keys_unless_told(tmp_path):
    assert "--no-keys" in jink("serve", "--host", "0.0.0.0", "--port", 0, cwd=tmp_path).stderr
    assert [policy.check_address("0.0.0.0") for policy in (Policy(keyless=True), Policy((Grant(),)))] == [None, None]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "has no keys"),
        ('a = "secret-0123456789"', "entry 1: expected a table"),
        ('[a]\nkey = "secret"\nscopes = ["read"]', "16 or more"),
        ('[a]\nkey = "secret-0123456789"\nscopes = ["reed"]', 'did you mean "read"'),
        ('[a]\nkey = "secret-0123456789"\nscopes = ["read"]\nscene = ["x"]', "unknown field"),
        ('[a]\nkey = "secret-0123456789"\nscopes = ["read"]\nscenes = "x"', "scenes to be a list"),
        ("[a]\nkey = secret-0123456789", "line 2"),
        (
            "".join(f'[{name}]\nkey = "secret-0123456789"\nscopes = ["read"]\n' for name in "ab"),
            "entry 2: it has the same",
        ),
    ],
)
def test_a_bad_keys_file_is_explained_without_quoting_a_key(tmp_path, text, cause):
    (tmp_path / "keys.toml").write_text(text)
    with pytest.raises(BadInput, match=cause) as refusal:
        load_keys(tmp_path / "keys.toml")
    assert "secret" not in str(refusal.value)
