import gzip
import io
import json
import math
import sys
from pathlib import Path

import numpy as np
import pytest

from jink_algorithms.config import Config
from jink_service.config import load_config, parse_config
from jink_service.files import chunks, tables
from jink_service.files.plots import PlotFile, Reading
from jink_service.messages import to_message
from jink_service.problems import BadInput
from jink_service.scenarios import find_scenario, load_scenario
from tests.support.scenes import ROTATING, STARING

PLAIN = "time,range,azimuth,label\n0.5,1852,90,Málaga\n4.5,3704,22.5,b\n"
EXPECTED = [
    {"time": [0.5], "range": [1852], "azimuth": [90], "label": ["Málaga"]},
    {"time": [4.5], "range": [3704], "azimuth": [22.5], "label": ["b"]},
]
JSON = "".join(json.dumps({name: value for name, (value,) in row.items()}) + "\n" for row in EXPECTED)


@pytest.fixture
def read(tmp_path):
    def read(content, sensors=None, **reading):
        (path := tmp_path / "plots.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        with PlotFile(path, Reading(**reading)) as plots:
            messages = [to_message(batch) for batch in plots.batches(parse_config({"sensors": sensors or {}}), 1)]
            read.notes = "\n".join(plots.notes())
        return messages

    return read


def plots_of(messages):
    return [message["plots"] for message in messages]


SAME = {
    **{name: PLAIN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "cp1252")},
    "gzip": gzip.compress(PLAIN.encode("utf-16")),
    "stray byte": PLAIN.encode() + b"# 30\xb0\n",
    "decomposed": PLAIN.replace("á", "a\u0301"),
    "crlf": PLAIN.replace("\n", "\r\n"),
    "cr": PLAIN.replace("\n", "\r"),
    "tabs": PLAIN.replace(",", "\t"),
    "aligned": PLAIN.replace(",", "   "),
    "spaces": PLAIN.replace(",", " , "),
    "decimal commas": PLAIN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": 'time,range,azimuth,label\n"0,5",1852,90,Málaga\n"4,5",3704,"22,5",b\n',
    "thousands": PLAIN.replace("1852", '"1,852"').replace("3704", '"3,704.0"'),
    "continental thousands": "time;range;azimuth;label\n0,5;1.852;90;Málaga\n4,5;3 704,0;22,5;b\n",
    "title": "Plots by time range and azimuth\nsep=,\nSite 4,,,\n\n" + PLAIN,
    "empty rows": PLAIN.replace("\n", "\n\n,,,\n  \n--,-,,\n# note\n"),
    "joined": "time,range,azimuth,label\n0.5,1852,90,Málaga\n\ufefftime,range,azimuth,label\n4.5,3704,22.5,b\n",
    "extra columns": ',T,time,range,azimuth,label,note\n0,x,0.5,1852,90,Málaga,"a\nb"\n1,y,4.5,3704,22.5,b\n',
    "reversed": "time,range,azimuth,label\n4.5,3704,22.5,b\n0.5,1852,90,Málaga",
    "names": "Timestamp [ms],Range (NM),BEARING (°),Label\n500,1,90,Málaga\n4500,2,22.5,b\n",
    "units": f"t_s,range_km,azimuthRad,label\n0.5,1.852,{math.pi / 2},Málaga\n4.5,3.704,{math.pi / 8},b\n",
    "row of units": "time,range,azimuth,label\ns,km,deg,\n0.5,1.852,90,Málaga\n4.5,3.704,22.5,b\n",
    "iso": PLAIN.replace("0.5", "1970-01-01T00:00:00.5Z").replace("4.5", "1970-01-01 01:00:04.5+01:00"),
    "time of day": PLAIN.replace("0.5", "00:00:00.5").replace("4.5", "0:00:04.5"),
    "absent": "time,range,azimuth,label,altitude\n0.5,1852,90,Málaga,N/A\n4.5,3704,22.5,b,NaN\n",
    "json lines": JSON,
    "json names": JSON.replace('"range": 1852', '"Range (NM)": "1", "more": {"a": [1]}'),
    "json batches": "\n".join(json.dumps({"sensor": "radar", "plots": plots}) for plots in EXPECTED),
}


