"""Feed a scene of a running service: what `replay`, `simulate` and `demo` share."""

import math
import secrets
import threading
import time
from typing import Any, Self
from urllib.parse import quote

import httpx

from jink_algorithms.batch import Batch
from jink_algorithms.config import Config
from jink_api.terminal import say
from jink_service.messages import encode, to_message
from jink_service.problems import BadInput, Problem, show

PATIENCE = 60.0  # seconds for which to keep trying a service that has gone away


def parse_speed(text: str) -> float:
    try:
        speed = math.inf if text == "max" else float(text)
    except ValueError:
        speed = math.nan
    if not speed > 0:
        raise BadInput(f"--speed is {show(text)}; expected a multiple of real time, such as 1 or 10, or max")
    return speed


class RemoteScene:
    """Setting `stop` cuts its waits short, from another thread. `direct` ignores the environment's proxy."""

    def __init__(self, url: str, name: str, stop: threading.Event | None = None, direct: bool = False) -> None:
        self._url, self._name, self._stop = url.rstrip("/"), name, stop or threading.Event()
        self._client = httpx.Client(timeout=2 * PATIENCE, trust_env=not direct)
        self._run, self._sent = secrets.token_hex(4), 0
        self._sensor: str | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._client.close()

    def find(self) -> Any:
        """The scene's description, or None if there is no such scene. A service that is not there fails at once."""
        try:
            return self._call("GET", "", patience=0)
        except Problem as problem:
            if problem.status != 404:
                raise
        return None

    def configure(self, config: Config) -> None:
        self._call("PUT", "", config.model_dump(mode="json", exclude_none=True))

    def wait_until(self, moment: float) -> bool:
        """Sleep until a time on the monotonic clock; False if it has been stopped."""
        return not self._stop.wait(min(max(moment - time.monotonic(), 0.0), threading.TIMEOUT_MAX))

    def send(self, batch: Batch, wait: bool = False) -> None:
        message = to_message(batch) | {"id": f"{self._run}-{self._sent}"}
        self._sensor, self._sent = batch.sensor, self._sent + 1
        self._call("POST", "/plots?wait=true" if wait else "/plots", message)

    def revisits(self) -> Any:
        return self._call("GET", "/revisits")["revisits"]

    def finish(self, what: str, started: float) -> None:
        """End the data, and say what came of it."""
        if self._sensor is not None:
            self._call("POST", "/plots?wait=true", {"sensor": self._sensor, "id": f"{self._run}-end", "flush": True})
        described, elapsed = self._call("GET", ""), time.monotonic() - started
        say(f"Sent {what} in {elapsed:.2f} s; scene {show(self._name)} has {described['tracks']} tracks.")
        for warning in described["warnings"]:
            say(f"Warning: {warning}.")

    def _call(self, method: str, path: str, body: object = None, patience: float = PATIENCE) -> Any:
        """Batches have ids, so sending one again is safe."""
        url = f"{self._url}/v1/scenes/{quote(self._name, safe='')}{path}"
        deadline, content = time.monotonic() + patience, None if body is None else encode(body)
        while True:
            try:
                reply = self._client.request(method, url, content=content, headers={"Content-Type": "application/json"})
                if reply.is_success:
                    return reply.json()
                problem = Problem(reply.status_code, reply.json()["detail"])
            except (httpx.HTTPError, httpx.InvalidURL, ValueError, KeyError) as error:
                problem = Problem(503, f"no jink service answers at {self._url} ({error}); start one with jink serve")
            if problem.status not in (429, 503) or time.monotonic() >= deadline or self._stop.wait(0.25):
                raise problem
