"""A service process's ASTERIX sockets: from its options to running tasks."""

import asyncio
import contextlib
import datetime
import re
from collections.abc import Callable, Coroutine, Sequence
from typing import Any

from jink_algorithms.config import Config
from jink_api.state import Service
from jink_service import udp
from jink_service.asterix.items import load_profiles
from jink_service.asterix.live import Day, Listener, Publisher
from jink_service.logs import log
from jink_service.problems import BadInput, show


class Feeds:
    def __init__(
        self, inputs: Sequence[str], outputs: Sequence[str], scene: str, date: str | None, source: str
    ) -> None:
        self._inputs, self._outputs = ([udp.parse_endpoint(url) for url in urls] for urls in (inputs, outputs))
        self._scene, self._day, self._source = scene, _parse_day(date), _parse_source(source)

    def bind(self, stack: contextlib.ExitStack) -> None:
        """Open the sockets, before anything slow, so that a busy port is known at once."""
        self._receivers = [stack.enter_context(udp.open_receiver(endpoint)) for endpoint in self._inputs]
        self._senders = [stack.enter_context(contextlib.closing(udp.Sender(endpoint))) for endpoint in self._outputs]

    async def start(
        self, service: Service, stack: contextlib.AsyncExitStack, run: Callable[[Coroutine[Any, Any, None]], None]
    ) -> None:
        """`run` keeps a coroutine going for as long as the service does."""
        await service.scenes.create(self._scene, Config())
        if self._senders:
            run(Publisher(service.scenes, service.hub, self._scene, self._senders, self._source).run())
        if self._receivers:
            await asyncio.to_thread(load_profiles)
            listener = Listener(service.scenes, self._scene, udp.Inbox(self._receivers), self._day)
            await listener.open()
            run(listener.run())
            stack.push_async_callback(listener.close)
        for endpoint in self._inputs:
            log.info("scene %s takes ASTERIX from %s", show(self._scene), endpoint.url)
        for endpoint in self._outputs:
            log.info("scene %s sends CAT062 to %s", show(self._scene), endpoint.url)


def _parse_day(text: str | None) -> Day:
    if text == "today":
        return "today"
    try:
        return datetime.date.fromisoformat(text) if text else None
    except ValueError:
        raise BadInput(f"--asterix-date is {show(text)}; expected a date such as 2026-05-02, or today") from None


def _parse_source(text: str) -> tuple[int, int]:
    if not (match := re.fullmatch("([0-9]{1,3})-([0-9]{1,3})", text)) or max(map(int, match.groups())) > 255:
        raise BadInput(f"--asterix-source is {show(text)}; expected SAC-SIC, each from 0 to 255, such as 20-1")
    return int(match[1]), int(match[2])
