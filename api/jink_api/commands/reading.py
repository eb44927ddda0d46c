"""What `track` and `replay` say and assume about a file of plots."""

from typing import Any

import tomli_w

from jink_algorithms.config import Config
from jink_api.terminal import say
from jink_service.config import parse_config
from jink_service.files.inference import infer_sensor
from jink_service.files.mistakes import mistakes_in
from jink_service.files.plots import PlotFile


def infer_config(plots: PlotFile, settings: dict[str, Any]) -> Config:
    """These settings with the sensors that the file shows. It is printed, to be saved and corrected."""
    sensors = {name: infer_sensor(sample) for name, sample in plots.samples(Config()).items()}
    config = parse_config(settings := settings | {"sensors": sensors})
    say("# The configuration used. How each sensor scans is inferred from the file; its noise is a generic guess.")
    say("# Save it, correct it, and pass it with --config. targets may be aircraft, agile, drone or vessel.")
    if len(sensors) > 1:
        say("# Give each sensor its position, or latitude and longitude: without them all stand at the origin.")
    say(tomli_w.dumps(settings))
    return config


def warn_of_mistakes(plots: PlotFile, config: Config) -> None:
    for mistake in mistakes_in(plots.samples(config), config):
        say(f"Warning: {mistake}.")
