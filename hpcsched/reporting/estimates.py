"""The sections of the studies that estimate from samples: `saa` and `evaluate`."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hpcsched.reporting.charts import COLOURS, new_figure, with_separators
from hpcsched.reporting.page import PageSection
from hpcsched.reporting.sweep import column, draw_intervals, mark_unfinished
from hpcsched.reporting.wording import figure_label, run_text
from hpcsched.results.labels import amount

_RUN_COLUMNS = ("status", "objective", "bound", "gap", "seconds")


def replication_sections(study: dict[str, Any]) -> Iterator[PageSection]:
    if not (runs := study.get("runs")):
        return
    numbers = np.arange(1, len(runs) + 1)
    figure = new_figure(3)
    axes = figure.subplots()
    axes.plot(numbers, column(runs, "objective"), "o", markersize=5, label="objective")
    draw_intervals(axes, numbers, column(runs, "bound"), column(runs, "objective"), COLOURS[0])
    mark_unfinished(axes, numbers, runs, "objective")
    for side, colour in zip(("lower", "upper"), COLOURS, strict=False):
        if study.get(side) is not None:
            axes.axhline(study[side], color=colour, linewidth=1, label=figure_label(side))
        if interval := study[f"{side}_interval"]:
            axes.axhspan(*interval, color=colour, alpha=0.15, linewidth=0)
    axes.set(xlabel="replication", ylabel="cost", xlim=(0.5, len(runs) + 0.5))
    axes.locator_params(axis="x", integer=True)
    with_separators(axes.yaxis)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    note = (
        "Each replication solves another sample. Its point is its objective, and a bar reaches "
        "down to its proven bound. The lower estimate comes from those bounds, and the upper one "
        "is the cost of the best plan on fresh scenarios. The bands are their confidence intervals."
    )
    rows = [
        [
            f"{number}{' (best plan)' * (number == study.get('best_replication'))}",
            *(run_text(key, run.get(key)) for key in _RUN_COLUMNS),
        ]
        for number, run in enumerate(runs, 1)
    ]
    table = [["replication", *map(figure_label, _RUN_COLUMNS)], *rows]
    yield PageSection("Replications", note, figure, table)


def evaluation_sections(study: dict[str, Any]) -> Iterator[PageSection]:
    if study["study"] != "evaluate":
        return
    if study.get("objective") is not None:
        note = "The bar is the confidence interval, which narrows with more scenarios. "
        note += "VaR and CVaR show how expensive the worst scenarios are."
        if study["infeasible_share"]:
            note += " These figures leave out the scenarios in which the plan is infeasible."
        ends = {"objective": study["interval"], "cost_var": None, "cost_cvar": None}
        yield _intervals("The plan's cost", note, study, ends)
    if "evpi" in study:
        note = (
            "On the result's own scenarios, the stochastic solution saves this much against a "
            "plan for the mean scenario, and perfect information would save this much more. "
            "The bars are the proven bounds that the gaps leave."
        )
        ends = {key: study[f"{key}_bounds"] for key in ("vss", "evpi")}
        yield _intervals("What the scenarios are worth", note, study, ends)


def _intervals(
    title: str, note: str, study: dict[str, Any], ends: dict[str, list[float] | None]
) -> PageSection:
    keys = [key for key in ends if study.get(key) is not None]
    figure = new_figure(0.7 + 0.4 * len(keys))
    axes = figure.subplots()
    for k, key in enumerate(keys):
        if interval := ends[key]:
            axes.hlines(k, interval[0], interval[1], color=COLOURS[0], alpha=0.35, linewidth=7)
        axes.plot(study[key], k, "o", color=COLOURS[0], markersize=5)
        axes.annotate(
            amount(study[key]), (study[key], k), (0, 7), textcoords="offset points", ha="center"
        )
    axes.set_yticks(range(len(keys)), list(map(figure_label, keys)))
    axes.set(xlabel="cost", ylim=(len(keys) - 0.5, -0.7))
    axes.margins(x=0.1)
    with_separators(axes.xaxis)
    return PageSection(title, note, figure)
