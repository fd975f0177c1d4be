"""The figure of the proven gap against time."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter


def draw(histories: dict[str, dict[str, Any]], path: Path) -> None:
    """A line for each run, from its first plan to its end."""
    figure = Figure((8, 4), layout="constrained")
    axes = figure.subplots()
    for label, history in histories.items():
        known = np.isfinite(history["gap"])
        seconds = history["seconds"][known]
        percent = 100 * history["gap"][known].clip(min=1e-4)
        axes.step(
            seconds,
            percent,
            where="post",
            label=label,
            marker="o",
            markevery=[-1] if known.any() else None,
        )
    axes.axhline(0.1, color="0.4", linestyle="--", linewidth=0.8)
    axes.set(
        xlabel="seconds on 2 ranks", ylabel="proven gap", yscale="log", xlim=0, ylim=(0.008, 100)
    )
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}%"))
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="0.92")
    figure.legend(loc="outside right center", frameon=False, fontsize=9)
    figure.savefig(path, dpi=130, metadata={"Software": None})
