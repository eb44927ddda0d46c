"""Real service processes on loopback."""

import contextlib
import csv
import itertools
import json
import os
import signal
import socket
import subprocess
import sys
import time

import httpx
from prometheus_client.parser import text_string_to_metric_families
from websockets.sync.client import connect

JINK = [sys.executable, "-m", "jink_api"]
_PORTS = itertools.cycle(range(first := 12_000 + os.getpid() % 50 * 400, first + 400))


def free_port():
    """One below the range of outgoing connections, so that none can take it while its server restarts."""
    for port in _PORTS:
        with socket.socket() as probe, contextlib.suppress(OSError):
            probe.bind(("127.0.0.1", port))
            return port
    raise AssertionError("no port is free")


def eventually(check, seconds=20, step=0.03):
    """The first true result of `check`."""
    deadline = time.monotonic() + seconds
    while not (result := check()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(step)
    return result


def jink(*arguments, **options):
    command = [*JINK, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=400, check=False, **options)


def read_rows(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def essence(row):
    """What must be equal, to the last bit, between a message and a row of a tracks file."""
    numbers = ("track", "time", "confidence", "x", "y", "vx", "vy", "var_x", "cov_xy", "var_y")
    straight = row["modes"]["straight"] if "modes" in row else row["mode_straight"]
    revisit = row["revisit"]["time"] if "revisit" in row else row["revisit_time"]
    return (row["status"], float(straight), float(revisit), *(float(row[name]) for name in numbers))


class Process:
    """`jink serve`, or another command that serves."""

    def __init__(self, folder, *arguments, command=(*JINK, "serve"), env=None):
        self.folder, self.port, self.env = folder, free_port(), env
        self.url, self.log = f"http://127.0.0.1:{self.port}", folder / f"{self.port}.log"
        self.command = [*command, "--port", str(self.port), *map(str, arguments)]
        self.http = httpx.Client(base_url=self.url, timeout=120, trust_env=False)

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.http.close()
        self.stop()

    def launch(self):
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(self.command, cwd=self.folder, stdout=log, stderr=log, env=self.env)
        return self

    def start(self):
        return self.launch().wait()

    def wait(self):
        try:
            eventually(self._ready, 400)
        except BaseException:
            self.kill()
            raise
        return self

    def _ready(self):
        assert self.process.poll() is None, self.log.read_text()
        try:
            return self.http.get("/readyz").is_success
        except httpx.TransportError:
            return False

    def stop(self):
        self.process.terminate()
        self.process.send_signal(signal.SIGCONT)
        return self.process.wait(60)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def metrics(self, **options):
        """Each sample's value, by its name and then its labels' values."""
        families = text_string_to_metric_families(self.http.get("/metrics", **options).text)
        return {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}

    def socket(self, path, **options):
        return connect(f"ws://127.0.0.1:{self.port}{path}", max_size=None, proxy=None, close_timeout=0.2, **options)


@contextlib.contextmanager
def together(*processes):
    """Start several at once."""
    with contextlib.ExitStack() as stack:
        for process in processes:
            stack.push(process.launch())
        yield [process.wait() for process in processes]


class Scene:
    """One scene of a running service."""

    def __init__(self, service, name, config=None):
        self.service, self.name, self.path = service, name, f"/v1/scenes/{name}"
        if config is not None:
            reply = service.http.put(self.path, json=config)
            assert reply.status_code == 201, reply.text

    def get(self, path="", **query):
        reply = self.service.http.get(self.path + path, params=query)
        assert reply.status_code == 200, reply.text
        return reply.json()

    def post(self, message, **query):
        return self.service.http.post(self.path + "/plots", json=message, params=query)

    def feed(self, batches, **query):
        """Send (time, plots) batches one by one, and return the updates that they caused."""
        replies = [self.post(message(*batch), wait=True, **query) for batch in batches]
        assert [reply.text for reply in replies if reply.status_code != 200] == []
        return [row for reply in replies for row in reply.json()["updates"]]

    def subscribe(self, query="", **options):
        return self.service.socket(f"{self.path}/tracks?{query}", **options)


def message(time, plots, **fields):
    return {"sensor": "radar", "time": time, "plots": {name: list(column) for name, column in plots.items()}} | fields


def receive(websocket):
    return json.loads(websocket.recv(timeout=30))


def receive_updates(websocket, count):
    rows = []
    while len(rows) < count:
        rows += receive(websocket)["tracks"]
    return rows
