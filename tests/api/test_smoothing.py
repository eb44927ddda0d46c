import pytest

from benchmarks.accuracy import score
from jink_api import Client
from tests.support.scenes import Traffic, recorded, tracker
from tests.support.service import jink, read_rows

pytestmark = pytest.mark.xdist_group("smoothers")


@pytest.mark.parametrize("name", ["agile", "terminal"])
def test_imm_smoothing_cuts_the_error_by_a_quarter(name):
    recorded(name)
    assert score(name, "--smooth", "imm")["rmse"] <= 0.75 * score(name)["rmse"]


def test_a_history_is_smoothed_as_the_library_smooths_it(service, scene):
    batches, tracking = list(Traffic(1, seed=3).scans(15)), tracker()
    scene.feed(batches)
    pieces = [tracking.feed("radar", *batch) for batch in batches]
    assert scene.get("/tracks/1/history", smooth="imm")["updates"] == tracking.smooth(pieces).rows()
    with Client(service.url) as client:
        found = client.history(scene.name, 1, covariance=True, smooth="fixed-lag:lag=4")
    assert found == tracking.smooth(pieces, "fixed-lag", lag=4).rows(covariance=True)
    reply = service.http.get(f"{scene.path}/tracks/1/history?smooth=spline")
    assert (reply.status_code, reply.json()["field"]) == (422, "smooth")
    assert "rts, imm, fixed-lag, em" in reply.json()["detail"]


def test_a_file_is_smoothed_and_drawn_and_a_wrong_name_is_refused(tmp_path):
    plots, tracks, picture = tmp_path / "plots.csv", tmp_path / "tracks.csv", tmp_path / "tracks.png"
    plots.write_text("time,x,y\n" + "".join(f"{4 * k},{20_000 + 600 * k},5000\n" for k in range(12)))
    refused = jink("track", plots, "--smooth", "spline", "-o", tracks)
    assert refused.returncode == 1
    assert '--smooth: unknown smoother "spline"; expected one of rts, imm, fixed-lag, em' in refused.stderr
    assert not tracks.exists()
    done = jink("track", plots, "--smooth", "em", "--tentative", "-o", tracks, "--plot", picture)
    assert done.returncode == 0, done.stderr
    rows = read_rows(tracks)
    assert [float(row["vx"]) for row in rows] == pytest.approx([150] * 12, abs=2)
    assert {row["mode_steady"] for row in rows} == {"1.0"}
    assert picture.stat().st_size > 0
