import dataclasses
import json
import subprocess
import sys
from typing import get_args

import numpy as np
import pytest

from jink_algorithms.comparison.running import Run, compare
from jink_algorithms.comparison.tally import Trial
from jink_algorithms.config import Config
from jink_algorithms.detectors.design import DetectorName
from jink_algorithms.methods import METHODS, module_of
from jink_algorithms.smoothers import SMOOTHERS
from jink_api.commands import methods
from jink_api.commands.choices import configs_for
from jink_api.commands.compare import of_files, of_scenario, report
from jink_api.commands.simulate import simulate
from jink_api.commands.sweeps import CLUTTER, DETECTION
from jink_api.commands.track import track_file
from jink_service.files.plots import Reading
from jink_service.files.truth import read_truth
from jink_service.problems import BadInput
from jink_service.scenarios import built_in
from tests.support.browser import CHROMIUM, PHONE, chromium
from tests.support.scenes import DATA, recorded
from tests.support.service import jink

MARKUP = "<img src=http://127.0.0.1:9/a>$x^$</pre>"


def measured(study):
    return compare({"default": study.config}, study.runs, lambda: 0.0).results["default"]


def files(folder, cutoff=None):
    return of_files(folder / "plots.csv", folder / "truth.csv", folder / "config.toml", Reading(), cutoff)


@pytest.mark.skipif(not CHROMIUM, reason="needs Chromium")
def test_the_report_stands_alone_and_keeps_names_as_text(tmp_path):
    scenario, output = tmp_path / "<b>mine.toml", tmp_path / "report.html"
    text = built_in()["turn"].read_text().replace("One aircraft", MARKUP)
    scenario.write_text(text.replace("sensors.radar", f"sensors.'{MARKUP}'"))
    done = jink("compare", scenario, "--methods", "imm,kalman:model=singer", "--runs", 5, "-o", output)
    assert done.returncode == 0, done.stderr
    with chromium() as browser:
        page, requests = browser.new_page(viewport=PHONE), []
        page.on("request", lambda request: requests.append(request.url))
        page.goto(output.as_uri())
        assert requests == [output.as_uri()]
        assert page.inner_text("h1").endswith("<b>mine")
        assert MARKUP in page.inner_text("body")
        assert page.locator("img, b").count() == 0
        assert page.locator(".chart > svg").count() >= 5
        assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
        row = page.locator("tbody tr").nth(1).inner_text().split()
        assert row[:2] == next(line for line in done.stdout.splitlines() if "kalman" in line).split()[:2]


def test_a_recording_scores_as_the_simulation_that_made_it(tmp_path, capsys):
    simulate("turn", 3, tmp_path, None, None, None, None)
    direct, read = measured(of_scenario("turn", 1, 3, None)), measured(files(tmp_path))
    for name in ("gospa", "quiet", "peak", "velocity", "nees", "delay", "end_delay"):
        assert read.estimate(name).value == pytest.approx(direct.estimate(name).value, rel=1e-3)
    assert read.estimate("error").low < read.estimate("error").high
    report(files(tmp_path), "imm-ipda", tmp_path / "report.html")
    assert "stretches of the recording" in (tmp_path / "report.html").read_text()


def test_gospa_agrees_with_an_independent_scorer(tmp_path):
    folder, tracks = recorded("agile"), tmp_path / "tracks.csv"
    track_file(folder / "plots.csv", folder / "config.toml", tracks)
    scorer = [sys.executable, DATA.parent / "tools" / "score.py", folder / "truth.csv", tracks]
    expected = json.loads(subprocess.check_output([*scorer, "--period=2", "--cutoff=1000"]))
    study = files(folder, 1000)
    ((trial, batches),) = study.runs
    scorers = dataclasses.replace(trial.yardstick, instants=np.arange(11, trial.truth.end.max(), 2))
    result = measured(study._replace(runs=[Run(Trial(trial.truth, scorers), batches)]))
    assert result.estimate("gospa").value == pytest.approx(expected["gospa"], rel=0.01)
    assert result.estimate("missed").value == pytest.approx(expected["missed"], abs=0.001)


def test_a_steered_radar_runs_in_closed_loop(tmp_path):
    path = tmp_path / "array.toml"
    path.write_text(built_in()["phased-array"].read_text().replace("duration = 240", "duration = 40"))
    assert measured(of_scenario(str(path), 1, 0, None)).estimate("missed").value < 0.4