@pytest.mark.parametrize("name", SAME)
def test_a_file_gives_the_same_plots_however_it_was_saved(read, name):
    assert plots_of(read(SAME[name])) == EXPECTED


def test_options_settle_what_a_file_leaves_open(read):
    odd = "when,Afstand (km),Hoek,label,range\n500,1.852,90,Málaga,9\n4500,3.704,22.5,b,9\n"
    assert plots_of(read(odd, columns=["time_ms=WHEN", "range=Afstand (km)", "azimuth=hoek"])) == EXPECTED
    assert "label" not in read(PLAIN, columns=["label="])[0]["plots"]
    assert read("time;x;y\n1;1,852;3\n", decimal=",")[0]["plots"]["x"] == [1.852]
    assert read("time;x;y\n1;1,852;3\n", decimal=".")[0]["plots"]["x"] == [1852]
    russian = PLAIN.replace("Málaga", "Омск").encode("cp1251")
    assert (read(russian, encoding="cp1251")[0]["plots"]["label"], read.notes) == (["Омск"], "")
    read(russian)
    assert "line 2: the file is not UTF-8" in read.notes
    late = read(b"time,x,y,label\n" + b"\n" * 70_000 + b"1,2,3,\xe9\n")
    assert (late[0]["plots"]["label"], "line 70002: the file is not UTF-8" in read.notes) == (["é"], True)
    assert read("date,time,x,y\n1970-01-02,00:01:00,1,2\n")[0]["time"] == 86_460


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("1,2,3\n", 'line 1: there is no column for time or range or azimuth among "1", "2", "3"'),
        ("Title\ntime,range,angle\n", "line 2: there is no column for azimuth"),
        ("time,range_km,range_nm,azimuth\n", '"range_km" (column 2) and "range_nm" (column 3) could each be range'),
        ("time,Range (furlongs),azimuth\n", '"Range (furlongs)" has an unknown unit; expected one of m, km, nm'),
        ("time;x;y\n1;1,852;3\n", 'line 2: x is "1,852"; that may be thousands or decimals'),
        ("time,x,y\n01/02/2024 10:00,1,2\n", "day and month could be either way round"),
        ("time,x,y\n1,2,3\n1,5,2,5,3,5\n", "line 3: the row has 6 cells; expected 3"),
        ('time,x,y,label\n1,2,3,"a\n2,2,3,b\n3,2,3,c\n', "line 2: a quote is not closed"),
        ("time,x,y\n1,2,3\n,2,3\n1,a,3\n", "line 3: time is missing"),
        ("time,x,y\n1,1_0,3\n", 'line 2: x is "1_0"'),
        ("time,x,y\n#REF!,1,3\n", 'line 2: time is "#REF!"'),
        ('[{"time": 1, "x": 2, "y": 3}]', "is a JSON list"),
        ("time,x,y\n1,inf,3\n", 'line 2: x is "inf"'),
        ("time,range,azimuth\n4,100,N/A\n", 'line 2: azimuth is "N/A"; expected degrees clockwise from north'),
        ("time,range,azimuth\n4,-100,7\n", "line 2: range is -100"),
        ("time,range,azimuth\n4,100\n", "line 2: azimuth is missing"),
        (f"time,x,y,label\n1,2,3,{'é' * 40}\n", "line 2: label is 80 bytes long"),
        ("time,x,y,sensor\n1,2,3,a\n1,2,3,b\n1,2,3,\n", "line 4: sensor is missing; expected one of a, b"),
        (JSON + '{"time": 1,\n', "line 3: expected a plot or a batch as one JSON object on each line"),
        ('{"time": 1, "lat": 2, "lon": 3}', 'there is no position among "time", "lat", "lon"'),
        ('{"time": 1, "x": true, "y": 3}', 'line 1: x is "True"'),
        (gzip.compress(PLAIN.encode())[:-12], "the gzip data is cut short"),
        (b"PK\x03\x04\x14\x00\x06\x00" + bytes(range(256)), "is a workbook or a zip archive"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "bytes",
)
def test_what_is_bad_or_ambiguous_is_named(read, content, message):
    with pytest.raises(BadInput) as caught:
        read(content)
    assert message in str(caught.value)


