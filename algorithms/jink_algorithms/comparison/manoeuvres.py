"""When the targets really manoeuvre, and how soon a method says so."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jink_algorithms.comparison.pairing import Yardstick
from jink_algorithms.records import UNDER_WAY, Flags, Matrix, Records, Vector
from jink_algorithms.simulation.truth import Truth

STEPS = 8  # in a scan, to which onsets and ends are found
GRACE = 2  # scans after its end in which a manoeuvre can still be detected


class Span(NamedTuple):
    onset: float
    end: float
    following: float  # the target's next onset, or infinity


class Response(NamedTuple):
    """Delays in seconds; NaN for an onset that was missed, and for an end at which there was no alarm to lift."""

    onset: float
    delay: float
    end_delay: float


def spans_of(truth: Truth, target: int, yardstick: Yardstick) -> list[Span]:
    step = yardstick.period / STEPS
    first, last = max(truth.start[target], yardstick.start), min(truth.end[target], yardstick.instants[-1])
    edges = first + step * np.arange(max((last - first) / step, 0) + 1)
    flags = truth.at(edges[:-1] + step / 2, target).manoeuvring
    changes = edges[np.flatnonzero(np.diff(flags, prepend=False, append=False))].tolist()
    return [Span(*times) for times in zip(changes[::2], changes[1::2], [*changes[2::2], np.inf], strict=False)]


def detector_alarms(updates: Records) -> Flags:
    """Updates that publish a manoeuvre as under way, or that are the first to publish its onset."""
    fresh = np.zeros(len(updates), bool)
    fresh[1:] = (np.diff(updates["id"]) == 0) & (np.diff(updates["onset_time"]) != 0)
    return np.asarray((updates["manoeuvre"] == UNDER_WAY) | (fresh & (updates["manoeuvre"] != 0)))


def mode_alarms(modes: Matrix, in_quiet_flight: Matrix) -> Flags:
    """Updates in which the quiet mode, the likeliest on average in quiet flight, has been overtaken by another."""
    return np.asarray(modes.argmax(axis=1) != in_quiet_flight.sum(axis=0).argmax())


def responses(spans: list[Span], times: Vector, alarms: Flags, period: float) -> Iterator[Response]:
    """From the times and alarms of one target's updates. A manoeuvre counts if it had a track as it began."""
    for onset, end, following in spans:
        if not ((times <= onset) & (times > onset - GRACE * period)).any():
            continue
        raised = times[alarms & (times > onset) & (times <= min(end + GRACE * period, following))]
        after = (times > end) & (times <= following)
        end_delay = np.nan
        if after.any() and alarms[times <= end][-1]:  # one that is never lifted counts for as long as it is seen
            end_delay = times[after & ~alarms].min(initial=times[after].max()) - end
        yield Response(onset, raised.min() - onset if len(raised) else np.nan, end_delay)
