"""The windows of a rolling horizon: what each planned, what came of it, and how it was solved."""

from collections.abc import Iterator
from itertools import accumulate
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from hpcsched.reporting import charts
from hpcsched.reporting.page import PageSection
from hpcsched.reporting.time_axis import with_times
from hpcsched.reporting.wording import run_text
from hpcsched.results.labels import amount
from hpcsched.results.result import Result
from hpcsched.results.timeline import Timeline

#: This keeps the page short, however long the span is.
_MOST_ROWS = 60
_SOLVE = ("gap", "seconds", "status")


def period_count(result: Result) -> int:
    return len(next(iter(result.case["forecast"].values())))


def window_sections(result: Result) -> Iterator[PageSection]:
    if not (windows := result.figures["windows"]):
        return
    reach = result.figures["horizon"] - 1
    ends = [min(window["first_period"] + reach, period_count(result)) for window in windows]
    realised = realised_over_plans(windows, ends)
    timeline = Timeline.of(result.case)
    rows = [
        [
            timeline.label(window["first_period"]) if timeline else str(k + 1),
            f"{window['first_period']} to {window['last_period']}",
            amount(window["realised_cost"]),
            f"{window['first_period']} to {ends[k]}",
            amount(window["objective"]),
            amount(realised[k]),
            *(run_text(key, window[key]) for key in _SOLVE),
        ]
        for k, window in enumerate(windows[:_MOST_ROWS])
    ]
    header = ["window", "periods kept", "realised cost", "periods planned"]
    header += ["planned cost", "realised cost", *_SOLVE]
    note = "Each cost is that of the periods to its left. The planned one is the plan's objective."
    if None in realised:
        note += " A realised cost is known only for periods that end with a step."
    if "planning_risk" in result.figures:
        note += " The objective follows the job's attitude to risk."
    if "stored energy" in result.costs:
        note += " Each plan also counts the value of the energy that it leaves in store."
    if len(windows) > _MOST_ROWS:
        note += f" The table has the first {_MOST_ROWS} windows, and hpcsched export writes all."
    section = PageSection("Windows", note, _chart(result, realised), [header, *rows])
    yield with_times(section, result)


def realised_over_plans(windows: list[dict[str, Any]], ends: list[int]) -> list[float | None]:
    """For each window, the realised cost from its first period to the last that it planned.

    Costs are known by step, so this is None where a plan ends inside a step.
    """
    totals = accumulate(window["realised_cost"] for window in windows)
    until = {0: 0.0} | dict(zip((w["last_period"] for w in windows), totals, strict=True))
    return [
        until[end] - until[window["first_period"] - 1] if end in until else None
        for window, end in zip(windows, ends, strict=True)
    ]


def _chart(result: Result, realised: list[float | None]) -> Figure:
    """Planned costs are drawn only if each has a realised cost of the same periods."""
    windows = result.figures["windows"]
    edges = [0.5, *(window["last_period"] + 0.5 for window in windows)]
    is_matched = None not in realised
    title = "cost of the periods planned" if is_matched else "cost of the periods kept"
    figure, (costs, gaps) = charts.panels([title, "gap of the plan"], 2, 2.4)
    heights = realised if is_matched else [window["realised_cost"] for window in windows]
    costs.stairs(heights, edges, fill=True, alpha=0.6, label="realised")
    if is_matched:
        planned = [window["objective"] for window in windows]
        costs.hlines(planned, edges[:-1], edges[1:], "C1", label="planned", linewidth=2)
        costs.legend(loc="upper left", bbox_to_anchor=(1, 1))
    charts.with_separators(costs.yaxis)
    gaps.stairs(np.array([w["gap"] for w in windows], dtype=float), edges, fill=True, alpha=0.6)
    gaps.axhline(result.job["method"]["gap"], color=charts.ALARM, linewidth=1, label="requested")
    gaps.set_ylim(bottom=0)
    gaps.yaxis.set_major_formatter("{x:.2%}")
    gaps.legend(loc="upper left", bbox_to_anchor=(1, 1))
    for axes in (costs, gaps):
        axes.set_xlim(0.5, period_count(result) + 0.5)
    return figure
