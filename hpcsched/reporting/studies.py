"""A study's page."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hpcsched.reporting.charts import bars, with_separators
from hpcsched.reporting.estimates import evaluation_sections, replication_sections
from hpcsched.reporting.page import Page, PageSection
from hpcsched.reporting.scaling import plot_scaling, scaling_note
from hpcsched.reporting.sweep import PROVEN_INTERVALS, plot_sweep
from hpcsched.reporting.wording import (
    UNFINISHED,
    figure_label,
    run_text,
    setting_label,
    setting_text,
)
from hpcsched.results.labels import shown
from hpcsched.studies.folder import Row

_ABOUT = {
    "sweep": "This page shows how the objective of {job} changes with its settings.",
    "scale": "This page shows how the time or the gap of {job} falls with more ranks.",
    "saa": "This page estimates the true optimum of {job} from many sampled problems. The gap "
    "between the two estimates says how much more than the optimum the best plan may cost.",
    "evaluate": "This page shows how the plan in {job} performs when it is kept fixed, and only "
    "the dispatch adapts to each scenario.",
    "joint": "This page compares planning gas and power together in {job} with planning power "
    "first, and then gas for what the plants draw. The saving is the difference in cost.",
    "storage": "This page shows what the stores of {job} save. They pay for themselves if their "
    "net present value is above zero.",
    "strategies": "This page compares the optimised schedule of {job} with strategies that keep "
    "units always on, or at a fixed output. Each saving is a share of that strategy's cost.",
}
_RUN_COLUMNS = ("status", "objective", "bound", "gap", "seconds")
_COLUMNS = {
    "sweep": ("scenarios", *_RUN_COLUMNS),
    "scale": ("kind", "ranks", "scenarios", *_RUN_COLUMNS, "speed_up", "efficiency"),
}
_PLOTTED = {"sweep": ("objective",), "storage": ("storage_value", "npv"), "joint": ("saving",)}
_HEADLINE = (
    *("objective", "lower", "upper", "gap", "infeasible_share"),
    *("vss", "evpi", "saving", "storage_value", "npv"),
)
_NO_FIGURES = ("format", "study", "job", "status", "weak", "measure", "notes", "keys", "points")


def study_page(study: dict[str, Any], title: str) -> Page:
    headline = _labelled({key: study[key] for key in _HEADLINE if key in study})
    if rows := [row for row in study.get("points", ()) if row.get("kind") != "projected"]:
        headline = _counts(rows)
    parts = _scaling, _sweep, _points, _variants, replication_sections, evaluation_sections, _tables
    sections = [section for part in parts for section in part(study)]
    about = _ABOUT[study["study"]].format(job=study["job"])
    return Page(title, about, study.get("status", ""), headline, sections)


def _counts(rows: list[Row]) -> dict[str, str]:
    unfinished = sum(row.get("status") in UNFINISHED for row in rows)
    counts = {"points": f"{len(rows):,}", "unfinished": f"{unfinished:,}"}
    if gaps := [row["gap"] for row in rows if row.get("gap") is not None]:
        counts["largest gap" if len(gaps) == len(rows) else "largest known gap"] = run_text(
            "gap", max(gaps)
        )
    return counts


def _scaling(study: dict[str, Any]) -> Iterator[PageSection]:
    if study["study"] == "scale":
        rows = study["points"]
        note = " ".join([scaling_note(rows), *study.get("notes", ())])
        yield PageSection("Scaling", note, plot_scaling(rows, study["weak"]))


def _sweep(study: dict[str, Any]) -> Iterator[PageSection]:
    if not (keys := study.get("keys")):
        return
    rows = study["points"]
    for plotted in _PLOTTED.get(study["study"]) or _own_columns(rows, keys)[-1:]:
        note = f"Each point is solved with another value of {' and '.join(keys)}."
        if plotted in PROVEN_INTERVALS:
            note += (
                " A bar, where it is long enough to see, is the interval that the proven bounds "
                "leave for the optimal value. Points whose bars overlap are not proven to differ."
            )
        title = f"The sweep: {figure_label(plotted)}"
        yield PageSection(title, note, plot_sweep(rows, keys, plotted))


def _points(study: dict[str, Any]) -> Iterator[PageSection]:
    if not (rows := study.get("points")):
        return
    keys = study.get("keys", [])
    wanted = _COLUMNS.get(study["study"]) or _own_columns(rows, keys)
    columns = [key for key in wanted if any(key in row for row in rows)]
    cells = [
        [*(setting_text(row[k]) for k in keys), *(run_text(k, row.get(k)) for k in columns)]
        for row in rows
    ]
    header = [*map(setting_label, keys), *map(figure_label, columns)]
    yield PageSection("Every point", table=[header, *cells])


def _own_columns(rows: list[Row], keys: list[str]) -> list[str]:
    found = dict.fromkeys(key for row in rows for key in row)
    return [key for key in found if key not in keys and not key.startswith("value_in")]


def _variants(study: dict[str, Any]) -> Iterator[PageSection]:
    if not (variants := study.get("variants")):
        return
    costs = [variant["costs"] for variant in variants.values()]
    accounts = dict.fromkeys(account for own in costs for account, cost in own.items() if cost)
    layers = {account: np.array([own.get(account, 0.0) for own in costs]) for account in accounts}
    names = [
        name + " (unfinished)" * (variant.get("status") in UNFINISHED)
        for name, variant in variants.items()
    ]
    figure = bars(names, layers, "cost", is_narrow=False)
    axes = figure.axes[0]
    with_separators(axes.xaxis)
    for k, variant in enumerate(variants.values()):
        if variant["bound"] is not None:
            axes.plot([variant["bound"], variant["objective"]], [k, k], "k|-", markersize=9)
    rows = [
        [name, *(run_text(key, variant.get(key)) for key in _RUN_COLUMNS)]
        for name, variant in variants.items()
    ]
    note = (
        "Each variant is solved on its own. The black mark runs from its proven bound to its "
        "objective, and variants whose marks overlap are not proven to differ."
    )
    table = [["variant", *map(figure_label, _RUN_COLUMNS)], *rows]
    yield PageSection("Cost by component", note, figure, table)


def _tables(study: dict[str, Any]) -> Iterator[PageSection]:
    figures = {key: value for key, value in study.items() if key not in _NO_FIGURES}
    terms = study.get("investment", {})
    for title, rows in (
        ("Figures", _labelled(figures)),
        ("The best plan on fresh scenarios", _labelled(study.get("evaluation", {}))),
        ("Terms of the investment", {setting_label(k): setting_text(v) for k, v in terms.items()}),
    ):
        if rows:
            table = [["figure", "value"], *map(list, rows.items())]
            yield PageSection(title, table=table, is_narrow=True)


def _labelled(figures: dict[str, Any]) -> dict[str, str]:
    texts = {figure_label(key): shown(key, value) for key, value in figures.items()}
    return {label: text for label, text in texts.items() if text is not None}
