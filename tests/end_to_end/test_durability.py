"""Nothing is lost or doubled, whatever dies."""

import json
import random
import shutil
import subprocess
import sys
import tomllib
from itertools import pairwise

import psutil
import pytest

from jink_service import keys
from tests.support.redis_servers import Redis
from tests.support.scenes import STARING, line, recorded, run, tracker
from tests.support.service import (
    Process,
    Scene,
    essence,
    eventually,
    free_port,
    jink,
    message,
    read_rows,
    receive,
    receive_updates,
    together,
)

CONFIG = {"sensors": {"radar": STARING}}


def gone(processes):
    return not psutil.wait_procs(processes, timeout=0)[1] or all(p.status() == psutil.STATUS_ZOMBIE for p in processes)


def test_barcelona_cut_at_random_and_killed_on_the_way_equals_the_file_run(tmp_path):
    folder, chance = recorded("barcelona"), random.Random(1)
    jink("track", folder / "plots.csv", "--config", folder / "config.toml", "-o", tmp_path / "tracks.csv")
    expected = list(map(essence, read_rows(tmp_path / "tracks.csv")))
    plots = [
        {name: float(text) for name, text in row.items() if text and name != "sensor"}
        for row in read_rows(folder / "plots.csv")
    ]
    edges = [0, *sorted(chance.sample(range(1, len(plots)), 900)), len(plots)]
    batches = [{"sensor": "20-129", "id": str(a), "plots": plots[a:b]} for a, b in pairwise(edges)]
    batches[-1]["flush"] = True
    with Process(tmp_path) as service:
        scene = Scene(service, "barcelona", tomllib.loads((folder / "config.toml").read_text()))
        cursor, acknowledged, rows = scene.get("/tracks")["cursor"], 0, []
        for stop in (*sorted(chance.sample(range(100, 800), 3)), len(batches)):
            with (
                scene.subscribe(f"cursor={cursor}", max_queue=None) as updates,
                service.socket(f"{scene.path}/plots", max_queue=None) as ingest,
            ):
                for batch in batches[acknowledged : stop + 50]:
                    ingest.send(json.dumps(batch))
                while acknowledged < stop:
                    acknowledged += receive(ingest)["type"] == "ack"
                if stop < len(batches):
                    update = receive(updates)
                    cursor, rows = update["cursor"], rows + update["tracks"]
                    service.kill()
                    service.start()
                else:
                    rows += receive_updates(updates, len(expected) - len(rows))
        assert scene.get()["counters"]["plots"] == len(plots)
    assert len(expected) > 10_000
    assert list(map(essence, rows)) == expected


@pytest.mark.parametrize("ending", ["stop", "kill"])
def test_no_child_is_left_behind_and_the_tracks_survive(tmp_path, ending):
    deep = tmp_path / ("long" * 30)
    with Process(tmp_path, "--data-dir", deep) as service:
        scene = Scene(service, "kept", CONFIG)
        rows = scene.feed(line()[:6])
        children = psutil.Process(service.process.pid).children(recursive=True)
        assert (getattr(service, ending)() or 0, len(children)) == (0, 1)
        eventually(lambda: gone(children))
        service.start()
        assert rows + scene.feed(line()[6:]) == run(tracker(), line())


def test_the_embedded_server_is_started_again_if_it_dies(tmp_path):
    with Process(tmp_path) as service:
        scene = Scene(service, "kept", CONFIG)
        rows = scene.feed(line()[:6])
        psutil.Process(service.process.pid).children()[0].kill()
        eventually(lambda: "starting again" in service.log.read_text() and service.http.get("/readyz").is_success)
        assert rows + scene.feed(line()[6:]) == run(tracker(), line())


