"""The page of a rolling horizon: what was planned in each window, and what came of it."""

from collections.abc import Iterator
from itertools import accumulate
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from hpcsched.reporting import charts
from hpcsched.reporting.operation import operation_sections
from hpcsched.reporting.page import Page, PageSection
from hpcsched.reporting.time_axis import with_times
from hpcsched.reporting.wording import figure_label, gap_text, run_text
from hpcsched.results.labels import STATUS_TEXTS, amount, counted, labelled
from hpcsched.results.result import Result
from hpcsched.results.timeline import Timeline

#: More seams than this would hide the charts behind them.
_MOST_SEAMS = 40
#: These keep the page short, however long the span is.
_MOST_ROWS = 60
_MOST_SERIES = 6
#: With one scenario, these only repeat the realised cost and the loss.
_RISK_FIGURES = (
    *("expected_cost", "cost_var", "cost_cvar"),
    *("loss_var", "loss_cvar", "loss_of_load_probability"),
)


def roll_page(result: Result, title: str) -> Page:
    figures = result.figures
    windows = figures["windows"]
    headline = {"realised cost": amount(result.objective)}
    if figures.get("value_of_scenarios") is not None:
        headline["saved against plans for the forecast"] = amount(figures["value_of_scenarios"])
    gaps = [window["gap"] for window in windows]
    headline |= {
        "windows": f"{len(windows):,}",
        "largest gap of a window": gap_text(None if None in gaps else max(gaps, default=None)),
        f"on {counted(result.ranks, 'rank')}": f"{result.seconds:.1f} s",
    }
    parts = _status, _costs, _windows, _forecasts, operation_sections
    sections = [section for part in parts for section in part(result)]
    seams = [window["first_period"] for window in windows[1:]]
    description = result.job["description"] or result.case.get("description", "")
    about = f"{description.rstrip('.')}. " * bool(description) + (
        f"Each window plans {counted(figures['horizon'], 'period')} ahead, and keeps the first "
        f"{figures['step']:,} as dispatched against what happened."
    )
    if 0 < len(seams) <= _MOST_SEAMS:
        about += " Dotted lines mark where a new window takes over."
        for section in sections:
            _mark_seams(section, seams, _periods(result))
    versions = ", ".join(f"{name} {version}" for name, version in result.versions.items())
    return Page(title, about, result.status, headline, sections, versions)


def realised_over_plans(windows: list[dict[str, Any]], horizon: int, periods: int) -> list[Any]:
    """For each window, the realised cost of all the periods that it planned.

    Costs are known by step, so this is None where a plan ends inside a step.
    """
    totals = accumulate(window["realised_cost"] for window in windows)
    until = {0: 0.0} | dict(zip((w["last_period"] for w in windows), totals, strict=True))
    spans = (
        (w["first_period"] - 1, min(w["first_period"] - 1 + horizon, periods)) for w in windows
    )
    return [until[end] - until[start] if end in until else None for start, end in spans]


def _periods(result: Result) -> int:
    return len(next(iter(result.case["forecast"].values())))


def _mark_seams(section: PageSection, seams: list[int], periods: int) -> None:
    """On every chart that is drawn by period."""
    for part in section.parts:
        _mark_seams(part, seams, periods)
    for axes in section.figure.axes if section.figure else ():
        if np.allclose(axes.get_xlim(), (0.5, periods + 0.5)):
            for period in seams:
                axes.axvline(period - 0.5, color="#566170", linestyle=":", linewidth=0.9)


def _status(result: Result) -> Iterator[PageSection]:
    figures = result.figures
    if result.status != "optimal":
        note = "Some windows' plans did not reach the requested gap."
        if result.objective is None:
            done = sum(w["last_period"] - w["first_period"] + 1 for w in figures["windows"])
            note = f"{done:,} of {counted(_periods(result), 'period')} were dispatched."
        lines = figures.get("infeasibility") or figures.get("unboundedness", [])
        yield PageSection(STATUS_TEXTS[result.status], note, lines=lines)
    if lines := figures.get("forecast_infeasibility") or figures.get("forecast_unboundedness"):
        yield PageSection("The plans for the forecast fail", lines=lines)


