"""The UDP datagrams in a pcap or pcapng file."""

import struct
from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple

from jink_service.asterix.decoder import Reason

Read = Callable[[int], bytes]  # gives fewer bytes than were asked for only at the end

PCAPNG = b"\x0a\x0d\x0d\x0a"
PCAP = {  # byte order, and the unit of a time's fraction
    b"\xd4\xc3\xb2\xa1": ("<", 1e-6),
    b"\xa1\xb2\xc3\xd4": (">", 1e-6),
    b"\x4d\x3c\xb2\xa1": ("<", 1e-9),
    b"\xa1\xb2\x3c\x4d": (">", 1e-9),
}
BYTE_ORDERS = {b"\x4d\x3c\x2b\x1a": "<", b"\x1a\x2b\x3c\x4d": ">"}
MAX_PACKET = 2**24
MAX_PARTIAL, MAX_FRAGMENTS = 64, 128  # datagrams being reassembled, and the pieces of one

BROKEN: Reason = ("capture record", "that is truncated or damaged, and whatever follows it")
NOT_UDP: Reason = ("capture packet", "other than UDP over IP")
INCOMPLETE: Reason = ("datagram", "with missing fragments")

_UDP, _IPV4, _IPV6 = 17, b"\x08\x00", b"\x86\xdd"
_VLAN_TAGS = (b"\x81\x00", b"\x88\xa8", b"\x91\x00")
_TYPED_LINKS = {1: (12, 14), 113: (14, 16), 276: (0, 20)}  # Ethernet and Linux's two: the type's offset, and the size
_BARE_LINKS = {0: 4, 108: 4, 12: 0, 101: 0, 228: 0, 229: 0}  # loopback and raw IP: the header's size
_INTERFACE, _SIMPLE_PACKET, _ENHANCED_PACKET = 1, 3, 6
_RESOLUTION = 9


class Packet(NamedTuple):
    link: int
    time: float | None
    frame: bytes


def is_capture(head: bytes) -> bool:
    return head[:4] in PCAP or (head[:4] == PCAPNG and head[8:12] in BYTE_ORDERS)


def datagrams(head: bytes, read: Read, skipped: Counter[Reason]) -> Iterator[tuple[bytes, float | None]]:
    """Each datagram's payload and Unix time. `head` is the first 12 bytes, which have been read already."""
    partial: dict[bytes, dict[int, tuple[bytes, bool]]] = {}
    try:
        for packet in _pcapng(head, read) if head[:4] == PCAPNG else _pcap(head, read):
            ip = _strip_link(packet)
            if len(ip) >= 48 and ip[0] >> 4 == 6 and ip[6] == _UDP:
                segment = ip[40:]
            elif len(ip) >= 20 and ip[0] >> 4 == 4 and ip[9] == _UDP:
                segment = _reassemble(ip, partial)
            else:
                skipped[NOT_UDP] += 1
                continue
            if len(partial) > MAX_PARTIAL:
                del partial[next(iter(partial))]
                skipped[INCOMPLETE] += 1
            if segment:
                yield segment[8 : int.from_bytes(segment[4:6])], packet.time
    except (struct.error, LookupError):
        skipped[BROKEN] += 1
    if partial:
        skipped[INCOMPLETE] += len(partial)


def _exactly(read: Read, size: int) -> bytes:
    if not 0 <= size <= MAX_PACKET or len(data := read(size)) < size:
        raise struct.error
    return data


def _pcap(head: bytes, read: Read) -> Iterator[Packet]:
    order, unit = PCAP[head[:4]]
    link = struct.unpack(f"{order}8xI", read(12))[0] & 0xFFFF
    while header := read(16):
        seconds, fraction, size, _ = struct.unpack(f"{order}4I", header)
        yield Packet(link, seconds + fraction * unit, _exactly(read, size))


def _pcapng(head: bytes, read: Read) -> Iterator[Packet]:
    order, interfaces = "<", list[tuple[int, float]]()
    while head:
        if head[:4] == PCAPNG:
            order, interfaces = BYTE_ORDERS[head[8:12]], []
        kind, size = struct.unpack(f"{order}II4x", head)
        body = (head[8:] + _exactly(read, size - 12))[:-4]
        if kind == _INTERFACE:
            interfaces.append((struct.unpack_from(f"{order}H", body)[0], _time_unit(body[8:], order)))
        elif kind == _ENHANCED_PACKET:
            interface, high, low, captured = struct.unpack_from(f"{order}4I", body)
            link, unit = interfaces[interface]
            time = (high << 32 | low) * unit
            yield Packet(link, time if time < 2**32 else None, body[20 : 20 + captured])
        elif kind == _SIMPLE_PACKET:
            yield Packet(interfaces[0][0], None, body[4:])
        head = read(12)


def _time_unit(options: bytes, order: str) -> float:
    at = 0
    while at + 4 < len(options):
        code, size = struct.unpack_from(f"{order}HH", options, at)
        if code == _RESOLUTION:
            return (2.0 if options[at + 4] & 0x80 else 10.0) ** -(options[at + 4] & 0x7F)
        at += 4 + -(-size // 4) * 4
    return 1e-6


def _strip_link(packet: Packet) -> bytes:
    """The IP packet in a frame, or nothing."""
    if packet.link not in _TYPED_LINKS:
        return packet.frame[_BARE_LINKS[packet.link] :] if packet.link in _BARE_LINKS else b""
    frame, (at, size) = packet.frame, _TYPED_LINKS[packet.link]
    while frame[at : at + 2] in _VLAN_TAGS:
        at, size = size + 2, size + 4
    return frame[size:] if frame[at : at + 2] in (_IPV4, _IPV6) else b""


def _reassemble(ip: bytes, partial: dict[bytes, dict[int, tuple[bytes, bool]]]) -> bytes:
    """The UDP segment that this IPv4 packet holds or completes, or nothing."""
    payload, fragment = ip[(ip[0] & 15) * 4 : int.from_bytes(ip[2:4]) or None], int.from_bytes(ip[6:8])
    offset, more = (fragment & 0x1FFF) * 8, bool(fragment & 0x2000)
    if not offset and not more:
        return payload
    pieces = partial.setdefault(key := ip[4:6] + ip[12:20], {})
    if len(pieces) < MAX_FRAGMENTS:
        pieces[offset] = payload, more
    whole = b""
    for start, (piece, unfinished) in sorted(pieces.items()):
        if start != len(whole):
            break
        whole += piece
        if not unfinished:
            del partial[key]
            return whole
    return b""
