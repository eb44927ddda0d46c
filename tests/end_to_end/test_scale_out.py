"""Several processes on one Redis, a Sentinel group or a cluster, and what happens when one of them fails."""

import json
import signal
import subprocess
import sys
from urllib.parse import quote

import pytest

from jink_api import Client
from jink_service import keys
from jink_service.address import Address
from jink_service.problems import BadInput
from tests.support import chaos
from tests.support.redis_servers import Redis, cluster, sentinel_group
from tests.support.scenes import ROTATING, STARING, line, run, tracker
from tests.support.service import (
    Process,
    Scene,
    eventually,
    free_port,
    message,
    receive,
    receive_updates,
    together,
)

CONFIG = {"sensors": {"radar": STARING}}
PASSWORD = "p@ss/w:rd,#?"


def in_roles(folder, url, *roles):
    return together(*(Process(folder, "--redis", url, "--role", role) for role in roles))


def owned(*workers):
    return [worker.metrics()["jink_owned_scenes",] for worker in workers]


@pytest.mark.parametrize("kind", ["redis", "valkey"])
def test_workers_share_a_clusters_scenes_and_take_over_from_one_that_stalls_dies_or_stops(tmp_path, kind):
    with cluster(tmp_path, kind) as nodes:
        url = nodes[1].url if kind == "redis" else "redis+cluster://" + ",".join(f"127.0.0.1:{n.port}" for n in nodes)
        with in_roles(tmp_path, url, "api", "worker", "worker", "worker") as (api, first, second, third):
            scenes = [Scene(api, f"{{north}} {number}", CONFIG) for number in range(5)]
            rows, batches = {scene.name: [] for scene in scenes}, iter(line())

            def step(count):
                for batch in [next(batches) for _ in range(count)]:
                    for scene in scenes:
                        rows[scene.name] += scene.feed([batch])

            eventually(lambda: owned(first, second, third) == [2, 2, 2])  # with the scene `default`
            step(4)
            first.process.send_signal(signal.SIGSTOP)
            step(2)
            eventually(lambda: owned(second, third) == [3, 3])
            first.process.send_signal(signal.SIGCONT)
            step(2)
            eventually(lambda: owned(first, second, third) == [2, 2, 2])
            second.kill()
            step(2)
            assert third.stop() == 0
            registry = next(node for node in nodes if node.client.keys("*registry*workers"))
            assert registry.client.zcard(keys.WORKERS) == 1  # it has not left its lease to run out
            step(2)
            assert list(rows.values()) == [run(tracker(), line())] * 5
            assert sum(bool(node.client.keys("*north*")) for node in nodes) > 1
            assert len(scenes[0].get("/tracks/1/history")["updates"]) == len(rows[scenes[0].name])
            assert first.metrics()["jink_lease_changes_total", "taken"] >= 6
            assert [api.http.delete(scene.path).status_code for scene in scenes] == [204] * 5


def test_a_worker_that_has_lost_its_scene_cannot_commit_what_it_had_read(tmp_path):
    with Redis(tmp_path) as server, in_roles(tmp_path, server.url, "api", "worker") as (api, worker):
        scene = Scene(api, "fenced", CONFIG)
        rows = scene.feed(line()[:6])
        worker.process.send_signal(signal.SIGSTOP)
        scene.post(message(*line()[6]))
        server.client.hset(keys.meta_key("fenced"), "owner", "another")
        worker.process.send_signal(signal.SIGCONT)
        assert rows + scene.feed(line()[7:]) == [row for row in run(tracker(), line()) if row["time"] != 24]
        assert worker.metrics()["jink_lease_changes_total", "lost"] == 1


def test_a_batch_that_outlasts_a_lease_is_applied_and_holds_up_no_other_scene(tmp_path):
    slow = (
        "import time, jink_api.cli; from jink_algorithms.engine import Engine; feed = Engine.feed; "
        "Engine.feed = lambda self, batch: (time.sleep(4 * (batch.time == 300)), feed(self, batch))[1]; "
        "jink_api.cli.main()"
    )
    with Process(tmp_path, command=[sys.executable, "-c", slow, "serve"]) as service:
        long, other = Scene(service, "long", {"sensors": {"radar": ROTATING}}), Scene(service, "other", CONFIG)
        long.feed([(0, {}), (4, {})])
        long.post(message(300, {}))
        assert (other.feed(line()), long.get()["backlog"]) == (run(tracker(), line()), 1)
        long.feed([(304, {})])
        assert (long.get()["counters"]["batches"], service.metrics()["jink_lease_changes_total", "lost"]) == (4, 0)


