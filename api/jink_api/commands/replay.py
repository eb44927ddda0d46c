"""`jink replay`."""

import time
from pathlib import Path
from typing import Any

from jink_algorithms.config import Config
from jink_api.commands.reading import infer_config, warn_of_mistakes
from jink_api.commands.remote import RemoteScene, parse_speed
from jink_api.terminal import progress_bar, say
from jink_service.config import load_config, parse_config
from jink_service.files.plots import PlotFile, Reading


def replay_file(
    path: Path, url: str, key: str | None, scene: str, config_path: Path | None, speed_text: str, reading: Reading
) -> None:
    speed, config = parse_speed(speed_text), load_config(config_path) if config_path else None
    with RemoteScene(url, scene, key=key) as remote:
        described = remote.find()
        with PlotFile(path, reading) as plots:
            config = config or _config_of(described, plots)
            warn_of_mistakes(plots, config)
            if not reading.skip_bad:
                for _ in plots.batches(config, 1.0):  # a bad row should stop it before the scene has been touched
                    pass
            remote.configure(config)
            started, first = time.monotonic(), None
            with progress_bar() as progress:
                task = progress.add_task("Replaying", total=plots.rows)
                for batch in plots.batches(config, min(speed / 32, 1.0)):
                    first = batch.time if first is None else first
                    remote.wait_until(started + ((batch.time or 0.0) - (first or 0.0)) / speed)
                    remote.send(batch)
                    progress.advance(task, len(batch) or 1)
            remote.finish(f"{plots.rows:,} rows", started)
            for note in plots.notes():
                say(note)


def _config_of(described: Any, plots: PlotFile) -> Config:
    """The scene's own configuration, with the file's sensors if it has none and can still take them."""
    config = parse_config(described["config"] if described else {})
    if config.sensors or (described and (described["time"] is not None or described["counters"]["batches"])):
        return config
    settings = config.model_dump(mode="json", exclude_none=True, exclude_defaults=True)
    preset = parse_config({"tracker": {"targets": config.tracker.targets}}).tracker
    changed = {name for name, value in config.tracker if value != getattr(preset, name)} | {"targets"}
    return infer_config(plots, settings | {"tracker": config.tracker.model_dump(mode="json", include=changed)})
