import pytest

from tests.support.scenes import ROTATING, Traffic, run, tracker
from tests.support.service import Scene, essence, free_port, jink, read_rows

CONFIG = "[sensors.radar]\n" + "".join(f"{key} = {str(value).lower()}\n" for key, value in ROTATING.items())


@pytest.fixture
def files(tmp_path):
    plots = Traffic(5, seed=1).rotations(15, clutter=5)
    lines = [",".join(map(str, row)) for row in zip(*plots.values(), strict=True)]
    (tmp_path / "plots.csv").write_text("\n".join([",".join(plots), *lines[::-1]]))
    (tmp_path / "radar.toml").write_text(CONFIG)
    return plots


def test_track_writes_the_librarys_updates_a_summary_and_a_picture(tmp_path, files):
    done = jink(
        "track", "plots.csv", "--config", "radar.toml", "-o", "tracks.csv", "--plot", "tracks.png", cwd=tmp_path
    )
    assert "gave 5 tracks" in done.stderr
    assert list(map(essence, read_rows(tmp_path / "tracks.csv"))) == list(
        map(essence, run(tracker(ROTATING), [(None, files)]))
    )
    assert (tmp_path / "tracks.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("4,100,N/A", 'plots.csv, line 3: azimuth is "N/A"; expected degrees clockwise from north, such as 87.5'),
        ("4,nan,7", 'plots.csv, line 3: range is "nan"'),
        ("4,-100,7", "plots.csv, line 3: range is -100"),
        ("4,100,", "plots.csv, line 3: azimuth is missing"),
    ],
)
def test_a_bad_row_is_named_and_the_old_output_survives(tmp_path, row, message):
    (tmp_path / "plots.csv").write_text(f"time,range,azimuth\n0,100,7\n{row}\n")
    (tmp_path / "tracks.csv").write_text("precious")
    done = jink("track", "plots.csv", "-o", "tracks.csv", cwd=tmp_path)
    assert (done.returncode, (tmp_path / "tracks.csv").read_text()) == (1, "precious")
    assert message in done.stderr
    assert "Traceback" not in done.stderr


def test_replay_gives_the_same_tracks(tmp_path, service, files):
    options = ("--url", service.url, "--scene", "replayed", "--config", "radar.toml", "--speed", "max")
    assert jink("replay", "plots.csv", *options, cwd=tmp_path).returncode == 0
    expected = tracker(ROTATING)
    run(expected, [(None, files)])
    assert Scene(service, "replayed").get("/tracks")["tracks"] == expected.tracks().rows()


@pytest.mark.usefixtures("files")
def test_replay_says_when_there_is_no_service(tmp_path):
    done = jink("replay", "plots.csv", "--url", f"http://127.0.0.1:{free_port()}", cwd=tmp_path)
    assert (done.returncode, "no jink service answers at" in done.stderr) == (1, True)
