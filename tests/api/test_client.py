"""The client, against a real service and compared with the library's tracker."""

import asyncio
import contextlib
import http.server
import math
import random
import subprocess
import sys
import threading
import time
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime

import msgpack
import numpy as np
import pytest

import jink_api
from jink_api import AsyncClient, Client, ServiceError
from jink_api.client.packing import pack_batch
from jink_api.client.retry import retry_after
from tests.support.proxy import Proxy, once
from tests.support.scenes import STARING, Traffic, line, run, tracker
from tests.support.service import Process, essence, eventually, free_port

CONFIG = {"sensors": {"radar": STARING}}


def connect(where, **options):
    return Client(where.url, trust_env=False, **options)


@pytest.fixture
def client(service):
    with connect(service) as client:
        yield client


def collect(subscription, count):
    rows = []
    while len(rows) < count:
        message = subscription.receive(30)
        assert message["type"] == "update"
        rows += message["tracks"]
    return rows


def same(rows, expected):
    return len(expected) > 0 and list(map(essence, rows)) == list(map(essence, expected))


def fits(document, shape):
    return shape.__required_keys__ <= document.keys() <= shape.__annotations__.keys()


def test_importing_it_loads_no_server_and_no_compiler():
    code = "import sys; from jink_api import *; print({'numba', 'fastapi', 'redis'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


@pytest.mark.parametrize("name", ["Île d'Yeu ?#%2F", ".."])
def test_a_scene_from_start_to_end(client, name):
    batches, library = list(Traffic(4, seed=1).scans(10)), tracker()
    assert fits(client.create_scene(name, CONFIG), jink_api.Scene)
    receipts = [client.send(name, "radar", *batch, wait=True) for batch in batches]
    expected = run(library, batches, flush=False)
    assert same([row for receipt in receipts for row in receipt["updates"]], expected)
    picture = client.tracks(name, covariance=True)
    first = picture["tracks"][0]
    assert same(picture["tracks"], library.tracks().rows())
    assert (fits(picture, jink_api.Picture), fits(first, jink_api.Track), fits(receipts[0], jink_api.Receipt)) == (
        1,
    ) * 3
    assert client.track(name, first["track"], covariance=True) == first
    assert client.track(name, first["track"], at=40)["x"] == pytest.approx(library.tracks().at(40)["x"][0])
    assert same(client.history(name, first["track"]), [row for row in expected if row["track"] == first["track"]])
    assert client.revisits(name) == library.revisits()
    box = np.array([first["x"] - 1, first["y"] - 1, first["x"] + 1, first["y"] + 1])
    assert client.tracks(name, bbox=box, status=["confirmed", "coasting"], covariance=True)["tracks"] == [first]
    client.delete_track(name, first["track"])
    assert client.scene(name)["tracks"] == len(picture["tracks"]) - 1
    assert name in [scene["name"] for scene in client.scenes()]
    client.delete_scene(name)
    with pytest.raises(ServiceError, match="there is no scene") as caught:
        client.delete_scene(name)
    assert caught.value.status == 404


@pytest.mark.parametrize(
    ("column", "sent"),
    [
        (np.array([1.5, np.nan], np.float32), [1.5, None]),
        ([np.int64(1), math.nan, None], [1, None, None]),
        (np.ma.array([1.0, 2.0, np.nan], mask=[True, False, False]), [None, 2.0, None]),
        (np.ma.array([1, 2], mask=[True, False]), [None, 2]),
        (["KLM1", math.nan], ["KLM1", None]),
        (np.array([b"KLM1"]), ["KLM1"]),
        (np.array(["1970-01-01T00:00:01.5", "NaT"], "datetime64[ns]"), [1.5, None]),
        (np.zeros(0), []),
    ],
)
def test_columns_as_numpy_users_hold_them(column, sent):
    payload = pack_batch("radar", np.float32(2), {"x": column}, None, np.zeros(2), False, None).payload
    message = msgpack.unpackb(payload)
    assert (message["plots"], message["time"], message["position"]) == ({"x": sent}, 2, [0, 0])


