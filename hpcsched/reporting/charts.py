"""The few kinds of chart that every page is drawn with."""

from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import MaxNLocator

from hpcsched.arrays import Floats, Mask

COLOURS = [
    "#3b6ea8",
    "#e39432",
    "#4a9d6b",
    "#8a6bb0",
    "#4fb0c6",
    "#a9794f",
    "#d47fa6",
    "#b5b23a",
    "#8993a0",
]
ALARM = "#cc3d3d"
INK = "#1d2530"
_SWATCHES = {"handlelength": 1.0, "handleheight": 1.0, "labelspacing": 0.35}
#: In characters. A longer label would squeeze the plot beside it.
_LONGEST_NAME = 28

matplotlib.rcParams.update(
    {
        # Users' names stay text: not outlines, and not mathematics between dollar signs.
        "svg.fonttype": "none",
        "text.parse_math": False,
        "svg.hashsalt": "hpcsched",
        "font.size": 9,
        "axes.titlesize": 9.5,
        # Placing a title automatically measures all of its axes at every draw, which is slow.
        "axes.titley": 1.0,
        "axes.prop_cycle": cycler(color=COLOURS),
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.edgecolor": "#8993a0",
        "axes.formatter.useoffset": False,
        "axes.formatter.limits": (-6, 12),
        "legend.frameon": False,
    }
)


def new_figure(height: float, is_narrow: bool = False) -> Figure:
    return Figure(figsize=(5 if is_narrow else 10.4, height), dpi=130, layout="constrained")


def with_separators(axis: Any) -> None:
    axis.set_major_formatter("{x:,.10g}")


def short(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…"


def panels(titles: Sequence[str], columns: int, height: float) -> tuple[Figure, list[Any]]:
    columns = min(columns, len(titles))
    rows = -(-len(titles) // columns)
    figure = new_figure(rows * height)
    grid = [
        figure.add_subplot(rows, columns, k + 1, title=short(title))
        for k, title in enumerate(titles)
    ]
    for axes in grid[-columns:]:
        axes.set_xlabel("period")
    for axes in grid:
        axes.xaxis.set_major_locator(
            MaxNLocator(16 // columns + 1, steps=[1, 2, 4, 5, 6, 10], integer=True, min_n_ticks=1)
        )
        axes.margins(x=0)
    return figure, grid


def mirrored(
    axes: Any,
    above: Mapping[str, Floats],
    below: Mapping[str, Floats],
    colours: Mapping[str, str],
    unit: str,
) -> None:
    """Layers that are not negative, stacked both ways from the axis. The legend is in their order."""
    legend: dict[str, Any] = {}
    for layers, sign in ((above, 1), (below, -1)):
        floor: Floats | float = 0.0
        handles = {}
        for name, values in layers.items():
            top = floor + sign * values
            handles[name] = axes.stairs(
                top, _edges(values), baseline=floor, fill=True, color=colours[name], linewidth=0
            )
            floor = top
        legend |= dict(list(handles.items())[::-sign])
    if below:
        axes.axhline(0, color=INK, linewidth=0.8)
        axes.use_sticky_edges = False
    axes.set_ylabel(unit)
    with_separators(axes.yaxis)
    names = list(map(short, legend))
    axes.legend(legend.values(), names, loc="center left", bbox_to_anchor=(1, 0.5), **_SWATCHES)


def area(axes: Any, values: Floats, colour: str, unit: str) -> None:
    axes.stairs(values, _edges(values), fill=True, color=colour)
    axes.set_ylabel(unit)
    axes.locator_params(axis="y", nbins=4)
    with_separators(axes.yaxis)


def schedule(
    names: Sequence[str],
    on: Mask,
    kinds: Sequence[str],
    colours: Mapping[str, str],
    has_legend: bool,
) -> Figure:
    """A row for each name, with a bar in the colour of its kind for each run of periods."""
    height = 0.65 + len(names) * (0.26 if len(names) < 15 else 0.16)
    figure, (axes,) = panels([""], 1, height)
    handles = {}
    for row, (periods, kind) in enumerate(zip(on, kinds, strict=True)):
        changes = np.flatnonzero(np.diff(periods, prepend=False, append=False)).reshape(-1, 2)
        runs = [(start + 0.5, stop - start) for start, stop in changes]
        axes.axhspan(row - 0.38, row + 0.38, color="#f1f3f6", linewidth=0, zorder=0)
        handles[kind] = axes.broken_barh(runs, (row - 0.38, 0.76), facecolor=colours[kind])
    axes.set_yticks(range(len(names)), names)
    axes.set(xlim=(0.5, on.shape[1] + 0.5), ylim=(len(names) - 0.4, -0.6))
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    if has_legend:
        labels = list(map(short, handles))
        axes.legend(handles.values(), labels, loc="upper left", bbox_to_anchor=(1, 1), **_SWATCHES)
    return figure


def band(
    axes: Any, middle: Floats, *ranges: tuple[Floats, Floats], colour: str = COLOURS[0]
) -> None:
    for low, high in ranges:
        axes.stairs(
            high, _edges(high), baseline=low, fill=True, color=COLOURS[0], alpha=0.2, linewidth=0
        )
    axes.stairs(middle, _edges(middle), baseline=None, color=colour, linewidth=1.4)


def heat_map(names: Sequence[str], values: Floats, colours: str, scale: str = "") -> Figure:
    """Values from 0 to 1, by name and period."""
    figure = new_figure(0.65 + len(names) * (0.26 if len(names) < 15 else 0.15))
    axes = figure.subplots()
    extent = (0.5, values.shape[1] + 0.5, len(names) - 0.5, -0.5)
    image = axes.imshow(
        values, colours, aspect="auto", interpolation="none", vmin=0, vmax=1, extent=extent
    )
    axes.hlines(np.arange(len(names) - 1) + 0.5, *extent[:2], color="white", linewidth=1.2)
    axes.set_yticks(range(len(names)), list(map(short, names)))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.set_xlabel("period")
    axes.tick_params(axis="y", length=0)
    if scale:
        figure.colorbar(image, label=scale, format="{x:.0%}", pad=0.015, aspect=12)
    return figure


def bars(
    names: Sequence[str], layers: Mapping[str, Floats], unit: str, is_narrow: bool = True
) -> Figure:
    """Horizontal and stacked, with negative parts to the left."""
    figure = new_figure(max(1.2 + 0.22 * len(names), 2.6), is_narrow)
    axes = figure.subplots()
    left = np.zeros(len(names))
    right = np.zeros(len(names))
    handles = []
    for values in layers.values():
        handles.append(axes.barh(range(len(names)), values, 0.6, np.where(values < 0, left, right)))
        left = left + values.clip(max=0)
        right = right + values.clip(min=0)
    axes.set_yticks(range(len(names)), list(map(short, names)))
    axes.set(xlabel=unit, ylim=(len(names) - 0.5, -0.5))
    axes.locator_params(axis="x", nbins=5)
    axes.legend(handles, list(map(short, layers)), loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def _edges(values: Floats) -> Floats:
    return np.arange(0.5, len(values) + 1, dtype=float)
