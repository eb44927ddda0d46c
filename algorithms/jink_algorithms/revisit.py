"""When and where each track should next be looked at (Pulford §5.5)."""

import math
from typing import NamedTuple

import numpy as np

from jink_algorithms.compiling import batch_kernel, kernel
from jink_algorithms.config import Config, Sensor
from jink_algorithms.forecast import position_at, spread_at
from jink_algorithms.geometry import sight_lines, to_polar, variance_along
from jink_algorithms.numba_parts import scratch
from jink_algorithms.presets import PRESETS
from jink_algorithms.records import SECOND, Indices, Matrix, Record, Records, Vector

CONFIRM_WITHIN = 0.5  # seconds in which a steered sensor should return to a tentative track
# At this many seconds a look, a search would leave a target that has only faded unseen for too long, so every other
# look goes back to the prediction.
SLOW_SEARCH = 0.5
# Where to look after each further miss, in beamwidths to the right of the prediction and above it.
SEARCH = np.array(
    [(0, 0), (0.8, 0), (-0.8, 0), (0, 0.8), (0, -0.8), (0, 0), (0.7, 0.7), (-0.7, -0.7), (-0.7, 0.7), (0.7, -0.7)]
)
FLAT_SEARCH = np.array([(0, 0), (0.9, 0), (-0.9, 0), (0, 0), (1.8, 0), (-1.8, 0)])


class Policy(NamedTuple):
    shortest: float
    longest: float
    max_error: float  # metres, or 0 to judge by the beam
    beamwidth: float  # radians, or 0 if the sensor cannot be steered
    beam_share: float
    search: Matrix


def policy_of(config: Config, sensor: Sensor) -> Policy:
    settings, beamwidth = config.revisit, math.radians(sensor.beamwidth or 0.0) if sensor.steered else 0.0
    max_error = settings.max_error or (0.0 if beamwidth else PRESETS[config.tracker.targets]["max_error"])
    search = SEARCH if sensor.measures_height else FLAT_SEARCH
    if settings.min_interval >= SLOW_SEARCH:
        aside = search[search.any(axis=1)]
        search = np.insert(aside, [0, *range(len(aside))], 0, axis=0)
    return Policy(
        float(settings.min_interval),
        float(settings.max_interval),
        float(max_error),
        beamwidth,
        settings.beam_share,
        search,
    )


@kernel
def _vagueness(track: Record, ahead: float, policy: Policy, slant: float, lines: Matrix, spread: Matrix) -> float:
    """The predicted variance as a multiple of what is allowed."""
    spread_at(track, ahead, spread)
    if policy.max_error:
        return float(spread[0, 0] + spread[1, 1] + spread[2, 2]) * (1 / policy.max_error**2)
    across = max(variance_along(lines[1], spread), variance_along(lines[2], spread))
    return across / (policy.beam_share * policy.beamwidth * max(slant, 1.0)) ** 2


@kernel
def _sight(track: Record, policy: Policy, site: Vector, axes: Matrix, lines: Matrix) -> float:
    """The range and the lines of sight that `_vagueness` needs to judge by the beam."""
    if policy.max_error:
        return 0.0
    slant, azimuth, elevation = to_polar(track.mean, site, axes)
    sight_lines(azimuth, elevation, axes, lines)
    return slant


@kernel
def _interval(track: Record, policy: Policy, slant: float, lines: Matrix, spread: Matrix) -> float:
    """The longest allowed interval after which the predicted error is still small enough, by bisection."""
    low, high = policy.shortest, policy.longest
    if policy.beamwidth and track.misses:
        return low
    if policy.beamwidth:  # a dwell that only grazed it does not put its revisit off
        high = max(high - (track.time - track.hit_time) / SECOND, low)
    if policy.beamwidth and not track.shown:
        high = max(min(high, CONFIRM_WITHIN), low)
    if _vagueness(track, high, policy, slant, lines, spread) <= 1:
        return high
    if _vagueness(track, low, policy, slant, lines, spread) > 1:
        return low
    ratio = high / low
    while ratio > 1.005:
        ratio = math.sqrt(ratio)
        low = low if _vagueness(track, low * ratio, policy, slant, lines, spread) > 1 else low * ratio
    return low


@kernel
def _aim(track: Record, ahead: float, policy: Policy, site: Vector, axes: Matrix, position: Vector) -> None:
    position_at(track, ahead, position)
    slant, azimuth, elevation = to_polar(position, site, axes)
    if policy.beamwidth and track.misses:
        right, up = policy.search[(track.misses - 1) % len(policy.search)]
        azimuth += right * policy.beamwidth / max(math.cos(elevation), 0.1)
        elevation = min(max(elevation + up * policy.beamwidth, -math.pi / 2), math.pi / 2)
    track.revisit_time = track.time + round(ahead * SECOND)
    track.revisit[0], track.revisit[1], track.revisit[2] = slant, math.degrees(azimuth) % 360, math.degrees(elevation)


@batch_kernel
def plan_revisits(tracks: Records, rows: Indices, policy: Policy, site: Vector, axes: Matrix) -> None:
    """Set the revisit of the tracks in `rows`, as seen from a sensor."""
    position, lines, spread = scratch(3), scratch((3, 3)), scratch((3, 3))
    for row in rows:
        slant = _sight(tracks[row], policy, site, axes, lines)
        _aim(tracks[row], _interval(tracks[row], policy, slant, lines, spread), policy, site, axes, position)


@batch_kernel
def risks_at(tracks: Records, time: int, policy: Policy, site: Vector, axes: Matrix) -> Vector:
    """How far each track's predicted variance will be over what is allowed, at `time`."""
    lines, spread, risks = scratch((3, 3)), scratch((3, 3)), np.empty(len(tracks))
    for row in range(len(tracks)):
        slant = _sight(tracks[row], policy, site, axes, lines)
        risks[row] = _vagueness(tracks[row], (time - tracks[row].time) / SECOND, policy, slant, lines, spread)
    return risks


@batch_kernel
def move_revisits(tracks: Records, times: Indices, policy: Policy, site: Vector, axes: Matrix) -> None:
    """Give each track's revisit another time, and aim it for then."""
    position = scratch(3)
    for row in range(len(tracks)):
        if times[row] != tracks[row].revisit_time:
            _aim(tracks[row], (times[row] - tracks[row].time) / SECOND, policy, site, axes, position)