def test_a_record_array_may_mix_polar_and_cartesian_plots(client, scene):
    plots = np.rec.fromrecords([(1e4, 0, np.nan, np.nan), (np.nan, np.nan, 9e3, 45)], names="x,y,range,azimuth")
    assert client.send(scene.name, "radar", 0, plots)["accepted"] == 2


def test_mistakes_are_named(client, scene):
    with pytest.raises(ServiceError, match="batch mine: ") as caught:
        client.send(scene.name, "radar", 0, {"x": [1, np.inf], "y": [1, 2]}, id="mine")
    assert (caught.value.status, caught.value.field, caught.value.batch) == (422, "plots.x[1]", "mine")
    with pytest.raises(ServiceError, match="no slash"):
        client.delete_scene(f"{scene.name}/tracks/1")
    with pytest.raises(TypeError, match="'box' is not"):
        client.tracks(scene.name, box=[0, 0, 1, 1])
    with pytest.raises(ServiceError, match="there is no scene"), client.subscribe("absent"):
        pass
    with pytest.raises(RuntimeError, match="with block"):
        client.sender(scene.name).send("radar", 0)
    with pytest.raises(ValueError, match="such as http"):
        Client("localhost:8000")
    with pytest.raises(ServiceError, match="expected at most 16777216"):
        client.send(scene.name, "radar", 0, {"label": ["a" * 2**24]})


def test_a_lost_answer_doubles_nothing(service, scene):
    with Proxy(service.port, once(b"202 Accepted")) as proxy, connect(proxy) as client:
        assert client.send(scene.name, "radar", *line()[0])["duplicate"]
        client.send(scene.name, "radar", *line()[1], wait=True)
        assert scene.get()["counters"]["plots"] == 2
        proxy.cut = once(b"204 No Content")
        client.delete_scene(scene.name)
        assert proxy.cuts == 2


def test_cut_connections_leave_no_gap_and_no_repeat(service, scene):
    batches, chance = list(Traffic(8, seed=2).scans(150, clutter=3)), random.Random(2)
    expected = run(tracker(), batches, flush=False)
    with (
        Proxy(service.port, lambda piece: b"accepted" in piece and chance.random() < 0.15) as inward,
        Proxy(service.port, lambda piece: b"var_x" in piece and chance.random() < 0.1) as outward,
        connect(inward) as radar,
        connect(outward) as display,
        display.subscribe(scene.name) as subscription,
    ):
        assert subscription.receive()["expired"] is False
        with radar.sender(scene.name, window=8) as sender:
            for batch in batches:
                sender.send("radar", *batch)
        assert same(collect(subscription, len(expected)), expected)
        with pytest.raises(TimeoutError):
            subscription.receive(0.1)
    counters = scene.get()["counters"]
    assert (counters["batches"], counters["late"]) == (len(batches), 0)
    assert min(inward.cuts, outward.cuts, counters["duplicate_batches"]) > 0


def test_a_service_killed_mid_stream(tmp_path):
    batches = list(Traffic(8, seed=3).scans(200, clutter=3))
    expected = run(tracker(), batches, flush=False)

    async def send(client, service):
        async with client.sender("s", window=32) as sender:
            for number, batch in enumerate(batches):
                await sender.send("radar", *batch)
                if number == 100:
                    service.kill()
                    restart = asyncio.create_task(asyncio.to_thread(service.start))
        await restart

    async def main(service):
        async with AsyncClient(service.url, patience=400, trust_env=False) as client:
            await client.create_scene("s", CONFIG)
            async with client.subscribe("s") as subscription:
                sending, rows = asyncio.create_task(send(client, service)), []
                while len(rows) < len(expected):
                    rows += (await subscription.receive(400))["tracks"]
            await sending
            return rows, (await client.scene("s"))["counters"]["batches"]

    with Process(tmp_path) as service:
        rows, count = asyncio.run(main(service))
    assert same(rows, expected)
    assert count == len(batches)


