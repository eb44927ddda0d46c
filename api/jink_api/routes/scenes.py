"""Make, read and remove scenes."""

import asyncio

from fastapi import APIRouter, Request, Response

from jink_api import openapi
from jink_api.state import SceneName, permit, service_of
from jink_api.wire import read_body, respond
from jink_service.config import parse_config
from jink_service.messages import check_shape

router = APIRouter(prefix="/v1/scenes", tags=["scenes"], responses=openapi.PROBLEMS)


@router.get("", response_model=openapi.SceneList)
async def list_scenes(request: Request) -> Response:
    scenes = await service_of(request).scenes.describe_all(permit(request, "read").covers)
    return respond(request, {"scenes": scenes})


@router.put(
    "/{scene}",
    status_code=201,
    response_model=openapi.Scene,
    responses={200: {"model": openapi.Scene, "description": "The scene existed, and has this configuration now."}},
    openapi_extra=openapi.CONFIG_BODY,
)
async def put_scene(request: Request, scene: SceneName) -> Response:
    """Create a scene, or retune it while it runs. If its tracks could not follow the change, the answer is 409."""
    permit(request, "admin")
    scenes = service_of(request).scenes
    check_shape(body := await read_body(request, scenes.limits.config_bytes), scenes.limits.nesting)
    # In a thread, because a method's first use imports it and may work out its thresholds.
    created = await scenes.put(scene, await asyncio.to_thread(parse_config, body))
    return respond(request, await scenes.describe(scene), 201 if created else 200)


@router.get("/{scene}", response_model=openapi.Scene)
async def get_scene(request: Request, scene: SceneName) -> Response:
    """The scene's configuration, with its counters and warnings."""
    permit(request, "read")
    return respond(request, await service_of(request).scenes.describe(scene))


@router.get("/{scene}/aside", response_model=openapi.Aside)
async def get_aside(request: Request, scene: SceneName) -> Response:
    """The latest batches on which the tracker failed, and why."""
    permit(request, "read")
    return respond(request, {"aside": await service_of(request).scenes.set_aside(scene)})


@router.delete("/{scene}", status_code=204)
async def delete_scene(request: Request, scene: SceneName) -> Response:
    permit(request, "admin")
    await service_of(request).scenes.remove(scene)
    return Response(status_code=204)
