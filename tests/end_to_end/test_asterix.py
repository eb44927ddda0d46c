"""ASTERIX over UDP, on the loopback interface only."""

import os
import socket

import pytest

from jink_service import udp
from jink_service.problems import BadInput
from tests.support.asterix import block, cat048, mark, read_cat062
from tests.support.scenes import ROTATING
from tests.support.service import Process, Scene, eventually, jink

LOOPBACK, GROUP = "127.0.0.1", "239.255.48.62"


def free_udp_port():
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind((LOOPBACK, 0))
        return probe.getsockname()[1]


@pytest.fixture
def radar():
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        sender.bind((LOOPBACK, 0))
        sender.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton(LOOPBACK))
        sender.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, 0)
        yield sender


def rotations(start, count):
    """One aircraft flying east, among sector messages."""
    for time in range(start, start + 4 * count):
        yield mark(time % 86_400, time % 4 * 90 or None)
        if time % 4 == 1:
            yield cat048(time % 86_400, 50_000 + 150 * (time - 86_380), i220=0xABC123, i240="JNK1")


def test_a_live_feed_is_tracked_across_midnight_and_a_restart(tmp_path, radar):
    unicast, multicast, out = (LOOPBACK, free_udp_port()), (GROUP, free_udp_port()), free_udp_port()
    on_loopback = f"?interface={LOOPBACK}&ttl=0"
    inputs = f"udp://{LOOPBACK}:{unicast[1]} udp://{GROUP}:{multicast[1]}{on_loopback}"
    output = f"udp://{GROUP}:{out}{on_loopback}"
    options = ("--asterix-out", output, "--asterix-scene", "north", "--asterix-source", "7-1")
    with (
        udp.open_receiver(udp.parse_endpoint(output)) as display,
        Process(tmp_path, *options, env=os.environ | {"JINK_ASTERIX_IN": inputs}) as service,
    ):
        scene = Scene(service, "north")
        for datagram in (*rotations(86_372, 2), b"\x30\xff", block(21, b"\0"), cat048(86_379, detection=0)):
            radar.sendto(datagram, unicast)
        counters = eventually(lambda: (found := scene.get()["counters"])["skipped_records"] and found)
        assert [counters[name] for name in ("refused", "skipped_blocks", "skipped_records", "plots")] == [2, 2, 1, 0]
        assert "[sensors.7-42] with rotating = true, scan_period = 4.00" in scene.get()["warnings"][0]

        assert service.http.put(scene.path, json={"sensors": {"7-42": ROTATING}}).status_code == 200
        for datagram in rotations(86_380, 8):
            radar.sendto(datagram, unicast)
        eventually(lambda: scene.get()["counters"]["plots"] == 8)
        (before,) = scene.get("/tracks")["tracks"]
        assert (before["callsign"], before["time"] > 86_400) == ("JNK1", True)
        display.settimeout(20)
        first = read_cat062(display.recv(2000))[0]
        assert [first.get_item(item).as_uint() for item in ("010", "040")] == [7 * 256 + 1, before["track"]]

        assert service.stop() == 0
        service.start()
        for datagram in rotations(86_412, 4):
            radar.sendto(datagram, multicast)
        eventually(lambda: scene.get()["counters"]["plots"] == 12)
        (after,) = scene.get("/tracks")["tracks"]
        assert (after["track"], after["time"] > 86_420) == (before["track"], True)
        assert [scene.get()["counters"][name] for name in ("late", "wild", "dropped_datagrams")] == [0, 0, 0]
        while (last := read_cat062(display.recv(2000))[-1]).get_item("070").as_uint() < 20 * 128 or (
            last.get_item("070").as_uint() > 86_000 * 128
        ):
            assert last.get_item("040").as_uint() == before["track"]
    assert "Traceback" not in service.log.read_text()


def test_every_datagram_is_either_queued_or_counted(radar, monkeypatch):
    monkeypatch.setattr(udp, "KERNEL_BUFFER", 8192)
    monkeypatch.setattr(udp, "QUEUE_DATAGRAMS", 3)
    port = free_udp_port()
    with udp.open_receiver(udp.parse_endpoint(f"udp://{LOOPBACK}:{port}")) as receiver:
        inbox = udp.Inbox([receiver])
        for _ in range(100):
            radar.sendto(bytes(500), (LOOPBACK, port))
        with pytest.raises(BlockingIOError):  # noqa: PT012
            while True:
                inbox.datagram_received(*receiver.recvfrom(2000))
        assert (len(inbox.take(10**6)), inbox.take_drops(), inbox.take_drops()) == (3, 97, 0)


@pytest.mark.parametrize("tail", ["", ":0", ":99999", ":1/x", ":1?iface=lo", ":1?interface=lo", ":1?ttl=256"])
def test_a_bad_url_is_named(tail):
    with pytest.raises(BadInput, match=r"udp://127\.0\.0\.1"):
        udp.parse_endpoint(f"udp://{LOOPBACK}{tail}")


def test_a_busy_port_is_one_line(tmp_path, radar):
    url = f"udp://{LOOPBACK}:{radar.getsockname()[1]}"
    done = jink("serve", "--port", 0, "--asterix-in", url, cwd=tmp_path)
    assert (done.returncode, done.stderr) == (1, f"jink: cannot listen on {url}: Address already in use\n")