@pytest.mark.skipif(not shutil.which("redis-cli"), reason="redis-cli is not installed")
def test_a_backup_taken_while_it_runs_is_restored_as_the_docs_say(tmp_path, service, scene):
    rows = scene.feed(line()[:6])
    command = ["redis-cli", "-s", service.folder / "jink-data" / "valkey.sock", "--rdb", tmp_path / "appendonly.aof"]
    subprocess.run(command, check=True, capture_output=True)
    with Process(tmp_path, "--data-dir", tmp_path) as restored:
        assert rows + Scene(restored, scene.name).feed(line()[6:]) == run(tracker(), line())


def test_a_busy_port_or_folder_is_explained(service):
    assert f"port {service.port} on 127.0.0.1 is in use" in jink("serve", "--port", service.port).stderr
    assert "is in use by another jink" in jink("serve", "--port", free_port(), cwd=service.folder).stderr


@pytest.fixture
def outside_redis(tmp_path):
    with Redis(tmp_path) as server:
        yield server.url, server.client


def test_separate_roles_on_an_outside_server(tmp_path, outside_redis):
    url, client = outside_redis
    with Process(tmp_path, "--redis", url, "--role", "api") as api:
        scene = Scene(api, "shared", CONFIG)
        assert [scene.post(message(*batch)).status_code for batch in line()[:-1]] == [202] * 11
        assert scene.get()["backlog"] == 11
        with Process(tmp_path, "--redis", url, "--role", "worker"):
            assert scene.feed(line()[-1:]) == run(tracker(), line())[-1:]
            assert client.hkeys(client.keys("*shared*:tracks")[0]) == [b"1"]
            api.http.delete(scene.path)
            assert client.keys("*shared*") == []


def test_a_scene_in_an_unknown_format_is_refused_and_left_alone(tmp_path, outside_redis):
    url, client = outside_redis
    with Process(tmp_path, "--redis", url) as service:
        scene = Scene(service, "future", CONFIG)
        scene.feed(line())
        service.stop()
        client.hset(keys.meta_key("future"), "format", 99)
        before = {key: client.dump(key) for key in client.keys("*future*")}
        service.start()
        for reply in (
            scene.post(message(99, {})),
            service.http.delete(scene.path),
            service.http.put(scene.path, json={}),
        ):
            assert (reply.status_code, "is stored in format 99" in reply.json()["detail"]) == (409, True)
        assert {key: client.dump(key) for key in client.keys("*future*")} == before


@pytest.mark.parametrize(("fault", "deaths"), [("1 / 0", 0), ("os._exit(9)", 3)])
def test_a_batch_that_breaks_the_tracker_or_kills_its_worker_is_set_aside(tmp_path, outside_redis, fault, deaths):
    broken = (
        "import os, jink_api.cli; from jink_algorithms.engine import Engine; feed = Engine.feed; "
        "from jink_service import runner; runner.WARY_CLAIMS, runner.MAX_DEATHS = 1, 2; "
        f"Engine.feed = lambda self, batch: {fault} if batch.time == 21.5 else feed(self, batch); jink_api.cli.main()"
    )
    api = Process(tmp_path, "--redis", outside_redis[0], "--role", "api")
    worker = Process(
        tmp_path, "--redis", outside_redis[0], "--role", "worker", command=[sys.executable, "-c", broken, "serve"]
    )
    with together(api, worker):
        scene, ends = Scene(api, "poisoned", CONFIG), []
        rows = scene.feed(line()[:6])
        scene.post(message(21.5, {"x": [1.0], "y": [2.0]}))

        def caught_up():
            if worker.process.poll() is not None:
                ends.append(worker.launch())
            return scene.get()["backlog"] == 0

        eventually(caught_up, 120)
        assert rows + scene.feed(line()[6:]) == run(tracker(), line())
        assert (scene.get()["counters"]["set_aside"], "was set aside" in scene.get()["warnings"][0]) == (1, True)
        [aside] = scene.get("/aside")["aside"]
        assert (aside["batch"]["plots"], len(ends)) == ({"time": [21.5], "x": [1.0], "y": [2.0]}, deaths)
        assert aside["error"] == (
            "2 workers died while applying it" if deaths else "ZeroDivisionError('division by zero')"
        )
