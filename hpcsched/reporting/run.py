"""A result's page: its figures, its risk, and how the run went."""

from collections.abc import Iterator

import numpy as np

from hpcsched.reporting import charts
from hpcsched.reporting.operation import operation_sections
from hpcsched.reporting.page import Page, PageSection
from hpcsched.results.labels import STATUS_TEXTS, amount, labelled, objective_label
from hpcsched.results.result import Result

#: A bar for each of more ranks would be taller than a screen.
_MOST_RANKS = 32


def run_page(result: Result, title: str) -> Page:
    headline = {
        objective_label(result.job["risk"]["attitude"]): amount(result.objective),
        "proven lower bound": amount(result.bound),
        "gap": "-" if result.gap is None else f"{result.gap:.3%}",
        "scenarios": f"{result.scenarios:,}",
        f"{result.method} on {result.ranks} rank{'s' * (result.ranks > 1)}": f"{result.seconds:.1f} s",
    }
    if result.method == "roll":
        windows = f"{len(result.figures['windows']):,}"
        headline = {"realised cost": amount(result.objective), "windows": windows}
    if "radius" in result.figures:
        headline = {"radius": f"{result.figures['radius']:.2%}"} | headline
    parts = _status, operation_sections, _figures, _distribution, _bounds, _times
    sections = [section for part in parts for section in part(result)]
    about = result.job["description"] or result.case.get("description", "")
    versions = ", ".join(f"{name} {version}" for name, version in result.versions.items())
    return Page(title, about, result.status, headline, sections, versions)


def _status(result: Result) -> Iterator[PageSection]:
    if result.status != "optimal":
        yield PageSection(
            STATUS_TEXTS[result.status], lines=result.figures.get("infeasibility", [])
        )


def _figures(result: Result) -> Iterator[PageSection]:
    costs = [[name, amount(cost, result.objective)] for name, cost in result.costs.items() if cost]
    if costs:
        total = ["total", amount(result.objective)]
        yield PageSection(
            "Cost by component", table=[["component", "cost"], *costs, total], is_narrow=True
        )
    if figures := labelled(result.figures):
        risk = result.job["risk"]
        note = f"VaR and CVaR are at the level {risk['level']:g}." * ("cost_var" in result.figures)
        if "loss_var" in result.figures:
            part = "its energy in total" if risk["per"] == "total" else "in its worst period"
            note += f" The loss is {risk['loss']}, {part}."
        yield PageSection(
            "Figures",
            note,
            table=[["figure", "value"], *map(list, figures.items())],
            is_narrow=True,
        )


def _distribution(result: Result) -> Iterator[PageSection]:
    costs = result.scenario_table.get("cost")
    weights = result.scenario_table["probability"]
    if costs is None or np.ptp(costs) <= 1e-9 * abs(costs).max():
        return
    figure = charts.new_figure(2.8)
    axes = figure.subplots()
    edges = np.histogram_bin_edges(costs, int(np.clip(2 * np.sqrt(costs.size), 10, 80)))
    is_tail = costs >= result.figures["cost_var"]
    for part, colour in ((np.full(costs.size, True), charts.COLOURS[0]), (is_tail, charts.ALARM)):
        heights = np.histogram(costs[part], edges, weights=weights[part])[0]
        axes.bar(edges[:-1], heights, 0.92 * np.diff(edges), align="edge", color=colour)
    charts.with_separators(axes.xaxis)
    for key, name, style in (
        ("expected_cost", "mean", "-"),
        ("cost_var", "VaR", "--"),
        ("cost_cvar", "CVaR", ":"),
    ):
        axes.axvline(
            result.figures[key],
            color="#1d2530",
            linestyle=style,
            label=f"{name} {amount(result.figures[key])}",
        )
    axes.set(xlabel="cost", ylabel="probability")
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    yield PageSection(
        "Distribution of the cost", "The tail, from the value at risk on, is red.", figure
    )


def _bounds(result: Result) -> Iterator[PageSection]:
    history = result.history
    if np.isfinite([*history["bound"], *history["objective"]]).any():
        figure = charts.new_figure(2.6, is_narrow=True)
        axes = figure.subplots()
        for key, label in (("objective", "best plan"), ("bound", "proven bound")):
            values = np.where(np.isfinite(history[key]), history[key], np.nan)
            axes.step(history["seconds"], values, ".-", where="post", label=label)
        if result.objective is not None and result.bound is not None:
            # The first bounds may be so far off that they would flatten all the rest.
            reach = max(0.05 * abs(result.objective), 3 * (result.objective - result.bound), 1e-9)
            axes.set_ylim(*np.clip(axes.get_ylim(), result.bound - reach, result.objective + reach))
        axes.set(xlabel="seconds", ylabel="cost")
        charts.with_separators(axes.yaxis)
        axes.legend()
        yield PageSection("Bounds over time", figure=figure, is_narrow=True)


def _times(result: Result) -> Iterator[PageSection]:
    ranks = np.unique(np.linspace(0, result.ranks - 1, _MOST_RANKS).round().astype(int))
    layers = {activity: seconds[ranks] for activity, seconds in result.times.items()}
    note = f"{ranks.size} of {result.ranks:,} ranks." * (ranks.size < result.ranks)
    figure = charts.bars([f"rank {rank}" for rank in ranks], layers, "seconds")
    yield PageSection("Time by rank", note, figure, is_narrow=True)
