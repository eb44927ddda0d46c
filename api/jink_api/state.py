"""What the routes share."""

from dataclasses import dataclass, field
from typing import Annotated

from fastapi import Depends, Path, Query
from starlette.requests import HTTPConnection

from jink_service.hub import Hub
from jink_service.scenes import Scenes
from jink_service.selection import Selection, parse_selection
from jink_service.worker import Worker


@dataclass
class Service:
    scenes: Scenes
    worker: Worker | None
    hub: Hub = field(init=False)
    subscribers: int = 0

    def __post_init__(self) -> None:
        self.hub = Hub(self.scenes.connection)


def service_of(connection: HTTPConnection) -> Service:
    service: Service = connection.app.state.service
    return service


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
