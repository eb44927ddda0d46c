"""Curves with their confidence bands, as SVG."""

import io
import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jink_algorithms.comparison.running import Comparison
from jink_algorithms.records import Matrix, Vector

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#333333")
DASHES = ((), (4, 2), (1, 1.5))
MOST_BANDS = 7  # more would hide each other
SHADE = "#94a3b8"


class Chart(NamedTuple):
    measure: str
    label: str
    scale: float = 1.0


def pen(index: int) -> tuple[str, tuple[float, ...]]:
    return COLOURS[index % len(COLOURS)], DASHES[index // len(COLOURS) % len(DASHES)]


def draw(comparison: Comparison, chart: Chart) -> str | None:
    """None if there is nothing to draw."""
    curves = [chart.scale * result.curve(chart.measure) for result in comparison.results.values()]
    return _draw(curves, chart, chart.measure, lambda axes: _along(axes, comparison, chart, curves[0].shape[1]))


def draw_sweep(comparisons: Mapping[float, Comparison], title: str, chart: Chart) -> str | None:
    values = np.array(list(comparisons))

    def along(axes: Axes) -> Vector:
        axes.set_xscale("log" if 0 < 5 * values[0] < values[-1] else "linear")
        axes.set_xticks(values, [f"{value:g}" for value in values])
        axes.minorticks_off()
        axes.set_xlabel(title)
        return values

    estimates = [[result.estimate(chart.measure) for result in each.results.values()] for each in comparisons.values()]
    return _draw(list(chart.scale * np.array(estimates).transpose(1, 2, 0)), chart, title, along)


def _draw(curves: list[Matrix], chart: Chart, name: str, lay_out: Callable[[Axes], Vector]) -> str | None:
    if np.isnan(curves).all():
        return None
    figure = Figure(figsize=(10, 3), layout="constrained")
    along = lay_out(axes := figure.subplots())
    for index, (value, low, high) in enumerate(curves):
        colour, dashes = pen(index)
        width = 1.3 if index else 2.6  # the first shows behind another that coincides with it
        axes.plot(along, value, color=colour, linewidth=width, linestyle=(0, dashes) if dashes else "-")
        if len(curves) <= MOST_BANDS:
            axes.fill_between(along, low, high, color=colour, alpha=0.14, linewidth=0)
    if chart.measure.startswith("nees"):
        axes.axhline(1, color="black", linewidth=0.7, linestyle="--")
        axes.set_yscale("log", base=2)
        axes.yaxis.set_major_formatter("{x:.3g}")
    else:
        axes.set_ylim(0, max(axes.get_ylim()[1], 1))
    axes.set_ylabel(chart.label)
    axes.margins(x=0)
    axes.grid(axis="y", linewidth=0.4)
    axes.spines[["top", "right"]].set_visible(False)
    return _svg(figure, name)


def _along(axes: Axes, comparison: Comparison, chart: Chart, count: int) -> Vector:
    """Label the axis of time, and shade it by the share of targets that are manoeuvring."""
    if chart.measure.endswith("_by_lag"):
        axes.set_xlabel("Time since onset (s)")
        return comparison.first.yardstick.period * np.arange(1.0, count + 1)
    yardstick = comparison.first.yardstick
    times = comparison.first.bin_times - yardstick.start
    half = np.diff(times, prepend=times[0] - yardstick.period).max() / 2
    share = np.nan_to_num(next(iter(comparison.results.values())).curve("manoeuvring_by_time")[0]).round(2)
    edges = np.flatnonzero(np.diff(share, prepend=-1, append=-1))
    for first, last in zip(edges[:-1], edges[1:] - 1, strict=True):
        if share[first]:
            axes.axvspan(times[first] - half, times[last] + half, color=SHADE, alpha=0.35 * share[first], linewidth=0)
    axes.set_xlabel("Time (s)")
    return times


def _svg(figure: Figure, name: str) -> str:
    text, metadata = io.StringIO(), dict.fromkeys(("Creator", "Date", "Format", "Type"))
    settings: Any = {"svg.fonttype": "none", "svg.hashsalt": name}
    with matplotlib.rc_context(settings):
        figure.savefig(text, format="svg", metadata=metadata)
    svg = text.getvalue()
    return re.sub(r'(?<=<g) id="[^"]*"', "", svg[svg.index("<svg") :])  # those ids would repeat from chart to chart