def test_bad_rows_are_counted_and_skipped_on_request(read):
    assert plots_of(read(PLAIN + "1,x,3\n2,-1,3\n3,1\nTotal,,,\n1,2,3,4,5\n", skip_bad=True)) == EXPECTED
    assert "Skipped 5 bad rows" in read.notes
    assert 'line 4: range is "x"' in read.notes
    two = "time,sensor,x,y\n1,PSR,2,3\n1,other,2,3\n"
    assert [message["sensor"] for message in read(two, {"psr": STARING}, skip_bad=True)] == ["psr"]
    assert "Skipped 1 bad row:" in read.notes
    with pytest.raises(BadInput, match='line 3: unknown sensor "other"'):
        read(two, {"psr": STARING})
    with pytest.raises(BadInput, match="no good rows"):
        read("time,x,y\n1,a,b\n", skip_bad=True)


def test_scans_dwells_and_a_moving_radars_batches_are_cut_where_they_change(read):
    scans = read("time,sensor,x,y\n1,a,1,0\n1,b,2,0\n1,a,3,0\n2,a,,\n")
    assert [(scan["sensor"], scan["plots"].get("x")) for scan in scans] == [("a", [1, 3]), ("b", [2]), ("a", None)]
    array = {"array": STARING | {"steered": True, "beamwidth": 3}}
    dwells = read("time,x,y,beam_azimuth\n1,1,0,90\n1,,,45\n2,2,0,80\n2,3,0,\n", array)
    assert [(each["beam"]["azimuth"], each["plots"].get("x")) for each in dwells] == [
        (90, [1]),
        (45, None),
        (80, [2, 3]),
    ]
    moving = read("time,range,azimuth,sensor_x,sensor_y\n1,9,0,5,6\n1.1,9,9,5,6\n1.2,9,18,7,6\n", {"ship": ROTATING})
    assert [(each["position"], each["time"]) for each in moving] == [((5, 6, 0), 1.1), ((7, 6, 0), 1.2)]


def test_shuffled_rows_on_standard_input_are_sorted_with_ties_in_file_order(monkeypatch):
    monkeypatch.setattr(tables, "ROWS", 16)
    monkeypatch.setattr(chunks, "IN_MEMORY", 1000)
    times = np.random.default_rng(0).integers(0, 60, 500).tolist()
    text = "time,x,y\n" + "".join(f"{time},{row},0\n" for row, time in enumerate(times))
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(text.encode()))))
    with PlotFile(Path("-")) as plots:
        found = [(batch.time, to_message(batch)["plots"]["x"]) for batch in plots.batches(Config(), 1)]
    assert found == [(time, [row for row, its in enumerate(times) if its == time]) for time in sorted(set(times))]


@pytest.mark.parametrize("direction", [1, -1])
def test_rows_that_are_nearly_in_order_come_back_a_few_at_a_time(direction):
    spool, times = chunks.Spool(), np.arange(2000) + np.random.default_rng(0).uniform(0, 20, 2000)
    for piece in np.split(times[::direction], 20):
        spool.add({"time": piece, "line": np.zeros(100)})
    pieces = [chunk["time"] for chunk in spool]
    spool.close()
    assert np.concatenate(pieces).tolist() == sorted(times)
    assert max(map(len, pieces)) <= 120


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_configurations_and_scenarios_from_windows_editors_load(tmp_path, encoding):
    path, scenario = tmp_path / "file.toml", find_scenario("crossing")
    path.write_text('[sensors."Málaga"]\nsigma_position = 5\n', encoding, newline="\r\n")
    assert load_config(path).sensors["Málaga"].sigma_position == 5
    path.write_text("# é\n" + scenario.read_text("utf-8"), encoding, newline="\r\n")
    assert load_scenario(path) == load_scenario(scenario)


@pytest.mark.parametrize(
    ("line", "hint"), [("a = “x”", "straight quotes"), ("a = 0,15", "decimal point"), ("a = True", "lower case")]
)
def test_a_word_processors_or_habits_mistake_in_a_configuration_gets_a_hint(tmp_path, line, hint):
    (tmp_path / "radar.toml").write_text(f"[tracker]\n{line}\n", "utf-8")
    with pytest.raises(BadInput, match=f"line 2.*{hint}"):
        load_config(tmp_path / "radar.toml")
