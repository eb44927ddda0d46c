"""Which tracks a look concerns, and how likely it was to find each."""

import math

import numpy as np

from jink_algorithms.compiling import batch_kernel, kernel
from jink_algorithms.feeds import SLACK, STEPS
from jink_algorithms.forecast import position_at, spread_at
from jink_algorithms.geometry import TURN, distance, normal_cdf, sight_lines, to_polar, variance_along, wrap
from jink_algorithms.numba_parts import scratch
from jink_algorithms.records import (
    DELETED,
    NEVER,
    SECOND,
    TIMEOUT,
    VISIT,
    Flags,
    Indices,
    Matrix,
    Record,
    Records,
    Vector,
)
from jink_algorithms.view import Radar, Rules, View

GATE_PROBABILITY = 0.999
PERIOD_INERTIA = 12  # how many plots the scan period measured so far counts for
OWN_PHASE = 4  # rotations after a track's last plot for which that plot says when the beam will be back

# A dwell aimed at the prediction is never quite sure to cover the target, because manoeuvres have long tails.
SUREST_AIM = 0.98
GRAZE = 0.8  # a miss by a dwell that was less likely than this to cover a track starts no search
SEARCH_SHARE = 1 / 6  # of what is left to search, that each dwell beside the prediction covers


@batch_kernel
def select(
    tracks: Records, crossings: Records, changed: Flags, rules: Rules, radar: Radar, view: View
) -> tuple[Records, Indices]:
    """The visits of this look, and the rows of the tracks that it finds to have timed out."""
    position, work = scratch(3), scratch((2, 3, 3))
    visits, expired = np.empty(len(tracks), VISIT), np.empty(len(tracks), np.int64)
    count = ended = 0
    for row in range(len(tracks)):
        track, visit = tracks[row], visits[count]
        if track.status == DELETED:
            continue
        if view.time - track.hit_time > rules.max_coast:
            track.status, track.reason, changed[row] = DELETED, TIMEOUT, True
            expired[ended], ended = row, ended + 1
            continue
        visit.row, visit.time, visit.passed = row, view.time, 1
        if radar.column >= 0:
            crossing, slack = crossings[row, radar.column], radar.period // SLACK
            if crossing.time + crossing.spread + slack < view.time - radar.period // STEPS and view.phase_time != NEVER:
                # New to this sensor, or its turn fell in an outage.
                after = max(view.time - radar.period // STEPS - slack, track.time - radar.period // 4)
                schedule(track, crossing, after, radar, view, position, work[0])
                changed[row] = True
            opens = crossing.time - crossing.spread + (-slack if view.final else slack)
            if opens > view.time or crossing.time == NEVER:
                continue
            visit.time = crossing.time
            visit.passed = view.final or crossing.time + crossing.spread + slack <= view.time
        if _assess(track, visit, radar, view, position, work):
            count += 1
    return visits[:count], expired[:ended]


@kernel
def schedule(
    track: Record, crossing: Record, after: int, radar: Radar, view: View, position: Vector, spread: Matrix
) -> None:
    """Set the first time from `after` at which the rotating beam will cross a track, and for how long its gate.

    A track's own last plot gives the beam's phase, so a scan period that is a little wrong does no harm.
    """
    if after - crossing.hit_time > OWN_PHASE * radar.period:
        crossing.time, crossing.azimuth = view.phase_time, view.phase
    ahead = (after + radar.period // 2 - track.time) / SECOND
    position_at(track, ahead, position)
    spread_at(track, ahead, spread)
    east, north = position[0] - view.site[0], position[1] - view.site[1]
    azimuth, ground = math.atan2(east, north), math.sqrt(east * east + north * north)
    time = crossing.time + round((azimuth - crossing.azimuth) / TURN * view.rotation)
    crossing.time, crossing.azimuth = after + (time - after) % view.rotation, azimuth
    crossing.rotation = view.rotation
    reach = 3 * (math.sqrt(spread[0, 0] + spread[1, 1]) + radar.error_slope * ground)
    angle = math.asin(reach / ground) if reach < ground else math.pi
    crossing.spread = min(round(angle / TURN * radar.period), radar.period // 2 - radar.period // SLACK)


@kernel
def _assess(track: Record, visit: Record, radar: Radar, view: View, position: Vector, work: Matrix) -> bool:
    """Set the visit's probability of detection. Return False if the sensor cannot have seen the track at all."""
    ahead, detection = (visit.time - track.time) / SECOND, radar.detection * GATE_PROBABILITY
    position_at(track, ahead, position)
    slant, covered, concerned = distance(position, view.site), 1.0, True
    visit.outside, visit.aimed, visit.stray = 0, 0, 0.0
    if not (radar.min_range <= slant and _in_coverage(position, view.coverage[radar.number])):
        covered, visit.outside = 0.0, _sensors_covering(position, view.coverage) == 0
    elif track.shown and math.isnan(view.beam_azimuth) and _sensors_covering(position, view.coverage) == 1:
        # If it is missed on its way out, no later scan could find it again.
        position_at(track, ahead + min(ahead, radar.period / SECOND), position)
        visit.outside = _sensors_covering(position, view.coverage) == 0
    if not math.isnan(view.beam_azimuth):
        _, azimuth, elevation = to_polar(position, view.site, view.axes)
        spread_at(track, ahead, work[0])
        sight_lines(azimuth, elevation, view.axes, work[1])
        in_beam = _covered(max(slant, 1.0), azimuth, elevation, work[0], work[1], radar, view)
        # Each miss moves the odds from the predicted place to the places beside it, which are then searched.
        visit.stray = (1 - SUREST_AIM) / (SUREST_AIM * (1 - detection) ** track.misses + 1 - SUREST_AIM)
        covered *= min(in_beam, max(1 - visit.stray, SEARCH_SHARE))
        asked = _points_at(math.radians(track.revisit[1]), math.radians(track.revisit[2]), radar, view)
        if asked or _points_at(azimuth, elevation, radar, view):
            visit.aimed, covered = 1, max(covered, SEARCH_SHARE)
        elif in_beam < GRAZE:
            visit.aimed, concerned = -1, in_beam > 1e-9
    blind = view.blind_from < visit.time <= view.blind_to or visit.time > view.time
    visit.detection, visit.outside = (0.0, 0) if blind else (detection * covered, visit.outside)
    return concerned


@kernel
def _points_at(azimuth: float, elevation: float, radar: Radar, view: View) -> bool:
    level = not (radar.measures_height and abs(elevation - view.beam_elevation) > radar.beamwidth / 8)
    return level and abs(wrap(azimuth - view.beam_azimuth)) < radar.beamwidth / 8


@kernel
def _in_coverage(position: Vector, coverage: Vector) -> bool:
    """coverage: a sensor's x, y, z, range, and the middle and half the width of its sector."""
    if distance(position, coverage) > coverage[3]:
        return False
    if coverage[5] >= math.pi:
        return True
    return bool(
        abs(wrap(math.atan2(position[0] - coverage[0], position[1] - coverage[1]) - coverage[4])) <= coverage[5]
    )


@kernel
def _sensors_covering(position: Vector, coverage: Matrix) -> int:
    count = 0
    for sensor in range(len(coverage)):
        count += _in_coverage(position, coverage[sensor])
    return count


@kernel
def _covered(
    slant: float, azimuth: float, elevation: float, spread: Matrix, lines: Matrix, radar: Radar, view: View
) -> float:
    """The probability that the target was in the beam. A pencil beam is taken for the square of the same area."""
    half, across = radar.beamwidth / 2, wrap(azimuth - view.beam_azimuth)
    error = math.sqrt(variance_along(lines[1], spread)) / slant + radar.error_slope
    if math.isnan(view.beam_elevation) or not radar.measures_height:
        return _within(across, half, error)
    half *= math.sqrt(math.pi) / 2
    error_up = math.sqrt(variance_along(lines[2], spread)) / slant + radar.error_slope
    return _within(across * math.cos(elevation), half, error) * _within(elevation - view.beam_elevation, half, error_up)


@kernel
def _within(offset: float, half: float, error: float) -> float:
    return normal_cdf((half - abs(offset)) / error) - normal_cdf((-half - abs(offset)) / error)


@batch_kernel
def reschedule(
    tracks: Records, crossings: Records, changed: Flags, visits: Records, plots: Records, radar: Radar, view: View
) -> int:
    """Book the next rotation for each track that the beam has passed; return the scan period as their plots show it."""
    position, spread, error, samples = scratch(3), scratch((3, 3)), 0, 0
    for index in range(len(visits)):
        visit = visits[index]
        track, crossing = tracks[visit.row], crossings[visit.row, radar.column]
        if track.status == DELETED or not (visit.due or (visit.passed and crossing.time <= view.time)):
            continue
        if visit.due and visit.miss < 0.5 and visit.plot >= 0:
            sharp = crossing.spread < radar.period // SLACK and track.confidence > 0.5
            if sharp and crossing.time - crossing.hit_time < radar.period * 3 // 2:
                measured = crossing.rotation + plots[visit.plot].time - crossing.time
                error, samples = error + measured - view.rotation, samples + 1
            _take_phase(plots[visit.plot], crossing)
        schedule(track, crossing, crossing.time + radar.period // 2, radar, view, position, spread)
        changed[visit.row] = True
    rotation = view.rotation + round(error / (samples + PERIOD_INERTIA))
    return min(max(rotation, radar.period * 4 // 5), radar.period * 6 // 5)


@batch_kernel
def schedule_first(tracks: Records, crossings: Records, plots: Records, radar: Radar, view: View) -> None:
    """Book the next rotation for `tracks[i]`, which has just begun with `plots[i]`."""
    position, spread = scratch(3), scratch((3, 3))
    for index in range(len(tracks)):
        crossing = crossings[index, radar.column]
        _take_phase(plots[index], crossing)
        schedule(tracks[index], crossing, crossing.time + radar.period // 2, radar, view, position, spread)


@kernel
def _take_phase(plot: Record, crossing: Record) -> None:
    crossing.time = crossing.hit_time = plot.time
    crossing.azimuth = math.atan2(plot.position[0] - plot.site[0], plot.position[1] - plot.site[1])
