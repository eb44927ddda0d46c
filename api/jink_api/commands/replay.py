"""`jink replay`."""

import time
from pathlib import Path

from jink_api.commands.remote import RemoteScene, parse_speed
from jink_api.terminal import progress_bar
from jink_service.config import load_config, parse_config
from jink_service.plotfile import PlotFile


def replay_file(path: Path, url: str, scene: str, config_path: Path | None, speed_text: str) -> None:
    speed, config = parse_speed(speed_text), load_config(config_path) if config_path else None
    with RemoteScene(url, scene) as remote:
        described = remote.find()
        plots = PlotFile(path, config := config or parse_config(described["config"] if described else {}))
        remote.configure(config)
        started, first = time.monotonic(), None
        with progress_bar() as progress:
            task = progress.add_task("Replaying", total=plots.rows)
            for batch in plots.batches(min(speed / 32, 1.0)):
                first = batch.time if first is None else first
                remote.wait_until(started + ((batch.time or 0.0) - (first or 0.0)) / speed)
                remote.send(batch)
                progress.advance(task, len(batch) or 1)
        remote.finish(f"{plots.rows:,} rows", started)
