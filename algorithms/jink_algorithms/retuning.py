"""Which changes of configuration a scene can take without losing its tracks."""

from typing import Any

from jink_algorithms.config import Config


def obstacle(old: Config, new: Config) -> str | None:
    """Why a scene that has had plots under `old` cannot go on under `new`, or None if it can."""
    before, after = _structure(old), _structure(new)
    for name, value in before.items():
        if after.get(name) != value:
            return f"{name} would change from {value} to {after.get(name, 'nothing')}"
    return None


def _structure(config: Config) -> dict[str, Any]:
    """The settings that give stored tracks and waiting plots their meaning."""
    tracker = config.tracker
    structure = {
        "tracker.method": tracker.method,
        "tracker.parameters": tracker.parameters,
        "tracker.modes": [f"{name}: {mode.model}" for name, mode in tracker.modes.items()],
        "the number of dimensions": config.axes,
        "origin": config.anchor,
        "the rotating sensors": sorted(name for name, sensor in config.sensors.items() if sensor.rotating),
        "sensors": "named ones" if config.sensors else "any",
        "tracker.clutter_cell": tracker.clutter_cell,
    }
    for name, sensor in config.sensors.items():
        kind = (
            f"rotating every {sensor.scan_period} s" if sensor.rotating else "steered" if sensor.steered else "staring"
        )
        structure[f"sensors.{name}"] = kind
    return structure
