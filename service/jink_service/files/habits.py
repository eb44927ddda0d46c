"""What a sensor's rows show of how it scans."""

import numpy as np

from jink_algorithms.records import Vector
from jink_service.files.chunks import Chunk

STRIDE = 45.0  # degrees between the plots of a pair from which the rate of turn is taken
JITTER = 30.0  # degrees by which azimuth may step back without its being the next rotation
TOLERANCE = 15.0  # degrees by which a plot may be off a steady beam
AGREEMENT = 0.8  # the share of pairs that must fit one


def given(sample: Chunk, name: str) -> Vector:
    """The values that a column has."""
    values = sample.get(name, np.zeros(0))
    return values[~np.isnan(values)]


def wrap(degrees: Vector) -> Vector:
    return (degrees + 180) % 360 - 180


def sweep_of(sample: Chunk, site: tuple[float, ...] = (0.0, 0.0)) -> tuple[Vector, Vector]:
    """The times and azimuths of plots, those given as x, y being seen from `site` or from the moving radar."""
    absent = np.full(len(sample["time"]), np.nan)
    east, north = (
        sample.get(axis, absent) - np.nan_to_num(sample.get(f"sensor_{axis}", absent), nan=place)
        for axis, place in zip("xy", site, strict=False)
    )
    azimuths = sample.get("azimuth", absent)
    azimuths = np.where(np.isnan(azimuths), np.degrees(np.arctan2(east, north)), azimuths)
    return sample["time"][~np.isnan(azimuths)], azimuths[~np.isnan(azimuths)]


def scan_period(times: Vector) -> float | None:
    """The usual step between distinct times. Longer ones are scans that saw nothing, or were lost."""
    steps = np.diff(np.unique(times))
    if len(steps) < 2:
        return None
    return float(np.median(steps[steps <= 1.5 * np.quantile(steps, 0.4)]))


def rotation_period(times: Vector, azimuths: Vector) -> float | None:
    """The period of a clockwise beam that crosses these azimuths at these times, if there is one."""
    if len(times) < 8:
        return None
    for guess in (_from_sweep, _from_bursts):
        if period := guess(times, azimuths):
            for rotations in (1, 4):  # plots further apart give it more finely
                period = _refine(times, azimuths, period, rotations)
            return period
    return None


def _from_sweep(times: Vector, azimuths: Vector) -> float | None:
    """With plots all round, azimuth climbs steadily and can be unwrapped."""
    turned = np.concatenate([[0.0], np.cumsum((np.diff(azimuths) + JITTER) % 360 - JITTER)])
    later = np.maximum.accumulate(turned).searchsorted(turned + STRIDE)
    first = np.flatnonzero((later < len(times)) & (later > np.arange(len(times))))
    if turned[-1] < 400 or len(first) < 4:
        return None
    elapsed, angle = times[later[first]] - times[first], turned[later[first]] - turned[first]
    period = float(np.median(360 * elapsed / angle))
    return period if period > 0 and _fits(elapsed, angle, period) else None


def _from_bursts(times: Vector, azimuths: Vector) -> float | None:
    """With plots in one direction only, they come in a burst each rotation."""
    steps = np.diff(times)
    quiet = steps > np.sort(steps)[-3] / 4
    within = ~quiet & (steps > 0)
    period = scan_period(times[1:][quiet])
    if not period or within.sum() < quiet.sum() / 2:
        return None
    return period if _fits(steps[steps > 0], np.diff(azimuths)[steps > 0], period) else None


def _fits(elapsed: Vector, angle: Vector, period: float) -> bool:
    return bool((np.abs(wrap(angle - 360 * elapsed / period)) < TOLERANCE).mean() >= AGREEMENT)


def _refine(times: Vector, azimuths: Vector, period: float, rotations: int) -> float:
    later = times.searchsorted(times + rotations * period)
    first = np.flatnonzero(later < len(times))
    if not len(first):
        return period
    turns = (times[later[first]] - times[first]) / period
    ahead = wrap(azimuths[later[first]] - azimuths[first] - 360 * turns) / 360
    return period / (1 + float(np.median(ahead / turns)))