def _costs(result: Result) -> Iterator[PageSection]:
    if result.objective is None:
        return
    costs = {name: cost for name, cost in result.costs.items() if cost} | {
        "total": result.objective
    }
    rows = [[name, amount(cost, result.objective)] for name, cost in costs.items()]
    yield PageSection("Realised cost", table=[["component", "cost"], *rows], is_narrow=True)
    realised = {key: value for key, value in result.figures.items() if key not in _RISK_FIGURES}
    rows = [[label.removeprefix("expected "), text] for label, text in labelled(realised).items()]
    yield PageSection("Figures", table=[["figure", "value"], *rows], is_narrow=True)


def _windows(result: Result) -> Iterator[PageSection]:
    if not (windows := result.figures["windows"]):
        return
    realised = realised_over_plans(windows, result.figures["horizon"], _periods(result))
    timeline = Timeline.of(result.case)
    columns = ("status", "gap", "seconds")
    rows = [
        [
            timeline.label(window["first_period"]) if timeline else str(number),
            f"{window['first_period']} to {window['last_period']}",
            *map(amount, (window["realised_cost"], window["objective"], over_plan)),
            *(run_text(key, window[key]) for key in columns),
        ]
        for number, (window, over_plan) in enumerate(zip(windows, realised, strict=True), 1)
    ]
    header = ["window", "periods kept", "cost of these", "planned cost", "realised cost"]
    note = (
        "The planned cost is the objective of a window's plan, and the realised cost is that of "
        "the same periods, the ones that later windows planned again included."
    )
    if None in realised:
        note += " It is known only where a plan ends together with a step."
    if "planning_risk" in result.figures:
        note += " The objective follows the job's attitude to risk."
    if "stored energy" in result.costs:
        note += " Each plan also counts the value of the energy that it leaves in store."
    if len(rows) > _MOST_ROWS:
        note += f" The table has the first {_MOST_ROWS} windows, and hpcsched export writes all."
    table = [[*header, *map(figure_label, columns)], *rows[:_MOST_ROWS]]
    yield with_times(PageSection("Windows", note, _window_chart(result, realised), table), result)


def _window_chart(result: Result, realised: list[Any]) -> Figure:
    windows = result.figures["windows"]
    edges = [0.5, *(window["last_period"] + 0.5 for window in windows)]
    figure, (costs, gaps) = charts.panels(["cost of each window", "gap of its plan"], 2, 2.4)
    for label, values in (("planned", [w["objective"] for w in windows]), ("realised", realised)):
        heights = np.array(values, dtype=float)
        if np.isfinite(heights).any():
            costs.hlines(
                heights, edges[:-1], edges[1:], f"C{len(costs.collections)}", label=label, lw=2
            )
    charts.with_separators(costs.yaxis)
    costs.legend()
    gaps.stairs(np.array([window["gap"] for window in windows], dtype=float), edges, fill=True)
    gaps.axhline(result.job["method"]["gap"], color=charts.ALARM, linewidth=1, label="requested")
    gaps.yaxis.set_major_formatter("{x:.2%}")
    gaps.legend(loc="upper left", bbox_to_anchor=(1, 1))
    for axes in (costs, gaps):
        axes.set_xlim(0.5, _periods(result) + 0.5)
    return figure


def _forecasts(result: Result) -> Iterator[PageSection]:
    if result.dispatch is None:
        return
    title = "The forecast, and what happened"
    forecast = {name: np.array(values) for name, values in result.case["forecast"].items()}
    actual = dict(zip(forecast, result.dispatch.mean_data.reshape(len(forecast), -1), strict=True))
    errors = {name: abs(actual[name] - values).mean() for name, values in forecast.items()}
    missed = sorted((name for name in errors if errors[name]), key=lambda name: -errors[name])
    if not missed:
        yield PageSection(title, "The forecast came true in every period.")
        return
    shown = missed[:_MOST_SERIES]
    figure, grid = charts.panels(shown, 1 if len(shown) <= 2 else 2, 2)
    edges = np.arange(_periods(result) + 1) + 0.5
    for axes, name in zip(grid, shown, strict=True):
        axes.stairs(forecast[name], edges, baseline=None, label="forecast", linewidth=1.2)
        axes.stairs(actual[name], edges, baseline=None, label="what happened", linewidth=1.2)
        axes.set_title(f"mean absolute error {errors[name]:,.4g}", loc="right", color="#566170")
        charts.with_separators(axes.yaxis)
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside upper left", ncols=2)
    note = f"{len(missed):,} of the {len(forecast):,} series differed from the forecast."
    note += " These have the largest errors." * (len(shown) < len(missed))
    yield with_times(PageSection(title, note, figure), result)
