"""Buying and selling a carrier."""

from collections.abc import Iterator
from statistics import fmean
from typing import TYPE_CHECKING, Any, Self

from pydantic import NonNegativeFloat, model_validator
from pyomo.core import Constraint, NonNegativeReals, Var

from hpcsched.arrays import Floats
from hpcsched.formats.schema import InvalidError
from hpcsched.models.builder import ModelBuilder
from hpcsched.models.microgrid.site import Site
from hpcsched.models.simultaneous_flows import SimultaneousFlows
from hpcsched.models.table import Quantities, Table
from hpcsched.models.values import Amounts, Device, Varying

if TYPE_CHECKING:
    from hpcsched.models.microgrid.case import MicrogridCase


class Market(Device):
    """Without its price, there is no buying or no selling."""

    amounts = ("buy_limit", "sell_limit", "availability")
    prices = ("buy_price", "sell_price")
    connections = ("carrier",)

    name: str
    carrier: str
    buy_price: Varying | None = None
    sell_price: Varying | None = None
    buy_limit: Varying | None = None
    sell_limit: Varying | None = None
    #: The share of both limits that is in service. At 0 the site is an island.
    availability: Varying = 1.0
    #: These scale both prices, and their distance from the forecast's mean.
    price_factor: NonNegativeFloat = 1.0
    price_spread: NonNegativeFloat = 1.0
    #: For each unit of energy bought.
    emissions: Amounts = {}
    #: Paid once, for each unit of power by which the most that is bought exceeds `paid_peak`.
    demand_charge: NonNegativeFloat | None = None
    paid_peak: NonNegativeFloat | None = None

    @model_validator(mode="after")
    def _can_trade(self) -> Self:
        if not self.ways:
            raise InvalidError("is missing, and so is sell_price", "buy_price")
        if not isinstance(self.availability, str) and self.availability > 1:
            raise InvalidError("is a share, and so at most 1", "availability")
        for way in ("buy", "sell"):
            limit = getattr(self, f"{way}_limit")
            if limit and way not in self.ways:
                raise InvalidError(f"is missing, and {way}_limit needs it", f"{way}_price")
            if limit is None and way in self.ways and self.availability != 1:
                raise InvalidError("is missing, and availability needs it", f"{way}_limit")
        return self

    @model_validator(mode="after")
    def _can_have_a_peak(self) -> Self:
        if self.demand_charge and self.buy_price is None:
            raise InvalidError("is missing, and demand_charge needs it", "buy_price")
        if self.paid_peak and self.demand_charge is None:
            raise InvalidError("needs demand_charge", "paid_peak")
        return self

    @property
    def ways(self) -> list[str]:
        return [way for way in ("buy", "sell") if getattr(self, f"{way}_price") is not None]


def add_markets(builder: ModelBuilder, site: Site, case: "MicrogridCase") -> None:
    """Each market is a cost component of its own."""
    block = builder.block("markets")
    for way, sign, quantity in (("buy", 1, "bought"), ("sell", -1, "sold")):
        trades = {}
        for market in (market for market in case.markets if way in market.ways):
            for (name, t), power in _add_trade(builder, block, market, way, sign).items():
                (site.inject if way == "buy" else site.withdraw)(market.carrier, t, power)
                site.emit(market.emissions if way == "buy" else {}, t, power)
                trades[name, t] = power
        builder.report_values(quantity, trades)
    _add_demand_charges(builder, block, {m.name: m for m in case.markets if m.demand_charge})


def _add_demand_charges(builder: ModelBuilder, block: Any, markets: dict[str, Market]) -> None:
    """bought[t] <= paid_peak + excess, in each scenario. The last period settles the excess."""
    bought = builder.reported("bought")
    last = builder.last_period
    block.excess = Var(list(markets), [last], domain=NonNegativeReals)
    peaks = {(n, t): (markets[n].paid_peak or 0) + v for (n, t), v in block.excess.items()}
    block.peak = Constraint(
        list(markets), builder.periods, rule=lambda _, n, t: bought[n, t] <= peaks[n, last]
    )
    builder.add_cost(
        "demand charge", ((markets[n].demand_charge, v) for (n, _), v in block.excess.items())
    )
    builder.report_values("peak", peaks)


def _add_trade(builder: ModelBuilder, block: Any, market: Market, way: str, sign: int) -> Any:
    limit = getattr(market, f"{way}_limit")
    available = builder.varying(market.availability)
    limits = {} if limit is None else builder.varying(limit)
    trade = Var(
        [market.name],
        builder.periods,
        bounds=lambda _, __, t: (0, limits[t] * available[t] if limits else None),
    )
    block.add_component(f"{way}_{len(block.component_map())}", trade)
    tariff = getattr(market, f"{way}_price")
    price = builder.varying(tariff)
    mean = fmean(builder.forecast(tariff).values())
    scale = sign * builder.hours * market.price_factor
    spread = market.price_spread
    paid = ((scale * (spread * price[t] + (1 - spread) * mean), v) for (_, t), v in trade.items())
    builder.add_cost(market.name, paid)
    return trade


def _warnings(case: "MicrogridCase", stored: Quantities, weights: Floats) -> Iterator[str]:
    simultaneous = SimultaneousFlows(weights, case.period_hours, case.energy_unit)
    buyers, sellers = ([m for m in case.markets if way in m.ways] for way in ("buy", "sell"))
    for k, market in enumerate(buyers):
        if market in sellers:
            flows = stored["bought"][:, k], stored["sold"][:, sellers.index(market)]
            yield from simultaneous.of_market(market.name, flows, case.peak_load(market.carrier))


MARKETS = Table(add_markets, warnings=_warnings)
