import os
import signal

import numpy as np
import pytest

from jink_algorithms.engine import Engine
from jink_algorithms.simulation.run import Simulation
from jink_api.commands.simulate import list_scenarios, simulate
from jink_service.config import load_config
from jink_service.files.plots import PlotFile
from jink_service.problems import BadInput
from jink_service.scenarios import built_in, find_scenario, load_scenario
from jink_service.scenarios.folder import FILES, write_folder
from tests.support.service import JINK, Process, Scene, eventually, jink, read_rows

SENSOR = "[sensors.a]\nsigma_position = 10\n"


def closed_loop(simulation, engine):
    for batch in simulation.batches(engine.revisits):
        engine.feed(batch)
        yield batch


@pytest.mark.parametrize("name", built_in())
def test_a_built_in_scenario_is_tracked_from_its_folder_as_it_is_in_memory(tmp_path, name):
    end = 60.0 if name == "clutter" else 24.0  # tracks take longer to confirm there
    simulation = Simulation(load_scenario(find_scenario(name)).varied(duration=end), seed=1)
    direct = Engine(simulation.config)
    write_folder(tmp_path, simulation, closed_loop(simulation, direct))
    config = load_config(tmp_path / "config.toml")
    engine = Engine(config)
    with PlotFile(tmp_path / "plots.csv") as plots:
        for batch in plots.batches(config, 1.0):
            engine.feed(batch)
    engine.flush()
    direct.flush()
    assert engine.counters.plots == direct.counters.plots
    if len(config.sensors) == 1:  # a file interleaves several sensors' plots more finely than their batches do
        assert engine.tracks().rows() == direct.tracks().rows()
    truth = [
        [float(row[axis]) for axis in "xy"] for row in read_rows(tmp_path / "truth.csv") if row["time"] == str(end)
    ]
    reach = max(sensor.max_range or np.inf for sensor in config.sensors.values())
    truth = [place for place in truth if np.hypot(*place) < reach]
    tracks = [[row[axis] for axis in "xy"] for row in engine.tracks().at(end).rows() if row["status"] != "tentative"]
    assert (np.linalg.norm(np.array(truth)[:, None] - tracks, axis=2).min(axis=1) < 500).mean() > 0.7


def test_the_same_seed_writes_the_same_bytes(tmp_path):
    assert jink("simulate", "formation", "--seed", 7, "-o", tmp_path / "a").returncode == 0
    simulate("formation", 7, tmp_path / "b", None, None, None, None)
    assert sorted(path.name for path in (tmp_path / "a").iterdir()) == sorted(FILES)
    assert all((tmp_path / "a" / name).read_bytes() == (tmp_path / "b" / name).read_bytes() for name in FILES)


def test_names_are_listed_and_suggested(capsys):
    list_scenarios()
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()] == list(built_in())
    assert find_scenario("terminal-traffic") == built_in()["terminal"]
    with pytest.raises(BadInput, match=r'did you mean "dogfight".*harbour'):
        find_scenario("dogfite")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("duration = 10", "expected at least one sensor"),
        (SENSOR + "[targets.A]\nposition = [0, 0]\nlegs = [{duration = 5, turnrate = 3}]", r"legs\[0\].*turn_rate"),
        (SENSOR + "[radars.b]", 'unknown sensor "b"'),
        (SENSOR + "[radars.a]\nnear_clutter = 5", "sensors.a.max_range is missing"),
        (SENSOR + "max_range = 1e5\nclutter_density = 0.1", "false plots a scan"),
        (SENSOR + "[radars.a]\nswerling = 3", "needs amplitude or rank_cells"),
        (SENSOR + "[traffic.A]\ncount = 1\nradius = 9\nspeed = [9, 1]", "traffic.A.speed: expected the least"),
        (SENSOR + '[targets."=1+1"]\nposition = [0, 0]', "formula"),
        ("[sensors", "bad.toml"),
    ],
)
def test_a_bad_scenario_is_explained(tmp_path, text, message):
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(BadInput, match=message):
        load_scenario(tmp_path / "bad.toml")


def test_a_steered_radar_obeys_a_service_as_it_does_the_library_and_can_run_again(tmp_path, service):
    path = tmp_path / "short.toml"
    path.write_text(built_in()["phased-array"].read_text().replace("duration = 240", "duration = 6"))
    simulation, scene = Simulation(load_scenario(path)), Scene(service, "short")
    engine = Engine(simulation.config)
    dwells = len(list(closed_loop(simulation, engine)))
    assert jink("simulate", path, "--url", service.url, "--speed", "max").returncode == 0
    assert scene.get("/tracks", status="tentative,confirmed,coasting")["tracks"] == engine.tracks().rows() != []
    simulate(str(path), 0, None, service.url, None, None, "max")
    counters = scene.get()["counters"]
    assert (counters["late"], counters["batches"] > 1.5 * dwells) == (0, True)


def test_the_demo_shows_manoeuvres_refuses_a_busy_port_and_leaves_nothing_behind(tmp_path):
    with Process(tmp_path, command=(*JINK, "demo"), env=os.environ | {"TMPDIR": str(tmp_path)}) as demo:

        def tracks(scene):
            return demo.http.get(f"/v1/scenes/{scene}/tracks").json().get("tracks", [])

        eventually(lambda: sum("label" in track for track in tracks("airspace")) >= 12)
        eventually(lambda: any(abs(track["turn_rate"]) > 4 for track in tracks("airspace")))
        eventually(lambda: len(tracks("phased-array")) >= 3)
        second = jink("demo", "--port", demo.port)
        assert (second.returncode, f"port {demo.port} on 127.0.0.1 is in use" in second.stderr) == (1, True)
        demo.process.send_signal(signal.SIGINT)
        assert demo.process.wait(20) == 0
    assert f"dashboard at {demo.url}/" in demo.log.read_text()
    assert "Traceback" not in demo.log.read_text()
    assert not list(tmp_path.glob("jink-demo-*"))
