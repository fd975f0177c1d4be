"""The system price of each carrier over time, and what the units are paid."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from hpcsched.arrays import Floats
from hpcsched.reporting import charts
from hpcsched.reporting.network.markets import MEDIAN, Market, money, peak_time
from hpcsched.reporting.network.scales import fit_axis
from hpcsched.reporting.page import PageSection
from hpcsched.reporting.phrases import joined, of_the_mean, rounded
from hpcsched.reporting.time_axis import with_times
from hpcsched.results.labels import counted
from hpcsched.results.result import Result

_MOST_PANELS = 9
_MOST_UNITS = 10
#: So many carriers fit in the sentence that opens the page.
_MOST_NAMED = 3
#: A smaller share of the units' costs is the solver's rounding.
_NEGLIGIBLE = 1e-7


def price_sections(result: Result, markets: list[Market]) -> Iterator[PageSection]:
    if not markets:
        return
    is_random = result.scenarios > 1
    shown = sorted(markets, key=lambda market: not market.mean.any())[:_MOST_PANELS]
    titles = [market.carrier * (len(markets) > 1) for market in shown]
    columns = 2 if len(shown) in (2, 4) else 3
    figure, grid = charts.panels(titles, columns, 2.8 if len(shown) == 1 else 2.1)
    notes = [_basis(result, markets)]
    for axes, market in zip(grid, shown, strict=True):
        levels = market.system_quantiles
        notes.append(draw_bands(axes, market, levels, market.system_mean, market.carrier))
    if is_random:
        add_legend(figure, ["mean", "median", "middle 50% of scenarios", "middle 90%"])
    section = PageSection(
        "Prices",
        " ".join(filter(None, notes)),
        figure,
        _table(result, markets),
        finding=_finding(result, shown[:_MOST_NAMED]),
    )
    yield with_times(section, result)


def draw_bands(axes: Any, market: Market, levels: Floats, mean: Floats, name: str) -> str:
    """Five rising rows as a line in two bands, and a mean. Returns what is cut off, in words."""
    charts.band(axes, levels[MEDIAN], (levels[0], levels[-1]), (levels[1], levels[-2]))
    if abs(mean - levels[MEDIAN]).max() > market.tolerance:
        charts.band(axes, mean, colour=charts.COLOURS[1])
    axes.set_ylabel(f"per {market.per}")
    scale = fit_axis(axes, levels[1:-1], levels, mean)
    if not scale.is_cut:
        return ""
    note = f"The axis for {name} is cut: the values run from {market.text(scale.least)} to "
    note += f"{market.text(scale.most)}."
    return note + " Triangles mark where a line leaves the chart." * bool(axes.lines)


def add_legend(figure: Any, labels: list[str]) -> None:
    """For the mean, the middle line, and the inner and the outer band of `draw_bands`."""
    lines = [Line2D([], [], color=charts.COLOURS[k]) for k in (1, 0)]
    bands = [Patch(color=charts.COLOURS[0], alpha=alpha, linewidth=0) for alpha in (0.36, 0.2)]
    figure.legend([*lines, *bands], labels, loc="outside upper right", ncols=4)


def _basis(result: Result, markets: list[Market]) -> str:
    assert result.dispatch is not None
    note = "A price is what a little more load would cost, with the plan fixed."
    if any(len(market.places) > 1 for market in markets):
        load = "expected load" if result.scenarios > 1 else "load"
        note += f" This is the system price, which weights each {markets[0].kind} by its {load}."
    if (count := result.dispatch.quantile_scenarios) < result.scenarios:
        note += f" The mean covers all scenarios, and the median and the bands {count:,} of them."
    if not all(market.has_system_quantiles for market in markets):
        note += (
            " Not every scenario is stored, so the median and the bands are weighted averages of"
            f" each {markets[0].kind}'s own. They are not quantiles of the system price."
        )
    if any((x.system_mean > x.system_quantiles[-1] + x.tolerance).any() for x in markets):
        note += " Where the mean is above the bands, a few scenarios have very high prices."
    return note


def _table(result: Result, markets: list[Market]) -> list[list[str]]:
    rows = [["over the periods", "per", "average", "lowest", "highest", "when it is highest"]]
    for market in markets:
        series = {market.carrier: market.system_mean}
        if result.scenarios > 1:
            series = {
                f"{market.carrier}, mean": market.system_mean,
                f"{market.carrier}, median": market.system_quantiles[MEDIAN],
            }
        for name, prices in series.items():
            figures = map(market.text, (prices.mean(), prices.min(), prices.max()))
            rows.append([name, market.per, *figures, peak_time(result, market, prices)])
    return rows


def _finding(result: Result, markets: list[Market]) -> str:
    costs = (f"{x.carrier} costs {x.text(x.system_mean.mean())} per {x.per}" for x in markets)
    finding = of_the_mean(result, f"{joined(costs)} over the horizon")
    first = markets[0]
    prices = first.system_mean
    if np.ptp(prices) > first.tolerance:
        finding += (
            f" The price of {first.carrier} is highest {peak_time(result, first, prices)}, "
            f"at {first.text(prices.max())}."
        )
    if result.scenarios > 1 and first.has_system_quantiles:
        median = first.system_quantiles[MEDIAN]
        finding += f" The median price of {first.carrier} averages {first.text(median.mean())}"
        is_flat = np.ptp(median) <= first.tolerance
        finding += "." if is_flat else f", and reaches {first.text(median.max())}."
        finding += _spikes(result, first)
    return finding


def _spikes(result: Result, market: Market) -> str:
    """Says why the mean is above even the highest quantile, where it is."""
    assert result.dispatch is not None
    is_spike = market.system_mean > market.system_quantiles[-1] + market.tolerance
    if not is_spike.any():
        return ""
    shed = result.dispatch.mean.get("shed")
    if shed is not None and (shed.sum(axis=0)[is_spike] > _NEGLIGIBLE).any():
        return " The mean is lifted by the few scenarios that shed load, whose price is very high."
    return " The mean is lifted by a few scenarios with very high prices."


def settlement_sections(result: Result) -> Iterator[PageSection]:
    if not result.settlement:
        return
    units = result.settlement["unit"]
    columns = [result.settlement[key] for key in ("revenue", "cost", "make_whole")]
    _, costs, payments = columns
    paid = np.flatnonzero(payments > _NEGLIGIBLE * abs(costs).sum())
    largest = paid[np.argsort(-payments[paid], kind="stable")][:_MOST_UNITS]
    note = "A make-whole payment covers the part of a unit's cost that its energy does not earn."
    if result.scenarios > 1:
        note += " It is worked out in each scenario, so a unit that gains on average may need one."
        note += " All figures are expectations."
    if paid.size:
        note += (
            f" Such payments go to {paid.size:,} of {counted(len(units), 'unit')}, and come to "
            f"{rounded(payments.sum())}."
        )
    else:
        note += " No unit needs one."
    note += " These are the largest." * (largest.size < paid.size)
    rows = [[units[k], *(money(x[k]) for x in columns)] for k in largest]
    total = ["all units", *(money(x.sum()) for x in columns)]
    header = ["unit", "revenue", "cost", "make-whole payment"]
    yield PageSection("Settlement", note, table=[header, *rows, total])
