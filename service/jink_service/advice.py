"""Warnings for whoever runs a scene."""

from jink_algorithms import dwells
from jink_algorithms.engine import Engine

_ADVICE = {
    "late": "{} plots came too late to be used; raise the sensor's max_delay if they should have been",
    "wild": "{} plots were dropped because their time jumped by over ten minutes; check the sensor's clock",
    "unstarted": "{} tracks were not started because the scene was full; raise tracker.max_tracks",
    "failed": "{} tracks were deleted because their arithmetic failed; check the sensor's figures",
}


def warnings_of(engine: Engine) -> list[str]:
    warnings = [advice.format(count) for name, advice in _ADVICE.items() if (count := getattr(engine.counters, name))]
    if engine.config.revisit.dwell_budget and (load := dwells.load(engine.config, engine.tracks()) or 0) > 1:
        warnings.append(
            f"overload: the tracks want {load:.1f} times the dwell_budget, so those least at risk will wait"
        )
    return warnings
