"""`jink replay`."""

import math
import secrets
import time
from pathlib import Path
from typing import Any
from urllib.parse import quote

import httpx

from jink_api.terminal import progress_bar, say
from jink_service.config import load_config, parse_config
from jink_service.messages import encode, to_message
from jink_service.plotfile import PlotFile
from jink_service.problems import BadInput, Problem, show

PATIENCE = 60.0  # seconds for which to keep trying a service that has gone away


def replay_file(path: Path, url: str, scene: str, config_path: Path | None, speed_text: str) -> None:
    speed, config = _parse_speed(speed_text), load_config(config_path) if config_path else None
    with httpx.Client(timeout=2 * PATIENCE) as client:
        address = f"{url.rstrip('/')}/v1/scenes/{quote(scene, safe='')}"
        try:
            described = _call(client, "GET", address, None, patience=0)
        except Problem as problem:
            if problem.status != 404:
                raise
            described = None
        plots = PlotFile(path, config := config or parse_config(described["config"] if described else {}))
        _call(client, "PUT", address, config.model_dump(mode="json", exclude_none=True))
        run, started, first, sensor = secrets.token_hex(4), time.monotonic(), None, None
        with progress_bar() as progress:
            task = progress.add_task("Replaying", total=plots.rows)
            for number, batch in enumerate(plots.batches(min(speed / 32, 1.0))):
                first, sensor = batch.time if first is None else first, batch.sensor
                time.sleep(max(((batch.time or 0.0) - (first or 0.0)) / speed - (time.monotonic() - started), 0.0))
                _call(client, "POST", f"{address}/plots", to_message(batch) | {"id": f"{run}-{number}"})
                progress.advance(task, len(batch) or 1)
        if sensor is not None:
            _call(client, "POST", f"{address}/plots?wait=true", {"sensor": sensor, "id": f"{run}-end", "flush": True})
        described = _call(client, "GET", address, None)
    elapsed = time.monotonic() - started
    say(f"Sent {plots.rows:,} rows in {elapsed:.2f} s; scene {show(scene)} has {described['tracks']} tracks.")
    for warning in described["warnings"]:
        say(f"Warning: {warning}.")


def _parse_speed(text: str) -> float:
    try:
        speed = math.inf if text == "max" else float(text)
    except ValueError:
        speed = math.nan
    if not speed > 0:
        raise BadInput(f"--speed is {show(text)}; expected a multiple of real time, such as 1 or 10, or max")
    return speed


def _call(client: httpx.Client, method: str, url: str, body: object, patience: float = PATIENCE) -> Any:
    """Batches have ids, so sending one again is safe."""
    deadline, content = time.monotonic() + patience, None if body is None else encode(body)
    while True:
        try:
            reply = client.request(method, url, content=content, headers={"Content-Type": "application/json"})
            if reply.is_success:
                return reply.json()
            problem = Problem(reply.status_code, reply.json()["detail"])
        except (httpx.HTTPError, httpx.InvalidURL, ValueError, KeyError) as error:
            problem = Problem(
                503, f"no jink service answers at {url.partition('/v1/')[0]} ({error}); start one with jink serve"
            )
        if problem.status not in (429, 503) or time.monotonic() >= deadline:
            raise problem
        time.sleep(0.25)
