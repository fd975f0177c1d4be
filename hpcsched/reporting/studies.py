"""A study's page, and the plots that its command also saves."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from hpcsched.reporting.charts import ALARM, bars, new_figure
from hpcsched.reporting.page import Page, PageSection
from hpcsched.reporting.scaling import plot_scaling
from hpcsched.results.labels import label_of, labelled, shown
from hpcsched.studies.folder import Row

_ABOUT = {
    "sweep": "One job, solved at every point of a grid of settings",
    "scale": "How the time or the gap falls with more ranks. Projected rows are not measurements",
    "saa": "Estimates of the true optimum, from many sampled problems",
    "evaluate": "A saved plan, on other scenarios",
    "joint": "Planning gas and power together, against one after the other",
    "storage": "What the stores save, and their net present value",
    "strategies": "The free schedule, against fixed strategies",
}
_AXES = {"objective": "cost (shaded down to the proven bound)"}
_COLUMNS = (
    "kind",
    "ranks",
    "scenarios",
    "status",
    "objective",
    "bound",
    "gap",
    "seconds",
    "speed_up",
    "efficiency",
)
_HEADLINE = (
    "objective",
    "lower",
    "upper",
    "gap",
    "infeasible_share",
    "vss",
    "evpi",
    "saving",
    "storage_value",
    "npv",
)


def study_page(study: dict[str, Any], title: str) -> Page:
    figures = {
        key: value
        for key, value in study.items()
        if key not in ("format", "study", "job", "status", "weak", "measure", "notes")
    }
    headline = labelled({key: figures[key] for key in _HEADLINE if key in figures})
    sections = [*_points(study), *_variants(study), *_replications(study)]
    if rows := labelled(figures):
        sections.append(
            PageSection("Figures", table=[["figure", "value"], *map(list, rows.items())])
        )
    if terms := study.get("investment"):
        sections.append(
            PageSection(
                "Investment", table=[["key", "value"], *([k, str(v)] for k, v in terms.items())]
            )
        )
    return Page(
        title,
        f"{study['job']}: {_ABOUT[study['study']]}",
        study.get("status", ""),
        headline,
        sections,
    )


def _points(study: dict[str, Any]) -> Iterator[PageSection]:
    if not (rows := study.get("points")):
        return
    keys = study.get("keys", [])
    own = [
        key for key in rows[0] if key not in (*keys, "status") and not key.startswith("value_in")
    ]
    if study["study"] == "scale":
        yield PageSection(
            "Scaling", " ".join(study.get("notes", ())), plot_scaling(rows, study["weak"])
        )
    else:
        plotted = "objective" if study["study"] == "sweep" else "npv" if "npv" in own else own[-1]
        yield PageSection("The sweep", figure=plot_sweep(rows, keys, plotted))
    columns = [
        key
        for key in (_COLUMNS if study["study"] in ("sweep", "scale") else own)
        if any(key in row for row in rows)
    ]
    cells = [
        [*(str(row[k]) for k in keys), *(shown(k, row.get(k)) or "" for k in columns)]
        for row in rows
    ]
    yield PageSection("Every point", table=[[*keys, *map(label_of, columns)], *cells])


def _variants(study: dict[str, Any]) -> Iterator[PageSection]:
    if variants := study.get("variants"):
        costs = [variant["costs"] for variant in variants.values()]
        accounts = dict.fromkeys(account for own in costs for account, cost in own.items() if cost)
        layers = {
            account: np.array([own.get(account, 0.0) for own in costs]) for account in accounts
        }
        rows = [
            [label, *(shown(k, v[k]) or "" for k in ("objective", "bound"))]
            for label, v in variants.items()
        ]
        figure = bars(list(variants), layers, "cost", is_narrow=False)
        yield PageSection(
            "Cost by component", figure=figure, table=[["variant", "objective", "bound"], *rows]
        )


def _replications(study: dict[str, Any]) -> Iterator[PageSection]:
    if runs := study.get("runs"):
        figure = new_figure(3)
        axes = figure.subplots()
        axes.plot(
            range(1, len(runs) + 1),
            [run["bound"] for run in runs],
            "o",
            label="a replication's bound",
        )
        for side, colour in (("lower", "C0"), ("upper", ALARM)):
            if interval := study[f"{side}_interval"]:
                axes.axhspan(
                    *interval, color=colour, alpha=0.18, linewidth=0, label=f"{side} interval"
                )
        axes.set(xlabel="replication", ylabel="cost")
        axes.locator_params(axis="x", integer=True)
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
        yield PageSection("Replications", figure=figure)


def plot_sweep(rows: list[Row], keys: list[str], figure_key: str = "objective") -> Figure:
    """A figure over the first key, with a line for each combination of the others."""
    lines: dict[str, list[Row]] = defaultdict(list)
    for row in rows:
        lines[", ".join(f"{key}={row[key]}" for key in keys[1:])].append(row)
    is_numeric = all(type(row[keys[0]]) in (int, float) for row in rows)
    figure = new_figure(4)
    axes = figure.subplots()
    for label, line in lines.items():
        if is_numeric:
            line.sort(key=lambda row: row[keys[0]])
        x = [row[keys[0]] if is_numeric else str(row[keys[0]]) for row in line]
        cost, bound = (
            [math.nan if row.get(key) is None else row[key] for row in line]
            for key in (figure_key, "bound")
        )
        (drawn,) = axes.plot(x, cost, marker="o", label=str(label))
        axes.fill_between(x, bound, cost, color=drawn.get_color(), alpha=0.2, linewidth=0)
    axes.set(xlabel=str(keys[0]), ylabel=_AXES.get(figure_key, label_of(figure_key)))
    axes.ticklabel_format(axis="y", useOffset=False, style="plain")
    axes.grid(alpha=0.3)
    if len(keys) > 1:
        axes.legend(fontsize="small")
    return figure
