"""Bodies in and out, as JSON or msgpack."""

import contextlib
from typing import Any

from starlette.requests import ClientDisconnect, HTTPConnection, Request
from starlette.responses import Response
from starlette.websockets import WebSocket, WebSocketDisconnect

from jink_api.state import service_of
from jink_service.connection import UNAVAILABLE, ailment
from jink_service.logs import log
from jink_service.messages import decode, encode
from jink_service.metrics import REFUSALS
from jink_service.problems import Problem

MSGPACK = "application/msgpack"
GONE = (WebSocketDisconnect, RuntimeError)  # what sending on a closed websocket raises
_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 429: {"Retry-After": "1"}, 503: {"Retry-After": "1"}}


def too_long(limit: int) -> Problem:
    return Problem(413, f"the message is too long; expected at most {limit} bytes")


async def read_body(request: Request, limit: int) -> Any:
    body, length = bytearray(), request.headers.get("content-length", "")
    if length.isdecimal() and int(length) > limit:
        raise too_long(limit)
    try:
        async for chunk in request.stream():
            body += chunk
            if len(body) > limit:
                raise too_long(limit)
    except ClientDisconnect:
        raise Problem(400, "the message was cut short") from None
    binary = "msgpack" in request.headers.get("content-type", "")
    return decode(bytes(body), binary, service_of(request).scenes.limits.batch_plots)


def respond(request: Request, document: object, status: int = 200) -> Response:
    binary = "msgpack" in request.headers.get("accept", "")
    return Response(encode(document, binary), status, media_type=MSGPACK if binary else "application/json")


def as_problem(error: Exception) -> Problem:
    if isinstance(error, Problem):
        return error
    if isinstance(error, UNAVAILABLE):
        return Problem(503, f"Redis {ailment(error)}, so nothing was acknowledged; send it again, with the same id")
    raise error


def note_refusal(connection: HTTPConnection, problem: Problem) -> None:
    REFUSALS.labels(problem.status).inc()
    if problem.status in (401, 403):
        about = {"status": problem.status, "client": connection.client and connection.client.host}
        log.warning("access was denied", extra=about | {"error": problem.detail})


def problem_response(problem: Problem, headers: Any = None) -> Response:
    headers = _HEADERS.get(problem.status, headers)
    return Response(encode(problem.document()), problem.status, headers, media_type="application/problem+json")


def frame(message: object, binary: bool) -> dict[str, Any]:
    """A message as ASGI sends it on a websocket."""
    payload = encode(message, binary)
    return {"type": "websocket.send"} | ({"bytes": payload} if binary else {"text": payload.decode()})


def error_message(problem: Problem) -> dict[str, Any]:
    return problem.document() | {"type": "error"}


async def close_with(socket: WebSocket, problem: Problem, binary: bool = False) -> None:
    """Say what is wrong, and close: with 1013 if it is worth trying again, and 1008 if not."""
    with contextlib.suppress(*GONE):
        if socket.application_state.name == "CONNECTING":
            await socket.accept()
        await socket.send(frame(error_message(problem), binary))
        await socket.close(1013 if problem.status in (429, 503) else 1008)
