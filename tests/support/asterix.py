"""Made-up ASTERIX, encoded by libasterix, and captures of it."""

import functools
import shutil
import struct
import subprocess

import pytest

NM = 1852.0
SOURCE = (("SAC", 7), ("SIC", 42))


@functools.cache
def specification(category):
    from asterix import generated

    editions = {1: "001_1_4", 2: "002_1_1", 34: "034_1_29", 48: "048_1_32", 62: "062_1_19"}
    return getattr(generated, f"Cat_{editions[category]}")


def record(category, items, layout=None, *random_fields):
    spec = specification(category)
    kind = spec.cv_uap.cv_uaps[layout] if layout else spec.cv_record
    return kind.create({"010": SOURCE} | items, *random_fields).unparse().to_bytes()


def block(category, *records):
    body = b"".join(records)
    return struct.pack(">BH", category, len(body) + 3) + body


def position(distance, azimuth):
    return ("RHO", distance / NM), ("THETA", float(azimuth))


def cat048(time, distance=50_000.0, azimuth=90.0, detection=5, **items):
    fields = {"140": float(time), "020": ((detection, 0, 0, 0, 0, None),), "040": position(distance, azimuth)}
    return block(48, record(48, fields | {name[1:]: item for name, item in items.items()}))


def cat001(time, azimuth=90.0):
    fields = {"020": ((0, 0, 2, 0, 0, 0, None),), "040": position(50_000.0, azimuth)}
    return block(1, record(1, fields | ({} if time is None else {"141": float(time % 512)}), "plot"))


def mark(time, azimuth=None, category=34):
    """A north message, or a sector message at `azimuth`."""
    fields = {"000": 1} if azimuth is None else {"000": 2, "020": float(azimuth)}
    return block(category, record(category, fields | {"030": float(time)}))


def udp(payload):
    return struct.pack(">4H", 8600, 8600, len(payload) + 8, 0) + payload


def ipv4(segment, fragment=0, protocol=17):
    loopback = bytes([127, 0, 0, 1])
    return struct.pack(">BBHHHBBH", 0x45, 0, 20 + len(segment), 1, fragment, 64, protocol, 0) + 2 * loopback + segment


def ethernet(packet, tags=b""):
    return (bytes(12) + tags + b"\x08\x00" + packet).ljust(60, b"\xaa")


def pcap(frames, link=1, order="<", start=1_700_000_000):
    header = struct.pack(f"{order}IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, link)
    return header + b"".join(struct.pack(f"{order}4I", start, 0, len(frame), len(frame)) + frame for frame in frames)


def capture(payloads, **options):
    return pcap([ethernet(ipv4(udp(payload))) for payload in payloads], **options)


def tshark(*arguments):
    if not shutil.which("tshark"):
        pytest.skip("tshark is not installed")
    return subprocess.run(["tshark", "-n", *map(str, arguments)], capture_output=True, text=True, check=True).stdout


def read_cat062(data):
    """The records of a raw recording, as libasterix reads them."""
    from asterix.base import Bits

    records = []
    while data:
        category, length = struct.unpack_from(">BH", data)
        assert category == 62
        records += specification(62).cv_uap.parse(Bits.from_bytes(data[3:length]))
        data = data[length:]
    return records
