import datetime
import gzip
import io
import random
import struct

import numpy as np
import pytest

from benchmarks.accuracy import score
from jink_algorithms import Tracker
from jink_service.asterix import Recording, is_recording
from tests.support import asterix as made
from tests.support.asterix import NM, block, capture, cat001, cat048, ethernet, ipv4, mark, pcap, record, udp
from tests.support.scenes import ROTATING, recorded


def read(data, date=None):
    recording = Recording(io.BytesIO(data) if isinstance(data, bytes) else data, date)
    chunks = list(recording)
    return recording, {name: np.concatenate([chunk[name] for chunk in chunks]) for name in (chunks or [()])[0]}


def plot_times(data, date=None):
    columns = read(data, date)[1]
    return columns["time"][~np.isnan(columns["range"])].tolist()


def first_row(data):
    return {name: column[0] for name, column in read(data)[1].items()}


def test_cat048_fields_have_their_scales_and_signs():
    identity = {"i070": (0, 0, 0, 0, "0754"), "i220": 0x0A08EB, "i240": "ROT415"}
    others = {"i130": {"SRL": 3, "APD": 1}, "i250": [(1, 4, 0), (2, 5, 0)], "i030": [1, 2], "iSP": b"abc"}
    row = first_row(
        cat048(3600.5, 64 * NM, 225, i090=(0, 0, -2.25), i120={"CAL": (0, 0, -120.0)}, **identity, **others)
    )
    assert row == {
        "sensor": "7-42",
        "time": 3600.5,
        "range": 64 * NM,
        "azimuth": 225,
        "altitude": pytest.approx(-225 * 0.3048),
        "range_rate": -120,
        "address": "0A08EB",
        "mode_a": "0754",
        "callsign": "ROT415",
        "line": 1,
    }


def test_doubtful_values_are_left_out_and_a_measured_height_stands_in():
    doubtful = {"i070": (0, 1, 0, 0, "7700"), "i090": (1, 0, 350.0), "i120": {"CAL": (1, 0, 50.0)}, "i240": 0}
    row = first_row(cat048(10, i110=(0, 10_000.0), **doubtful))
    assert (row["mode_a"], row["callsign"], row["altitude"]) == ("", "", pytest.approx(3048))
    assert np.isnan(row["range_rate"])


def test_a_range_past_256_miles_comes_from_the_expansion_field():
    from asterix.generated import Ref_048_1_11

    expansion = Ref_048_1_11.cv_expansion.create({"RPC": {"SCO": 3}, "ERR": 300.0}).unparse().to_bytes()
    descriptor = ((5, 0, 0, 0, 0, None), (0, 1, 0, 0, 0, 0, None))
    assert first_row(cat048(10, 255 * NM, i020=descriptor, iRE=expansion))["range"] == 300 * NM


def test_cat001_plots_and_tracks_share_a_block_and_its_source():
    common = {"040": made.position(100 * NM, 45), "090": (0, 0, 120.0), "141": 100.0}
    plot = record(1, common | {"020": ((0, 0, 3, 0, 0, 0, None),), "120": -4 / 256}, "plot")
    items = common | {"010": None, "020": ((1, 0, 2, 0, 0, 0, None),), "161": 9}
    track = record(1, items, "track", [("070", (0, 0, 0, 0, "1234"))])
    columns = read(block(1, plot, track))[1]
    assert columns["sensor"].tolist() == ["7-42", "7-42"]
    assert columns["range"].tolist() == [100 * NM] * 2
    assert columns["altitude"] == pytest.approx([12_000 * 0.3048] * 2)
    assert columns["range_rate"][0] == -4 / 256 * NM
    assert columns["mode_a"].tolist() == ["", "1234"]


def test_times_keep_rising_across_midnight_despite_stragglers_and_a_wild_one():
    data = b"".join(map(cat048, [86398, 86399.5, 0.25, 86399.75, 43200, 1, 2]))
    times = plot_times(data)
    assert times[:4] + times[5:] == [86398, 86399.5, 86400.25, 86399.75, 86401, 86402]
    next_day = datetime.datetime(2023, 5, 3, tzinfo=datetime.UTC).timestamp()
    assert plot_times(data, datetime.date(2023, 5, 2))[2] == next_day + 0.25


