"""A result as a notebook shows it. Styles are inline and set no colour, so that any theme suits."""

from collections.abc import Mapping
from html import escape

from hpcsched.results import overview
from hpcsched.results.labels import counted, listed
from hpcsched.results.result import Result
from hpcsched.results.timeline import Timeline

#: A larger commitment would not fit a cell's output without scrolling.
_MOST_UNITS = 30
_MOST_PERIODS = 48
#: In periods: room for a label.
_TICK_SPACING = 6
#: All the quantities of an energy case, but not of every Python model.
_MOST_QUANTITIES = 40
#: Names with dollar signs are not mathematics.
_NO_MATHEMATICS = "tex2jax_ignore mathjax_ignore"
_LEFT = "text-align:left;white-space:pre"
_ON = '<td title="on" style="padding:0 2px">■</td>'
_OFF = '<td title="off" style="padding:0 2px;opacity:0.4">·</td>'


def summary_html(result: Result) -> str:
    parts = [
        f"<p><b>{escape(overview.status_line(result))}</b></p>",
        _paragraph(overview.run_lines(result)),
        _paragraph(overview.explanation(result)),
        _figures(overview.figure_rows(result)),
        *map(_paragraph, overview.paragraphs(result)),
        _commitment(overview.commitment(result), Timeline.of(result.case)),
        _more(result),
    ]
    return f'<div class="{_NO_MATHEMATICS}">{"".join(parts)}</div>'


def _paragraph(lines: list[str]) -> str:
    text = "<br>".join(map(escape, lines))
    return text and f'<p style="white-space:pre-wrap">{text}</p>'


def _figures(rows: list[tuple[str, str]]) -> str:
    body = "".join(
        f'<tr><td style="{_LEFT}">{escape(label)}</td>'
        f'<td style="text-align:right">{escape(text)}</td></tr>'
        for label, text in rows
    )
    return body and f"<table>{body}</table>"


def _commitment(on: Mapping[str, list[bool]], timeline: Timeline | None) -> str:
    if not on:
        return ""
    periods = len(next(iter(on.values())))
    running = {unit: row for unit, row in on.items() if any(row)}
    title = f"Commitment: {len(running):,} of {counted(len(on), 'unit')} on at some time"
    if not 0 < len(running) <= _MOST_UNITS or periods > _MOST_PERIODS:
        return _paragraph([title])
    marked = range(1, periods + 1, _TICK_SPACING)
    labels = list(map(str, marked))
    if timeline:
        labels = ["\n".join(filter(None, (t.day, t.clock))) for t in timeline.ticks(marked)]
    style = f"{_LEFT};padding:0 2px;vertical-align:bottom"
    head = "".join(f'<th colspan="{_TICK_SPACING}" style="{style}">{text}</th>' for text in labels)
    body = "".join(
        f'<tr><th style="{_LEFT}">{escape(unit)}</th>'
        f"{''.join(_ON if is_on else _OFF for is_on in row)}</tr>"
        for unit, row in running.items()
    )
    return f"{_paragraph([title])}<table><tr><th></th>{head}</tr>{body}</table>"


def _more(result: Result) -> str:
    """What else can be asked for."""
    calls = {"summary()": "the figures, as a dictionary", "tables()": "tidy data frames"}
    if names := list(overview.quantities(result)):
        calls["frame(quantity)"] = f"a wide data frame of {listed(names, _MOST_QUANTITIES)}"
    if result.dispatch is not None and result.scenarios > 1:
        stored = [result.scenario_table["name"][k] for k in result.dispatch.stored]
        calls["frame(quantity, scenario)"] = f"the same in one of the scenarios {listed(stored)}"
    lines = (f"<code>.{call}</code> {escape(gives)}" for call, gives in calls.items())
    return f'<p style="font-size:smaller">{"<br>".join(lines)}</p>'
