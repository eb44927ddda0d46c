"""Assemble the routes, and turn every refusal into problem details."""

from importlib.metadata import version
from typing import Any

from fastapi import FastAPI, Response, WebSocket
from fastapi.exceptions import RequestValidationError, WebSocketRequestValidationError
from fastapi_offline import FastAPIOffline
from starlette.exceptions import HTTPException
from starlette.requests import HTTPConnection
from starlette.types import ASGIApp, Receive, Scope, Send

from jink_api import openapi
from jink_api.routes import dashboard, plots, probes, scenes, subscriptions, tracks
from jink_api.state import Service
from jink_api.wire import as_problem, close_with, problem_response
from jink_service.connection import UNAVAILABLE
from jink_service.problems import BadInput, Problem, explain, show

_REFUSALS = (Problem, HTTPException, RequestValidationError, WebSocketRequestValidationError, *UNAVAILABLE)


def create_app(service: Service, with_api: bool) -> FastAPI:
    """Without the API, as for a worker, there are only the probes."""
    app: FastAPI = FastAPIOffline(
        title="jink",
        summary="Radar plots in, tracks out.",
        version=version("jink"),
        redoc_url=None,
        swagger_ui_parameters={"validatorUrl": None},
    )
    app.state.service = service
    for routes in (scenes, plots, tracks, subscriptions, probes, dashboard) if with_api else (probes,):
        app.include_router(routes.router)
    app.add_middleware(_NoSlashInNames)
    for refusal in _REFUSALS:
        app.add_exception_handler(refusal, _refuse)
    openapi.add_schemas(app)
    return app


class _NoSlashInNames:
    """The router decodes a path before it matches it, so the scene `a%2Ftracks` would reach the tracks of scene `a`."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if b"%2f" not in scope.get("raw_path", b"").lower():
            return await self._app(scope, receive, send)
        problem = BadInput("scene has a slash in it; expected a name with none", "scene")
        if scope["type"] == "websocket":
            return await close_with(WebSocket(scope, receive, send), problem)
        return await problem_response(problem)(scope, receive, send)


async def _refuse(connection: HTTPConnection, error: Exception) -> Any:
    if isinstance(error, HTTPException):
        request = f"{connection.scope.get('method', 'GET')} {show(connection.url.path)}"
        problem = Problem(error.status_code, f"{request} is not something that this service does; see /docs")
    elif isinstance(error, RequestValidationError | WebSocketRequestValidationError):
        first = error.errors()[0]
        problem = explain(first | {"loc": first["loc"][1:]}, "the request")
    else:
        problem = as_problem(error)
    if isinstance(connection, WebSocket):
        return await close_with(connection, problem, connection.query_params.get("format") == "msgpack")
    response: Response = problem_response(problem, getattr(error, "headers", None))
    return response
