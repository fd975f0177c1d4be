"""What the systems of two results do differently: their energy, their commitment and their prices."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from hpcsched.arrays import Floats
from hpcsched.reporting import charts
from hpcsched.reporting.comparison.pairs import (
    SIDES,
    difference_bars,
    largest_differences,
    paired_table,
)
from hpcsched.reporting.groups import Groups
from hpcsched.reporting.outcome import Outcome
from hpcsched.reporting.page import PageSection
from hpcsched.reporting.sources import balances
from hpcsched.reporting.time_axis import show_times
from hpcsched.reporting.windows import period_count
from hpcsched.results.labels import counted
from hpcsched.results.overview import commitment
from hpcsched.results.result import Result
from hpcsched.results.timeline import Timeline

#: These keep the chart and the table readable, however large the cases are.
_MOST_UNITS = 40
_MOST_BUSES = 8
_MOST_SOURCES = 20
#: For a unit that is off in both, on in A alone, on in B alone, and on in both.
_STATES = ListedColormap(["#f4f5f7", SIDES["A"], SIDES["B"], "#c3cad3"])


def operation_sections(a: Result, b: Result) -> Iterator[PageSection]:
    if all("forecast" in result.case and result.dispatch for result in (a, b)):
        for part in (_energy, _commitment, _prices):
            yield from part(a, b)


def _energy(a: Result, b: Result) -> Iterator[PageSection]:
    groups = _shared_groups(a, b)
    first, second = (_totals(result, groups) for result in (a, b))
    shared = [key for key in first if key in second]
    for carrier, unit in shared:
        of_a, of_b = _largest(first[carrier, unit], second[carrier, unit])
        table = paired_table("source", of_a, of_b, like=sum(of_a.values()))
        parts = [PageSection("", table=table, is_narrow=True)]
        if figure := difference_bars(of_a, of_b, unit):
            parts.append(PageSection("", figure=figure, is_narrow=True))
        yield PageSection(
            "Energy by source" + f": {carrier}" * (len(shared) > 1),
            " ".join([f"The mean total over the horizon, in {unit}.", *groups.notes]),
            parts=parts,
            finding=largest_differences(of_a, of_b, f" {unit}"),
        )
    if not shared:
        yield PageSection("Energy by source", "The two have no carrier in the same unit.")


def _largest(a: dict[str, float], b: dict[str, float]) -> list[dict[str, float]]:
    """The largest sources first. Of too many, those that differ the least are summed."""
    names = sorted(a | b, key=lambda name: -abs(b.get(name, 0.0) - a.get(name, 0.0)))
    shown = sorted(names[:_MOST_SOURCES], key=lambda name: -a.get(name, 0.0) - b.get(name, 0.0))
    return [
        {name: own.get(name, 0.0) for name in shown}
        | {"all other sources": sum(own.get(name, 0.0) for name in names[_MOST_SOURCES:])}
        for own in (a, b)
    ]


def _shared_groups(a: Result, b: Result) -> Groups:
    """A device of both cases is in its group of A, so that a change of its cost cannot move it."""
    first, second = (Groups.of(result.case) for result in (a, b))
    labels = {table: second.labels[table] | own for table, own in first.labels.items()}
    return replace(first, labels=labels)


def _totals(result: Result, groups: Groups) -> dict[tuple[str, str], dict[str, float]]:
    """By carrier and unit, and then by source."""
    return {
        (carrier, own.total_unit): {name: own.total(flow) for name, flow in own.sources.items()}
        for carrier, own in balances(Outcome.of(result), groups).items()
    }


def _commitment(a: Result, b: Result) -> Iterator[PageSection]:
    first, second = map(commitment, (a, b))
    if not (first or second):
        return
    units = [unit for unit in first if unit in second]
    if not units or _periods(a) != _periods(b):
        cause = "have different periods" if units else "commit no unit of the same name"
        yield PageSection("Commitment", f"It is not compared, as the two {cause}.")
        return
    on_a, on_b = (np.array([own[unit] for unit in units]) for own in (first, second))
    changes = (on_a != on_b).sum(axis=1)
    note = f"The two share {counted(len(units), 'committed unit')}"
    if not changes.any():
        yield PageSection("Commitment", f"{note}, with the same schedule.")
        return
    shown = np.sort(
        np.argsort(-changes, kind="stable")[: min(_MOST_UNITS, np.count_nonzero(changes))]
    )
    note += (
        f", and the schedule differs for {np.count_nonzero(changes):,}. Blue is on in A alone "
        f"({counted((on_a & ~on_b).sum(), 'unit-period')}), orange is on in B alone "
        f"({(on_b & ~on_a).sum():,}), and grey is on in both."
    )
    if shown.size < np.count_nonzero(changes):
        note += f" These {shown.size} differ the most."
    figure = charts.heat_map([units[k] for k in shown], (on_a + 2 * on_b)[shown] / 3, "Blues")
    figure.axes[0].images[0].set_cmap(_STATES)
    yield PageSection("Commitment", note, _with_times(figure, a, b))


def _prices(a: Result, b: Result) -> Iterator[PageSection]:
    first, second = map(_mean_prices, (a, b))
    if not (first or second):
        return
    names = [name for name in first if name in second]
    unit = a.case.get("unit", "MW")
    if not names or unit != b.case.get("unit", "MW"):
        note = "They are not compared, as no bus or carrier has a price in both, in the same unit."
        yield PageSection("Prices", note)
        return
    is_site = a.case["model"] == "microgrid"
    groups = {name: [name] for name in names} if is_site else {"mean over the buses": names}
    figure = None
    if _periods(a) == _periods(b):
        figure, grid = charts.panels(list(groups), 2, 2.4)
        for axes, members in zip(grid, groups.values(), strict=True):
            for (side, colour), prices in zip(SIDES.items(), (first, second), strict=True):
                mean = np.mean([prices[name] for name in members], axis=0)
                edges = np.arange(mean.size + 1) + 0.5
                axes.stairs(mean, edges, baseline=None, color=colour, linewidth=1.4, label=side)
            axes.set_ylabel(f"per {unit}h")
        grid[0].legend()
        _with_times(figure, a, b)
    note = f"Expected prices per {unit}h. The table has their means over the horizon"
    note += ", where they differ the most." if len(names) > _MOST_BUSES else "."
    names.sort(key=lambda name: -abs(second[name].mean() - first[name].mean()))
    of_a, of_b = (
        {name: own[name].mean() for name in names[:_MOST_BUSES]} for own in (first, second)
    )
    yield PageSection(
        "Prices", note, figure, paired_table("carrier" if is_site else "bus", of_a, of_b)
    )


def _mean_prices(result: Result) -> dict[str, Floats]:
    if result.dispatch is None or "price" not in result.dispatch.mean:
        return {}
    return dict(zip(result.axes["price"][0], result.dispatch.mean["price"], strict=True))


def _periods(result: Result) -> tuple[int, float]:
    """The number of periods, and their length."""
    return period_count(result), result.case["period_hours"]


def _with_times(figure: Figure, a: Result, b: Result) -> Figure:
    """Two different days share only the numbers of their periods."""
    if (timeline := Timeline.of(a.case)) and timeline == Timeline.of(b.case):
        show_times(figure, timeline)
    return figure
