"""Time the service, durable, from websocket in to subscriber out: python -m benchmarks.service [PART...]"""

import contextlib
import itertools
import json
import selectors
import socket
import statistics
import sys
import tempfile
import time
from pathlib import Path

import msgpack
import numpy as np
import redis
from websockets.client import ClientProtocol
from websockets.uri import parse_uri

from benchmarks.speed import SETTLING, TARGETS, faster_peer, load
from tests.support.redis_servers import Redis
from tests.support.scenes import DATA, STARING, polar
from tests.support.service import Process, Scene, eventually, jink, message, together

CONFIG = {"sensors": {"radar": STARING}}
ARRAY = {"steered": True, "beamwidth": 3, "sigma_range": 20, "sigma_azimuth": 0.1}
DWELLS, SUBSCRIBERS = 3000, 200


class Line:
    """A websocket with no threads, so that the measuring process takes little of the two cores."""

    def __init__(self, service, path):
        self.socket = socket.create_connection(("127.0.0.1", service.port), timeout=120)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.protocol, self.waiting = ClientProtocol(parse_uri(f"ws://127.0.0.1{path}"), max_size=None), []
        self.protocol.send_request(self.protocol.connect())
        self._flush()
        self.waiting = self._events()[1:]

    def _flush(self):
        self.socket.sendall(b"".join(self.protocol.data_to_send()))

    def _events(self):
        self.protocol.receive_data(self.socket.recv(2**20))
        return self.protocol.events_received()

    def send(self, payload):
        self.protocol.send_binary(payload)
        self._flush()

    def poll(self):
        """The messages that one read completes."""
        frames, self.waiting = self.waiting or self._events(), []
        return [frame.data for frame in frames if frame.opcode.name in ("TEXT", "BINARY")]

    def receive(self):
        while not (messages := self.poll()):
            pass
        return messages[-1]

    def close(self):
        self.socket.close()


def packed(moment, plots, **fields):
    return msgpack.packb(message(moment, {name: column.tolist() for name, column in plots.items()}, **fields))


def latencies(service, scene, batches, subscribers=1, query=""):
    """For each batch after the first few, the seconds until each subscriber had its message; and the last message."""
    with contextlib.ExitStack() as stack:
        paths = [f"{scene.path}/plots?ack=false", *[f"{scene.path}/tracks?{query}"] * subscribers]
        sender, *lines = (stack.enter_context(contextlib.closing(Line(service, path))) for path in paths)
        ready, found = stack.enter_context(selectors.DefaultSelector()), []
        for line in lines:
            line.receive()
            ready.register(line.socket, selectors.EVENT_READ, line)
        for batch in batches[:SETTLING]:
            headers = {"Content-Type": "application/msgpack"}
            service.http.post(f"{scene.path}/plots?wait=true", content=batch, headers=headers).raise_for_status()
        while events := ready.select(0.3):
            for key, _ in events:
                key.data.poll()
        for batch in batches[SETTLING:]:
            started, arrivals = time.perf_counter(), []
            sender.send(batch)
            while len(arrivals) < subscribers:
                for key, _ in ready.select():
                    if messages := key.data.poll():
                        arrivals.append(time.perf_counter() - started)
            found.append(arrivals)
    return np.array(found), messages[-1]


def scan(service):
    """Seconds a scan."""
    batches = [packed(*each) for each in load(TARGETS, 60)]
    times, last = latencies(service, Scene(service, "scan", CONFIG), batches)
    median = float(np.median(times))
    yield (
        "A scan through the service, to a JSON subscriber",
        f"{median * 1e3:.1f} ms, for {len(json.loads(last)['tracks'])} updates",
    )
    theirs = faster_peer()
    yield "… against the faster peer as a library", f"{theirs / median:.0f}×: {theirs:.2f} s a scan"


def bare(service):
    """A durable append, and its read by a second connection that is already waiting."""
    with redis.Redis(unix_socket_path=str(service.folder / "jink-data" / "valkey.sock"), protocol=2) as server:
        writer, reader = (server.connection_pool.get_connection() for _ in range(2))
        for number in range(1, DWELLS):
            reader.send_command("XREAD", "BLOCK", 1000, "STREAMS", "bare", f"{number - 1}-0")
            started = time.perf_counter()
            writer.send_command("XADD", "bare", f"{number}-0", "entry", bytes(150))
            writer.read_response()
            reader.read_response()
            yield time.perf_counter() - started
        server.delete("bare")


def dwell(service):
    batches = []
    for moment in np.arange(DWELLS) / 2:
        plots = polar([30_000 * np.exp(0.005j * moment)])
        batches.append(packed(float(moment), plots, beam={"azimuth": float(plots["azimuth"][0])}))
    times, _ = latencies(service, Scene(service, "dwell", {"sensors": {"radar": ARRAY}}), batches)
    ours, theirs = (np.percentile(each, [50, 99]) * 1e3 for each in (times, list(bare(service))))
    yield "A one-plot dwell, median and p99", f"{ours[0]:.2f} and {ours[1]:.2f} ms"
    yield (
        "A bare durable append and read",
        f"{theirs[0]:.2f} and {theirs[1]:.2f} ms; the dwell's p99 is {ours[1] / theirs[1]:.1f}×",
    )


