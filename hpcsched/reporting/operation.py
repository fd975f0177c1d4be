"""What the plan is, and what the system does under it."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from hpcsched.reporting import charts
from hpcsched.reporting.colours import palette
from hpcsched.reporting.commitment import commitment_sections
from hpcsched.reporting.curtailment import curtailment_sections
from hpcsched.reporting.energy import energy_sections
from hpcsched.reporting.groups import Groups
from hpcsched.reporting.page import PageSection
from hpcsched.reporting.system import System
from hpcsched.reporting.time_axis import with_times
from hpcsched.reporting.totals import totals_sections
from hpcsched.results.dispatch import Dispatch
from hpcsched.results.labels import amount, size_texts
from hpcsched.results.result import Result

#: These keep each chart and table readable, and the page small, however large the case is.
_MOST_PANELS = 8
_MOST_SERIES = 12
_MOST_ROWS = 40
_SOURCES = ("output", "chp_power", "renewable", "bought", "discharge", "shed")


def operation_sections(result: Result) -> Iterator[PageSection]:
    """Each of their figures is by period."""
    return (with_times(section, result) for section in _sections(result))


def _sections(result: Result) -> Iterator[PageSection]:
    dispatch = result.dispatch
    if "forecast" not in result.case:
        yield from _decisions(result)
    elif dispatch is None:
        groups = Groups.of(result.case)
        labels = (label for own in groups.labels.values() for label in own.values())
        yield from commitment_sections(result, groups, palette(labels, groups.bands))
        yield from _modes(result)
        yield from _building(result)
    else:
        system = System.of(result)
        yield from _building(result)
        yield from energy_sections(system)
        yield from curtailment_sections(system)
        yield from totals_sections(system)
        yield from commitment_sections(result, system.groups, system.colours())
        yield from _modes(result)
        if result.scenarios > 1:
            yield from _bands(result, dispatch, _SOURCES, "The sources that vary the most")
        yield from _bands(result, dispatch, ("level", "lng_stock", "gas_stock"), "Storage levels")
        yield from _worst_case(result, dispatch)


def _modes(result: Result) -> Iterator[PageSection]:
    if "charging" in result.plan:
        modes = 0.5 + 0.25 * (result.plan["charging"] - result.plan["discharging"])
        figure = charts.heat_map(result.axes["charging"][0], modes, "RdBu")
        yield PageSection(
            "Storage modes", "Blue may charge, red may discharge, and white is idle.", figure
        )


def _building(result: Result) -> Iterator[PageSection]:
    if "size" in result.plan:
        texts = size_texts(result.case, result.summary()["sizes"])
        yield PageSection("Sizes", "", table=[["device", "size"], *map(list, texts.items())])
    if "build" in result.plan:
        units = {"pipelines": "Mcf", "terminals": "Mcf", "plants": "MW", "lines": "MW"}
        steps = [
            [f"{size:,g} {unit}", amount(cost)]
            for table, unit in units.items()
            for asset in result.case[table]
            for size, cost in asset["steps"] or ()
        ]
        named = zip(result.axes["build"][0], steps, result.plan["build"].ravel(), strict=True)
        rows = [[name, *step] for name, step, is_built in named if is_built > 0.5]
        note = f"{len(rows)} of the {len(steps)} steps are built at the start."
        yield PageSection("The plan", note, table=[["step", "adds", "cost"], *rows])


def _decisions(result: Result) -> Iterator[PageSection]:
    rows = [
        [" ".join([name, *labels]), amount(value)]
        for name, values in result.plan.items()
        for labels, value in zip(product(*result.axes[name]), values.ravel(), strict=True)
        if abs(value) > 1e-9
    ]
    note = f"{len(rows):,} decisions are not zero."
    if len(rows) > _MOST_ROWS:
        note += f" These are the first {_MOST_ROWS}."
    yield PageSection("The plan", note, table=[["decision", "value"], *rows[:_MOST_ROWS]])


def _bands(
    result: Result, dispatch: Dispatch, quantities: tuple[str, ...], title: str
) -> Iterator[PageSection]:
    rows = [
        (
            label
            if quantity in ("output", "renewable", "level")
            else f"{label}: {quantity.replace('_', ' ')}",
            mean,
            quantiles,
        )
        for quantity in quantities
        if quantity in dispatch.mean
        for label, mean, quantiles in zip(
            result.axes[quantity][0],
            dispatch.mean[quantity],
            dispatch.quantiles[quantity].swapaxes(0, 1),
            strict=True,
        )
        if quantiles.max() > 1e-6
    ]
    rows = sorted(rows, key=lambda row: -(row[2][-1] - row[2][0]).sum())[:_MOST_PANELS]
    unit = result.case.get("unit", "MW")
    if "level" in quantities:
        unit = "Mcf" if result.case["model"] == "expansion" else f"{unit}h"
    if rows:
        figure, grid = charts.panels([row[0] for row in rows], 4, 1.9)
        for axes, (_, mean, quantiles) in zip(grid, rows, strict=True):
            charts.band(axes, mean, (quantiles[0], quantiles[-1]), (quantiles[1], quantiles[-2]))
            axes.set(ylim=(min(quantiles.min(), 0), None), ylabel=unit)
        note = (
            f"The mean, with the middle 50% and 90% of {dispatch.quantile_scenarios:,} scenarios."
        )
        if "renewable" in quantities and "renewable" in dispatch.mean:
            note += " Where several farms could be curtailed at one cost, the choice is arbitrary."
        yield PageSection(title, note * (result.scenarios > 1), figure)


def _worst_case(result: Result, dispatch: Dispatch) -> Iterator[PageSection]:
    uncertainty = result.uncertainty_set
    if not uncertainty:
        return
    shape = (len(uncertainty["names"]), -1)
    series = np.unique(uncertainty["series"][uncertainty["series"] >= 0])[:_MOST_SERIES]
    nominal = uncertainty["nominal"].reshape(shape)
    data = dispatch.data[0].reshape(shape)
    low, high = (
        uncertainty[end].reshape(shape) if end in uncertainty else data for end in ("low", "high")
    )
    if series.size:
        figure, grid = charts.panels([uncertainty["names"][k] for k in series], 3, 2)
        for axes, k in zip(grid, series, strict=True):
            charts.band(axes, nominal[k], (low[k], high[k]))
            charts.band(axes, data[k], colour=charts.ALARM)
        title = "The worst case" if "low" in uncertainty else "The series at the radius"
        note = "The series are red, and their forecast is blue."
        note += " The band is the range of the uncertainty set." * ("low" in uncertainty)
        yield PageSection(title, note, figure)
