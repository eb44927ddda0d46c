"""Make, read and remove scenes."""

from fastapi import APIRouter, Request, Response

from jink_api import openapi
from jink_api.state import SceneName, service_of
from jink_api.wire import read_body, respond
from jink_service.config import parse_config

router = APIRouter(prefix="/v1/scenes", tags=["scenes"], responses=openapi.PROBLEMS)


@router.get("", response_model=openapi.SceneList)
async def list_scenes(request: Request) -> Response:
    return respond(request, {"scenes": await service_of(request).scenes.describe_all()})


@router.put(
    "/{scene}",
    status_code=201,
    response_model=openapi.Scene,
    responses={200: {"model": openapi.Scene, "description": "The scene existed, and has this configuration now."}},
    openapi_extra=openapi.CONFIG_BODY,
)
async def put_scene(request: Request, scene: SceneName) -> Response:
    """Create a scene, or retune it while it runs. If its tracks could not follow the change, the answer is 409."""
    scenes = service_of(request).scenes
    created = await scenes.put(scene, parse_config(await read_body(request)))
    return respond(request, await scenes.describe(scene), 201 if created else 200)


@router.get("/{scene}", response_model=openapi.Scene)
async def get_scene(request: Request, scene: SceneName) -> Response:
    """The scene's configuration, with its counters and warnings."""
    return respond(request, await service_of(request).scenes.describe(scene))


@router.delete("/{scene}", status_code=204)
async def delete_scene(request: Request, scene: SceneName) -> Response:
    await service_of(request).scenes.remove(scene)
    return Response(status_code=204)
