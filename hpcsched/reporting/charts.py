"""The few kinds of chart that every page is drawn with."""

from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import MaxNLocator

from hpcsched.arrays import Floats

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
_OWN_COLOURS = dict.fromkeys(("shed", "shortfall"), ALARM) | {"renewables": "#9fd3a5"}
_OWN_COLOURS |= dict.fromkeys(("other units", "others"), "#c3cad3")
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


def stack(axes: Any, layers: Mapping[str, Floats], unit: str, load: Floats | None) -> None:
    """Periods are steps, as each has one value."""
    floor = np.zeros(len(next(iter(layers.values()))))
    handles = []
    for k, (name, values) in enumerate(layers.items()):
        colour = _OWN_COLOURS.get(name, COLOURS[k % len(COLOURS)])
        handles.append(
            axes.stairs(floor + values, _edges(values), baseline=floor, fill=True, color=colour)
        )
        floor = floor + values
    names = list(map(short, layers))
    if load is not None:
        handles.append(
            axes.stairs(load, _edges(load), baseline=None, color="#1d2530", linewidth=1.2)
        )
        names.append("load")
    axes.set_ylabel(unit)
    axes.legend(handles[::-1], names[::-1], loc="upper left", bbox_to_anchor=(1, 1))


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
