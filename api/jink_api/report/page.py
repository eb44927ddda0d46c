"""One HTML page that needs nothing else. Every text that goes into it is escaped here."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from importlib.resources import files

from jink_algorithms.comparison.estimates import LEAST, RESAMPLES, Result
from jink_algorithms.comparison.running import WARM_UP, Comparison
from jink_api.report.charts import MOST_BANDS, Chart, draw, draw_sweep, pen
from jink_api.report.measures import ALARMS, MEASURES, cell, figures, heading

POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
PAIRED = ("error", "quiet", "manoeuvre", "peak", "velocity", "gospa", "cost")


def page(title: str, lead: Sequence[str], sections: Iterable[str]) -> str:
    style = files(__package__).joinpath("style.css").read_text(encoding="utf-8")
    return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{POLICY}"><link rel="icon" href="data:,">
<title>{escape(title)}</title><style>{style}</style></head>
<body><h1>{escape(title)}</h1>{"".join(map(_note, lead))}{"".join(sections)}</body></html>
"""


def findings(comparison: Comparison) -> list[str]:
    shading = "Grey is the share of targets that are manoeuvring."
    bands = " Bands are 95% intervals." if comparison.runs >= LEAST and len(comparison.results) <= MOST_BANDS else ""
    return [
        _section(
            "Accuracy",
            _table(comparison, ("error", "quiet", "manoeuvre", "peak", "velocity", "nees")),
            _note("Small figures are 95% intervals. Errors count only while a target has a track; GOSPA counts all."),
            _figure(comparison, Chart("error_by_time", "RMS position error (m)"), shading + bands),
            _figure(comparison, Chart("error_by_lag", "RMS position error (m)"), "All manoeuvres, lined up at onset."),
            _figure(comparison, Chart("velocity_by_time", "RMS velocity error (m/s)"), shading),
            _figure(comparison, Chart("nees_by_time", "NEES for each axis"), "Above 1, the covariance is too small."),
        ),
        _section(
            "Tracks and cost",
            _table(comparison, ("gospa", "missed", "lost", "broken", "false", "cost")),
            _figure(comparison, Chart("missed_by_time", "Targets with no track (%)", 100), shading)
            if any(result.estimate("missed").value > 0 for result in comparison.results.values())
            else "",
        ),
        _section(
            "Manoeuvre detection",
            _table(comparison, ("delay", "detected", "end_delay", "false_alarm"), alarms=True),
            _note(
                "A detector's alarm is on while it publishes a manoeuvre. For a method with none, the alarm is on "
                "while the mode that is usual in quiet flight is not the likeliest. One mode alone gives no alarm."
            ),
            _figure(comparison, Chart("alarm_by_time", "Tracks with the alarm on (%)", 100), shading),
        ),
        _paired(comparison),
    ]


def sweep(title: str, comparisons: Mapping[float, Comparison]) -> str:
    """The share of tracks lost, at each value of one condition."""
    first, label = next(iter(comparisons.values())), heading("broken")
    rows = [
        [_key(index, name), *(_cell(each.results[name], "broken") for each in comparisons.values())]
        for index, name in enumerate(first.results)
    ]
    caption = "Each run has the same targets at every value. " + MEASURES["broken"].meaning
    figure = _framed(first, draw_sweep(comparisons, title, Chart("broken", label, 100)), label, caption)
    return _section(f"{title}: share of tracks lost (%)", figure, _grid([f"{value:g}" for value in comparisons], rows))


def definitions(comparison: Comparison) -> str:
    yardstick = comparison.first.yardstick
    unit = "the runs" if comparison.runs > 1 else "stretches of the recording"
    terms = "".join(f"<dt>{escape(heading(name))}</dt><dd>{escape(it.meaning)}</dd>" for name, it in MEASURES.items())
    return _section(
        "How it was measured",
        _note(
            f"Every {yardstick.period:g} s after the first {WARM_UP} scans, confirmed and coasting tracks are paired "
            f"with targets in {yardstick.axes}-D, up to a cutoff of {yardstick.cutoff:,g} m. Intervals come from "
            f"{RESAMPLES:,} resamplings of {unit}. There is none where fewer than {LEAST} of them bear on a figure, "
            "or where all agree: no lost track in N tries still allows a rate of 3 in N."
        ),
        f"<dl>{terms}</dl>",
    )


def settings(documents: dict[str, str]) -> str:
    folds = (
        f"<details><summary>{escape(name)}</summary><pre>{escape(text)}</pre></details>"
        for name, text in documents.items()
    )
    return _section("Settings", *folds)


def _paired(comparison: Comparison) -> str:
    (label, base), *others = comparison.results.items()
    rows = [
        [_key(index, name), *(_ratio(result, base, each) for each in PAIRED)]
        for index, (name, result) in enumerate(others, 1)
    ]
    note = (
        f"Each figure over that of {label}, run for run, which is a sharper test than whether two intervals overlap. "
        "▼ is lower and ▲ higher, where the whole interval is at least half a percent from 1."
    )
    grid = _grid([MEASURES[name].title for name in PAIRED], rows)
    return _section(f"Against {label}", grid, _note(note)) if others else ""


def _ratio(result: Result, base: Result, name: str) -> str:
    ratio = result.ratio(base, name)
    value, interval = figures(ratio)
    kind, mark = ("lower", "▼ ") if ratio.high < 0.995 else ("higher", "▲ ") if ratio.low > 1.005 else ("", "")
    return f'<span class="{kind}">{mark}{value}</span><small>{interval}</small>'


def _table(comparison: Comparison, names: Sequence[str], alarms: bool = False) -> str:
    rows = [
        [
            _key(index, label),
            *[ALARMS[result.alarms]] * alarms,
            *(_cell(result, name) for name in names),
        ]
        for index, (label, result) in enumerate(comparison.results.items())
    ]
    return _grid([*["Alarm from"] * alarms, *map(heading, names)], rows)


def _cell(result: Result, name: str) -> str:
    return "{}<small>{}</small>".format(*cell(result, name))


def _grid(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    head = "".join(f'<th scope="col">{escape(text)}</th>' for text in ("Method", *headings))
    body = "".join(
        f'<tr><th scope="row">{first}</th>{"".join(f"<td>{each}</td>" for each in rest)}</tr>' for first, *rest in rows
    )
    return f'<div class="wide"><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>'


def _key(index: int, label: str) -> str:
    colour, dashes = pen(index)
    pattern = " ".join(str(2 * each) for each in dashes) or "none"
    line = f'<path d="M0 4H24" stroke="{colour}" stroke-width="3" stroke-dasharray="{pattern}"/>'
    return f'<span class="key"><svg width="24" height="8" aria-hidden="true">{line}</svg>{escape(label)}</span>'


def _figure(comparison: Comparison, chart: Chart, caption: str) -> str:
    return _framed(comparison, draw(comparison, chart), chart.label, caption)


def _framed(comparison: Comparison, svg: str | None, label: str, caption: str) -> str:
    if svg is None:
        return ""
    legend = "".join(_key(index, label) for index, label in enumerate(comparison.results))
    picture = f'<div class="wide chart" role="img" aria-label="{escape(label)}">{svg}</div>'
    return f'<figure><div class="legend">{legend}</div>{picture}<figcaption>{escape(caption)}</figcaption></figure>'


def _section(title: str, *parts: str) -> str:
    return f"<section><h2>{escape(title)}</h2>{''.join(parts)}</section>"


def _note(text: str) -> str:
    return f"<p>{escape(text)}</p>"
