"""Send a scene's updates to a websocket: a snapshot, and then every change."""

import asyncio
import contextlib
import re
from dataclasses import dataclass
from typing import Any, Literal

from fastapi import APIRouter, WebSocket

from jink_api.state import SceneName, Selected, Service, permit, service_of
from jink_api.wire import GONE, frame
from jink_service import codec
from jink_service.hub import Entry, Expired
from jink_service.problems import BadInput, show
from jink_service.scenes import Scene
from jink_service.selection import Selection
from jink_service.turns import politely

router = APIRouter()

_CURSOR = re.compile(r"([0-9a-f]{8})-([0-9]{1,18})")


@router.websocket("/v1/scenes/{scene}/tracks")
async def subscribe(
    socket: WebSocket,
    scene: SceneName,
    selection: Selected,
    cursor: str | None = None,
    format: Literal["json", "msgpack"] = "json",
    plots: bool = False,
) -> None:
    service = service_of(socket)
    permit(socket, "read")
    with service.seat("subscribers"):
        subscription = _Subscription(socket, service, scene, selection, format == "msgpack", plots)
        start = await _resume(service, scene, cursor)
        await socket.accept()
        tasks = [asyncio.create_task(subscription.send(start, cursor is not None)), asyncio.create_task(_drain(socket))]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        finally:
            for task in tasks:
                task.cancel()
        with contextlib.suppress(*GONE):
            await asyncio.gather(*done)


async def _drain(socket: WebSocket) -> None:
    while (await socket.receive())["type"] == "websocket.receive":
        pass


async def _resume(service: Service, name: str, cursor: str | None) -> tuple[Scene, int] | None:
    """The place that a cursor stands for, if this scene has ever been there."""
    scene, meta = await service.scenes.load(name)
    if cursor is None:
        return None
    if not (match := _CURSOR.fullmatch(cursor)):
        raise BadInput(f"cursor is {show(cursor)}; expected one that this service gave", "cursor")
    return (scene, int(match[2])) if match[1] == scene.epoch and int(match[2]) <= int(meta["head"]) else None


@dataclass
class _Subscription:
    socket: WebSocket
    service: Service
    name: str
    selection: Selection
    binary: bool
    plots: bool

    async def send(self, start: tuple[Scene, int] | None, resuming: bool) -> None:
        while True:
            with contextlib.suppress(Expired):
                await self._follow(*(start or await self._snapshot(expired=resuming)))
            start, resuming = None, True

    async def _snapshot(self, expired: bool) -> tuple[Scene, int]:
        picture = await self.service.scenes.read(self.name)
        message = {"type": "snapshot", "cursor": picture.scene.cursor(picture.number), "time": picture.time}
        tracks = {"tracks": await politely(len(picture.tracks), lambda: self.selection.rows(picture.tracks))}
        await self.socket.send(frame(message | tracks | ({"expired": True} if expired else {}), self.binary))
        return picture.scene, picture.number

    async def _follow(self, scene: Scene, after: int) -> None:
        def make(entry: Entry) -> dict[str, Any] | None:
            tracks, left = self.selection.changes(entry.updates)
            message = {"type": "update", "cursor": scene.cursor(entry.number), "tracks": tracks, "left": left}
            if self.plots and (batch := codec.unpack_echo(entry.outcome)):
                return frame(message | {"batch": batch}, self.binary)
            return frame(message, self.binary) if tracks or left else None

        async with contextlib.aclosing(self.service.hub.follow(scene, after)) as entries:
            async for entry in entries:
                if message := await self.service.hub.message(entry, (self.selection, self.binary, self.plots), make):
                    await self.socket.send(message)
