"""Fit all tracks' revisits into a steered sensor's time."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jink_algorithms.config import Config
from jink_algorithms.geodesy import locate
from jink_algorithms.records import SECOND, Indices, Records, Vector, ticks
from jink_algorithms.revisit import move_revisits, policy_of, risks_at
from jink_algorithms.updates import Updates

TENTATIVE_WEIGHT = 0.25  # of a tentative track's risk, against a confirmed one's
SEARCH_RATE = 1.0  # dwells a second that a track is reckoned to need while it is being sought or confirmed


def schedule(
    config: Config, tracks: Updates, now: float | None, sensors: Mapping[str, Any], served: float | None
) -> list[dict[str, Any]]:
    """Every track's revisit, soonest first. `sensors` and `served` are as the engine gives them.

    For a steered sensor, none is in the past, and they are far enough apart to keep to its dwell budget.
    """
    name = next((name for name, sensor in config.sensors.items() if sensor.steered), None)
    tracks = tracks._take(tracks._tracks["revisit_time"].argsort(kind="stable"))
    if name is not None and now is not None and len(tracks):
        sensor, budget = config.sensors[name], config.revisit.dwell_budget
        site = locate(sensor, config.anchor)
        aim = (
            policy_of(config, sensor),
            np.array(sensors[name]["position"]) if name in sensors else site.position,
            site.axes,
        )
        times = np.maximum(tracks._tracks["revisit_time"], ticks(now))
        if budget is not None:
            start = ticks(now if served is None else max(now, served + 1 / budget))
            risks = risks_at(tracks._tracks, start, *aim) * np.where(tracks._tracks["shown"], 1.0, TENTATIVE_WEIGHT)
            order, times = _ration(tracks._tracks, risks, start, ticks(1 / budget), ticks(config.revisit.min_interval))
            tracks = tracks._take(order)
        move_revisits(tracks._tracks, times, *aim)
    columns = {"track": tracks._tracks["id"]} | tracks._revisit()
    return [dict(zip(columns, row, strict=True)) for row in zip(*(c.tolist() for c in columns.values()), strict=True)]


def load(config: Config, tracks: Updates) -> float | None:
    """The dwells that the tracks want, as a multiple of the budget; None if there is none. Over 1 is overload."""
    if config.revisit.dwell_budget is None:
        return None
    records = tracks._tracks
    rates = SECOND / (records["revisit_time"] - records["time"]).clip(1)
    rates = np.where((records["misses"] > 0) | (records["shown"] == 0), np.minimum(rates, SEARCH_RATE), rates)
    return float(rates.sum() / config.revisit.dwell_budget)


def _ration(tracks: Records, risks: Vector, start: int, gap: int, shortest: int) -> tuple[Indices, Indices]:
    """The order in which to serve tracks that are sorted by deadline, and their times."""
    deadlines, slots = tracks["revisit_time"], gap * np.arange(len(tracks))
    # Those already due go by risk, and the rest by deadline.
    order = np.argsort(np.where(deadlines <= start, -risks, np.inf), kind="stable")
    # Each is brought forward as far as lets the later ones meet their deadlines, and no sooner than can be done.
    latest = np.minimum.accumulate((deadlines[order] - slots)[::-1])[::-1]
    earliest = np.maximum(tracks["time"][order] + shortest, start) - slots
    return order, np.maximum.accumulate(np.maximum(latest, earliest)) + slots