def test_truth_is_read_as_people_save_it_and_manoeuvres_are_inferred(tmp_path):
    rows = [f"{t};Ä;{(100 * t + 2 * max(t - 20, 0) ** 2) / 1000:.3f};0".replace(".", ",") for t in range(41)]
    (tmp_path / "t.csv").write_text("\n".join(["Time;Target;x (km);y", *rows[::-1], "99;Ä;0;0", "100;Ä;0;0"]), "cp1252")
    truth, axes, notes = read_truth(tmp_path / "t.csv", Reading(), 1.0, 1.0)
    assert (list(truth.names), list(truth.end), axes, len(notes)) == (["Ä", "Ä"], [40, 100], 2, 2)
    states = truth.at([10.5, 30.5], 0)
    assert states.position[:, 0] == pytest.approx([1050, 3050 + 2 * 10.5**2])
    assert np.array_equal(states.manoeuvring, [False, True])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("time,id,x,y\n", "no target with two rows"),
        ("time,id,lat,lon\n0,a,1,2\n", "no column for x or y"),
        ("time,x,y\n0,1,2\n0,5,6\n1,1,2\n", "line 3: .* two places"),
        ("time,x,y\n0,1,2\n1,,\n", "line 3: x is missing"),
        ("time,x,y,vx\n0,1,2,fast\n", 'line 2: vx is "fast"'),
        ("time,x,y,manoeuvring\n0,1,2,7\n", "expected 1 or 0"),
        ("time,x,y\n5000,1,2\n5001,1,2\n", "same clock"),
        ("time,x,y\n0,1,2\n1,1,2\n", "at least 5 scans"),
    ],
)
def test_bad_truth_is_explained(tmp_path, text, message):
    (tmp_path / "plots.csv").write_text("time,x,y\n0,1,2\n60,1,2\n")
    (tmp_path / "config.toml").write_text("[sensors.radar]\nsigma_position = 10\n")
    (tmp_path / "truth.csv").write_text(text)
    with pytest.raises(BadInput, match=message):
        files(tmp_path)


def test_methods_take_parameters_and_keep_only_their_own():
    base = Config.model_validate({"tracker": {"method": "kalman", "targets": "drone", "parameters": {"noise": 2}}})
    given = "kalman:model=singer,time_constant=.5, imm:association=pda,imm-ipda"
    kalman, imm, default = (config.tracker for config in configs_for(given, base).values())
    assert kalman.parameters == {"model": "singer", "noise": 2, "time_constant": 0.5}
    assert (imm.association, default.association, default.parameters, default.targets) == ("pda", None, {}, "drone")


@pytest.mark.parametrize(
    ("given", "output", "message"),
    [
        (",", "r.html", "is empty"),
        ("kalmen", "r.html", 'did you mean "kalman"'),
        ("imm,imm", "r.html", "twice"),
        ("kalman:singer", "r.html", "NAME=VALUE"),
        ("kalman:noise=-1", "r.html", "noise of kalman is -1"),
        ("imm", "r.csv", "HTML file"),
        ("imm", "absent/r.html", "cannot be written"),
    ],
)
def test_mistakes_are_refused_before_any_run(tmp_path, given, output, message):
    with pytest.raises(BadInput, match=message):
        report(of_scenario("turn", 10_000, 0, None), given, tmp_path / output)


def test_everything_is_listed_a_line_each():
    assert (tuple(methods.SMOOTHERS), tuple(methods.DETECTORS)) == (tuple(SMOOTHERS), get_args(DetectorName))
    names = [line.split()[0] for line in jink("methods").stdout.splitlines() if line.startswith("  ")]
    assert names == [*METHODS, *SMOOTHERS, *get_args(DetectorName)]
    with pytest.raises(BadInput, match='did you mean "glrt"'):
        methods.describe("glr")


@pytest.mark.parametrize("name", METHODS)
def test_a_method_is_described_with_every_parameter(name):
    text, module = methods.describe(name), module_of(name)
    assert f"Association: {module.ASSOCIATIONS[0]}" in text
    assert all(f"\n  {parameter}: " in text for parameter in module.Parameters.model_fields)


def test_sweeps_show_more_tracks_lost_in_more_clutter_and_with_fewer_detections(tmp_path, capsys):
    text = built_in()["clutter"].read_text().replace("duration = 160", "duration = 80").replace("5e-7", "1e-9")
    (scenario := tmp_path / "short.toml").write_text(text.replace("0.8", "0.95"))
    sweeps = {CLUTTER: "2e-6,1e-9", DETECTION: "0.15,0.99"}
    report(of_scenario(str(scenario), 1, 0, None, sweeps), "kalman", tmp_path / "report.html")
    rows = [line.split()[1:] for line in capsys.readouterr().out.splitlines() if "kalman" in line]
    (clear, cluttered), (faint, strong) = (map(float, row) for row in rows[-2:])
    assert (clear < 15 < cluttered, strong < 15 < faint) == (True, True)
    assert (tmp_path / "report.html").read_text().count("share of tracks lost (%)</h2><figure>") == 2


@pytest.mark.parametrize(
    ("axis", "text", "cause"),
    [(CLUTTER, "1e-7", "2 to 20"), (DETECTION, "0.5,80", "probabilities"), (CLUTTER, "0,1e-7", "max_range is missing")],
)
def test_a_sweep_that_cannot_be_run_is_refused_at_once(axis, text, cause):
    with pytest.raises(BadInput, match=cause):
        of_scenario("turn", 1, 0, None, {axis: text})