def fan_out(service):
    batches = [packed(*each) for each in load(100, 150)]
    one, many = (
        latencies(service, Scene(service, f"fan-{count}", CONFIG), batches, count)[0] * 1e3
        for count in (1, SUBSCRIBERS)
    )
    alone, middle, last = np.median(one), np.median(many), np.median(many[:, -1])
    yield "A 100-track scene to one subscriber, median", f"{alone:.2f} ms"
    yield (
        f"The same to {SUBSCRIBERS}: the median one, and the last",
        f"{middle:.2f} ms ({middle / alone:.1f}×), and {last:.2f} ms ({last / alone:.1f}×)",
    )


def stored(service):
    scene = Scene(service, "stored", CONFIG)
    scene.feed(load(TARGETS, 12), bbox="0,0,0,0")
    with redis.Redis(unix_socket_path=str(service.folder / "jink-data" / "valkey.sock"), protocol=2) as server:
        [tracks], [arrays], histories = (server.keys(f"*stored*:{kind}") for kind in ("tracks", "arrays", "history*"))
        count, sizes = server.hlen(tracks), [server.memory_usage(key, samples=0) for key in (tracks, arrays)]
        update = sum(server.memory_usage(key, samples=0) for key in histories) / sum(map(server.llen, histories))
    yield (
        "Redis memory a track; with the clutter map shared out",
        f"{sizes[0] / count:.0f} and {sum(sizes) / count:.0f} bytes",
    )
    yield "Redis memory for an update in a history", f"{update:.0f} bytes"


def capacity(service):
    """Sizes double until a scan takes over half its period; the figure is the last that was kept up with."""
    for targets in (12_000 * 2**step for step in itertools.count()):
        scene = Scene(service, f"capacity-{targets}", CONFIG | {"tracker": {"max_tracks": 4 * targets}})
        times, _ = latencies(
            service, scene, [packed(*each) for each in load(targets, SETTLING + 4)], query="format=msgpack"
        )
        tracks, seconds = scene.get()["tracks"], float(np.median(times))
        service.http.delete(scene.path)
        yield f"A scan of {tracks:,} tracks, among as many false plots", f"{seconds:.2f} s"
        if seconds > STARING["scan_period"] / 2:
            return


def replay(service):
    if (folder := DATA / "scenes" / "barcelona").is_dir():
        started = time.perf_counter()
        options = ("--url", service.url, "--scene", "barcelona", "--config", folder / "config.toml", "--speed", "max")
        jink("replay", folder / "plots.csv", *options).check_returncode()
        seconds = time.perf_counter() - started
        yield "`jink replay` of `barcelona`, whole process", f"{seconds:.2f} s, {900 / seconds:.0f} times real time"


def failover(service):
    with Redis(service.folder) as server:
        roles = (Process(service.folder, "--redis", server.url, "--role", role) for role in ("api", "worker", "worker"))
        with together(*roles) as (api, *workers):
            scenes, clock = [Scene(api, name, CONFIG) for name in "abc"], itertools.count()
            for ending in ("kill", "stop"):
                waits = []
                for worker in workers * 2:
                    eventually(lambda: [each.metrics()["jink_owned_scenes",] for each in workers] == [2, 2])
                    started = time.perf_counter()
                    getattr(worker.process, {"kill": "kill", "stop": "terminate"}[ending])()
                    eventually(lambda worker=worker: not answers(worker), step=0.005)
                    for scene in scenes:
                        scene.feed([(next(clock), {})])
                    waits.append(time.perf_counter() - started)
                    worker.process.wait()
                    worker.start()
                how = "is killed" if ending == "kill" else "stops cleanly"
                yield (
                    f"Until all scenes run again after a worker {how}",
                    f"median {statistics.median(waits):.2f} s, longest {max(waits):.2f} s",
                )


def answers(process):
    with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", process.port)):
        return True
    return False


PARTS = {part.__name__: part for part in (scan, dwell, fan_out, stored, replay, failover, capacity)}
ROOMY = "tracks=1M,track_bytes=4GiB,batch_plots=1M,message_bytes=64MiB"


@contextlib.contextmanager
def serving():
    with tempfile.TemporaryDirectory() as folder, Process(Path(folder), "--limit", ROOMY) as service:
        yield service


if __name__ == "__main__":
    with serving() as running:
        for name in sys.argv[1:] or PARTS:
            for measure, figure in PARTS[name](running):
                print(f"| {measure} | {figure} |", flush=True)
