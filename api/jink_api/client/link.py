"""The way to one service: requests and websockets, with their failures sorted into passing and lasting ones."""

import asyncio
import contextlib
import json
import ssl
from collections.abc import Iterator
from typing import Any

import httpx
import msgpack
from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import ConnectionClosed, InvalidStatus, WebSocketException

from jink_api.client.packing import Packed
from jink_api.client.retry import PASSING, Retry, Setback, retry_after
from jink_api.client.shapes import ServiceError

MSGPACK = "application/msgpack"
WORKER_WAIT = 60.0  # seconds for which the service may hold a request that waits for a worker
TOO_BIG = 1009  # a websocket's close code


class Link:
    def __init__(self, url: str, key: str | None, patience: float, timeout: float, trust_env: bool) -> None:
        if not (patience >= 0 and timeout > 0):
            raise ValueError(f"patience is {patience} and timeout is {timeout}; expected seconds, such as 60 and 20")
        if key is not None and not (key and key.isascii() and key.isprintable() and key == key.strip()):
            raise ValueError("key is not usable; expected printable ASCII, with no space or line break around it")
        self._url = _address(url)
        self._shown = str(self._url.copy_with(userinfo=b"")).rstrip("/")
        self.patience, self.timeout, self._trust_env = patience, timeout, trust_env
        self._headers = {} if key is None else {"Authorization": f"Bearer {key}"}
        self._tls = httpx.create_ssl_context(trust_env=trust_env) if self._url.scheme == "https" else None
        headers = self._headers | {"Content-Type": MSGPACK, "Accept": MSGPACK}
        self._http = httpx.AsyncClient(headers=headers, trust_env=trust_env, verify=self._tls or True)

    async def close(self) -> None:
        await self._http.aclose()

    async def call(
        self, method: str, path: str, body: bytes | None = None, *, slow: bool = False, patience: float | None = None
    ) -> Any:
        """Every request is safe to repeat. A `slow` one waits for a worker."""
        retry = Retry(self.patience if patience is None else patience)
        url = str(self._url).rstrip("/") + path
        timeout = httpx.Timeout(self.timeout, read=self.timeout + slow * WORKER_WAIT, pool=None)
        while True:
            try:
                with self.sorting_failures():
                    reply = await self._http.request(method, url, content=body, timeout=timeout)
                if method == "DELETE" and reply.status_code == 404 and retry.failing:
                    return None  # an earlier try did it, and its answer was lost
                if not reply.is_success:
                    raise self._refusal(reply.status_code, reply.content, reply.headers.get("retry-after", ""))
                return None if method == "DELETE" else self._unpack(reply.content)
            except Setback as setback:
                retry.failed(setback)
            await retry.wait()

    async def post(self, path: str, batch: Packed, wait: bool) -> Any:
        try:
            return await self.call("POST", path, batch.payload, slow=wait)
        except ServiceError as error:
            raise ServiceError(error.status, error.detail, error.field, batch.id) from None

    async def open(self, path: str) -> ClientConnection:
        with self.sorting_failures():
            return await connect(
                "ws" + str(self._url).rstrip("/").removeprefix("http") + path,
                additional_headers=self._headers,
                proxy=True if self._trust_env else None,
                compression=None,
                max_size=None,
                open_timeout=self.timeout,
                ping_interval=self.timeout,
                ping_timeout=self.timeout,
                **({"ssl": self._tls} if self._tls else dict[str, Any]()),
            )

    @staticmethod
    async def hang_up(socket: ClientConnection) -> None:
        """A peer that has stopped reading would hold up a polite close for ever."""
        try:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(0.5):
                    await socket.close()
        finally:
            socket.transport.abort()

    async def receive(self, socket: ClientConnection) -> Any:
        """The next message. A refusal is raised."""
        with self.sorting_failures():
            message = self._unpack(await socket.recv())
        if message.get("type") != "error":
            return message
        if message["status"] in PASSING:
            raise Setback(message["status"], message["detail"], 1.0)  # what Retry-After says over HTTP
        raise ServiceError(message["status"], message["detail"], message.get("field"))

    @contextlib.contextmanager
    def sorting_failures(self) -> Iterator[None]:
        try:
            yield
        except InvalidStatus as error:
            if (reply := error.response).status_code == 500:  # as uvicorn ends a handshake when it is stopping
                raise Setback(503, f"the service at {self._shown} did not finish a handshake") from None
            raise self._refusal(reply.status_code, bytes(reply.body), reply.headers.get("retry-after", "")) from None
        except (httpx.RequestError, WebSocketException, OSError, EOFError) as error:
            if isinstance(error, ConnectionClosed) and error.rcvd and error.rcvd.code == TOO_BIG:
                raise ServiceError(413, "a batch is larger than the service takes; send smaller ones") from None
            if untrusted := _untrusted(error):
                raise ServiceError(503, f"the certificate of {self._shown} is not trusted: {untrusted}") from None
            cause = str(error) or type(error).__name__
            raise Setback(
                503, f"no jink service answers at {self._shown} ({cause}); start one with jink serve"
            ) from None

    def _refusal(self, status: int, body: bytes, after: str) -> Exception:
        try:
            problem = json.loads(body)
            detail, field = str(problem["detail"]), problem.get("field")
        except (ValueError, KeyError, TypeError):
            detail, field = f"no jink service answers at {self._shown} (something else there says {status})", None
        return Setback(status, detail, retry_after(after)) if status in PASSING else ServiceError(status, detail, field)

    def _unpack(self, payload: bytes | str) -> dict[str, Any]:
        with contextlib.suppress(ValueError, msgpack.UnpackException):
            document = json.loads(payload) if isinstance(payload, str) else msgpack.unpackb(payload)
            if isinstance(document, dict):
                return document
        raise ServiceError(502, f"no jink service answers at {self._shown} (the answer is not one of its messages)")


def _address(url: str) -> httpx.URL:
    with contextlib.suppress(httpx.InvalidURL):
        parsed = httpx.URL(url)
        usable = parsed.scheme in ("http", "https") and parsed.host and 0 < (parsed.port or 80) < 2**16
        if usable and not (parsed.query or parsed.fragment):
            return parsed
    raise ValueError(f'url is "{url}"; expected the address of a service, such as http://127.0.0.1:8000')


def _untrusted(error: BaseException | None) -> str | None:
    while error is not None and not isinstance(error, ssl.SSLCertVerificationError):
        error = error.__cause__ or error.__context__
    return None if error is None else error.verify_message
