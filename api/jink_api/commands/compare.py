"""`jink compare`."""

import os
import platform
import time
from collections.abc import Iterable, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import tomli_w
from rich import box
from rich.console import Console
from rich.markup import escape
from rich.table import Table
from rich.text import Text

from jink_algorithms.comparison.estimates import LEAST
from jink_algorithms.comparison.pairing import Yardstick
from jink_algorithms.comparison.running import Comparison, Run, compare, recorded, simulated, yardstick_for
from jink_algorithms.config import Config
from jink_algorithms.simulation.scenario import Scenario
from jink_api.commands.choices import configs_for
from jink_api.commands.reading import infer_config, warn_of_mistakes
from jink_api.commands.sweeps import Axis, variations
from jink_api.report import page
from jink_api.report.measures import cell
from jink_api.terminal import progress_bar, say
from jink_service.config import load_config
from jink_service.files.decoding import name_of
from jink_service.files.plots import PlotFile, Reading
from jink_service.files.truth import read_truth
from jink_service.problems import BadInput
from jink_service.scenarios import find_scenario, load_scenario

MANOEUVRE = 0.1  # of `max_acceleration`, where the truth does not say when targets manoeuvre
TABLES = (
    {"error": "Error m", "quiet": "Quiet m", "peak": "Peak m", "nees": "NEES", "delay": "Delay s"},
    {"gospa": "GOSPA m", "missed": "Untracked %", "lost": "Lost /100", "false": "False /h", "cost": "µs a plot"},
)


class Study(NamedTuple):
    """What the methods are to be run on."""

    title: str
    lead: list[str]
    config: Config
    runs: Iterable[Run]
    run_count: int
    inputs: list[Path]
    settings: dict[str, str]
    sweeps: Mapping[Axis, Mapping[float, "Study"]] = {}


def of_scenario(
    given: str, runs: int, seed: int, cutoff: float | None, sweeps: Mapping[Axis, str] | None = None
) -> Study:
    """`sweeps` has the values, as text, at which it is to be run again."""
    scenario = load_scenario(path := find_scenario(given))
    swept = {
        axis: {
            value: _simulated(path, varied, runs, seed, cutoff)
            for value, varied in variations(scenario, axis, text).items()
        }
        for axis, text in (sweeps or {}).items()
    }
    return _simulated(path, scenario, runs, seed, cutoff)._replace(sweeps=swept)


def _simulated(path: Path, scenario: Scenario, runs: int, seed: int, cutoff: float | None) -> Study:
    if not scenario.targets and not any(traffic.count for traffic in scenario.traffic.values()):
        raise BadInput(f"{path} has no targets; expected [targets.NAME] or [traffic.NAME], to measure errors on")
    yardstick = _yardstick(path, scenario, 0.0, scenario.duration, cutoff, scenario.axes)
    seeds = f"seeds {seed} to {seed + runs - 1}" if runs > 1 else f"seed {seed}"
    plots = "Every method saw the same plots."
    if any(sensor.steered for sensor in scenario.sensors.values()):
        plots = "Every method had the same targets, but steered the radar itself, so their plots differ."
    lead = [
        scenario.description and scenario.description.rstrip(".") + ".",
        f"{runs:,} run{'s' * (runs > 1)} of {scenario.duration:,g} s, with {seeds}. {plots}",
    ]
    if runs < LEAST:
        lead.append(f"Confidence intervals need at least {LEAST} runs.")
    made = (simulated(scenario, seed + number, yardstick) for number in range(runs))
    return Study(path.stem, lead, scenario.config, made, runs, [path], {"The scenario": _toml(scenario)})


def of_files(plots: Path, truth: Path, config_path: Path | None, reading: Reading, cutoff: float | None) -> Study:
    config = load_config(config_path) if config_path else None
    with PlotFile(plots, reading) as file:
        config = config or infer_config(file, {"tracker": {"targets": "aircraft"}})
        warn_of_mistakes(file, config)
        batches, notes = list(file.batches(config, 1.0)), file.notes()
    if not any(map(len, batches)):
        raise BadInput(f"{name_of(plots)} has no plots; expected a row for each")
    period = min((sensor.period for sensor in config.sensors.values()), default=4.0)
    known = read_truth(truth, reading, period, MANOEUVRE * config.tracker.max_acceleration)
    start = float(batches[0].values[0].min(initial=batches[0].time or 0.0))
    end = max(batch.time or 0.0 for batch in batches)
    first, last = float(known.truth.start.min()), float(known.truth.end.max())
    if first >= end or last <= start:
        raise BadInput(
            f"{name_of(truth)} runs from {first:.0f} s to {last:.0f} s, and the plots from {start:.0f} s to "
            f"{end:.0f} s; expected both on the same clock"
        )
    start += max(first - start, 0.0) // period * period
    yardstick = _yardstick(truth, config, start, min(end, last), cutoff, min(known.axes, config.axes))
    lead = [
        f"One recording, against {Path(name_of(truth)).name}. Every method saw the same plots.",
        *notes,
        *known.notes,
    ]
    inputs = [plots, truth, *filter(None, [config_path])]
    return Study(Path(name_of(plots)).name, lead, config, [recorded(batches, known.truth, yardstick)], 1, inputs, {})


