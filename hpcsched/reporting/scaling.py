"""The plot of a scaling study."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hpcsched.reporting.charts import new_figure
from hpcsched.reporting.sweep import mark_unfinished
from hpcsched.studies.folder import Row
from hpcsched.studies.scaling import SHARES

#: Room above the highest point for its marker.
_HEADROOM = 1.06
_ACTIVITIES = {"setup": "set-up", "master": "master problem", "solve": "solving", "wait": "waiting"}


def scaling_note(rows: list[Row]) -> str:
    """How to read the plot."""
    note = (
        "Speed-up is measured against the fewest ranks, and efficiency is its share of the ideal."
        if _has_speed_ups(rows)
        else "The charts show the gap that each run reached, and its time."
    )
    if any(row["kind"] == "projected" for row in rows):
        note += " Projected points are not measurements."
    return f"{note} The bars show what the ranks spent their time on."


def _has_speed_ups(rows: list[Row]) -> bool:
    return all(row["speed_up"] is not None for row in rows)


def plot_scaling(rows: list[Row], weak: bool) -> Figure:
    """Speed-up and efficiency if every run reached its gap, and otherwise the gaps and the times."""
    measured = [row for row in rows if row["kind"] == "measured"]
    figure = new_figure(3.4)
    first, second, shares = figure.subplots(1, 3)
    if _has_speed_ups(rows):
        ranks = np.array([row["ranks"] for row in rows])
        for axes, key, ideal in (
            (first, "speed_up", ranks / ranks[0]),
            (second, "efficiency", ranks**0),
        ):
            axes.plot(ranks, ideal, ":", color="grey", label="ideal")
            _by_ranks(axes, rows, key)
        first.set_yscale("log", base=2)
        first.yaxis.set_major_formatter("{x:g}")
        first.set(title="scaled speed-up (weak scaling)" if weak else "speed-up")
        second.set(title="efficiency", ylim=(0, _HEADROOM * second.get_ylim()[1]))
        second.yaxis.set_major_formatter("{x:.0%}")
    else:
        _by_ranks(first, measured, "gap")
        first.yaxis.set_major_formatter("{x:.2%}")
        first.set(title="gap at the end", ylim=(0, _HEADROOM * first.get_ylim()[1]))
        _by_ranks(second, rows, "seconds")
        second.set(
            title="seconds, to the gap or the limit", ylim=(0, _HEADROOM * second.get_ylim()[1])
        )
    first.legend(fontsize="small")
    _shares(shares, measured)
    return figure


def _by_ranks(axes: Axes, rows: list[Row], key: str) -> None:
    for part, style, label in (
        ([row for row in rows if row["kind"] == "measured"], "C0o-", "measured"),
        ([row for row in rows if row["kind"] == "projected"], "C1.--", "projected, not measured"),
        ([row for row in rows if row.get("oversubscribed")], "C3x", "oversubscribed"),
    ):
        if part:
            values = [math.nan if row[key] is None else row[key] for row in part]
            axes.plot([row["ranks"] for row in part], values, style, label=label, ms=8)
    measured = [row for row in rows if row["kind"] == "measured"]
    mark_unfinished(axes, [row["ranks"] for row in measured], measured, key)
    # Set by hand, as a run with no gap yet has no point to set them by.
    axes.set(xlabel="ranks", xlim=(rows[0]["ranks"] / 1.3, rows[-1]["ranks"] * 1.3))
    axes.set_xscale("log", base=2)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.grid(alpha=0.3)


def _shares(axes: Axes, measured: list[Row]) -> None:
    labels = [f"{row['ranks']}{'*' * row['oversubscribed']}" for row in measured]
    bottom = np.zeros(len(measured))
    for name in SHARES:
        heights = np.array([row[f"{name}_share"] for row in measured])
        axes.bar(labels, heights, bottom=bottom, label=_ACTIVITIES.get(name, name))
        bottom += heights
    is_any_over = any(row["oversubscribed"] for row in measured)
    axes.set(
        title="share of all ranks' time",
        xlabel="ranks" + " (* oversubscribed)" * is_any_over,
        ylim=(0, 1),
    )
    axes.yaxis.set_major_formatter("{x:.0%}")
    axes.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
