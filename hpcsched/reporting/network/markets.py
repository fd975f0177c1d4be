"""Each carrier's prices by place, and their average over the system."""

from dataclasses import dataclass

import numpy as np

from hpcsched.arrays import Floats, Ints
from hpcsched.reporting.outcome import Outcome
from hpcsched.results.dispatch import QUANTILE_LEVELS
from hpcsched.results.labels import counted
from hpcsched.results.result import Result
from hpcsched.results.timeline import Timeline
from hpcsched.runtime.large_arrays import row_pieces

MEDIAN = QUANTILE_LEVELS.index(0.5)
#: Prices that differ by a smaller share than this are the same to a reader.
_SAME_PRICE = 1e-4


@dataclass(frozen=True)
class Market:
    """The prices of one carrier. Arrays end with the axes place and period."""

    carrier: str
    #: What a price is for, such as MWh.
    per: str
    #: What the places are, such as bus.
    kind: str
    places: list[str]
    mean: Floats
    quantiles: Floats
    #: Each place's share of the expected load.
    shares: Floats
    #: By level and period: those of the system price if it is known in every scenario.
    system_quantiles: Floats
    #: If not, they are the weighted average of the places' quantiles, which is no quantile.
    has_system_quantiles: bool

    @property
    def median(self) -> Floats:
        return np.asarray(self.quantiles[MEDIAN])

    @property
    def system_mean(self) -> Floats:
        return np.asarray((self.shares * self.mean).sum(axis=0))

    @property
    def tolerance(self) -> float:
        return _SAME_PRICE * float(abs(self.mean).mean())

    @property
    def is_uniform(self) -> bool:
        return bool(np.ptp(self.mean, axis=0).max() <= self.tolerance)

    def ranking(self) -> Ints:
        """The places, from the highest mean price over the horizon to the lowest."""
        return np.argsort(-self.mean.mean(axis=1), kind="stable")

    def peaks(self, prices: Floats) -> list[int]:
        """Where the prices are highest, whatever the solver's rounding."""
        return list(map(int, np.flatnonzero(prices >= prices.max() - self.tolerance)))

    def text(self, price: float) -> str:
        """With the same decimals for all, so that a column lines up."""
        return money(price, 2 if abs(self.mean).max() >= 1 else 4)


def money(value: float, decimals: int = 2) -> str:
    return f"{round(value, decimals) + 0.0:,.{decimals}f}"


def markets(mean: Outcome) -> list[Market]:
    """Empty if the result has no prices."""
    if "price" not in mean.quantities:
        return []
    energy = f"{mean.unit}h"
    if mean.model == "microgrid":
        return [
            _market(mean, "price", carrier, energy, "carrier", [], slice(k, k + 1))
            for k, carrier in enumerate(mean.rows("price"))
        ]
    if mean.model == "grid":
        loads = [(x["bus"], x["share"] * mean.series(x["series"])) for x in mean.table("loads")]
        return [_market(mean, "price", "power", energy, "bus", loads)]
    found = []
    for quantity, carrier, per, key in (
        ("price", "power", energy, "demand_mw"),
        ("gas_price", "gas", "Mcf", "demand_mcf"),
    ):
        loads = [(x["name"], mean.series(x[key])) for x in mean.table(f"{carrier}_nodes")]
        if mean.rows(quantity):
            found.append(_market(mean, quantity, carrier, per, "node", loads))
    return found


def stored_probabilities(result: Result) -> Floats | None:
    """None unless all scenarios are stored: a few, chosen by their cost, are no fair sample."""
    if result.dispatch is None or len(result.dispatch.stored) < result.scenarios:
        return None
    return np.asarray(result.scenario_table["probability"][result.dispatch.stored])


def peak_time(result: Result, market: Market, prices: Floats) -> str:
    """When prices by period are highest, as in `in period 7` or `at 31 Jan 18:00`."""
    first, *others = market.peaks(prices)
    if others and len(others) + 1 == len(prices):
        return "in every period"
    text = f"in period {first + 1}"
    if timeline := Timeline.of(result.case):
        (tick,) = timeline.ticks([first + 1])
        text = " ".join(filter(None, ("at" if tick.clock else "on", tick.day, tick.clock)))
    return f"{text} and in {counted(len(others), 'later period')}" if others else text


def _market(
    mean: Outcome,
    quantity: str,
    carrier: str,
    per: str,
    kind: str,
    loads: list[tuple[str, Floats]],
    rows: slice = slice(None),
) -> Market:
    """system price[s, t] = sum over places b of share[b, t] x price[s, b, t]

    The shares are the same in all scenarios, so its mean follows from the places' means.
    """
    dispatch = mean.result.dispatch
    assert dispatch is not None
    places = mean.result.axes[quantity][0][rows]
    prices = dispatch.mean[quantity][rows]
    quantiles = dispatch.quantiles[quantity][:, rows]
    shares = _shares(places, loads, prices.shape[1])
    system = (shares * quantiles).sum(axis=1)
    is_exact = len(places) == 1
    if not is_exact and (weights := stored_probabilities(mean.result)) is not None:
        pieces = row_pieces(dispatch.by_scenario[quantity])
        by_scenario = np.concatenate([(shares * piece[:, rows]).sum(axis=1) for piece in pieces])
        # As in the stored quantiles, a level that is reached but for rounding counts as reached.
        levels = dispatch.quantile_levels - 1e-12
        system = np.quantile(by_scenario, levels, axis=0, weights=weights, method="inverted_cdf")
        is_exact = True
    return Market(carrier, per, kind, places, prices, quantiles, shares, system, is_exact)


def _shares(places: list[str], loads: list[tuple[str, Floats]], periods: int) -> Floats:
    """A load that feeds in has no weight. In a period with no load, all places count alike."""
    row = {place: k for k, place in enumerate(places)}
    weights = np.zeros((len(places), periods))
    for place, load in loads:
        if place in row:
            weights[row[place]] += load.clip(min=0)
    weights[:, ~weights.any(axis=0)] = 1
    return np.asarray(weights / weights.sum(axis=0))
