"""`jink track`."""

import contextlib
import itertools
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

from jink_algorithms.engine import Engine
from jink_algorithms.updates import Updates, concatenate
from jink_api.terminal import progress_bar, say, telling_of_compilation
from jink_service.advice import warnings_of
from jink_service.config import load_config, parse_config
from jink_service.plotfile import PlotFile
from jink_service.problems import BadInput
from jink_service.trackfile import CsvWriter
from jink_service.warmup import warm_up

ROTATIONS = 4  # in a batch; the updates do not depend on it
WRITE_EVERY = 2000  # updates


def track_file(
    path: Path,
    config_path: Path | None,
    output: Path | None,
    method: str | None,
    tentative: bool,
    picture_path: Path | None,
) -> None:
    config = (
        load_config(config_path, method)
        if config_path
        else parse_config({"tracker": {"method": method} if method else {}})
    )
    for given in filter(None, (path, config_path)):
        if any(made and made.resolve() == given.resolve() for made in (output, picture_path)):
            raise BadInput(f"{given} is both an input and an output; choose another name for the output")
    picture = None
    if picture_path:
        from jink_api.picture import Picture

        picture = Picture(picture_path, title=path.name)
    plots, engine = PlotFile(path, config), Engine(config)
    with telling_of_compilation():
        warm_up(config, config.axes)
    started, written, first = time.perf_counter(), 0, None
    with _writing(output) as file, progress_bar() as progress:
        writer, task = CsvWriter(file), progress.add_task("Tracking", total=plots.rows)
        pending: list[Updates] = []
        waiting = 0
        for batch in itertools.chain(plots.batches(ROTATIONS), [None]):
            updates = engine.flush() if batch is None else engine.feed(batch)
            pending.append(updates if tentative else updates._take(updates._tracks["shown"] == 1))
            waiting += len(pending[-1]) + 1
            if batch is not None:
                first = batch.values[0].min(initial=batch.time) if first is None else first
                progress.advance(task, len(batch) or 1)
            if picture:
                picture.add(engine.locate(batch)[0] if batch else None, pending[-1])
            if batch is None or waiting >= WRITE_EVERY:
                writer.write(updates := concatenate(engine.layout, pending))
                written, pending, waiting = written + len(updates), [], 0
    counters, elapsed = engine.counters, time.perf_counter() - started
    span = engine.time - first if engine.time is not None and first is not None else 0.0
    say(
        f"{counters.plots:,} plots over {span:,.0f} s gave {counters.confirmed:,} tracks "
        f"and {written:,} updates in {elapsed:.2f} s."
    )
    for warning in warnings_of(engine):
        say(f"Warning: {warning}.")
    if picture:
        picture.save()


@contextlib.contextmanager
def _writing(path: Path | None) -> Iterator[TextIO]:
    """A file that replaces `path` only once it is whole."""
    if path is None or str(path) == "-":
        yield sys.stdout
        return
    if not path.parent.is_dir():
        raise BadInput(f"{path}: the folder {path.parent} does not exist")
    in_place = path.is_symlink() or (path.exists() and not path.is_file())  # such as /dev/null
    draft = path if in_place else path.with_name(f".{path.name}.partial")
    try:
        with draft.open("w", newline="", encoding="utf-8") as file:
            yield file
        if not in_place:
            draft.replace(path)
    finally:
        if not in_place:
            draft.unlink(missing_ok=True)
