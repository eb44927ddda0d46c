import io
import json
import math

import pytest

from jink_algorithms import Tracker
from jink_algorithms.config import Config
from jink_service.asterix import Cat062Writer
from jink_service.asterix.cat062 import Cat062Encoder
from tests.support.asterix import capture, read_cat062, tshark

FOOT = 0.3048
SITE = {"scan_period": 4.0, "sigma_range": 30, "sigma_azimuth": 0.1, "latitude": -33.9, "longitude": -70.8}


def flight(sensor):
    """One descending aircraft south-west of the radar, which is lost after midnight."""
    config = Config.model_validate({"sensors": {"radar": sensor}})
    tracker, file, rows = Tracker(config, tentative=True), io.BytesIO(), []
    writer = Cat062Writer(file, config, (7, 42))
    for scan in range(16):
        plot = {"range": 40_000 + 600 * scan, "azimuth": 240 - 0.3 * scan, "elevation": 5 - 0.1 * scan}
        plot |= {"altitude": 3048, "address": "0A08EB", "mode_a": "0754", "callsign": "ROT415"}
        updates = tracker.feed("radar", 86_380 + 4 * scan, {name: [v] for name, v in plot.items() if scan < 8})
        writer.write(updates)
        rows += updates.rows()
    return config, rows, file.getvalue()


def leaves(tree):
    for name, value in tree.items():
        yield from leaves(value) if isinstance(value, dict) else [(name, value)]


@pytest.mark.parametrize("axes", [2, 3])
def test_tshark_reads_every_field_back(tmp_path, axes):
    config, rows, written = flight(SITE | ({"sigma_elevation": 0.1} if axes == 3 else {}))
    encoder = Cat062Encoder(config, (7, 42))
    blocks = [block for row in rows for block in encoder.blocks([row])]
    assert b"".join(blocks) == written
    assert {row["status"] for row in rows} == {"tentative", "confirmed", "coasting", "deleted"}
    (tmp_path / "out.pcap").write_bytes(capture(blocks))
    text = tshark("-r", tmp_path / "out.pcap", "-T", "json")
    assert "_ws.malformed" not in text
    for row, packet in zip(rows, json.loads(text), strict=True):
        fields = dict(leaves(packet["_source"]["layers"]["asterix"]))
        found = {name.removeprefix("asterix.062_").removesuffix("_VALUE"): value for name, value in fields.items()}
        assert (found["380_ID"].strip(), int(found["380_ADR"], 0)) == ("ROT415", 0x0A08EB)
        assert [int(found[name], 0) for name in ("010_SAC", "010_SIC", "040")] == [7, 42, row["track"]]
        assert int(found["060_MODE3A"]) == 0o754
        flags = [found.get(f"080_{name}") == "1" for name in ("MON", "MRH", "TSB", "CNF", "CST", "TSE")]
        statuses = [row["status"] == status for status in ("tentative", "coasting", "deleted")]
        assert flags == [True, axes == 3, row is rows[0], *statuses]
        expected = {
            "070": (row["time"] % 86_400, 1 / 128),
            "105_LAT": (row["latitude"], 6e-6),
            "105_LON": (row["longitude"], 6e-6),
            "100_X": (row["x"], 0.5),
            "100_Y": (row["y"], 0.5),
            "185_VX": (row["vx"], 0.25),
            "185_VY": (row["vy"], 0.25),
            "500_APC_X": (row["var_x"] ** 0.5, 0.5),
            "500_APC_Y": (row["var_y"] ** 0.5, 0.5),
            "500_COV": (math.copysign(abs(row["cov_xy"]) ** 0.5, row["cov_xy"]), 0.5),
        }
        if axes == 3:
            expected |= {"130": (row["altitude"] / FOOT, 6.25), "220": (row["vz"] / FOOT * 60, 6.25)}
        else:
            expected["136"] = (100, 0.25)
        for name, (value, unit) in expected.items():
            assert float(found[name]) == pytest.approx(value, abs=0.51 * unit), name


def test_live_tracks_never_share_a_number_and_what_does_not_fit_is_left_out():
    row = {"time": 1.0, "status": "confirmed", "x": 1e7, "y": 0, "vx": 1, "vy": 1, "var_x": 1, "var_y": 1, "cov_xy": 0}
    row |= {"callsign": "Ærø ferry", "mode_a": "9999", "address": "none"}
    tracks = [5, 65_541, 6, 5, *range(100, 300)]
    blocks = list(Cat062Encoder(Config()).blocks(row | {"track": track} for track in tracks))
    records = read_cat062(b"".join(blocks))
    assert [record.get_item("040").as_uint() for record in records] == [5, 6, 7, 5, *range(100, 300)]
    assert set(records[0].items_regular) == {"010", "070", "185", "040", "080", "500"}
    assert max(map(len, blocks)) <= 1400
