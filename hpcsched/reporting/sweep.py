"""The plot of a study over a grid of settings."""

import math
from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from hpcsched.arrays import Floats
from hpcsched.reporting.charts import ALARM, new_figure, with_separators
from hpcsched.reporting.wording import UNFINISHED, figure_label, setting_label, setting_text
from hpcsched.studies.folder import Row

#: For a figure, the keys between which its value at the optimum is proven to lie.
PROVEN_INTERVALS = {
    "objective": ("bound", "objective"),
    "storage_value": ("storage_value_at_least", "storage_value_at_most"),
}


def plot_sweep(rows: list[Row], keys: list[str], figure_key: str = "objective") -> Figure:
    """A figure over the first key, with a line for each combination of the others."""
    first, *others = keys
    is_numeric = all(type(row[first]) in (int, float) for row in rows)
    names = list(dict.fromkeys(setting_text(row[first]) for row in rows))

    def place(row: Row) -> float:
        return row[first] if is_numeric else names.index(setting_text(row[first]))

    lines: dict[str, list[Row]] = defaultdict(list)
    for row in sorted(rows, key=place):
        label = ", ".join(f"{setting_label(key)} {setting_text(row[key])}" for key in others)
        lines[label].append(row)
    figure = new_figure(3.4)
    axes = figure.subplots()
    for label, line in lines.items():
        x = list(map(place, line))
        style = "o-" if is_numeric else "o"
        (drawn,) = axes.plot(x, column(line, figure_key), style, markersize=5, label=label)
        if ends := PROVEN_INTERVALS.get(figure_key):
            low, high = (column(line, end) for end in ends)
            draw_intervals(axes, x, low, high, drawn.get_color())
    mark_unfinished(axes, list(map(place, rows)), rows, figure_key)
    if not is_numeric:
        axes.set_xticks(range(len(names)), names)
        axes.set_xlim(-0.5, len(names) - 0.5)
    axes.set(xlabel=setting_label(first), ylabel=figure_label(figure_key))
    with_separators(axes.yaxis)
    if "share" in figure_key:
        axes.yaxis.set_major_formatter("{x:.2%}")
    axes.grid(alpha=0.3)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def column(rows: list[Row], key: str) -> Floats:
    return np.array([math.nan if row.get(key) is None else row[key] for row in rows], dtype=float)


def draw_intervals(axes: Any, x: Any, low: Floats, high: Floats, colour: Any) -> None:
    axes.vlines(x, low, high, color=colour, alpha=0.35, linewidth=7)


def mark_unfinished(axes: Any, x: Any, rows: list[Row], key: str) -> None:
    """A ring round a run that stopped short of its gap, and a cross on the axis for no value."""
    x = np.array(x)
    values = column(rows, key)
    is_absent = np.isnan(values)
    is_short = np.array([row.get("status") in UNFINISHED for row in rows]) & ~is_absent
    if is_short.any():
        ring = {"markersize": 12, "fillstyle": "none", "color": ALARM}
        axes.plot(x[is_short], values[is_short], "o", **ring, label="unfinished")
    if is_absent.any():
        cross = {"color": ALARM, "clip_on": False, "transform": axes.get_xaxis_transform()}
        axes.plot(x[is_absent], np.zeros(is_absent.sum()), "X", **cross, label="no plan")
