"""Take plots in, over HTTP or a websocket."""

import asyncio
import contextlib
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response, WebSocket

from jink_api import openapi
from jink_api.state import SceneName, Selected, Service, permit, service_of
from jink_api.wire import GONE, as_problem, close_with, error_message, frame, note_refusal, read_body, respond, too_long
from jink_service.connection import UNAVAILABLE
from jink_service.hub import Entry, Expired
from jink_service.messages import count_plots, decode
from jink_service.problems import Problem
from jink_service.scenes import Receipt
from jink_service.turns import politely

router = APIRouter(prefix="/v1/scenes/{scene}/plots", tags=["plots"], responses=openapi.PROBLEMS)

PATIENCE = 60.0  # seconds for which a request waits for a worker
HOLD_BACK = 10.0  # seconds for which a websocket is not read while its scene's backlog is full
TOO_BIG = 1009  # a websocket's close code
_SENDERS_FAULT = (400, 413, 422)


@router.post(
    "",
    status_code=202,
    response_model=openapi.Receipt,
    response_description="Stored.",
    responses={200: {"model": openapi.Outcome, "description": "Stored and processed."}},
    openapi_extra=openapi.BATCH_BODY,
)
async def post_plots(
    request: Request,
    scene: SceneName,
    selection: Selected,
    wait: Annotated[
        bool, Query(description="Answer once the batch is processed, with the updates that it caused.")
    ] = False,
) -> Response:
    """Send one batch, as JSON or as `application/msgpack`. A websocket at this address takes a batch a message."""
    service, message, grant = service_of(request), None, permit(request, "ingest")
    if wait:
        grant.require("read")
    try:
        message = await read_body(request, service.scenes.limits.message_bytes)
        receipt = await service.scenes.submit(scene, message)
    except Problem as problem:
        await _count(service, scene, message, problem)
        raise
    if not wait or (entry := await processed(service, receipt)) is None:
        return respond(request, receipt.document(), 202)
    caused = None if receipt.duplicate else entry.updates
    updates, _ = await politely(len(caused or ()), lambda: selection.changes(caused))
    return respond(request, receipt.document() | {"updates": updates})


@router.websocket("")
async def stream_plots(socket: WebSocket, scene: SceneName, ack: bool = True) -> None:
    service = service_of(socket)
    permit(socket, "ingest")
    with service.seat("senders"):
        await socket.accept()
        await service.scenes.load(scene)
        await _take_batches(socket, service, scene, ack)


async def _take_batches(socket: WebSocket, service: Service, scene: str, ack: bool) -> None:
    while (received := await socket.receive())["type"] == "websocket.receive":
        binary, message = received.get("text") is None, None
        try:
            message = decode(received["bytes" if binary else "text"], binary, service.scenes.limits.batch_plots)
            reply = {"type": "ack"} | (await service.scenes.submit(scene, message, HOLD_BACK)).document()
        except (Problem, *UNAVAILABLE) as error:
            note_refusal(socket, problem := as_problem(error))
            await _count(service, scene, message, problem)
            if problem.status not in _SENDERS_FAULT:  # later batches must not overtake one that will be sent again
                await close_with(socket, problem, binary)
                return
            reply = error_message(problem)
        if ack:
            with contextlib.suppress(*GONE):  # a sender that has left may still have batches queued here
                await socket.send(frame(reply, binary))
    if received.get("code") == TOO_BIG:
        note_refusal(socket, problem := too_long(service.scenes.limits.message_bytes))
        await _count(service, scene, None, problem)


async def processed(service: Service, receipt: Receipt) -> Entry | None:
    """Wait for a worker to apply an entry; None if none does in time."""
    try:
        async with asyncio.timeout(PATIENCE):
            return await service.hub.entry(receipt.scene, receipt.number)
    except Expired:
        return Entry(receipt.number, b"") if receipt.duplicate else None
    except TimeoutError:
        return None


async def _count(service: Service, scene: str, message: Any, problem: Problem) -> None:
    if problem.status in (*_SENDERS_FAULT, 429):
        with contextlib.suppress(*UNAVAILABLE):
            await service.scenes.count_refusal(scene, count_plots(message), problem)
