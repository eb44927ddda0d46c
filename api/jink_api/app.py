"""Assemble the routes, and turn every refusal into problem details."""

from importlib.metadata import version
from typing import Any

from fastapi import FastAPI, Response, WebSocket
from fastapi.exceptions import RequestValidationError, WebSocketRequestValidationError
from fastapi_offline import FastAPIOffline
from starlette.exceptions import HTTPException
from starlette.middleware.cors import CORSMiddleware
from starlette.requests import HTTPConnection

from jink_api import openapi
from jink_api.guard import Guard, Policy
from jink_api.routes import dashboard, plots, probes, scenes, subscriptions, tracks
from jink_api.state import Service
from jink_api.wire import as_problem, close_with, note_refusal, problem_response
from jink_service.connection import UNAVAILABLE
from jink_service.problems import Problem, explain, show

_REFUSALS = (Problem, HTTPException, RequestValidationError, WebSocketRequestValidationError, *UNAVAILABLE)


def create_app(service: Service, policy: Policy) -> FastAPI:
    """Without the API, as for a worker, there are only the probes."""
    app: FastAPI = FastAPIOffline(
        title="jink",
        summary="Radar plots in, tracks out.",
        version=version("jink"),
        redoc_url=None,
        swagger_ui_parameters={"validatorUrl": None},
    )
    app.state.service = service
    for routes in (scenes, plots, tracks, subscriptions, probes, dashboard) if service.with_api else (probes,):
        app.include_router(routes.router)
    app.add_middleware(Guard, policy=policy)
    if policy.origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=policy.origins,
            allow_methods=["GET", "POST", "PUT", "DELETE"],
            allow_headers=["Authorization"],
            expose_headers=["Retry-After"],
        )
    for refusal in _REFUSALS:
        app.add_exception_handler(refusal, _refuse)
    openapi.add_schemas(app)
    return app


async def _refuse(connection: HTTPConnection, error: Exception) -> Any:
    if isinstance(error, HTTPException):
        request = f"{connection.scope.get('method', 'GET')} {show(connection.url.path)}"
        problem = Problem(error.status_code, f"{request} is not something that this service does; see /docs")
    elif isinstance(error, RequestValidationError | WebSocketRequestValidationError):
        first = error.errors()[0]
        problem = explain(first | {"loc": first["loc"][1:]}, "the request")
    else:
        problem = as_problem(error)
    note_refusal(connection, problem)
    if isinstance(connection, WebSocket) and problem.status != 403:
        return await close_with(connection, problem, connection.query_params.get("format") == "msgpack")
    response: Response = problem_response(problem, getattr(error, "headers", None))
    return response
