"""Compile kernels before any plot has to wait for them."""

import functools

from jink_algorithms import smoothers
from jink_algorithms.batch import make_batch
from jink_algorithms.config import Config
from jink_algorithms.engine import Engine
from jink_algorithms.updates import Updates, concatenate
from jink_service.codec import pack_records

# Between them, these use every kernel of the default method.
_ROTATING = {"sensors": {"radar": {"scan_period": 1, "rotating": True, "sigma_position": 10}}}
_STEERED = {
    "sensors": {"radar": {"steered": True, "beamwidth": 3, "sigma_position": 10, "sigma_z": 10}},
    "revisit": {"dwell_budget": 1},
}


def warm_up_default() -> None:
    for config in (_ROTATING, _STEERED):
        warm_up(Config.model_validate(config))


def warm_up(config: Config) -> None:
    _track_a_made_up_target(config.model_dump_json(exclude_none=True))


def warm_up_smoother(name: str) -> None:
    from jink_algorithms.smoothers.tracks import smooth

    for config in map(Config.model_validate, (_ROTATING, _STEERED)):
        smooth(smoothers.build(config, name, {}), _track_a_made_up_target(config.model_dump_json(exclude_none=True)))


@functools.lru_cache(maxsize=64)
def _track_a_made_up_target(configuration: str) -> Updates:
    config = Config.model_validate_json(configuration)
    engine, name = Engine(config), next(iter(config.sensors), "radar")
    sensor = config.sensor(name)
    updates = []
    for scan in range(4):
        plots, beam = {"range": [5000.0 + scan], "azimuth": [45.0]}, {"azimuth": 45.0} if sensor.steered else None
        updates.append(engine.feed(make_batch(config, name, scan * min(sensor.period, 100), plots, beam)))
    engine.flush().at(0.0)
    engine.revisits()
    pack_records(engine.changes().records)
    return concatenate(engine.layout, updates)
