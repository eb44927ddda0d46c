"""The client, for asyncio."""

from collections.abc import Mapping, Sequence
from typing import Any, Self, Unpack, cast

from jink_algorithms.config import Config
from jink_api.client.link import Link
from jink_api.client.packing import Plots, checked, pack, pack_batch, scene_path
from jink_api.client.sender import AsyncSender
from jink_api.client.shapes import Filters, Picture, Receipt, Revisit, Scene, ServiceError, Track
from jink_api.client.subscription import AsyncSubscription

URL, PATIENCE, TIMEOUT, WINDOW = "http://127.0.0.1:8000", 60.0, 20.0, 64


class AsyncClient:
    """Talks to the service at `url`, trying for `patience` seconds while it is away or busy.

    A try fails after `timeout` seconds of silence. `trust_env` takes proxies and certificates from the environment.
    """

    def __init__(
        self,
        url: str = URL,
        *,
        key: str | None = None,
        patience: float = PATIENCE,
        timeout: float = TIMEOUT,
        trust_env: bool = True,
    ) -> None:
        self._link = Link(url, key, patience, timeout, trust_env)

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def close(self) -> None:
        await self._link.close()

    async def create_scene(self, scene: str, config: Config | Mapping[str, Any] | None = None) -> Scene:
        """Make a scene, or retune the one that is there. `config` has the shape of a configuration file."""
        document = config.model_dump(mode="json", exclude_none=True) if isinstance(config, Config) else config
        return cast(Scene, await self._link.call("PUT", scene_path(scene), pack(document or {})))

    async def scene(self, scene: str) -> Scene:
        """A scene's configuration, counters and warnings."""
        return cast(Scene, await self._link.call("GET", scene_path(scene)))

    async def scenes(self) -> list[Scene]:
        return cast(list[Scene], (await self._link.call("GET", "/v1/scenes"))["scenes"])

    async def delete_scene(self, scene: str) -> None:
        await self._link.call("DELETE", scene_path(scene))

    async def send(
        self,
        scene: str,
        sensor: str,
        time: float | str | None,
        plots: Plots | None = None,
        *,
        beam: Mapping[str, float] | None = None,
        position: Sequence[float] | None = None,
        flush: bool = False,
        id: str | None = None,
        wait: bool = False,
        **filters: Unpack[Filters],
    ) -> Receipt:
        """Store one batch, exactly once. `plots` has a column for each field, with NaN for what a plot lacks.

        With `wait`, the receipt has the `updates` that the batch caused and that pass the filters; a duplicate's
        receipt has none.
        """
        batch = pack_batch(sensor, time, plots, beam, position, flush, id)
        path = scene_path(scene, "/plots", wait=wait or None, **checked(filters))
        receipt: Receipt = await self._link.post(path, batch, wait)
        if wait and "updates" not in receipt:
            raise ServiceError(504, "it is stored, but no worker has processed it in time", batch=batch.id)
        return receipt

    def sender(self, scene: str, *, window: int = WINDOW) -> AsyncSender:
        """A faster way to send, with up to `window` batches unacknowledged. Use it in a `with` block."""
        return AsyncSender(self._link, scene, window)

    async def tracks(self, scene: str, *, at: float | str | None = None, **filters: Unpack[Filters]) -> Picture:
        """The latest update of each track, or its prediction for the time `at`."""
        return cast(Picture, await self._link.call("GET", scene_path(scene, "/tracks", at=at, **checked(filters))))

    async def track(self, scene: str, track: int, *, at: float | str | None = None, covariance: bool = False) -> Track:
        """One track's latest update, or its prediction for the time `at`."""
        path = scene_path(scene, f"/tracks/{track:d}", at=at, covariance=covariance)
        return cast(Track, await self._link.call("GET", path))

    async def history(
        self, scene: str, track: int, *, covariance: bool = False, smooth: str | None = None
    ) -> list[Track]:
        """A track's recent updates, oldest first; smoothed, if `smooth` is rts, imm, fixed-lag or em."""
        path = scene_path(scene, f"/tracks/{track:d}/history", covariance=covariance, smooth=smooth)
        return cast(list[Track], (await self._link.call("GET", path, slow=smooth is not None))["updates"])

    async def delete_track(self, scene: str, track: int) -> None:
        """Drop a track. If its target is still there, a new one will start."""
        await self._link.call("DELETE", scene_path(scene, f"/tracks/{track:d}"), slow=True)

    async def revisits(self, scene: str) -> list[Revisit]:
        """When and where to look next, soonest first."""
        return cast(list[Revisit], (await self._link.call("GET", scene_path(scene, "/revisits")))["revisits"])

    def subscribe(self, scene: str, *, cursor: str | None = None, **filters: Unpack[Filters]) -> AsyncSubscription:
        """A snapshot and then every change, or every change after `cursor`. Use it in a `with` block."""
        return AsyncSubscription(self._link, scene, cursor, filters)
