"""The `jink` command. Each command imports what it needs late, so that `--help` is quick."""

import atexit
import datetime
import gc
import sys
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from jink_api.commands.serve import serve

if TYPE_CHECKING:
    from jink_service.files.plots import Reading

YOUNG_OBJECTS = 200_000  # made between runs of the garbage collector

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


class Format(StrEnum):
    CSV = "csv"
    TSV = "tsv"
    JSONL = "jsonl"
    GEOJSON = "geojson"
    CAT062 = "cat062"


class Decimal(StrEnum):
    POINT = "point"
    COMMA = "comma"


_READING = "Reading the plots"

Plots = Annotated[
    Path,
    Argument(metavar="PLOTS", help="CSV, TSV, JSON Lines, ASTERIX or pcap, gzipped or not; - for standard input."),
]
ConfigFile = Annotated[
    Path | None, Option("--config", help="The scene's configuration, in TOML; without it, sensors are inferred.")
]
Key = Annotated[str | None, Option(envvar="JINK_KEY", help="The service's key, if it asks for one.")]
Columns = Annotated[
    list[str] | None,
    Option(
        "--column",
        metavar="FIELD=HEADER",
        help="Say which column is a field, and its unit, such as range_km=Distance. Repeat it for others.",
        rich_help_panel=_READING,
    ),
]
SkipBad = Annotated[
    bool, Option("--skip-bad", help="Count and skip bad rows instead of stopping.", rich_help_panel=_READING)
]
Encoding = Annotated[
    str | None, Option(metavar="NAME", help="The file's code page, such as cp1251.", rich_help_panel=_READING)
]
DecimalMark = Annotated[
    Decimal | None, Option(help="The decimal mark, if the numbers leave it in doubt.", rich_help_panel=_READING)
]
Date = Annotated[
    datetime.datetime | None,
    Option(
        formats=["%Y-%m-%d"],
        metavar="YYYY-MM-DD",
        help="The UTC day on which an ASTERIX recording begins; without it, times are seconds of the day.",
        rich_help_panel=_READING,
    ),
]


def _reading(columns: Columns, skip_bad: SkipBad, encoding: Encoding, decimal: DecimalMark, date: Date) -> "Reading":
    from jink_service.files.plots import Reading

    mark = None if decimal is None else "." if decimal is Decimal.POINT else ","
    return Reading(columns or (), skip_bad, encoding, mark, date.date() if date else None)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"jink {version('jink')}")
        raise typer.Exit


