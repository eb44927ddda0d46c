"""What the routes share."""

import contextlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Annotated, Literal

from fastapi import Depends, Path, Query
from starlette.requests import HTTPConnection

from jink_service.access import Grant
from jink_service.hub import Hub
from jink_service.metrics import SOCKETS
from jink_service.problems import Problem
from jink_service.scenes import Scenes
from jink_service.selection import Selection, parse_selection
from jink_service.worker import Worker


@dataclass
class Service:
    scenes: Scenes
    hub: Hub
    worker: Worker | None
    with_api: bool
    _sockets: Counter[str] = field(default_factory=Counter)

    @contextlib.contextmanager
    def seat(self, kind: Literal["senders", "subscribers"]) -> Iterator[None]:
        """Hold one of this process's places for a websocket."""
        if self._sockets[kind] >= (limit := getattr(self.scenes.limits, kind)):
            raise Problem(429, f"this process has {limit} {kind}, which is its limit")
        self._sockets[kind] += 1
        try:
            with SOCKETS.labels(kind).track_inprogress():
                yield
        finally:
            self._sockets[kind] -= 1


def service_of(connection: HTTPConnection) -> Service:
    service: Service = connection.app.state.service
    return service


def permit(connection: HTTPConnection, scope: str) -> Grant:
    """Refuse a caller whose key lacks this scope, or the scene in the path."""
    grant: Grant = connection.auth
    grant.require(scope, connection.path_params.get("scene"))
    return grant


async def _selection(
    status: Annotated[
        str | None,
        Query(
            description="Statuses, with commas. Tentative tracks are given only if named.",
            examples=["confirmed,coasting"],
        ),
    ] = None,
    bbox: Annotated[
        str | None, Query(description="xmin,ymin,xmax,ymax in metres.", examples=["-9000,0,9000,60000"])
    ] = None,
    min_confidence: Annotated[float, Query(ge=0, le=1)] = 0.0,
    covariance: Annotated[bool, Query(description="Add the covariance of position and velocity.")] = False,
) -> Selection:
    return parse_selection(status, bbox, min_confidence, covariance)


Selected = Annotated[Selection, Depends(_selection)]
SceneName = Annotated[str, Path(description="1 to 64 printable characters, with no slash.", examples=["default"])]
TrackId = Annotated[int, Path(ge=0, lt=2**63, examples=[17])]