def test_truncated_times_are_completed_even_before_the_first_full_one():
    data = cat001(86395) + mark(86396, category=2) + cat001(86399) + cat001(1) + mark(2, category=2) + cat001(86399.5)
    assert plot_times(data) == [86395, 86399, 86401, 86399.5]
    assert plot_times(b"".join(map(cat001, [510, 511, 513, 700, 900, 1030]))) == [510, 511, 513, 700, 900, 1030]
    assert plot_times(capture([cat001(79_999)], start=19_000 * 86400 + 80_000)) == [79_999]


def test_plots_with_no_time_take_it_from_the_beam():
    north = [mark(time, category=2) for time in (100, 104, 108)]
    plots = [cat001(None, azimuth) for azimuth in (90, 270, 348.75)]
    data = b"".join([north[0], plots[1], north[1], plots[0], plots[1], north[2], plots[2], plots[0]])
    assert plot_times(data) == [105, 107, 107.875, 109]
    assert read(data)[0].notes() == ["skipped 1 ASTERIX report whose time could not be worked out"]


def test_heartbeats_move_the_clock_and_never_make_a_plot_late():
    """The plots come two seconds after the sector messages, which is twice `max_delay`. One message is wild."""
    events = [(time, mark(time, time % 4 * 90)) for time in np.arange(100, 160, 0.5)] + [(120.1, mark(400))]
    events += [(time + 2, cat048(time, 50_000 + 100 * time)) for time in range(101, 150, 4)]
    columns = read(b"".join(data for _, data in sorted(events)))[1]
    tracker = Tracker({"sensors": {"7-42": ROTATING}})
    updates = []
    for time, distance, azimuth in zip(columns["time"], columns["range"], columns["azimuth"], strict=True):
        plots = {} if np.isnan(distance) else {"range": [distance], "azimuth": [azimuth]}
        updates += tracker.feed("7-42", time, plots).rows()
    assert tracker.counters["late"] == 0
    assert [(row["status"], round(row["time"])) for row in updates if 148 < row["time"] < 154] == [
        ("confirmed", 149),
        ("coasting", 153),
    ]


def test_bad_blocks_are_counted_and_their_neighbours_kept():
    pieces = [block(21, b"\x80\1\2"), b"\x30\0\0", b"\x30\x70\0junk", block(48, b"\xff"), cat048(9, detection=0)]
    data = b"".join(cat048(time) + piece for time, piece in enumerate(pieces)) + cat048(5) + cat048(6)[:-2]
    recording, _ = read(data)
    assert plot_times(data) == [0, 1, 2, 3, 4, 5]
    assert (recording.records, recording.plots) == (7, 6)
    assert recording.notes() == [
        "skipped 4 ASTERIX blocks that could not be read (truncated or damaged)",
        "skipped 1 ASTERIX block of category 021; only 001, 002, 034 and 048 are read",
        "skipped 1 ASTERIX report of no detection",
    ]


def test_a_long_recording_is_read_in_chunks_and_a_cut_gzip_file_up_to_the_cut():
    data = cat048(1, iSP=bytes(range(40))) * 10_000
    assert [len(chunk["time"]) for chunk in Recording(io.BytesIO(data))] == [4096, 4096, 1808]
    recording, _ = read(gzip.GzipFile(fileobj=io.BytesIO(gzip.compress(data)[:-100])))
    assert 9000 < recording.plots < 10_000
    assert any("cut short" in note for note in recording.notes())


