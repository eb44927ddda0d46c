"""Warnings for whoever runs a scene."""

from jink_algorithms import dwells
from jink_algorithms.engine import Engine

LEAST_PLOTS = 30  # on confirmed tracks, before a sensor's noise is judged
MISFIT_ABOVE, MISFIT_BELOW = 2.5, 3.2
NOTABLE_SCALE = 1.1
_ADVICE = {
    "late": "{} plots came too late to be used; raise the sensor's max_delay if they should have been",
    "wild": "{} plots were dropped because their time jumped or stood still; check that the clock is in seconds",
    "unstarted": "{} tracks were not started because the scene was full; raise tracker.max_tracks",
    "failed": "{} tracks were deleted because their arithmetic failed; check the sensor's figures",
}


def warnings_of(engine: Engine) -> list[str]:
    warnings = [advice.format(count) for name, advice in _ADVICE.items() if (count := getattr(engine.counters, name))]
    scales = engine.noise_scales()
    for sensor, misfit in engine.misfits(LEAST_PLOTS).items():
        if scales[sensor] > NOTABLE_SCALE:
            remedy = f"its sigmas look too small, and are being multiplied by {scales[sensor]:.1f}"
            warnings.append(f'the plots of sensor "{sensor}" are rougher than its stated noise allows; {remedy}')
        elif not 1 / MISFIT_BELOW < misfit < MISFIT_ABOVE:
            scatter = f"{misfit:.1f} times as far from their tracks as its stated noise would put them"
            verdict = "small" if misfit > 1 else "large"
            warnings.append(f'the plots of sensor "{sensor}" fall {scatter}; its sigmas look too {verdict}')
    if engine.config.revisit.dwell_budget and (load := dwells.load(engine.config, engine.tracks()) or 0) > 1:
        warnings.append(
            f"overload: the tracks want {load:.1f} times the dwell_budget, so those least at risk will wait"
        )
    return warnings
