"""A result's page: its figures, its risk, and how the run went."""

from collections.abc import Iterator

import numpy as np

from hpcsched.reporting import charts
from hpcsched.reporting.network import network_sections
from hpcsched.reporting.operation import operation_sections
from hpcsched.reporting.page import Page, PageSection
from hpcsched.reporting.phrases import joined, percent, solved_with
from hpcsched.reporting.scenarios import scenario_sections
from hpcsched.results.labels import STATUS_TEXTS, amount, labelled, objective_label
from hpcsched.results.result import Result

#: A bar for each of more ranks would be taller than a screen.
_MOST_RANKS = 32
#: So many components of the cost fit in a sentence.
_MOST_COSTS = 3


def run_page(result: Result, title: str) -> Page:
    headline = {
        objective_label(result.job["risk"]["attitude"]): amount(result.objective),
        "proven lower bound": amount(result.bound),
        "gap": "-" if result.gap is None else f"{result.gap:.3%}",
        "scenarios": f"{result.scenarios:,}",
        f"{result.method} on {result.ranks} rank{'s' * (result.ranks > 1)}": f"{result.seconds:.1f} s",
    }
    if "radius" in result.figures:
        headline = {"radius": f"{result.figures['radius']:.2%}"} | headline
    parts = (
        _status,
        operation_sections,
        network_sections,
        scenario_sections,
        _figures,
        _bounds,
        _times,
    )
    sections = [section for part in parts for section in part(result)]
    about = result.job["description"] or result.case.get("description", "")
    return Page(title, about, result.status, headline, sections, solved_with(result))


def _status(result: Result) -> Iterator[PageSection]:
    if result.status != "optimal":
        yield PageSection(
            STATUS_TEXTS[result.status], lines=result.figures.get("infeasibility", [])
        )


def _figures(result: Result) -> Iterator[PageSection]:
    costs = [[name, amount(cost, result.objective)] for name, cost in result.costs.items() if cost]
    if costs:
        total = ["total", amount(result.objective)]
        table = [["component", "cost"], *costs, total]
        yield PageSection(
            "Cost by component", table=table, is_narrow=True, finding=_largest_costs(result)
        )
    if figures := labelled(result.figures):
        risk = result.job["risk"]
        note = f"VaR and CVaR are at the level {risk['level']:g}." * ("cost_var" in result.figures)
        if "loss_var" in result.figures:
            part = "over the whole horizon" if risk["per"] == "total" else "in each period"
            note += f" The loss is the quantity '{risk['loss']}' {part}."
            note += " Its figures are those of the worst period." * (risk["per"] != "total")
        yield PageSection(
            "Figures",
            note,
            table=[["figure", "value"], *map(list, figures.items())],
            is_narrow=True,
        )


def _largest_costs(result: Result) -> str:
    paid = sorted(((cost, name) for name, cost in result.costs.items() if cost > 0), reverse=True)
    if len(paid) < 2:
        return ""
    whole = sum(cost for cost, _ in paid)
    shares = joined(f"{name} ({percent(cost, whole)})" for cost, name in paid[:_MOST_COSTS])
    has_revenues = min(result.costs.values()) < 0
    return f"The largest costs{', before revenues,' * has_revenues} are {shares}."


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
