"""How a pair of numbers is shown."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from hpcsched.reporting import charts
from hpcsched.reporting.phrases import joined, rounded
from hpcsched.results.labels import amount

SIDES = {"A": charts.COLOURS[0], "B": charts.COLOURS[1]}
#: A smaller share of a value is the solver's rounding.
ROUNDING = 1e-9
#: So many differences fit in a sentence.
_MOST_NAMED = 3


def signed(value: float, like: float | None = None) -> str:
    text = amount(value, like)
    return f"+{text}" if value > 0 and text.strip("0.") else text


def paired_table(
    subject: str, a: Mapping[str, float], b: Mapping[str, float], like: float | None = None
) -> list[list[str]]:
    """What one side lacks counts as zero there."""
    rows = [[subject, "A", "B", "difference"]]
    for name in {**a, **b}:
        first = a.get(name, 0.0)
        second = b.get(name, 0.0)
        if first or second:
            size = like or max(abs(first), abs(second))
            rows.append(
                [name, amount(first, size), amount(second, size), signed(second - first, size)]
            )
    return rows


def largest_differences(a: Mapping[str, float], b: Mapping[str, float], unit: str = "") -> str:
    changes = _differences(a, b)
    names = sorted(filter(changes.get, changes), key=lambda name: -abs(changes[name]))
    parts = [
        f"{k} ({'+' * (changes[k] > 0)}{rounded(changes[k])}{unit})" for k in names[:_MOST_NAMED]
    ]
    return f"B differs from A the most in {joined(parts)}." if parts else ""


def _differences(a: Mapping[str, float], b: Mapping[str, float]) -> dict[str, float]:
    least = ROUNDING * max(map(abs, [*a.values(), *b.values()]), default=0.0)
    changes = {k: b.get(k, 0.0) - a.get(k, 0.0) for k in {**a, **b} if a.get(k) or b.get(k)}
    return {name: change if abs(change) > least else 0.0 for name, change in changes.items()}


def difference_bars(a: Mapping[str, float], b: Mapping[str, float], unit: str) -> Figure | None:
    names = _differences(a, b)
    differences = np.array(list(names.values()))
    if not differences.any():
        return None
    figure = charts.new_figure(0.7 + 0.26 * len(names), is_narrow=True)
    axes: Any = figure.subplots()
    colours = np.where(differences > 0, SIDES["B"], SIDES["A"])
    axes.barh(range(len(names)), differences, 0.6, color=colours)
    axes.axvline(0, color="#566170", linewidth=0.8)
    axes.set_yticks(range(len(names)), list(map(charts.short, names)))
    axes.set(xlabel=f"B minus A, {unit}", ylim=(len(names) - 0.5, -0.5))
    axes.locator_params(axis="x", nbins=5)
    charts.with_separators(axes.xaxis)
    return figure
