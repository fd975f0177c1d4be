"""The page of a rolling horizon: what was planned in each window, and what came of it."""

from collections.abc import Iterator

import numpy as np

from hpcsched.reporting import charts
from hpcsched.reporting.network import network_sections
from hpcsched.reporting.operation import operation_sections
from hpcsched.reporting.page import Page, PageSection
from hpcsched.reporting.phrases import solved_with
from hpcsched.reporting.time_axis import with_times
from hpcsched.reporting.windows import period_count, window_sections
from hpcsched.reporting.wording import gap_text
from hpcsched.results.labels import STATUS_TEXTS, amount, counted, labelled
from hpcsched.results.result import Result

#: More seams than this would hide the charts behind them.
_MOST_SEAMS = 40
#: More series than this do not fit on a screen.
_MOST_SERIES = 6
#: The page says these elsewhere: with one scenario, a risk figure is the cost or the loss itself.
_REPEATED = (
    *("horizon", "step", "expected_cost", "cost_var", "cost_cvar"),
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
    parts = _status, _costs, window_sections, _forecasts, operation_sections, network_sections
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
            _mark_seams(section, seams, period_count(result))
    return Page(title, about, result.status, headline, sections, solved_with(result))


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
            note = f"{done:,} of {counted(period_count(result), 'period')} were dispatched."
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
    realised = {key: value for key, value in result.figures.items() if key not in _REPEATED}
    rows = [[label.removeprefix("expected "), text] for label, text in labelled(realised).items()]
    yield PageSection("Figures", table=[["figure", "value"], *rows], is_narrow=True)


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
    edges = np.arange(period_count(result) + 1) + 0.5
    for axes, name in zip(grid, shown, strict=True):
        axes.stairs(forecast[name], edges, baseline=None, label="forecast", linewidth=1.2)
        axes.stairs(actual[name], edges, baseline=None, label="what happened", linewidth=1.2)
        axes.set_title(f"mean absolute error {errors[name]:,.4g}", loc="right", color="#566170")
        charts.with_separators(axes.yaxis)
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside upper left", ncols=2)
    note = f"{len(missed):,} of the {len(forecast):,} series differed from the forecast."
    note += " These have the largest errors." * (len(shown) < len(missed))
    yield with_times(PageSection(title, note, figure), result)
