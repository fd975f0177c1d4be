"""The costs of two results, scenario by scenario."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hpcsched.arrays import Floats
from hpcsched.reporting import charts
from hpcsched.reporting.comparison.pairs import ROUNDING, SIDES, signed
from hpcsched.reporting.page import PageSection
from hpcsched.results.result import Result


def have_same_scenarios(a: Result, b: Result) -> bool:
    """By their names and probabilities, the mean of their data, and the data that both store."""
    first = a.dispatch
    second = b.dispatch
    if first is None or second is None or first.mean_data.shape != second.mean_data.shape:
        return False
    if list(a.scenario_table["name"]) != list(b.scenario_table["name"]):
        return False
    _, in_a, in_b = np.intersect1d(first.stored, second.stored, return_indices=True)
    return all(
        np.allclose(of_a, of_b, rtol=1e-7, atol=1e-12)
        for of_a, of_b in (
            (a.scenario_table["probability"], b.scenario_table["probability"]),
            (first.mean_data, second.mean_data),
            (first.data[in_a], second.data[in_b]),
        )
    )


def distribution_sections(a: Result, b: Result) -> Iterator[PageSection]:
    tables = a.scenario_table, b.scenario_table
    if any("cost" not in table for table in tables) or max(a.scenarios, b.scenarios) == 1:
        return
    is_paired = have_same_scenarios(a, b)
    figure = charts.new_figure(2.8)
    grid = figure.subplots(1, 1 + is_paired, squeeze=False)[0]
    edges = _bins(np.concatenate([table["cost"] for table in tables]))
    for (side, colour), table in zip(SIDES.items(), tables, strict=True):
        heights = np.histogram(table["cost"], edges, weights=table["probability"])[0]
        grid[0].stairs(heights, edges, fill=True, color=colour, alpha=0.3)
        grid[0].stairs(heights, edges, color=colour, linewidth=1.4, label=side)
    grid[0].set(xlabel="cost of a scenario", ylabel="probability")
    grid[0].legend()
    note = "The scenarios are not the same, so their costs cannot be compared one by one."
    if is_paired:
        note = _paired(grid[1], *tables)
    for axes in grid:
        axes.locator_params(axis="x", nbins=5)
        charts.with_separators(axes.xaxis)
    yield PageSection("Distribution of the cost", note, figure)


def _paired(axes: Any, a: dict[str, Any], b: dict[str, Any]) -> str:
    """Draws the differences, and returns what they say."""
    weights = a["probability"]
    differences = b["cost"] - a["cost"]
    differences[abs(differences) <= ROUNDING * abs(a["cost"])] = 0
    edges = _bins(differences)
    width = edges[1] - edges[0]
    # No bin may hold both gains and losses.
    edges = width * np.arange(np.floor(edges[0] / width), np.floor(edges[-1] / width) + 2)
    heights = np.histogram(differences, edges, weights=weights)[0]
    axes.bar(edges[:-1], heights, 0.92 * np.diff(edges), align="edge", color="#8993a0")
    axes.axvline(0, color="#1d2530", linewidth=0.8)
    axes.set(xlabel="B minus A, in the same scenario", ylabel="probability")
    if not differences.any():
        return "The scenarios are the same, and each costs the same in A and in B."
    ends = (
        f"{signed(differences[k], a['cost'][k])} in scenario {a['name'][k]}"
        for k in (differences.argmin(), differences.argmax())
    )
    return (
        "The scenarios are the same, so the right chart compares them one by one. B costs less "
        f"with a probability of {weights[differences < 0].sum():.1%}, and more with "
        f"{weights[differences > 0].sum():.1%}. The difference runs from {' to '.join(ends)}."
    )


def _bins(values: Floats) -> Floats:
    """Values that differ only by rounding get a range of their own."""
    reach = 0 if np.ptp(values) > ROUNDING * abs(values).max() else 0.01 * abs(values[0]) or 1
    count = int(np.clip(2 * np.sqrt(values.size), 10, 60))
    return np.linspace(values.min() - reach, values.max() + reach, count + 1)