def test_captures_of_every_kind_give_the_same_plots():
    segment = udp(cat048(1) + cat048(2))
    packet, six = ipv4(segment), struct.pack(">IHBB32x", 6 << 28, len(segment), 17, 64) + segment
    captures = [
        pcap([ethernet(packet)], order=">"),
        pcap([ethernet(packet, tags=b"\x88\xa8\0\1\x81\0\0\2")]),
        pcap([ethernet(ipv4(segment[16:], 2)), ethernet(ipv4(segment[:16], 0x2000))]),
        pcap([bytes(14) + b"\x08\0" + packet], link=113),
        pcap([b"\x08\0" + bytes(18) + packet], link=276),
        pcap([b"\2\0\0\0" + packet], link=0),
        pcap([six], link=101),
    ]
    assert [(plot_times(data), read(data)[0].notes()) for data in captures] == [([1, 2], [])] * len(captures)
    recording, _ = read(pcap([ethernet(ipv4(segment, protocol=6)), ethernet(packet), ethernet(packet)])[:-5])
    assert (recording.plots, len(recording.notes())) == (2, 2)


@pytest.fixture(scope="module")
def pcapng(tmp_path_factory):
    folder = tmp_path_factory.mktemp("capture")
    (folder / "in.pcap").write_bytes(capture([cat001(79_999), cat048(80_001)], start=19_000 * 86400 + 80_000))
    made.tshark("-r", folder / "in.pcap", "-F", "pcapng", "-w", folder / "out.pcapng")
    return (folder / "out.pcapng").read_bytes()


def test_pcapng_as_wireshark_writes_it(pcapng):
    assert is_recording(pcapng, "-")
    assert plot_times(pcapng) == [79_999, 80_001]


def test_recordings_are_told_from_text_and_other_files():
    assert is_recording(cat048(1), "-")
    assert is_recording((cat048(1) * 1000)[:4096], "plots.csv")
    assert is_recording(capture([]), "-")
    assert is_recording(b"\0\1\2" + cat048(1), "cut.AST.gz")
    assert not is_recording(b"PK\3\4" + bytes(range(256)) * 16, "plots.xlsx")
    for text in ("", "0,1,2\n", '"time";"range";"azimuth °"\r\n' * 200, "\n\r\r\ntime\n"):
        for encoding in ("utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-le", "utf-16-be", "utf-32"):
            assert not is_recording(text.encode(encoding)[:4096], "plots.ast")


def test_damage_never_breaks_the_reader_or_gives_a_plot_that_a_scene_would_refuse(pcapng):
    from jink_algorithms.batch import make_batch
    from jink_algorithms.config import Config

    blocks = [cat048(5, i090=(0, 0, 90.0), i130={"SRL": 3}, i250=[(1, 4, 0)], i240="AB1", i120={"CAL": (0, 0, 5.0)})]
    blocks += [mark(4), mark(5, 90, 2), cat001(6), cat001(None), mark(8)]
    samples, chance, config, plots = [b"".join(blocks) * 2, capture(blocks), pcapng], random.Random(1), Config(), 0
    for _ in range(2500):
        data = bytearray(chance.choice(samples))
        for _ in range(chance.randint(1, 6)):
            at = chance.randrange(len(data))
            data[at : at + chance.choice([0, 1, 1, 1, 3])] = chance.choice([b"", b"\0", b"\xff", chance.randbytes(1)])
        is_recording(bytes(data), "-")
        recording, columns = read(bytes(data))
        if recording.plots:
            assert np.isfinite(columns["time"]).all()
            kept = ~np.isnan(columns["range"])
            fields = {name: column[kept] for name, column in columns.items() if name not in ("sensor", "line", "time")}
            plots += len(make_batch(config, "any", columns["time"].max(), fields))
    assert plots > 2500
    for data in (bytes(300_000), b"\xff" * 300_000, b"\x30\0\3" * 10_000, chance.randbytes(300_000)):
        assert read(data)[0].notes()


def test_barcelona_gives_its_plots_and_is_tracked_as_well_as_its_csv():
    path = recorded("barcelona") / "cat048.ast"
    recording, columns = read(path.read_bytes())
    assert (recording.records, recording.plots, (columns["address"] != "").sum()) == (11_027, 10_981, 10_684)
    assert recording.notes() == ["skipped 46 ASTERIX reports of no detection"]
    assert score("barcelona", plots=path)["missed"] == pytest.approx(score("barcelona")["missed"], abs=0.005)
