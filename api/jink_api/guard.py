"""What every request passes before it is routed: its Host, its Origin and its key."""

import base64
import binascii
import contextlib
import ipaddress
import re
import socket
from dataclasses import dataclass

from starlette.requests import HTTPConnection
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from jink_api.wire import note_refusal, problem_response
from jink_service.access import Grant, identify
from jink_service.problems import BadInput, Problem, show

# A browser cannot put a header on a websocket. It offers these two subprotocols, the second ending in its key.
PROTOCOL, KEY_PROTOCOL = "jink", "bearer."

_ORIGIN = re.compile(r"https?://[^/\s*]+")


@dataclass(frozen=True)
class Policy:
    grants: tuple[Grant, ...] = ()
    hosts: tuple[str, ...] = ()  # names by which the service may be reached, beside this machine's
    origins: tuple[str, ...] = ()  # of other sites whose pages may use it
    keyless: bool = False  # it may listen beyond loopback with no keys

    def __post_init__(self) -> None:
        for origin in self.origins:
            if not _ORIGIN.fullmatch(origin):
                raise BadInput(f"--allow-origin is {show(origin)}; expected one such as https://ops.example:8443")

    def check_address(self, address: str) -> None:
        if not (ipaddress.ip_address(address).is_loopback or self.grants or self.keyless):
            raise BadInput(
                f"{address} can be reached from other machines, and there are no keys; "
                "use jink serve --keys FILE, or give --no-keys if the network is trusted"
            )


class Guard:
    def __init__(self, app: ASGIApp, policy: Policy) -> None:
        self._app, self._policy = app, policy
        self._hosts = {name.lower() for name in ("localhost", socket.gethostname(), *policy.hosts)}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        connection = HTTPConnection(scope)
        try:
            self._check(connection)
        except Problem as problem:
            note_refusal(connection, problem)
            return await problem_response(problem)(scope, receive, send)

        async def send_naming_protocol(message: Message) -> None:
            await send(message | {"subprotocol": PROTOCOL} if message["type"] == "websocket.accept" else message)  # type: ignore[operator]

        offered = PROTOCOL in scope.get("subprotocols", ())
        return await self._app(scope, receive, send_naming_protocol if offered else send)

    def _check(self, connection: HTTPConnection) -> None:
        host, origin = connection.headers.get("host", "").lower(), connection.headers.get("origin")
        # A page can point a name of its own at this machine, and so share our origin; but it still has no key.
        if (self._policy.hosts or not self._policy.grants) and not self._is_ours(re.sub(r":\d*$", "", host)):
            raise Problem(403, f"Host is {show(host)}; to be reached by that name, serve with --allow-host", "Host")
        if origin is not None and origin.lower().partition("://")[2] != host and origin not in self._policy.origins:
            raise Problem(403, f"Origin is {show(origin)}; to let its pages in, serve with --allow-origin", "Origin")
        if connection.scope["path"].startswith(("/v1/", "/metrics")):
            connection.scope["auth"] = identify(self._policy.grants, _key_of(connection))
        # The router decodes a path before it matches it, so the scene `a%2Ftracks` would reach the tracks of scene `a`.
        if b"%2f" in connection.scope.get("raw_path", b"").lower():
            raise BadInput("scene has a slash in it; expected a name with none", "scene")

    def _is_ours(self, name: str) -> bool:
        if not name or name in self._hosts:
            return True
        try:
            ipaddress.ip_address(name.strip("[]"))
        except ValueError:
            return False
        return True


def _key_of(connection: HTTPConnection) -> bytes | None:
    scheme, _, key = connection.headers.get("authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        return key.strip().encode("latin-1")
    for protocol in connection.scope.get("subprotocols", ()):
        if protocol.startswith(KEY_PROTOCOL):
            with contextlib.suppress(binascii.Error, ValueError):
                return base64.urlsafe_b64decode(protocol.removeprefix(KEY_PROTOCOL) + "==")
    return None
