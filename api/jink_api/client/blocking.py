"""The client for code without asyncio: each method waits for its asynchronous twin."""

import functools
from collections.abc import Callable, Coroutine
from typing import Any, Concatenate, ParamSpec, Self, TypeVar, Unpack

from jink_api.client.asynchronous import PATIENCE, TIMEOUT, URL, WINDOW, AsyncClient
from jink_api.client.bridge import Bridge
from jink_api.client.sender import AsyncSender
from jink_api.client.shapes import Filters, Snapshot, Update
from jink_api.client.subscription import AsyncSubscription

P = ParamSpec("P")
T = TypeVar("T")


class _Twin:
    def __init__(self, bridge: Bridge, twin: Any) -> None:
        self._bridge, self._twin = bridge, twin

    def __enter__(self) -> Self:
        self._bridge.run(self._twin.__aenter__())
        return self

    def __exit__(self, *raised: object) -> None:
        if not self._bridge.closed:
            self._bridge.run(self._twin.__aexit__(*raised))


def _blocking(method: Callable[Concatenate[Any, P], Coroutine[Any, Any, T]]) -> Callable[Concatenate[_Twin, P], T]:
    def call(self: _Twin, /, *args: P.args, **kwargs: P.kwargs) -> T:
        return self._bridge.run(method(self._twin, *args, **kwargs))

    functools.update_wrapper(call, method)
    return call


class Sender(_Twin):
    """Sends in the background and in order. Leaving its `with` block waits until every batch is stored."""

    send = _blocking(AsyncSender.send)
    drain = _blocking(AsyncSender.drain)

    def __exit__(self, *raised: object) -> None:
        """Raises if the client was closed first, since batches may then be unsent."""
        self._bridge.run(self._twin.__aexit__(*raised))


class Subscription(_Twin):
    """An endless iterator of messages. Nothing that happens after its `with` block is entered is missed."""

    _twin: AsyncSubscription
    receive = _blocking(AsyncSubscription.receive)

    @property
    def cursor(self) -> str | None:
        """Where a later subscription should start, to go on from the last message that this one gave."""
        return self._twin.cursor

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Snapshot | Update:
        return self.receive()


class Client(_Twin):
    """Talks to the service at `url`, trying for `patience` seconds while it is away or busy. Threads may share it.

    A try fails after `timeout` seconds of silence. `trust_env` takes proxies and certificates from the environment.
    """

    _twin: AsyncClient

    def __init__(
        self,
        url: str = URL,
        *,
        key: str | None = None,
        patience: float = PATIENCE,
        timeout: float = TIMEOUT,
        trust_env: bool = True,
    ) -> None:
        twin = AsyncClient(url, key=key, patience=patience, timeout=timeout, trust_env=trust_env)
        super().__init__(Bridge(), twin)

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        try:
            super().__exit__()
        finally:
            self._bridge.close()

    create_scene = _blocking(AsyncClient.create_scene)
    scene = _blocking(AsyncClient.scene)
    scenes = _blocking(AsyncClient.scenes)
    delete_scene = _blocking(AsyncClient.delete_scene)
    send = _blocking(AsyncClient.send)
    tracks = _blocking(AsyncClient.tracks)
    track = _blocking(AsyncClient.track)
    history = _blocking(AsyncClient.history)
    delete_track = _blocking(AsyncClient.delete_track)
    revisits = _blocking(AsyncClient.revisits)

    def sender(self, scene: str, *, window: int = WINDOW) -> Sender:
        """A faster way to send, with up to `window` batches unacknowledged. Use it in a `with` block."""
        return Sender(self._bridge, self._twin.sender(scene, window=window))

    def subscribe(self, scene: str, *, cursor: str | None = None, **filters: Unpack[Filters]) -> Subscription:
        """A snapshot and then every change, or every change after `cursor`. Use it in a `with` block."""
        return Subscription(self._bridge, self._twin.subscribe(scene, cursor=cursor, **filters))
