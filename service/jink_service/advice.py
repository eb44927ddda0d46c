"""Warnings for whoever runs a scene."""

from jink_algorithms.counters import Counters

_ADVICE = {
    "late": "{} plots came too late to be used; raise the sensor's max_delay if they should have been",
    "wild": "{} plots were dropped because their time jumped by over ten minutes; check the sensor's clock",
    "unstarted": "{} tracks were not started because the scene was full; raise tracker.max_tracks",
    "failed": "{} tracks were deleted because their arithmetic failed; check the sensor's figures",
}


def warnings_of(counters: Counters) -> list[str]:
    return [advice.format(count) for name, advice in _ADVICE.items() if (count := getattr(counters, name))]
