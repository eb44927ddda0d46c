"""Put reports on a clock that keeps rising, from times of day that may be truncated or absent."""

import math
from collections import deque
from dataclasses import dataclass, field

from jink_algorithms.batch import MAX_JUMP
from jink_service.asterix.reports import DAY, Kind, Report

CYCLE = 512  # seconds after which CAT001's truncated time repeats
SETBACK = DAY / 4  # a time of day further back than this is taken for tomorrow's
LONGEST_ROTATION = 30.0  # seconds
TRAILING = 45.0  # degrees by which a plot with no time may be behind the beam
FIRST_LAG, FIRST_PLOTS = 4.0, 8  # heartbeats are held back this far until so many plots have shown their own lag


@dataclass
class _Radar:
    time: float | None = None  # the last that was believed
    arrival: float | None = None  # of the report with that time
    previous: float | None = None  # the last, believed or not
    beam: tuple[float, float] | None = None  # time and azimuth
    turn: tuple[float, float] | None = None  # time and azimuth of the mark from which a rotation is being timed
    period: float | None = None
    heartbeat: float = -math.inf
    lags: deque[float] = field(default_factory=lambda: deque(maxlen=256))  # of recent plots behind the heartbeat


class Clock:
    """Times count from `midnight` of the first report's day, unless `resume` says where the clock already stands."""

    def __init__(self, midnight: float = 0.0) -> None:
        self._midnight = midnight
        self._radars: dict[str, _Radar] = {}
        self._shared: tuple[float, float | None] | None = None  # time and arrival, for a radar not yet heard

    def resume(self, time: float, arrival: float) -> None:
        """The clock read about `time` at the Unix time `arrival`."""
        self._shared = time, arrival

    def period(self, sensor: str) -> float | None:
        return self._radars[sensor].period if sensor in self._radars else None

    def preview(self, reports: list[Report]) -> None:
        """Set each new radar's clock by its first full time, for the sake of the truncated ones before it."""
        for report in reports:
            if report.sensor and report.time_of_day is not None and self._radar(report).time is None:
                self._believe(self._radar(report), self._unwrap(report.time_of_day, report), report.arrival)

    def time(self, report: Report) -> float | None:
        """When a plot was made, or the time before which a heartbeat says that there are no more plots."""
        radar = self._radar(report)
        if (time := self._reckon(radar, report)) is None:
            return None
        step = 0.0 if radar.previous is None else abs(time - radar.previous)
        if step <= MAX_JUMP:  # one wild time must not change the day
            self._believe(radar, time, report.arrival)
        radar.previous = time
        if report.kind is Kind.PLOT:
            radar.lags.append(min(max(radar.heartbeat - time, 0.0), LONGEST_ROTATION))
            return time
        if step > LONGEST_ROTATION:  # it waits for the next to agree
            return None
        if report.kind is Kind.MARK:
            _follow_beam(radar, report, time)
        # A sector message is sent as the beam passes, and the plots of that moment only once they are extracted.
        radar.heartbeat = time
        return time - max([FIRST_LAG if len(radar.lags) < FIRST_PLOTS else 0.0, *radar.lags])

    def _radar(self, report: Report) -> _Radar:
        return self._radars.get(report.sensor) or self._radars.setdefault(report.sensor, _Radar())

    def _believe(self, radar: _Radar, time: float, arrival: float | None) -> None:
        radar.time, radar.arrival = self._shared = time, arrival

    def _reckon(self, radar: _Radar, report: Report) -> float | None:
        if report.time_of_day is not None:
            return self._unwrap(report.time_of_day, report)
        near = None if radar.time is None else _advance(radar.time, radar.arrival, report.arrival)
        if near is None and report.arrival is not None:
            near = self._unwrap(report.arrival % DAY, report)
        if report.truncated_time is not None:
            if near is None:
                near = self._shared[0] if self._shared else self._midnight + report.truncated_time
            return _complete(report.truncated_time, near)
        if report.kind is Kind.PLOT and radar.beam and near is not None and near - radar.beam[0] < LONGEST_ROTATION:
            return _from_azimuth(radar, radar.beam, report.azimuth)
        return near if report.arrival is not None and report.kind is not Kind.NO_DETECTION else None

    def _unwrap(self, time_of_day: float, report: Report) -> float:
        radar = self._radar(report)
        if radar.time is not None:
            earliest = _advance(radar.time, radar.arrival, report.arrival) - SETBACK
        elif self._shared:
            earliest = _advance(*self._shared, report.arrival) - DAY / 2
        else:
            return self._midnight + time_of_day
        return time_of_day + DAY * math.ceil((earliest - time_of_day) / DAY)


def _advance(time: float, then: float | None, now: float | None) -> float:
    return time if then is None or now is None else time + now - then


def _complete(truncated: float, near: float) -> float:
    """The time nearest to `near` with these low bits. They start again at midnight, in the middle of a cycle."""
    today, times = near // DAY * DAY, []
    for midnight in (today - DAY, today, today + DAY):
        cycles = min(max(round((near - midnight - truncated) / CYCLE), 0), (DAY - truncated) // CYCLE)
        times.append(midnight + cycles * CYCLE + truncated)
    return min(times, key=lambda time: abs(time - near))


def _follow_beam(radar: _Radar, mark: Report, time: float) -> None:
    if math.isnan(mark.azimuth):
        return
    if radar.turn is None or not 0 <= time - radar.turn[0] <= LONGEST_ROTATION:
        radar.turn = time, mark.azimuth
    elif mark.azimuth == radar.turn[1] and time - radar.turn[0] > 0.25:
        elapsed, radar.turn = time - radar.turn[0], (time, mark.azimuth)
        if radar.period is None or elapsed < 1.9 * radar.period:  # or else a mark has been lost
            radar.period = elapsed
    radar.beam, radar.period = (time, mark.azimuth), mark.period or radar.period


def _from_azimuth(radar: _Radar, beam: tuple[float, float], azimuth: float) -> float | None:
    """When the beam crossed `azimuth`."""
    turned = (azimuth - beam[1] + TRAILING) % 360 - TRAILING
    if radar.period is None:
        return beam[0] if turned < TRAILING else None
    time = beam[0] + radar.period * turned / 360
    if turned > 0:
        radar.beam = time, azimuth
    return time
