"""The measures as people read them."""

import math
from typing import NamedTuple

from jink_algorithms.comparison.estimates import Estimate, Result
from jink_algorithms.comparison.manoeuvres import GRACE
from jink_algorithms.comparison.tally import HELD, SETTLING


class Measure(NamedTuple):
    title: str
    unit: str
    meaning: str
    scale: float = 1.0


MEASURES = {
    "error": Measure("Position error", "m", "Root mean square, at the tracks' own update times."),
    "quiet": Measure(
        "Quiet flight", "m", f"The same, more than {SETTLING} scans after a target appeared or ended a manoeuvre."
    ),
    "manoeuvre": Measure("In manoeuvres", "m", "The same, while the target manoeuvres."),
    "peak": Measure(
        "Peak",
        "m",
        "The highest point of the root mean square error against time since onset. Few runs make it too high.",
    ),
    "velocity": Measure("Velocity error", "m/s", "Root mean square."),
    "nees": Measure(
        "NEES",
        "",
        "The mean normalised squared position error for each axis: 1 if the covariance is honest, more if it is "
        "too small.",
    ),
    "delay": Measure("Onset delay", "s", "The mean time from an onset to the first alarm, of the manoeuvres detected."),
    "detected": Measure("Detected", "%", f"Manoeuvres with an alarm by {GRACE} scans after their end.", 100),
    "end_delay": Measure("End delay", "s", "The mean time from a manoeuvre's end until an alarm that is on is lifted."),
    "false_alarm": Measure(
        "False alarm", "%", "The share of quiet flight with the alarm on. Where it is high, a short delay is luck.", 100
    ),
    "gospa": Measure(
        "GOSPA",
        "m",
        "Root mean square for each target, with p = 2 and α = 2: position error, plus half the squared cutoff for "
        "each target with no track and each track with no target. Tracks are carried forward to each scan's end.",
    ),
    "missed": Measure("Untracked", "%", "The share of the targets' time with no track.", 100),
    "lost": Measure(
        "Lost tracks",
        "/100 targets",
        f"Tracks that followed a target for {HELD} scans and left it for good, more than {HELD} scans before it ended.",
        100,
    ),
    "broken": Measure(
        "Share lost",
        "%",
        f"Of the targets in view for over {2 * HELD} scans, those that lost a track, or never held one.",
        100,
    ),
    "false": Measure("False tracks", "/hour", "Confirmed tracks that stood for no target for most of their lives."),
    "cost": Measure(
        "Cost a plot",
        "µs",
        "Processor time in the whole tracker, without compiling. With few plots a scan it is mostly the fixed cost "
        "of a scan, so compare costs on a scenario with many targets.",
        1e6,
    ),
}
ALARMS = {"detector": "detector", "modes": "modes", None: "none"}
UNKNOWN = "–"


def heading(name: str) -> str:
    measure = MEASURES[name]
    return f"{measure.title} ({measure.unit})" if measure.unit else measure.title


def number(value: float) -> str:
    """Three significant figures, with no exponent."""
    if not math.isfinite(value):
        return UNKNOWN
    decimals = min(max(2 - math.floor(math.log10(float(f"{abs(value):.3g}"))), 0), 3) if value else 0
    return f"{value:,.{decimals}f}"


def figures(estimate: Estimate, scale: float = 1.0) -> tuple[str, str]:
    """The value and its interval. There is none if every resampling gave the same."""
    value, low, high = (number(scale * each) for each in estimate)
    return value, f"{low}–{high}" if estimate.low < estimate.high else ""


def cell(result: Result, name: str) -> tuple[str, str]:
    return figures(result.estimate(name), MEASURES[name].scale)
