"""Run several methods on the same plots: those of many seeds of a scenario, or those of one recording."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from jink_algorithms import methods
from jink_algorithms.batch import Batch
from jink_algorithms.comparison.estimates import Result
from jink_algorithms.comparison.pairing import Yardstick
from jink_algorithms.comparison.tally import Tally, Trial
from jink_algorithms.config import GENERIC_SENSOR, Config
from jink_algorithms.engine import Engine
from jink_algorithms.presets import PRESETS
from jink_algorithms.records import Flags, Matrix, Vector
from jink_algorithms.simulation.receiver import Receiver
from jink_algorithms.simulation.run import Simulation
from jink_algorithms.simulation.scenario import Scenario
from jink_algorithms.simulation.truth import Truth
from jink_algorithms.updates import Updates, concatenate

WARM_UP = 5  # scans at the start that are not scored, while tracks are being confirmed
STRETCHES = 20  # into which a recording is cut for its intervals
REHEARSAL = 25  # batches
CUTOFF = 4  # times the preset's `max_error`

Timer = Callable[[], float]


class Run(NamedTuple):
    trial: Trial
    batches: Callable[[Engine], Iterable[Batch]]


@dataclass(frozen=True)
class Comparison:
    results: dict[str, Result]
    first: Trial
    runs: int
    plots: int  # that the first method saw in all


def yardstick_for(config: Config, start: float, end: float, cutoff: float | None, axes: int) -> Yardstick:
    sensors = list(config.sensors.values()) or [GENERIC_SENSOR]
    period = min(sensor.period for sensor in sensors)
    slowest = max(config.revisit.max_interval if sensor.steered else sensor.period for sensor in sensors)
    instants = start + period * np.arange(WARM_UP, math.floor((end - start) / period + 1e-9) + 1)
    if not len(instants):
        raise ValueError(
            f"there are {max(end - start, 0):g} s to compare; expected at least {WARM_UP} scans, {WARM_UP * period:g} s"
        )
    cutoff = cutoff or CUTOFF * PRESETS[config.tracker.targets]["max_error"]
    return Yardstick(start, instants, period, 1.5 * slowest, cutoff, axes)


def simulated(scenario: Scenario, seed: int, yardstick: Yardstick) -> Run:
    """A steered radar obeys the method under test, so there alone the methods' plots differ."""
    simulation = Simulation(scenario, seed)
    trial = Trial(simulation.truth(), yardstick, partial(_covered, scenario, seed))
    if simulation.steered:
        return Run(trial, lambda engine: simulation.batches(engine.revisits, cuts=1))
    batches = list(simulation.batches(cuts=1))
    return Run(trial, lambda _: batches)


def recorded(batches: Sequence[Batch], truth: Truth, yardstick: Yardstick) -> Run:
    return Run(Trial(truth, yardstick, stretches=min(STRETCHES, len(yardstick.instants))), lambda _: batches)


def compare(
    configs: Mapping[str, Config],
    runs: Iterable[Run],
    timer: Timer,
    on_step: Callable[[str, int], object] = lambda label, run: None,
) -> Comparison:
    """`on_step` is told which method is about to make which run. Run 0 is a rehearsal, in which it compiles."""
    tallies: dict[str, list[Tally]] = {label: [] for label in configs}
    modes, trials, plots = {}, list[Trial](), dict.fromkeys(configs, 0)
    for number, run in enumerate(runs, 1):
        trials = trials or [run.trial]
        for label, config in configs.items():
            if number == 1:
                on_step(label, 0)
                _track(Engine(config), _opening(run), timer)
            on_step(label, number)
            updates, cost = _track(engine := Engine(config), run, timer)
            tallies[label].append(run.trial.tally(updates) | {"cost": cost})
            modes[label], plots[label] = len(engine.layout.mode_names), plots[label] + engine.counters.plots
    results = {label: Result(tallies[label], _has_detector(configs[label]), modes[label]) for label in configs}
    return Comparison(results, trials[0], number, next(iter(plots.values())))


def _opening(run: Run) -> Run:
    return run._replace(batches=lambda engine: islice(run.batches(engine), REHEARSAL))


def _track(engine: Engine, run: Run, timer: Timer) -> tuple[Updates, Matrix]:
    """The updates of confirmed tracks, and the seconds and plots in each stretch."""
    updates, spent = [], []
    for batch in run.batches(engine):
        started = timer()
        made = engine.feed(batch)
        spent.append((batch.time or 0.0, timer() - started, len(batch)))
        updates.append(made._take(made._tracks["shown"] == 1))
    time, seconds, plots = np.array(spent, float).reshape(-1, 3).T
    cost = np.array([run.trial.totals(time, seconds), run.trial.totals(time, plots)])
    return concatenate(engine.layout, [*updates, engine.flush()]), cost


def _has_detector(config: Config) -> bool:
    return "detector" in methods.module_of(config.tracker.method).Parameters.model_fields


def _covered(scenario: Scenario, seed: int, times: Vector, positions: Matrix) -> Flags:
    covered = np.zeros(len(times), bool)
    for receiver in (Receiver(scenario, name, seed) for name in scenario.sensors):
        covered |= receiver._covers(*receiver.polar(positions, receiver.site(times))[:2])
    return covered
