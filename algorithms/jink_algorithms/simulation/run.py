"""Run a scenario: its radars' batches in time order, in closed loop where a radar is steered."""

import math
from collections.abc import Callable, Iterator

from jink_algorithms.batch import Batch, make_batch
from jink_algorithms.config import Config
from jink_algorithms.simulation.antennas import Antenna, Revisits, Rotating, Staring, Steered
from jink_algorithms.simulation.receiver import Receiver
from jink_algorithms.simulation.scenario import Scenario
from jink_algorithms.simulation.truth import Truth, World

WINDOW = 120.0  # seconds of traffic made at a time
CUTS = 8


class Simulation:
    """One seed of a scenario. Every run of it is the same, if the tracker asks for the same revisits."""

    def __init__(self, scenario: Scenario, seed: int = 0) -> None:
        self.scenario, self.seed, self.config = scenario, seed, scenario.config

    @property
    def steered(self) -> bool:
        return any(sensor.steered for sensor in self.config.sensors.values())

    def truth(self) -> Truth:
        """Every target of the scenario, on a clock that starts at 0."""
        return World(self.scenario, self.seed).between(0.0, self.scenario.duration)

    def batches(
        self, revisits: Callable[[], Revisits] = tuple, *, epoch: float = 0.0, endless: bool = False, cuts: int = CUTS
    ) -> Iterator[Batch]:
        """The batches, on a clock that starts at `epoch`. A rotation is sent in `cuts` of them; 1 is the fastest.

        A steered radar calls `revisits`, such as `Engine.revisits`, before each dwell: so give each batch to the
        tracker before taking the next.
        """
        scenario, world = self.scenario, World(self.scenario, self.seed)
        antennas = {name: _antenna(Receiver(scenario, name, self.seed), self.config, cuts) for name in scenario.sensors}
        margin, reached = max(sensor.period for sensor in scenario.sensors.values()), -math.inf

        def asked() -> Revisits:
            return [{**revisit, "time": revisit["time"] - epoch} for revisit in revisits()] if epoch else revisits()

        while True:
            name, antenna = min(antennas.items(), key=lambda item: item[1].due)
            if antenna.due > scenario.duration and not endless:
                return
            if antenna.due > reached:
                reached = antenna.due + WINDOW
                truth = world.between(antenna.due - margin, reached + margin)
            if report := antenna.look(truth, asked):
                site = antenna.receiver.site(report.time).round(3).tolist() if antenna.receiver.radar.course else None
                plots = report.plots | {"time": report.plots["time"] + epoch}
                yield make_batch(self.config, name, report.time + epoch, plots, report.beam, site)


def _antenna(receiver: Receiver, config: Config, cuts: int) -> Antenna:
    if receiver.sensor.rotating:  # a batch has one position, so a radar that moves must send them often
        return Rotating(receiver, max(cuts, CUTS) if receiver.radar.course else cuts)
    return Steered(receiver, config) if receiver.sensor.steered else Staring(receiver)
