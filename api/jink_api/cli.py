"""The `jink` command. Each command imports what it needs late, so that `--help` is quick."""

import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from jink_api.commands.serve import serve

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

Plots = Annotated[Path, Argument(metavar="PLOTS", help="A CSV file of plots.")]
ConfigFile = Annotated[Path | None, Option("--config", help="The scene's configuration, in TOML.")]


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
) -> None:
    """Run the service with simulated radars, to watch on the dashboard."""
    from jink_api.commands.demo import run_demo

    run_demo(host, port)


app.command()(serve)


@app.command()
def track(
    plots: Plots,
    config: ConfigFile = None,
    output: Annotated[
        Path | None, Option("--output", "-o", help="The tracks file; standard output by default.")
    ] = None,
    method: Annotated[str | None, Option(help="Use this method instead of the configuration's.")] = None,
    tentative: Annotated[bool, Option("--tentative", help="Write tentative tracks too.")] = False,
    plot: Annotated[
        Path | None, Option(metavar="PICTURE", help="Draw plots and tracks to this PNG, SVG or PDF.")
    ] = None,
) -> None:
    """Track a file of plots, with the tracker that the service runs."""
    from jink_api.commands.track import track_file

    track_file(plots, config, output, method, tentative, plot)


@app.command()
def replay(
    plots: Plots,
    url: Annotated[str, Option(help="The service's address.")] = "http://127.0.0.1:8000",
    scene: Annotated[str, Option(help="The scene to feed; it is created if need be.")] = "default",
    config: ConfigFile = None,
    speed: Annotated[str, Option(help="Times real time, or `max`.")] = "1",
) -> None:
    """Stream a file of plots to a service."""
    from jink_api.commands.replay import replay_file

    replay_file(plots, url, scene, config, speed)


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
) -> None:
    """Simulate targets and radars, to files or to a service."""
    from jink_api.commands import simulate

    if scenario is None:
        simulate.list_scenarios()
        if output or url:
            sys.exit("jink: SCENARIO is missing; expected a TOML file or one of the names above")
    else:
        simulate.simulate(scenario, seed, output, url, scene, speed)


def main() -> None:
    try:
        app(prog_name="jink")
    except Exception as error:
        from jink_service.problems import Problem

        if isinstance(error, OSError) and error.filename:
            sys.exit(f"jink: {error.filename}: {error.strerror}")
        if isinstance(error, Problem):
            sys.exit(f"jink: {error}")
        raise