@app.callback()
def _jink(
    version: Annotated[bool, Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Track manoeuvring targets: radar plots in, tracks out."""


@app.command()
def demo(
    host: Annotated[str, Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, Option(min=0, max=65535)] = 8000,
    no_keys: Annotated[bool, Option("--no-keys", help="Listen beyond loopback; anyone may then use it.")] = False,
) -> None:
    """Run the service with simulated radars, to watch on the dashboard."""
    from jink_api.commands.demo import run_demo

    run_demo(host, port, no_keys)


app.command()(serve)


@app.command()
def track(
    plots: Plots,
    config: ConfigFile = None,
    output: Annotated[
        Path | None, Option("--output", "-o", help="The tracks file; standard output by default.")
    ] = None,
    output_format: Annotated[
        Format | None, Option("--format", help="The tracks' format; by default from the file's name, else CSV.")
    ] = None,
    method: Annotated[str | None, Option(help="Use this method instead of the configuration's.")] = None,
    smooth: Annotated[
        str | None,
        Option(metavar="NAME", help="Smooth with rts, imm, fixed-lag or em. Parameters may follow: fixed-lag:lag=8."),
    ] = None,
    tentative: Annotated[bool, Option("--tentative", help="Write tentative tracks too.")] = False,
    plot: Annotated[
        Path | None, Option(metavar="PICTURE", help="Draw plots and tracks to this PNG, SVG or PDF.")
    ] = None,
    columns: Columns = None,
    skip_bad: SkipBad = False,
    encoding: Encoding = None,
    decimal: DecimalMark = None,
    date: Date = None,
) -> None:
    """Track a file of plots, with the tracker that the service runs."""
    from jink_api.commands.track import track_file

    reading = _reading(columns, skip_bad, encoding, decimal, date)
    track_file(plots, config, output, method, tentative, plot, reading, output_format, smooth)


@app.command()
def replay(
    plots: Plots,
    url: Annotated[str, Option(help="The service's address.")] = "http://127.0.0.1:8000",
    scene: Annotated[str, Option(help="The scene to feed; it is created if need be.")] = "default",
    config: ConfigFile = None,
    speed: Annotated[str, Option(help="Times real time, or `max`.")] = "1",
    key: Key = None,
    columns: Columns = None,
    skip_bad: SkipBad = False,
    encoding: Encoding = None,
    decimal: DecimalMark = None,
    date: Date = None,
) -> None:
    """Stream a file of plots to a service."""
    from jink_api.commands.replay import replay_file

    replay_file(plots, url, key, scene, config, speed, _reading(columns, skip_bad, encoding, decimal, date))


@app.command()
def simulate(
    scenario: Annotated[
        str | None, Argument(metavar="SCENARIO", help="A TOML file or a built-in name; leave it out to list those.")
    ] = None,
    seed: Annotated[int, Option(min=0, help="The same seed gives the same targets and plots.")] = 0,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="DIR", help="Write plots.csv, truth.csv and config.toml here.")
    ] = None,
    url: Annotated[str | None, Option(help="Feed the service at this address, obeying its revisits.")] = None,
    scene: Annotated[str | None, Option(help="The scene to feed; by default the scenario's name.")] = None,
    speed: Annotated[str | None, Option(help="Times real time, or `max`; by default 1.")] = None,
    key: Key = None,
) -> None:
    """Simulate targets and radars, to files or to a service."""
    from jink_api.commands import simulate

    if scenario is None:
        simulate.list_scenarios()
        if output or url:
            sys.exit("jink: SCENARIO is missing; expected a TOML file or one of the names above")
    else:
        simulate.simulate(scenario, seed, output, url, key, scene, speed)


@app.command()
def compare(
    scenario: Annotated[
        str | None, Argument(metavar="SCENARIO", help="A TOML file or a built-in name; by default `turn`.")
    ] = None,
    methods: Annotated[
        str, Option(metavar="A,B", help="Names, each with any parameters, such as imm,kalman:model=singer:noise=3.")
    ] = "imm-ipda,kalman,variable-dimension",
    runs: Annotated[int | None, Option(min=1, max=10_000, help="Monte Carlo runs; by default 50.")] = None,
    seed: Annotated[int | None, Option(min=0, help="The first run's seed; by default 0.")] = None,
    output: Annotated[Path, Option("--output", "-o", help="The HTML report.")] = Path("report.html"),
    cutoff: Annotated[
        float | None, Option(help="Metres beyond which a track is not a target's; by default from the preset.")
    ] = None,
    clutter: Annotated[str | None, Option(metavar="A,B", help="Sweep over these clutter densities, per m².")] = None,
    detection: Annotated[str | None, Option(metavar="A,B", help="Sweep over these detection probabilities.")] = None,
    plots: Annotated[Path | None, Option(help="Your own plots, instead of a scenario.")] = None,
    truth: Annotated[Path | None, Option(help="Where their targets were: time, id, x, y.")] = None,
    config: ConfigFile = None,
    columns: Columns = None,
    skip_bad: SkipBad = False,
    encoding: Encoding = None,
    decimal: DecimalMark = None,
    date: Date = None,
) -> None:
    """Compare methods by Monte Carlo on a scenario, or on your own plots and truth."""
    from jink_api.commands.compare import of_files, of_scenario, report
    from jink_api.commands.sweeps import CLUTTER, DETECTION

    sweeps = {axis: text for axis, text in ((CLUTTER, clutter), (DETECTION, detection)) if text is not None}
    if not any((plots, truth, config, columns, skip_bad, encoding, decimal, date)):
        study = of_scenario(scenario or "turn", runs or 50, seed or 0, cutoff, sweeps)
    elif not (plots and truth):
        sys.exit("jink: expected both --plots and --truth for a recording; a scenario has its own configuration")
    elif scenario or runs or sweeps or seed is not None:
        sys.exit("jink: SCENARIO, --runs, --seed and sweeps are for simulations; expected none of them with --plots")
    else:
        study = of_files(plots, truth, config, _reading(columns, skip_bad, encoding, decimal, date), cutoff)
    report(study, methods, output)


@app.command()
def methods(
    name: Annotated[str | None, Argument(metavar="NAME", help="Describe this one and its parameters.")] = None,
) -> None:
    """List the methods, smoothers and manoeuvre detectors."""
    from jink_api.commands.methods import describe, list_all

    print(list_all() if name is None else describe(name))


@app.command(name="compile")
def compile_(
    names: Annotated[list[str] | None, Argument(metavar="[METHOD]...", help="Beside the default; or `all`.")] = None,
    jobs: Annotated[int, Option(min=1, max=64, help="Processes to compile in.")] = 2,
) -> None:
    """Compile methods now, so that their first use does not wait."""
    from jink_api.commands.compile import compile_kernels

    compile_kernels(names or [], jobs)


def main() -> None:
    # Imports make many objects and no garbage, and the end of the process frees everything anyway.
    gc.set_threshold(YOUNG_OBJECTS)
    atexit.register(gc.freeze)
    try:
        app(prog_name="jink")
    except Exception as error:
        from jink_service.problems import Problem

        if isinstance(error, OSError) and error.filename:
            sys.exit(f"jink: {error.filename}: {error.strerror}")
        if isinstance(error, Problem):
            sys.exit(f"jink: {error}")
        raise
