"""Axes and colour scales that a few scarcity prices do not flatten."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.colors import Normalize

from hpcsched.arrays import Floats
from hpcsched.reporting import charts

PRICE_COLOURS = "YlGnBu"
#: A cut axis reaches this many times the usual size of a price.
_AXIS_REACH = 3
#: The usual size is this percentile of the prices that are not rare.
_USUAL = 90
#: A colour scale covers at least the prices between these percentiles.
_COLOURED = (5, 95)


class Scale(NamedTuple):
    """The range that is shown, and that of all values."""

    low: float
    high: float
    least: float
    most: float

    @property
    def is_cut(self) -> bool:
        return self.least < self.low or self.most > self.high

    @property
    def norm(self) -> Normalize:
        return Normalize(self.low, self.high)

    def add_bar(self, figure: Any, image: Any, label: str, **placing: Any) -> None:
        """A pointed end stands for the prices beyond it."""
        ends = (self.least < self.low) + 2 * (self.most > self.high)
        extend = ("neither", "min", "max", "both")[ends]
        bar = figure.colorbar(image, label=label, extend=extend, format="{x:,.10g}", **placing)
        bar.outline.set_visible(False)


def colour_scale(prices: Floats, tolerance: float) -> Scale:
    """An end is cut if it would take more of the scale than the bulk of the prices does."""
    least = float(prices.min())
    most = float(prices.max())
    if most - least <= tolerance:
        # The solver's rounding must not be drawn as a difference.
        margin = 0.1 * abs(most) or 1.0
        return Scale(least - margin, most + margin, least, most)
    low = float(np.percentile(prices, _COLOURED[0], method="lower"))
    high = float(np.percentile(prices, _COLOURED[1], method="higher"))
    bulk = high - low if high - low > tolerance else np.inf
    # The cut is some way beyond the bulk, so that the extremes still stand out from it.
    low = low - bulk / 2 if low - least > bulk else least
    high = high + bulk / 2 if most - high > bulk else most
    return Scale(low, high, least, most)


def fit_axis(axes: Any, usual: Floats, drawn: Floats, mean: Floats) -> Scale:
    """Cut an end that is far beyond the `usual` prices, and mark where the mean is beyond it."""
    reach = _AXIS_REACH * float(np.percentile(abs(usual).round(6), _USUAL, method="lower"))
    reach = reach or np.inf
    least = float(min(drawn.min(), mean.min()))
    most = float(max(drawn.max(), mean.max()))
    low = -reach if least < -2 * reach else least
    high = reach if most > 2 * reach else most
    low = min(low, 0.0)
    margin = 0.05 * (high - low or abs(low)) or 1.0
    axes.set_ylim(low - margin, high + margin)
    charts.with_separators(axes.yaxis)
    for is_beyond, edge, marker in (
        (mean > high + margin, high + margin, "^"),
        (mean < low - margin, low - margin, "v"),
    ):
        periods = np.flatnonzero(is_beyond) + 1
        if periods.size:
            heights = np.full(periods.size, edge)
            axes.plot(periods, heights, marker, color=charts.COLOURS[1], ms=5, clip_on=False)
    return Scale(low, high, least, most)
