"""UDP sockets, unicast or multicast, and a bounded queue of what they receive."""

import asyncio
import contextlib
import ipaddress
import socket
import struct
import sys
import time
from collections import deque
from collections.abc import Iterator
from typing import Any, NamedTuple
from urllib.parse import parse_qsl, urlsplit

from jink_algorithms.config import unknown
from jink_service.problems import BadInput, show

KERNEL_BUFFER = 4 * 2**20  # bytes asked for; the system may grant fewer
QUEUE_BYTES, QUEUE_DATAGRAMS = 16 * 2**20, 50_000

_SO_MEMINFO = 55  # Linux: nine 32-bit figures, the last of them the datagrams dropped


class Endpoint(NamedTuple):
    url: str
    host: str
    port: int
    interface: str  # the IPv4 address of the one to use for multicast
    ttl: int


def parse_endpoint(url: str) -> Endpoint:
    """`udp://HOST:PORT`, with `?interface=ADDRESS` and `ttl=HOPS` for a multicast group."""
    try:
        parts = urlsplit(url)
        if parts.scheme != "udp" or not parts.hostname or not parts.port or parts.path.strip("/"):
            raise ValueError("expected udp://HOST:PORT, such as udp://239.1.1.1:8600")
        options = dict(parse_qsl(parts.query, keep_blank_values=True))
        for name in options.keys() - {"interface", "ttl"}:
            raise ValueError(unknown("option", name, ("interface", "ttl")))
        if not (ttl := options.get("ttl", "1")).isdecimal() or int(ttl) > 255:
            raise ValueError("expected a ttl from 0 to 255")
        interface = str(ipaddress.IPv4Address(options.get("interface", "0.0.0.0")))
    except ipaddress.AddressValueError:
        raise BadInput(f"{show(url)}: expected the interface as its IPv4 address, such as 192.168.1.5") from None
    except ValueError as error:
        raise BadInput(f"{show(url)}: {error}") from None
    return Endpoint(url, parts.hostname, parts.port, interface, int(ttl))


def open_receiver(endpoint: Endpoint) -> socket.socket:
    with _opening(endpoint, "listen on") as (receiver, address, multicast):
        with contextlib.suppress(OSError):
            receiver.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, KERNEL_BUFFER)
        if multicast:  # other programs may want the same group
            receiver.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            membership = socket.inet_aton(address[0]) + socket.inet_aton(endpoint.interface)
            receiver.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)
        receiver.bind(("", endpoint.port) if multicast and sys.platform == "win32" else address)
    return receiver


class Sender:
    """Its socket is not connected, so a receiver that is down causes no errors."""

    def __init__(self, endpoint: Endpoint) -> None:
        with _opening(endpoint, "send to") as (self._socket, self._address, multicast):
            if multicast:
                interface = socket.inet_aton(endpoint.interface)
                self._socket.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, interface)
                self._socket.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, endpoint.ttl)
        self.url = endpoint.url

    async def send(self, datagram: bytes) -> None:
        """Raises OSError, also if the system has had no room for it for a second."""
        for _ in range(200):
            with contextlib.suppress(BlockingIOError):
                self._socket.sendto(datagram, self._address)
                return
            await asyncio.sleep(0.005)
        self._socket.sendto(datagram, self._address)

    def close(self) -> None:
        self._socket.close()


@contextlib.contextmanager
def _opening(endpoint: Endpoint, purpose: str) -> Iterator[tuple[socket.socket, Any, bool]]:
    """A new socket, its peer's address and whether that is a group. A failure closes it, and becomes BadInput."""
    with contextlib.ExitStack() as stack:
        try:
            found = socket.getaddrinfo(endpoint.host, endpoint.port, type=socket.SOCK_DGRAM)
            family, _, _, _, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
            multicast = ipaddress.ip_address(address[0]).is_multicast
            if multicast and family != socket.AF_INET:
                raise BadInput(f"cannot {purpose} {endpoint.url}: a multicast group must be IPv4")
            opened = stack.enter_context(socket.socket(family, socket.SOCK_DGRAM))
            opened.setblocking(False)
            yield opened, address, multicast
        except (OSError, UnicodeError) as error:
            raise BadInput(f"cannot {purpose} {endpoint.url}: {getattr(error, 'strerror', error)}") from None
        stack.pop_all()


class Inbox(asyncio.DatagramProtocol):
    """Datagrams from some sockets, each with its Unix time of arrival. When it is full, the oldest are dropped."""

    def __init__(self, sockets: list[socket.socket]) -> None:
        self.filled = asyncio.Event()
        self._sockets, self._transports = sockets, list[asyncio.BaseTransport]()
        self._queue: deque[tuple[bytes, float]] = deque()
        self._bytes = self._dropped = self._kernel_dropped = 0

    async def open(self) -> None:
        loop = asyncio.get_running_loop()
        for receiver in self._sockets:
            self._transports.append((await loop.create_datagram_endpoint(lambda: self, sock=receiver.dup()))[0])

    def close(self) -> None:
        while self._transports:
            self._transports.pop().close()

    def datagram_received(self, data: bytes, addr: Any) -> None:
        self._queue.append((data, time.time()))
        self._bytes += len(data)
        while self._bytes > QUEUE_BYTES or len(self._queue) > QUEUE_DATAGRAMS:
            self._bytes -= len(self._queue.popleft()[0])
            self._dropped += 1
        self.filled.set()

    def take(self, size: int) -> list[tuple[bytes, float]]:
        """The oldest datagrams, until they come to `size` bytes."""
        taken, floor = [], self._bytes - size
        while self._queue and self._bytes > floor:
            taken.append(self._queue.popleft())
            self._bytes -= len(taken[-1][0])
        if not self._queue:
            self.filled.clear()
        return taken

    def take_drops(self) -> int:
        """How many have been dropped since the last call: here, and on Linux for want of room in a socket."""
        total = sum(map(_kernel_drops, self._sockets))
        dropped = self._dropped + max(total - self._kernel_dropped, 0)
        self._dropped, self._kernel_dropped = 0, total
        return dropped


def _kernel_drops(receiver: socket.socket) -> int:
    if sys.platform == "linux":
        with contextlib.suppress(OSError, struct.error):
            return int(struct.unpack("9I", receiver.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, 36))[8])
    return 0
