"""The drawn network: buses by their price, and lines by their loading."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from hpcsched.arrays import Ints
from hpcsched.reporting import charts
from hpcsched.reporting.network.branches import Branches
from hpcsched.reporting.network.labels import add_labels
from hpcsched.reporting.network.layout import Points, completed, schematic
from hpcsched.reporting.network.markets import Market
from hpcsched.reporting.network.scales import PRICE_COLOURS, colour_scale
from hpcsched.reporting.page import PageSection
from hpcsched.results.result import Result

#: In inches: the drawing's width and margin, and the height of the legends under it.
_WIDTH = 10.4
_MARGIN = 0.4
_LEGENDS = 0.75
#: With more buses and branches than this, a picture is smaller than their outlines.
_MOST_OUTLINES = 8000
#: Up to so many buses all have a label. Beyond that, a few at each end of the prices do.
_MOST_NAMED = 15
_EXTREMES = 2
_MOST_BINDING = 4
#: To a label, a congested line is this many points that it should not hide.
_POINTS_ALONG = 30
_LOADINGS = (0.5, 0.8)
#: The label, colour and relative width of each class of branch, in the order of drawing.
_CLASSES = (
    ("below 50%, or no limit", "#c3cad3", 1.0),
    ("50% to 80%", "#7b8594", 1.3),
    ("above 80%", charts.COLOURS[1], 1.8),
    ("binds in a contingency", "#a64ca6", 2.4),
    ("reaches its limit", charts.ALARM, 2.4),
)
_CONTINGENCY = 3
_AT_LIMIT = 4

Label = tuple[complex, str, str]


def diagram_sections(
    result: Result, branches: Branches, market: Market | None
) -> Iterator[PageSection]:
    points, note = _positions(result, branches)
    figure, axes, points = _canvas(points)
    is_large = len(points) + len(branches.names) > _MOST_OUTLINES
    axes.set_rasterization_zorder(2.5 if is_large else None)
    labels = _draw_branches(result, figure, axes, branches, points)
    of_mean = "mean " * (result.scenarios > 1)
    note += f" A line's colour is the loading of its {of_mean}flow in its busiest period"
    note += ", unless it binds in some scenario." if of_mean else "."
    note += _draw_buses(figure, axes, points, market, of_mean)
    labels = _bus_labels(branches.buses, points, market, bool(of_mean)) + labels
    ends = points[branches.ends]
    starts, stops = ends[branches.congested()].T
    along = np.linspace(starts, stops, _POINTS_ALONG).ravel()
    add_labels(axes, labels, np.r_[points, ends.mean(axis=1), along])
    yield PageSection("The network", note, figure)


def _positions(result: Result, branches: Branches) -> tuple[Points, str]:
    rows = result.case.get("buses") or ()
    known = {r["name"]: complex(r["x"], r["y"]) for r in rows if None not in (r["x"], r["y"])}
    given = np.array([known.get(bus, np.nan) for bus in branches.buses], complex)
    missing = int(np.isnan(given).sum())
    if 2 * missing > given.size or np.unique(given[~np.isnan(given)]).size < 2:
        note = "The drawing is schematic: it shows what is connected, and not where it is."
        return schematic(given.size, branches.ends), note
    note = "The buses are at the case's coordinates"
    note += f", but for {missing:,} with none, drawn among their neighbours." if missing else "."
    return completed(given, branches.ends), note


def _canvas(points: Points) -> tuple[Figure, Any, Points]:
    """Axes whose unit is the inch, and the points centred on them. Few buses get little room."""
    spans = np.array([np.ptp(points.real), np.ptp(points.imag)])
    room = np.minimum([_WIDTH - 2 * _MARGIN, 7.0], np.sqrt(points.size) * np.array([2.2, 1.0]))
    scale = 1 / (spans / room).max()
    height = scale * spans[1] + 2 * _MARGIN
    figure = Figure(figsize=(_WIDTH, height + _LEGENDS), dpi=200)
    share = height / (height + _LEGENDS)
    axes = figure.add_axes((0, 1 - share, 1, share), xlim=(0, _WIDTH), ylim=(0, height))
    axes.set_axis_off()
    centre = complex(points.real.min(), points.imag.min()) + complex(*spans) / 2
    return figure, axes, scale * (points - centre) + complex(_WIDTH, height) / 2


def _draw_branches(
    result: Result, figure: Figure, axes: Any, branches: Branches, points: Points
) -> list[Label]:
    """Returns the labels of those that bind the longest."""
    number = {name: k for k, name in enumerate(branches.names) if not branches.is_link[k]}
    secured = list(dict.fromkeys(number[pair["line"]] for pair in result.contingencies))
    congested = branches.congested()
    classes: Ints = np.digitize(branches.peak_loading, _LOADINGS)
    classes[secured] = _CONTINGENCY
    classes[congested] = _AT_LIMIT
    ends = points[branches.ends]
    segments = np.stack([ends.real, ends.imag], axis=-1)
    thinnest = float(np.clip(12 / np.sqrt(points.size), 0.5, 1.3))
    legend = {}
    for k in np.unique(classes):
        label, colour, width = _CLASSES[k]
        legend[label] = Line2D([], [], color=colour, linewidth=1.2 * width)
        for is_link, style in ((False, "-"), (True, "--")):
            own = list(segments[(classes == k) & (branches.is_link == is_link)])
            # Among thousands of buses, the few branches that bind are drawn over them.
            order = 2.2 if k >= _CONTINGENCY and thinnest < 1 else 1
            style_of: dict[str, Any] = {"colors": colour, "linestyles": style, "zorder": order}
            axes.add_collection(LineCollection(own, linewidths=thinnest * width, **style_of))
    if branches.is_link.any():
        legend["link"] = Line2D([], [], color=charts.INK, linestyle="--", linewidth=1.2)
    figure.legend(legend.values(), legend, loc="lower left", ncols=3, borderaxespad=1.2)
    named = dict.fromkeys([*congested[:_MOST_BINDING], *secured[:_MOST_BINDING]])
    return [
        (ends[k].mean(), charts.short(branches.names[k]), _CLASSES[classes[k]][1]) for k in named
    ]


def _draw_buses(
    figure: Figure, axes: Any, points: Points, market: Market | None, of_mean: str
) -> str:
    """Returns what their colours mean."""
    size = float(np.clip(700 / points.size**0.55, 3, 170))
    style = {"s": size, "edgecolors": "#566170", "linewidths": 0.07 * size**0.5, "zorder": 2}
    if market is None:
        axes.scatter(points.real, points.imag, c="white", **style)
        return ""
    order = market.ranking()[::-1]
    prices = market.mean.mean(axis=1)[order]
    scale = colour_scale(prices, market.tolerance)
    x = points.real[order]
    y = points.imag[order]
    dots = axes.scatter(x, y, c=prices, cmap=PRICE_COLOURS, norm=scale.norm, **style)
    inch = 1 / figure.get_figheight()
    bar = figure.add_axes((0.66, 0.48 * inch, 0.31, 0.12 * inch))
    scale.add_bar(figure, dots, f"{of_mean}price per {market.per}", cax=bar, location="bottom")
    bar.locator_params(nbins=5)
    note = f" A bus's colour is its {of_mean}price over the horizon."
    if scale.is_cut:
        note += f" The scale is cut: these prices run from {market.text(scale.least)}"
        note += f" to {market.text(scale.most)}."
    return note


def _bus_labels(
    buses: list[str], points: Points, market: Market | None, has_median: bool
) -> list[Label]:
    named = list(range(len(buses))) if len(buses) <= _MOST_NAMED else []
    texts = {k: charts.short(buses[k]) for k in named}
    if market and not market.is_uniform:
        # Of the buses that share a price, one stands for all.
        order = market.ranking()
        steps = -np.diff(market.mean.mean(axis=1)[order], prepend=np.inf)
        order = order[steps > market.tolerance]
        for k in named or [*order[:_EXTREMES], *order[-_EXTREMES:]]:
            texts[k] = f"bus {charts.short(buses[k])}: {market.text(market.mean[k].mean())}"
            texts[k] += f"\nmedian {market.text(market.median[k].mean())}" * has_median
    return [(points[k], text, charts.INK) for k, text in texts.items()]
