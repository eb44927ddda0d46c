"""Query tracks, their histories and their revisits."""

import asyncio
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from jink_algorithms import dwells, smoothers
from jink_algorithms.batch import MAX_TIME
from jink_algorithms.updates import Updates, revise
from jink_api import openapi
from jink_api.routes.plots import processed
from jink_api.state import SceneName, Selected, TrackId, permit, service_of
from jink_api.wire import respond
from jink_service import codec
from jink_service.problems import BadInput, Problem, show
from jink_service.scenes import Picture
from jink_service.times import to_seconds
from jink_service.turns import politely

router = APIRouter(prefix="/v1/scenes/{scene}", tags=["tracks"], responses=openapi.PROBLEMS)

HORIZON = 3600.0  # seconds from the scene's time within which tracks can be predicted
At = Annotated[str | None, Query(description="Predict to this time, in seconds or ISO 8601.")]
Smooth = Annotated[
    str | None, Query(description="Smooth with rts, imm, fixed-lag or em. Parameters may follow: `fixed-lag:lag=8`.")
]


@router.get("/tracks", response_model=openapi.Tracks)
async def list_tracks(request: Request, scene: SceneName, selection: Selected, at: At = None) -> Response:
    """The latest update of each track. A websocket at this address subscribes to them, with the same filters."""
    picture = await _read(request, scene)

    def document() -> dict[str, object]:
        time, tracks = _predicted(picture, at)
        return {"cursor": picture.scene.cursor(picture.number), "time": time, "tracks": selection.rows(tracks)}

    return respond(request, await politely(len(picture.tracks), document))


@router.get("/tracks/{track}", response_model=openapi.Track)
async def get_track(
    request: Request, scene: SceneName, track: TrackId, covariance: bool = False, at: At = None
) -> Response:
    return respond(request, _predicted(await _read(request, scene, "track", track), at)[1].rows(covariance)[0])


@router.delete(
    "/tracks/{track}", status_code=204, responses={202: {"description": "Stored; no worker has applied it yet."}}
)
async def delete_track(request: Request, scene: SceneName, track: TrackId) -> Response:
    """Drop a track. If its target is still there, a new one will start."""
    permit(request, "admin")
    service, receipt = service_of(request), None
    while receipt is None:
        await service.scenes.load(scene)
        picture = await _read(request, scene, "track", track)
        receipt = await service.scenes.append(picture.scene, codec.pack_entry("delete", track=track))
    return Response(status_code=204 if await processed(service, receipt) else 202)


@router.get("/tracks/{track}/history", response_model=openapi.History)
async def get_history(
    request: Request, scene: SceneName, track: TrackId, covariance: bool = False, smooth: Smooth = None
) -> Response:
    """The track's most recent updates since it was confirmed, oldest first. They outlive it for a while."""
    picture = await _read(request, scene, "history", track)
    updates = revise(picture.tracks) if smooth is None else await asyncio.to_thread(_smoothed, picture, smooth)
    return respond(request, {"updates": updates.rows(covariance)})


@router.get("/revisits", response_model=openapi.Revisits)
async def list_revisits(request: Request, scene: SceneName) -> Response:
    """When and where to look next, soonest first, tentative tracks included, within the scene's dwell budget."""
    picture = await _read(request, scene)
    given = (picture.scene.config, picture.tracks, picture.time, picture.sensors, picture.served)
    revisits = await politely(len(picture.tracks), lambda: dwells.schedule(*given))
    load = dwells.load(picture.scene.config, picture.tracks)
    return respond(request, {"revisits": revisits} | ({} if load is None else {"load": load, "overload": load > 1}))


async def _read(request: Request, scene: str, what: str = "tracks", track: int = 0) -> Picture:
    permit(request, "read")
    picture = await service_of(request).scenes.read(scene, what, track)
    if what != "tracks" and not len(picture.tracks):
        raise Problem(404, f"scene {show(scene)} has no track {track}", "track")
    return picture


def _smoothed(picture: Picture, name: str) -> Updates:
    """Not for the event loop: a smoother's first use compiles it."""
    from jink_algorithms.smoothers.tracks import smooth

    try:
        smoother = smoothers.from_text(picture.scene.config, name)
    except ValueError as error:
        raise BadInput(f"smooth: {error}", "smooth") from None
    return smooth(smoother, picture.tracks)


def _predicted(picture: Picture, at: str | None) -> tuple[float | None, Updates]:
    if at is None:
        return picture.time, picture.tracks
    for parse in (float, to_seconds):
        try:
            time = parse(at)
        except ValueError:
            continue
        if isinstance(time, float) and abs(time) <= MAX_TIME:
            if picture.time is not None and abs(time - picture.time) > HORIZON:
                raise BadInput(f"at is {show(at)}; expected a time within an hour of the scene's, {picture.time}", "at")
            return time, picture.tracks.at(time)
    raise BadInput(f"at is {show(at)}; expected seconds, such as 12.5, or an ISO 8601 time", "at")
