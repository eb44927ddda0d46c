"""Feed a scene of a running service: what `replay`, `simulate` and `demo` share."""

import math
import threading
import time
from collections.abc import Coroutine
from concurrent.futures import CancelledError
from typing import Any, Self

from jink_algorithms.batch import Batch
from jink_algorithms.config import Config
from jink_api.client.asynchronous import PATIENCE, TIMEOUT
from jink_api.client.bridge import Bridge
from jink_api.client.link import Link
from jink_api.client.packing import pack, pack_message, scene_path
from jink_api.client.shapes import ServiceError
from jink_api.terminal import say
from jink_service.messages import to_message
from jink_service.problems import BadInput, Problem, show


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

    def __init__(
        self, url: str, name: str, stop: threading.Event | None = None, direct: bool = False, key: str | None = None
    ) -> None:
        try:
            self._path, self._link = scene_path(name), Link(url, key, PATIENCE, TIMEOUT, trust_env=not direct)
        except (ValueError, ServiceError) as error:
            raise BadInput(str(error)) from None
        self._name, self._stop, self._bridge = name, stop or threading.Event(), Bridge()
        self._sensor: str | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._bridge.run(self._link.close())
        self._bridge.close()

    def find(self) -> Any:
        """The scene's description, or None if there is no such scene. A service that is not there fails at once."""
        try:
            return self._run(self._link.call("GET", self._path, patience=0))
        except Problem as problem:
            if problem.status != 404:
                raise
        return None

    def configure(self, config: Config) -> None:
        """Only if it differs, since a change needs the scope admin."""
        wanted, described = config.model_dump(mode="json", exclude_none=True), self.find()
        if described is None or described["config"] != wanted:
            self._run(self._link.call("PUT", self._path, pack(wanted)))

    def wait_until(self, moment: float) -> bool:
        """Sleep until a time on the monotonic clock; False if it has been stopped."""
        return not self._stop.wait(min(max(moment - time.monotonic(), 0.0), threading.TIMEOUT_MAX))

    def send(self, batch: Batch, wait: bool = False) -> None:
        self._sensor = batch.sensor
        self._run(self._post(to_message(batch), wait))

    def revisits(self) -> Any:
        return self._run(self._link.call("GET", f"{self._path}/revisits"))["revisits"]

    def finish(self, what: str, started: float) -> None:
        """End the data, and say what came of it."""
        if self._sensor is not None:
            self._run(self._post({"sensor": self._sensor, "flush": True}, wait=True))
        described, elapsed = self._run(self._link.call("GET", self._path)), time.monotonic() - started
        say(f"Sent {what} in {elapsed:.2f} s; scene {show(self._name)} has {described['tracks']} tracks.")
        for warning in described["warnings"]:
            say(f"Warning: {warning}.")

    async def _post(self, message: dict[str, Any], wait: bool) -> None:
        await self._link.post(f"{self._path}/plots{'?wait=true' if wait else ''}", pack_message(message), wait)

    def _run(self, work: Coroutine[Any, Any, Any]) -> Any:
        try:
            return self._bridge.run(work, self._stop)
        except ServiceError as error:
            raise Problem(error.status, error.detail, error.field) from None
        except CancelledError:
            raise Problem(503, "stopped while waiting for the service") from None
