"""How a carrier's price differs between buses or nodes."""

from collections.abc import Iterator

import numpy as np

from hpcsched.arrays import Floats, Ints
from hpcsched.reporting import charts
from hpcsched.reporting.network.markets import Market, peak_time
from hpcsched.reporting.network.prices import add_legend, draw_bands
from hpcsched.reporting.network.scales import PRICE_COLOURS, colour_scale
from hpcsched.reporting.page import PageSection
from hpcsched.reporting.phrases import of_the_mean, percent
from hpcsched.reporting.time_axis import with_times
from hpcsched.results.result import Result

#: The heat map has so many places from each end of the ranking, and the table from its top.
_MOST_PLACES = 8
_PLURALS = {"bus": "buses", "node": "nodes"}


def nodal_sections(result: Result, market: Market) -> Iterator[PageSection]:
    if len(market.places) == 1:
        return
    title = f"{market.carrier.capitalize()} prices by {market.kind}"
    if market.is_uniform:
        note = of_the_mean(result, f"{market.carrier} costs the same at every {market.kind}")
        yield PageSection(title, note, finding=note)
        return
    views = {"": market.mean}
    if result.scenarios > 1:
        views = {"mean of the scenarios": market.mean, "median of the scenarios": market.median}
    order = market.ranking()
    parts = [
        _table(result, market, order),
        _heat_maps(market, views, order),
        _spread(market, views),
    ]
    section = PageSection(title, parts=parts, finding=_finding(result, market, order))
    yield with_times(section, result)


def _finding(result: Result, market: Market, order: Ints) -> str:
    average = market.mean.mean(axis=1)
    top = order[0]
    finding = of_the_mean(
        result,
        f"{market.carrier} is most expensive at {_among(market, average, top)}: "
        f"{market.text(average[top])} per {market.per} over the horizon, and "
        f"{market.text(market.mean[top].max())} {peak_time(result, market, market.mean[top])}",
    )
    cheapest = _among(market, average, order[-1])
    finding += f" It is cheapest at {cheapest}, at {market.text(average[order[-1]])}."
    if result.scenarios > 1:
        medians = market.median.mean(axis=1)
        if np.ptp(medians) <= market.tolerance:
            return f"{finding} The median is {market.text(medians[top])} at every {market.kind}."
        if medians[top] < medians.max() - market.tolerance:
            top = market.peaks(medians)[0]
        finding += (
            " By the median of the scenarios, it is most expensive at "
            f"{_among(market, medians, top)}, at {market.text(medians[top])}."
        )
    return finding


def _among(market: Market, prices: Floats, place: int) -> str:
    """A place's name, and how many others have its price."""
    others = int((abs(prices - prices[place]) <= market.tolerance).sum()) - 1
    name = f"{market.kind} {market.places[place]}"
    return f"{name} and {others:,} more" if others else name


def _table(result: Result, market: Market, order: Ints) -> PageSection:
    is_random = result.scenarios > 1
    averaged = {"price": market.mean}
    note = f"Prices are per {market.per}, and are averaged over the periods."
    if is_random:
        averaged = {"mean": market.mean, "median": market.median}
        averaged |= {"5% quantile": market.quantiles[0], "95% quantile": market.quantiles[-1]}
        note += " The mean and the quantiles are taken over the scenarios, in each period."
        note += " Rare high prices can lift the mean above the 95% quantile."
    highest = "highest mean" if is_random else "highest"
    rows = [[market.kind, "share of the load", *averaged, highest, "when"]]
    for k in order[:_MOST_PLACES]:
        rows.append(
            [
                market.places[k],
                percent(market.shares[k].mean(), 1),
                *(market.text(prices[k].mean()) for prices in averaged.values()),
                market.text(market.mean[k].max()),
                peak_time(result, market, market.mean[k]),
            ]
        )
    return PageSection(f"The most expensive {_PLURALS[market.kind]}", note, table=rows)


def _heat_maps(market: Market, views: dict[str, Floats], order: Ints) -> PageSection:
    plural = _PLURALS[market.kind]
    note = f"The {plural} are in order of their price, with the most expensive at the top."
    is_partial = order.size > 2 * _MOST_PLACES
    if is_partial:
        note = (
            f"The {_MOST_PLACES} most expensive of the {order.size:,} {plural} are above the "
            f"line, and the {_MOST_PLACES} cheapest are below it."
        )
        order = np.r_[order[:_MOST_PLACES], order[-_MOST_PLACES:]]
    note += " Each chart has its own scale." * (len(views) > 1)
    figure, grid = charts.panels(list(views), 2, max(0.9 + 0.17 * order.size, 1.8))
    extent = (0.5, market.mean.shape[1] + 0.5, order.size - 0.5, -0.5)
    for axes, (name, prices) in zip(grid, views.items(), strict=True):
        scale = colour_scale(prices[order], market.tolerance)
        image = axes.imshow(
            prices[order], PRICE_COLOURS, scale.norm, aspect="auto", interpolation="none"
        )
        image.set_extent(extent)
        axes.set_yticks(range(order.size), [charts.short(market.places[k]) for k in order])
        axes.tick_params(axis="y", length=0)
        if is_partial:
            axes.axhline(_MOST_PLACES - 0.5, color=charts.INK, linewidth=1.2)
        scale.add_bar(figure, image, f"per {market.per}", ax=axes, pad=0.02)
        if scale.is_cut:
            note += (
                f" The scale is cut for the {name or 'price'}, which runs from "
                f"{market.text(scale.least)} to {market.text(scale.most)}."
            )
    return PageSection("Where and when", note, figure)


def _spread(market: Market, views: dict[str, Floats]) -> PageSection:
    plural = _PLURALS[market.kind]
    figure, grid = charts.panels(list(views), 2, 2.5)
    notes = [f"The bands show how far the {plural} differ from each other in each period."]
    for axes, (name, prices) in zip(grid, views.items(), strict=True):
        levels = np.quantile(prices, (0, 0.25, 0.5, 0.75, 1), axis=0, method="inverted_cdf")
        weighted = (market.shares * prices).sum(axis=0)
        notes.append(draw_bands(axes, market, levels, weighted, f"the {name or 'price'}"))
    labels = ["weighted by load", f"middle {market.kind}", f"middle 50% of {plural}", "all"]
    add_legend(figure, labels)
    return PageSection(f"The spread across {plural}", " ".join(filter(None, notes)), figure)
