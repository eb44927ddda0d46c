"""`jink track`."""

import itertools
import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jink_algorithms import smoothers
from jink_algorithms.config import Config
from jink_algorithms.engine import Engine
from jink_algorithms.updates import Updates, concatenate
from jink_api.commands.reading import infer_config, warn_of_mistakes
from jink_api.terminal import say, showing_progress, telling_of_compilation
from jink_service.advice import warnings_of
from jink_service.config import load_config
from jink_service.files.decoding import name_of
from jink_service.files.plots import PlotFile, Reading
from jink_service.files.tracks import format_of, writing_tracks
from jink_service.problems import BadInput

if TYPE_CHECKING:
    from jink_algorithms.smoothers.tracks import Holding
    from jink_api.picture import Picture

ROTATIONS = 4  # in a batch; the updates do not depend on it
WRITE_EVERY = 2000  # updates


def track_file(
    path: Path,
    config_path: Path | None = None,
    output: Path | None = None,
    method: str | None = None,
    tentative: bool = False,
    picture_path: Path | None = None,
    reading: Reading | None = None,
    output_format: str | None = None,
    smooth: str | None = None,
) -> None:
    config, kind = load_config(config_path, method) if config_path else None, format_of(output, output_format)
    for given in filter(None, (path, config_path)):
        if str(given) != "-" and any(made and made.resolve() == given.resolve() for made in (output, picture_path)):
            raise BadInput(f"{given} is both an input and an output; choose another name for the output")
    picture = None
    if picture_path:
        from jink_api.picture import Picture

        picture = Picture(picture_path, title=Path(name_of(path)).name)
    with PlotFile(path, reading) as plots:
        tracker: dict[str, Any] = {"targets": "aircraft"} | ({"method": method} if method else {})
        config = config or infer_config(plots, {"tracker": tracker})
        holding = None if smooth is None else _holding(config, smooth)
        warn_of_mistakes(plots, config)
        with (
            writing_tracks(output, kind, config) as write,
            telling_of_compilation(),
        ):
            report = _track(plots, config, tentative, holding, write, picture)
        for line in report + plots.notes():
            say(line)
    if picture:
        picture.save()


def _holding(config: Config, smooth: str) -> "Holding":
    from jink_algorithms.smoothers.tracks import Holding

    try:
        return Holding(smoothers.from_text(config, smooth))
    except ValueError as error:
        raise BadInput(f"--smooth: {error}") from None


def _track(
    plots: PlotFile,
    config: Config,
    tentative: bool,
    holding: "Holding | None",
    write: Callable[[Updates], object],
    picture: "Picture | None",
) -> list[str]:
    """Return what there is to say of the run."""
    engine, started, written, first = Engine(config, tentative=tentative), time.perf_counter(), 0, None
    with showing_progress("Tracking", plots.rows) as advance:
        pending: list[Updates] = []
        waiting = 0
        for batch in itertools.chain(plots.batches(config, ROTATIONS), [None]):
            updates = engine.flush() if batch is None else engine.feed(batch)
            pending.append(updates)
            waiting += len(pending[-1]) + 1
            if batch is not None:
                first = batch.values[0].min(initial=batch.time) if first is None else first
                advance(len(batch) or 1)
            if picture and batch:
                picture.add(engine.locate(batch)[0], concatenate(engine.layout, []))
            if batch is None or waiting >= WRITE_EVERY:
                updates = concatenate(engine.layout, pending)
                write(updates := holding.add(updates, last=batch is None) if holding else updates)
                if picture:
                    picture.add(None, updates)
                written, pending, waiting = written + len(updates), [], 0
    counters, elapsed = engine.counters, time.perf_counter() - started
    span = engine.time - first if engine.time is not None and first is not None else 0.0
    summary = (
        f"{counters.plots:,} plots over {span:,.0f} s gave {counters.confirmed:,} tracks "
        f"and {written:,} updates in {elapsed:.2f} s."
    )
    return [summary, *(f"Warning: {warning}." for warning in warnings_of(engine))]
