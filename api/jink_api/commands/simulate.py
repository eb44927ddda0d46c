"""`jink simulate`."""

import math
import time
from collections.abc import Iterator
from pathlib import Path

from jink_algorithms.batch import MAX_JUMP, Batch
from jink_algorithms.engine import Engine
from jink_algorithms.simulation.run import Simulation
from jink_api.commands.remote import RemoteScene, parse_speed
from jink_api.terminal import progress_bar, say, telling_of_compilation
from jink_service.problems import BadInput, show
from jink_service.scenarios import built_in, find_scenario, load_scenario
from jink_service.scenarios.folder import FILES, write_folder
from jink_service.warmup import warm_up


def list_scenarios() -> None:
    for name, path in built_in().items():
        print(f"{name:14}{load_scenario(path).description}")


def simulate(
    given: str, seed: int, folder: Path | None, url: str | None, key: str | None, scene: str | None, speed: str | None
) -> None:
    path = find_scenario(given)
    simulation = Simulation(load_scenario(path), seed)
    if url is not None and folder is None:
        _to_service(simulation, url, key, scene or path.stem, parse_speed(speed or "1"))
    elif folder is None or url is not None:
        raise BadInput("expected either -o DIR, to write files, or --url URL, to feed a service")
    elif scene or speed:
        raise BadInput("--scene and --speed are for feeding a service; expected them with --url, not with -o")
    elif any((folder / name).resolve() == path.resolve() for name in FILES):
        raise BadInput(f"{path} is both an input and an output; choose another folder")
    else:
        _to_folder(simulation, folder)


def feed(
    simulation: Simulation, remote: RemoteScene, epoch: float, started: float, speed: float, endless: bool = False
) -> Iterator[Batch]:
    """Send each batch when it is due. `epoch` on the scene's clock is `started` on the monotonic one."""
    for batch in simulation.batches(remote.revisits, epoch=epoch, endless=endless):
        if not remote.wait_until(started + ((batch.time or 0.0) - epoch) / speed):
            return
        remote.send(batch, wait=simulation.steered)
        yield batch


def _to_service(simulation: Simulation, url: str, key: str | None, scene: str, speed: float) -> None:
    with RemoteScene(url, scene, key=key) as remote:
        described, epoch = remote.find(), 0.0
        remote.configure(simulation.config)
        if described and described["time"] is not None:  # go on from there, once the old tracks have run out
            epoch = math.ceil(described["time"] + min(simulation.config.tracker.max_coast + 1, MAX_JUMP / 2))
        say(f"Feeding scene {show(scene)}; watch it at {url.rstrip('/')}/")
        started = time.monotonic()
        batches = _with_progress(feed(simulation, remote, epoch, started, speed), simulation, epoch)
        remote.finish(f"{sum(map(len, batches)):,} plots", started)


def _to_folder(simulation: Simulation, folder: Path) -> None:
    batches = _closed_loop(simulation) if simulation.steered else simulation.batches()
    plots, targets = write_folder(folder, simulation, _with_progress(batches, simulation, 0.0))
    say(f"Wrote {plots:,} plots and {targets:,} targets over {simulation.scenario.duration:,.0f} s. To track them:")
    say(f"  jink track {folder / 'plots.csv'} --config {folder / 'config.toml'} -o {folder / 'tracks.csv'}")


def _closed_loop(simulation: Simulation) -> Iterator[Batch]:
    with telling_of_compilation():
        warm_up(simulation.config)
    engine = Engine(simulation.config)
    for batch in simulation.batches(engine.revisits):
        engine.feed(batch)
        yield batch


def _with_progress(batches: Iterator[Batch], simulation: Simulation, epoch: float) -> Iterator[Batch]:
    with progress_bar() as progress:
        task = progress.add_task("Simulating", total=simulation.scenario.duration)
        for batch in batches:
            progress.update(task, completed=(batch.time or 0.0) - epoch)
            yield batch