def test_a_sender_names_a_refused_batch_and_goes_on(client, scene):
    refused = []
    with client.sender(scene.name, window=1) as sender:
        for number, batch in enumerate(line(6)):
            try:
                sender.send("sonar" if number == 2 else "radar", *batch, id=str(number))
            except ServiceError as error:
                refused.append((error.batch, error.field))
    assert refused == [("2", "sensor")]
    eventually(lambda: scene.get()["counters"]["batches"] == 5)
    with pytest.raises(ServiceError, match="batch last"), client.sender(scene.name) as sender:
        sender.send("sonar", 40, id="last")
    with pytest.raises(ServiceError, match="there is no scene"), client.sender("absent") as sender:
        sender.send("radar", 0)


def test_a_sender_resends_while_its_caller_is_busy_and_carries_the_key(service, scene):
    with Proxy(service.port, once(b"accepted")) as proxy, connect(proxy, key="sesame") as client:
        with client.sender(scene.name) as sender:
            sender.send("radar", 0)
            eventually(lambda: scene.get()["counters"]["duplicate_batches"] == 1)
        client.scene(scene.name)
    assert proxy.asked.count(b"Authorization: Bearer sesame\r\n") == 3


def test_a_cursor_resumes_or_gives_a_snapshot_that_says_it_could_not(client, scene):
    batches = line(10)
    for batch in batches[:6]:
        client.send(scene.name, "radar", *batch, wait=True)
    with client.subscribe(scene.name) as subscription:
        assert fits(next(subscription), jink_api.Snapshot)
    rows = [row for batch in batches[6:] for row in client.send(scene.name, "radar", *batch, wait=True)["updates"]]
    with client.subscribe(scene.name, cursor=subscription.cursor) as resumed:
        assert same(collect(resumed, 4), rows)
    elsewhere = client.subscribe(scene.name, cursor=subscription.cursor, bbox=(0, 0, 1, 1))
    with elsewhere, pytest.raises(TimeoutError):
        elsewhere.receive(0.1)
    client.delete_scene(scene.name)
    client.create_scene(scene.name, CONFIG)
    with client.subscribe(scene.name, cursor=resumed.cursor) as renewed:
        message = renewed.receive(30)
    assert (message["type"], message["expired"], message["tracks"]) == ("snapshot", True, [])


def test_it_gives_up_on_an_absent_service():
    with Client(f"http://127.0.0.1:{free_port()}", patience=0.2, trust_env=False) as client:
        with pytest.raises(ServiceError, match=r"no jink service answers at .*gave up after"):
            client.scenes()
        with pytest.raises(ServiceError, match="gave up after"), client.subscribe("s"):
            pass
        with pytest.raises(ServiceError, match=r"batch one: .*not acknowledged"), client.sender("s") as sender:
            sender.send("radar", 0, id="one")


@contextlib.contextmanager
def busy_gateway(asked):
    class Busy(http.server.BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"

        def do_GET(self):
            asked.append(time.monotonic())
            self.send_response(429)
            self.send_header("Retry-After", "1" if len(asked) == 1 else "3600")
            self.send_header("Content-Length", "0")
            self.send_header("Connection", "close")
            self.end_headers()

    with http.server.HTTPServer(("127.0.0.1", 0), Busy) as server:
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


def test_retry_after_is_honoured_within_the_patience():
    asked = []
    with busy_gateway(asked) as url, Client(url, trust_env=False) as client:
        with pytest.raises(ServiceError, match="asks for a wait of 3600 s"):
            client.scenes()
        with pytest.raises(ServiceError, match="asks for a wait of 3600 s"), client.subscribe("s"):
            pass
    assert len(asked) == 3
    assert asked[1] - asked[0] >= 0.99
    assert 3000 < retry_after(format_datetime(datetime.now(UTC) + timedelta(hours=1), usegmt=True)) <= 3600
    assert [retry_after(text) for text in ("", "soon", "nan", "-1")] == [0] * 4
