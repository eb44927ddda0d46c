import pytest

from jink_algorithms.engine import Engine
from jink_algorithms.simulation.run import Simulation
from jink_algorithms.simulation.scenario import Scenario
from jink_service.files.plots import PlotFile
from jink_service.scenarios.folder import write_folder
from tests.support.scenes import ROTATING


@pytest.mark.parametrize("rotating", [True, False])
def test_a_moving_radars_file_puts_its_target_where_it_is(tmp_path, rotating):
    scenario = {
        "duration": 60,
        "sensors": {"ship": ROTATING | {"rotating": rotating}},
        "radars": {"ship": {"course": {"speed": 100, "heading": 90}}},
        "targets": {"A": {"position": [2000, 9000]}},
    }
    simulation = Simulation(Scenario.model_validate(scenario), seed=1)
    write_folder(tmp_path, simulation, simulation.batches())
    engine = Engine(simulation.config)
    with PlotFile(tmp_path / "plots.csv") as plots:
        for batch in plots.batches(simulation.config, 4):
            engine.feed(batch)
    engine.flush()
    (track,) = (row for row in engine.tracks().rows() if row["status"] != "tentative")
    assert (track["x"], track["y"]) == pytest.approx((2000, 9000), abs=100)
