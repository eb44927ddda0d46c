"""Stream a scene through two API processes and two workers while they and Redis are killed, paused and cut off."""

import collections
import contextlib
import csv
import random
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import redis
import tomli_w

from jink_api import Client
from tests.support.proxy import Proxy
from tests.support.redis_servers import Redis
from tests.support.scenes import ROTATING, Traffic, cut
from tests.support.service import Process, Scene, essence, eventually, jink, read_rows, together

CONFIG = {"sensors": {"radar": ROTATING | {"max_range": 1e6}}, "tracker": {"silence_timeout": 0}}
BATCHES_A_FAULT = 12
PATIENCE = 120


def from_a_file(folder, plots):
    with (folder / "plots.csv").open("w", newline="") as file:
        csv.writer(file).writerows([plots, *zip(*(column.tolist() for column in plots.values()), strict=True)])
    (folder / "config.toml").write_text(tomli_w.dumps(CONFIG))
    jink("track", "plots.csv", "--config", "config.toml", "-o", "tracks.csv", cwd=folder).check_returncode()
    return list(map(essence, read_rows(folder / "tracks.csv")))


class Faults:
    """Each kind comes once in a round, in a random order. Recovery is not waited for, so faults overlap."""

    def __init__(self, seed, server, apis, workers, proxies):
        self.random, self.server, self.proxies, self.done = random.Random(seed), server, proxies, collections.Counter()
        self.victims, self.waiting = {"worker": workers, "API process": apis, "Redis": [server]}, []

    def strike(self):
        for each in (*self.victims["worker"], *self.victims["API process"], self.server):
            assert each.process.poll() is None, f"one has ended by itself:\n{each.log.read_text()[-3000:]}"
        if not self.waiting:
            kinds = [(action, victim) for action in ("kill", "pause", "restart") for victim in self.victims]
            self.waiting = self.random.sample([*kinds, ("cut", "Redis"), ("cut", "clients")], len(kinds) + 2)
        action, victim = self.waiting.pop()
        getattr(self, action)(victim)
        self.done[f"{action} {victim}"] += 1

    def kill(self, victim, how=signal.SIGKILL):
        chosen = self.random.choice(self.victims[victim])
        chosen.process.send_signal(how)
        chosen.process.wait(60)
        time.sleep(self.random.choice([0, 0.1, 0.5]))
        chosen.launch()

    def restart(self, victim):
        self.kill(victim, signal.SIGTERM)

    def pause(self, victim):
        """The longest outlasts a worker's lease, and the timeout of a call to Redis."""
        chosen = self.random.choice(self.victims[victim])
        chosen.process.send_signal(signal.SIGSTOP)
        time.sleep(self.random.choice([0.2, 0.2, 1, 5.5]))
        chosen.process.send_signal(signal.SIGCONT)

    def cut(self, victim):
        if victim == "clients":
            for proxy in self.proxies:
                proxy.drop()
        else:
            with contextlib.suppress(redis.RedisError):
                self.server.client.client_kill_filter(_type="normal")


def run(folder, faults, seed, kind="redis"):
    """The updates of `jink track`, those that a subscriber got, the faults, and the scene's counters."""
    plots = Traffic(30, seed).rotations(10 + faults, clutter=20)
    expected, batches = from_a_file(folder, plots), cut(plots, faults * BATCHES_A_FAULT, seed)
    with contextlib.ExitStack() as stack:
        server = stack.enter_context(Redis(folder, kind=kind))
        roles = ("api", "api", "worker", "worker")
        processes = stack.enter_context(together(*(Process(folder, "--redis", server.url, "--role", r) for r in roles)))
        proxies = [stack.enter_context(Proxy(api.port)) for api in processes[:2]]
        scene, striker = (
            Scene(processes[0], "chaos", CONFIG),
            Faults(seed, server, processes[:2], processes[2:], proxies),
        )
        cursor, sent, got = scene.get("/tracks")["cursor"], [], []

        def send():
            with Client(proxies[0].url, patience=PATIENCE) as client, client.sender("chaos", window=8) as sender:
                for index, (_, columns) in enumerate(batches):
                    # Each fault strikes while batches are on their way.
                    eventually(lambda i=index: i // BATCHES_A_FAULT <= started[0], 2 * PATIENCE)
                    sender.send("radar", None, columns, flush=index == len(batches) - 1)
                    sent.append(index)
                    time.sleep(0.002)

        def follow():
            with Client(proxies[1].url, patience=PATIENCE) as client, client.subscribe("chaos", cursor=cursor) as news:
                for message in news:
                    assert message["type"] == "update"
                    got.extend(map(essence, message["tracks"]))
                    if message["cursor"].endswith(f"-{len(batches)}"):
                        return

        started = [-1]
        with ThreadPoolExecutor(2) as pool:
            sending, following = pool.submit(send), pool.submit(follow)
            try:
                for started[0] in range(faults):
                    moment = min(started[0] * BATCHES_A_FAULT + striker.random.randrange(1, 9), len(batches))
                    eventually(lambda moment=moment: len(sent) >= moment or sending.done(), 2 * PATIENCE, step=0.001)
                    striker.strike()
                sending.result(PATIENCE)
                following.result(PATIENCE)
            except BaseException as error:
                error.add_note("\n".join(each.log.read_text()[-2000:] for each in (server, *processes)))
                stack.close()  # so that the clients give up
                raise
        for process in processes:
            assert "Traceback" not in process.wait().log.read_text(), process.log.read_text()
        return expected, got, striker.done, scene.get()["counters"]
