"""Liveness, readiness and metrics."""

import contextlib
from collections.abc import Iterator
from typing import Any

from fastapi import APIRouter, Request, Response
from prometheus_client import CONTENT_TYPE_LATEST, PROCESS_COLLECTOR, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from jink_api import openapi
from jink_api.state import service_of
from jink_service.connection import UNAVAILABLE
from jink_service.problems import Problem

router = APIRouter(tags=["operations"])


@router.get("/healthz")
async def healthz() -> dict[str, str]:
    """The process is running."""
    return {"status": "ok"}


@router.get("/readyz", responses=openapi.PROBLEMS)
async def readyz(request: Request) -> dict[str, str]:
    """Redis answers, and this process's worker, if it has one, holds its lease."""
    service = service_of(request)
    await service.scenes.connection.redis.ping()
    if service.worker is not None and not service.worker.alive:
        raise Problem(503, "the worker has not reached Redis yet")
    return {"status": "ready"}


@router.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
async def metrics(request: Request) -> Response:
    """Prometheus metrics: this process's, and every scene's."""
    service, scenes = service_of(request), []
    with contextlib.suppress(*UNAVAILABLE):
        scenes = await service.scenes.describe_all()
    return Response(generate_latest(_Metrics(scenes, service.subscribers)), media_type=CONTENT_TYPE_LATEST)


class _Metrics:
    def __init__(self, scenes: list[dict[str, Any]], subscribers: int) -> None:
        self._scenes, self._subscribers = scenes, subscribers

    def collect(self) -> Iterator[Metric]:
        yield from PROCESS_COLLECTOR.collect()
        yield GaugeMetricFamily("jink_subscribers", "Subscribers to this process.", self._subscribers)
        for name, meaning in (
            ("tracks", "Confirmed and coasting tracks."),
            ("backlog", "Batches waiting for a worker."),
            ("lag", "Seconds that the oldest waiting batch has waited, or that the last one took."),
        ):
            gauge = GaugeMetricFamily(f"jink_{name}", meaning, labels=["scene"])
            for scene in self._scenes:
                gauge.add_metric([scene["name"]], scene[name])
            yield gauge
        for name in self._scenes[0]["counters"] if self._scenes else ():
            counter = CounterMetricFamily(f"jink_{name}", f"The scene's counter `{name}`.", labels=["scene"])
            for scene in self._scenes:
                counter.add_metric([scene["name"]], scene["counters"][name])
            yield counter
