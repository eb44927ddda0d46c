"""Compile a configuration's kernels before any plot has to wait for them."""

import numpy as np

from jink_algorithms import dwells
from jink_algorithms.batch import make_batch
from jink_algorithms.config import Config, Revisit, Sensor
from jink_algorithms.engine import Engine


def warm_up(config: Config, axes: int) -> None:
    """Track a made-up target with the configured method, in 2-D or 3-D."""
    sensor = Sensor(scan_period=1, rotating=True, sigma_position=10, sigma_z=10 if axes == 3 else None)
    config = Config(tracker=config.tracker, sensors={"radar": sensor})
    engine, times = Engine(config), np.arange(4.0)
    plots = {"time": times, "x": 5000 + times, "y": 5000 + times, "z": times}
    engine.feed(make_batch(config, "radar", None, plots, flush=True)).at(5.0)
    steered = Config(
        sensors={"array": Sensor(steered=True, beamwidth=3, sigma_position=10)}, revisit=Revisit(dwell_budget=1)
    )
    dwells.schedule(steered, engine.tracks(), 4.0, {}, None)
