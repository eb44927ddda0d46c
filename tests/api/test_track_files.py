import csv
import gzip
import json

import numpy as np
import pytest
from typer.testing import CliRunner

from jink_api.cli import app
from jink_service.files.geojson import _geometry
from jink_service.problems import BadInput
from tests.support.scenes import ROTATING, Traffic
from tests.support.service import Scene, read_rows

RADAR = "[sensors.radar]\n" + "".join(f"{key} = {str(value).lower()}\n" for key, value in ROTATING.items())


def jink(*arguments, given=None):
    return CliRunner().invoke(app, arguments, given, catch_exceptions=False)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plots = Traffic(4, seed=1).rotations(12)
    lines = [",".join(map(str, row)) + ",=1+1" for row in zip(*plots.values(), strict=True)]
    (tmp_path / "plots.csv").write_text("\n".join([",".join([*plots, "label"]), *lines]))
    (tmp_path / "radar.toml").write_text(RADAR + "latitude = 50\nlongitude = 8\n")
    return tmp_path


def test_the_inferred_configuration_can_be_saved_and_passed_back(folder):
    inferred = jink("track", "-", given=(folder / "plots.csv").read_bytes())
    printed = inferred.stderr[: inferred.stderr.rindex("\n\n")]
    assert "scan_period = 4.0\nrotating = true" in printed
    (folder / "saved.toml").write_text(printed)
    assert jink("track", "plots.csv", "--config", "saved.toml").stdout == inferred.stdout
    assert {row["track"] for row in csv.DictReader(inferred.stdout.splitlines())} == set("1234")


def test_every_format_has_the_same_tracks(folder):
    for name in ("t.csv", "t.JSONL.gz", "t.geojson", "t.ast"):
        jink("track", "plots.csv", "--config", "radar.toml", "-o", name)
    rows = read_rows(folder / "t.csv")
    messages = [json.loads(line) for line in gzip.decompress((folder / "t.JSONL.gz").read_bytes()).splitlines()]
    assert [float(row["x"]) for row in rows] == [message["x"] for message in messages]
    assert ({row["label"] for row in rows}, {message["label"] for message in messages}) == ({"'=1+1"}, {"=1+1"})
    features = json.loads((folder / "t.geojson").read_bytes())["features"]
    assert len(features) == 4
    for feature in features:
        own = [[each["longitude"], each["latitude"]] for each in messages if each["track"] == feature["id"]]
        np.testing.assert_allclose(feature["geometry"]["coordinates"], own, rtol=0, atol=1e-7)
    assert (folder / "t.ast").read_bytes()[0] == 62
    tabbed = jink("track", "plots.csv", "--config", "radar.toml", "--format", "tsv").stdout
    assert list(csv.DictReader(tabbed.splitlines(), delimiter="\t")) == rows


def test_a_line_is_cut_at_the_antimeridian():
    lines = _geometry(np.array([[179.0, 10.0], [-177.0, 14.0]]))["coordinates"]
    assert lines == [[[179, 10], [180, 11]], [[-180, 11], [-177, 14]]]


@pytest.mark.parametrize(("name", "message"), [("t.geojson", "latitude and longitude"), ("t.xlsx", "or --format")])
def test_an_output_that_cannot_be_written_is_refused(folder, name, message):
    with pytest.raises(BadInput, match=message):
        jink("track", "plots.csv", "-o", name)
    assert not (folder / name).exists()


def test_options_and_warnings_reach_the_user(folder):
    with (folder / "plots.csv").open("a") as file:
        file.write("\nx,y,z\n")
    said = jink("track", "plots.csv", "--config", "radar.toml", "--skip-bad", "--column", "time_min=time").stderr
    assert "scans are 240 s apart, but scan_period is 4" in said
    assert "Skipped 1 bad row" in said


def test_replay_infers_the_sensors_of_a_scene_that_has_none(service):
    settings = {"tracker": {"targets": "agile", "confirm": 0.9}}
    Scene(service, "bare", settings)
    for name in ("bare", "new"):
        said = jink("replay", "plots.csv", "--url", service.url, "--scene", name, "--speed", "max").stderr
        described = Scene(service, name).get("")
        assert (described["tracks"], described["config"]["sensors"]["radar"]["rotating"]) == (4, True)
        assert ('targets = "agile"\nconfirm = 0.9' in said) == (name == "bare")