def report(study: Study, methods: str, output: Path) -> None:
    configs = configs_for(methods, study.config)
    _check_output(output, study.inputs)
    comparison = _run(study, configs)
    lead = [line for line in study.lead if line]
    if not any(result.estimate("missed").value < 0.9 for result in comparison.results.values()):
        lead.append(
            "Warning: no method had a track on a tenth of the truth. Check the sensors' figures and coverage, "
            "the truth's units and origin, and --cutoff."
        )
    for line in lead:
        say(line)
    for columns in TABLES:
        _print({title: (comparison, name) for name, title in columns.items()})
    lead.append(f"{comparison.plots:,} plots; jink {version('jink')} on {platform.system()} {platform.machine()}.")
    settings = study.settings | {label: _toml(config) for label, config in configs.items()}
    swept = [_sweep(axis, studies, methods) for axis, studies in study.sweeps.items()]
    sections = [*swept, *page.findings(comparison), page.definitions(comparison), page.settings(settings)]
    output.write_text(page.page(f"Methods compared on {study.title}", lead, sections), "utf-8", "replace")
    say(f"Wrote {output}")


def _yardstick(path: Path, config: Config, start: float, end: float, cutoff: float | None, axes: int) -> Yardstick:
    if cutoff is not None and not 0 < cutoff <= 1e8:
        raise BadInput(f"--cutoff is {cutoff:g}; expected metres above 0, such as 1000")
    try:
        return yardstick_for(config, start, end, cutoff, axes)
    except ValueError as error:
        raise BadInput(f"{name_of(path)}: {error}") from None


def _check_output(output: Path, inputs: list[Path]) -> None:
    """Before the runs, so that they are not wasted."""
    if any(output.resolve() == path.resolve() for path in inputs):
        raise BadInput(f"{output} is both an input and an output; choose another name for the report")
    if output.suffix.lower() not in (".html", ".htm") or output.is_dir():
        raise BadInput(f"-o is {output}; expected the name of an HTML file, such as report.html")
    if not output.parent.is_dir() or not os.access(output if output.exists() else output.parent, os.W_OK):
        raise BadInput(f"{output} cannot be written; expected a folder that exists and that you may write to")


def _run(study: Study, configs: dict[str, Config], stage: str = "") -> Comparison:
    with progress_bar() as progress:
        task = progress.add_task("Simulating", total=(study.run_count + 1) * len(configs))

        def on_step(label: str, run: int) -> None:
            doing = f"Run {run} of {study.run_count}" if run else f"Preparing {escape(label)}, which compiles once"
            progress.update(task, description=stage + doing, advance=1)

        progress.update(task, completed=-1)
        return compare(configs, study.runs, time.process_time, on_step)


def _sweep(axis: Axis, studies: Mapping[float, Study], methods: str) -> str:
    """Run it and print its table; return its section of the report."""
    found = {
        value: _run(study, configs_for(methods, study.config), f"{axis.title} {value:g}: ")
        for value, study in studies.items()
    }
    print(f"Share of tracks lost (%), by {axis.title.lower()}")
    _print({f"{value:g}": (comparison, "broken") for value, comparison in found.items()})
    return page.sweep(axis.title, found)


def _print(columns: Mapping[str, tuple[Comparison, str]]) -> None:
    """A row for each method, and a column for each measure of a comparison."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    table.add_column("Method", overflow="fold")
    for title in columns:
        table.add_column(title, justify="right", no_wrap=True)
    for label in next(iter(columns.values()))[0].results:
        cells = [cell(comparison.results[label], name) for comparison, name in columns.values()]
        table.add_row(Text(label), *(Text.assemble(value, (span and f"\n{span}", "dim")) for value, span in cells))
    Console().print(table)


def _toml(config: Config) -> str:
    return tomli_w.dumps(config.model_dump(mode="json", exclude_none=True, exclude_defaults=True))