def test_no_acknowledged_batch_is_lost_when_a_sentinel_promotes_a_replica(tmp_path):
    with sentinel_group(tmp_path, PASSWORD) as (sentinel, primary, replicas):
        hosts = f"127.0.0.1:{sentinel.port}"
        url = f"redis+sentinel://:{quote(PASSWORD, safe='')}@{hosts},{hosts}/radar?sentinel_password=watchword"
        with Process(tmp_path, "--redis", url, "--replicas", 1) as service, Client(service.url) as client:
            scene, expected = Scene(service, "kept", CONFIG), run(tracker(), line())
            with scene.subscribe() as updates:
                receive(updates)
                for index, batch in enumerate(line()):
                    client.send("kept", "radar", *batch)
                    if index == 5:
                        primary.kill()
                assert receive_updates(updates, len(expected)) == expected
            next(each for each in replicas if each.client.info()["role"] == "slave").kill()
            refused = scene.post(message(99, {}))
            assert (refused.status_code, "too few replicas" in refused.text) == (503, True)
            assert [service.http.put(scene.path, json=CONFIG).status_code, service.http.get("/readyz").status_code] == [
                503
            ] * 2
            assert "w:rd" not in service.log.read_text()


def test_tls_and_a_password_by_url(tmp_path):
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key.pem -out cert.pem"
    naming = ["-subj", "/CN=test", "-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run([*command.split(), *naming], cwd=tmp_path, check=True, capture_output=True)
    certificate, port = tmp_path / "cert.pem", free_port()
    tls = [
        f"tls-port {port}",
        f"tls-cert-file {certificate}",
        f"tls-key-file {tmp_path}/key.pem",
        "tls-auth-clients no",
    ]
    with Redis(tmp_path, *tls, password=PASSWORD):
        url = f"rediss://:{quote(PASSWORD, safe='')}@127.0.0.1:{port}/2?ssl_ca_certs={certificate}"
        with Process(tmp_path, "--redis", url) as service:
            assert Scene(service, "private", CONFIG).feed(line()) == run(tracker(), line())


@pytest.mark.parametrize(
    "url", ["http://:secret@127.0.0.1", "redis://:secret/x@127.0.0.1", "redis+sentinel://:secret@127.0.0.1"]
)
def test_a_bad_url_is_explained_without_being_quoted(url):
    with pytest.raises(BadInput, match="the Redis URL is not usable") as refusal:
        Address(url)
    assert "secret" not in str(refusal.value)


def test_nothing_is_acknowledged_while_redis_is_full_or_away_and_the_probes_say_so(tmp_path):
    with Redis(tmp_path) as server, Process(tmp_path, "--redis", server.url, "--log-format", "json") as service:
        scene, spare = Scene(service, "kept", CONFIG), Scene(service, "spare", CONFIG)
        rows = scene.feed(line()[:6])

        def check(cause):
            reply = scene.post(message(*line()[6]))
            assert (reply.status_code, reply.headers["retry-after"], cause in reply.text) == (503, "1", True)
            assert [service.http.get(probe).status_code for probe in ("/healthz", "/readyz")] == [200, 503]
            assert service.metrics()["jink_redis_writable",] == 0

        server.client.config_set("maxmemory", 1)
        check("is full")
        assert (len(scene.get("/tracks")["tracks"]), service.http.delete(spare.path).status_code) == (1, 204)
        server.kill()
        check("is away")
        server.launch()
        eventually(lambda: service.http.get("/readyz").is_success)
        assert rows + scene.feed(line()[6:]) == run(tracker(), line())
        metrics = service.metrics()
        assert (metrics["jink_plots_total", "kept"], metrics["jink_latency_seconds_count",]) == (12, 12)
        assert metrics["jink_refusals_total", "503"] >= 4
    lines = [json.loads(text) for text in service.log.read_text().splitlines()]
    assert {"level": "info", "message": "a lease was taken", "scene": "kept"}.items() <= next(
        each for each in lines if each.get("scene") == "kept"
    ).items()


def test_a_subscriber_is_told_when_redis_has_lost_what_it_was_sent(tmp_path):
    with Redis(tmp_path, "appendonly no") as server, Process(tmp_path, "--redis", server.url) as service:
        scene = Scene(service, "rewound", CONFIG)
        scene.feed(line()[:6])
        server.client.save()
        with scene.subscribe() as updates:
            receive(updates)
            assert scene.feed(line()[6:]) == receive_updates(updates, 6)
            server.kill()
            server.launch()
            snapshot = receive(updates)
            assert (snapshot["type"], snapshot["expired"], snapshot["time"]) == ("snapshot", True, 20)
        assert "Redis will lose plots when it restarts" in service.log.read_text()


def test_a_short_chaos_run_publishes_what_a_file_run_does(tmp_path):
    expected, got, faults, counters = chaos.run(tmp_path, 11, seed=4)
    assert (len(faults), counters["set_aside"], len(expected) > 400) == (11, 0, True)
    assert got == expected
