"""Liveness, readiness and metrics."""

from collections.abc import Iterator
from typing import Any

from fastapi import APIRouter, Request, Response
from prometheus_client import CONTENT_TYPE_LATEST, REGISTRY, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from jink_api import openapi
from jink_api.state import permit, service_of
from jink_service.connection import UNAVAILABLE
from jink_service.problems import Problem

router = APIRouter(tags=["operations"])

_GAUGES = {
    "tracks": ("tracks", "Confirmed and coasting tracks."),
    "backlog": ("backlog", "Batches waiting for a worker."),
    "lag": ("lag_seconds", "How long the oldest waiting batch has waited, or the last one took."),
    "idle": ("idle_seconds", "Since the last batch came."),
}


@router.get("/healthz")
async def healthz() -> dict[str, str]:
    """The process answers. One whose worker fails ends."""
    return {"status": "ok"}


@router.get("/readyz", responses=openapi.PROBLEMS)
async def readyz(request: Request) -> dict[str, str]:
    """Redis would take a batch, if this process takes them; and its worker, if it has one, holds its lease."""
    service = service_of(request)
    if service.with_api:
        await service.scenes.check_writable()
    if service.worker is not None and not service.worker.alive:
        raise Problem(503, "the worker has not reached Redis within its lease")
    return {"status": "ready"}


@router.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
async def metrics(request: Request) -> Response:
    """Prometheus metrics: this process's and, unless it is only a worker, those of the scenes that the key covers."""
    service, grant, scenes, writable = service_of(request), permit(request, "read"), [], True
    try:
        scenes = await service.scenes.describe_all(grant.covers) if service.with_api else []
        await service.scenes.check_writable()
    except UNAVAILABLE:
        writable = False
    return Response(generate_latest(_Metrics(scenes, writable)), media_type=CONTENT_TYPE_LATEST)


class _Metrics:
    def __init__(self, scenes: list[dict[str, Any]], writable: bool) -> None:
        self._scenes, self._writable = scenes, writable

    def collect(self) -> Iterator[Metric]:
        yield from REGISTRY.collect()
        yield GaugeMetricFamily("jink_redis_writable", "1 if Redis would take a batch.", self._writable)
        for field, (name, meaning) in _GAUGES.items():
            gauge = GaugeMetricFamily(f"jink_{name}", meaning, labels=["scene"])
            for scene in self._scenes:
                if scene[field] is not None:
                    gauge.add_metric([scene["name"]], scene[field])
            yield gauge
        for name in self._scenes[0]["counters"] if self._scenes else ():
            counter = CounterMetricFamily(f"jink_{name}", f"The scene's counter `{name}`.", labels=["scene"])
            for scene in self._scenes:
                counter.add_metric([scene["name"]], scene["counters"][name])
            yield counter
