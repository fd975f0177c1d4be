"""Demand for a carrier, which may be shed or shifted."""

from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from pydantic import Field, NonNegativeFloat
from pyomo.core import Constraint, Var, quicksum

from hpcsched.models.builder import ModelBuilder
from hpcsched.models.microgrid.site import Site
from hpcsched.models.table import Table
from hpcsched.models.values import Device

if TYPE_CHECKING:
    from hpcsched.models.microgrid.case import MicrogridCase


class Load(Device):
    """Takes `scale` times a series, such as a building's yearly total times its profile. What
    is negative feeds in, and cannot be shed or shifted."""

    demands = ("series",)
    connections = ("carrier",)

    name: str | None = None
    carrier: str
    series: str
    scale: NonNegativeFloat = 1.0
    #: Left out: the case's.
    shed_price: NonNegativeFloat | None = None
    #: By this share, a period's load may rise or fall. Each day's total stays.
    shift_share: float = Field(default=0.0, ge=0, le=1)


def demand(builder: ModelBuilder, loads: Sequence[Load], shiftable: bool = False) -> dict[int, Any]:
    """The sum of the loads' positive parts."""
    sizes = [(x.scale * (x.shift_share if shiftable else 1), x.series) for x in loads]
    return _sum(builder, [(size, builder.positive_parts.of(name)) for size, name in sizes if size])


def _net_demand(builder: ModelBuilder, loads: Sequence[Load]) -> dict[int, Any]:
    return _sum(builder, [(x.scale, builder.varying(x.series)) for x in loads if x.scale])


def _sum(builder: ModelBuilder, parts: list[tuple[float, dict[int, Any]]]) -> dict[int, Any]:
    return {t: quicksum(size * series[t] for size, series in parts) for t in builder.periods}


def add_loads(builder: ModelBuilder, site: Site, case: "MicrogridCase") -> None:
    """Loads of one carrier and one price are summed, so many buildings make no larger problem."""
    alike = defaultdict(list)
    for load in case.loads:
        shed_price = case.shed_price if load.shed_price is None else load.shed_price
        alike[load.carrier, shed_price].append(load)
    carriers = [carrier for carrier, _ in alike]
    groups = {
        carrier if carriers.count(carrier) == 1 else f"{carrier} at {price}": (carrier, price)
        for carrier, price in alike
    }
    needs = {name: _net_demand(builder, alike[key]) for name, key in groups.items()}
    room = {
        name: demand(builder, alike[key], shiftable=True)
        for name, key in groups.items()
        if any(load.shift_share for load in alike[key])
    }
    prices = {name: price for name, (_, price) in groups.items() if price is not None}
    sheddable = {name: demand(builder, alike[groups[name]]) for name in prices}

    block = builder.block("loads")
    periods = list(builder.periods)
    day = case.day
    block.shift = Var(list(room), periods, bounds=lambda _, n, t: (-room[n][t], room[n][t]))
    block.shed = Var(
        list(prices), periods, bounds=lambda _, n, t: (0, None if n in room else sheddable[n][t])
    )
    block.daily_total = Constraint(
        list(room),
        periods[::day],
        rule=lambda b, n, first: quicksum(b.shift[n, t] for t in periods[first - 1 :][:day]) == 0,
    )
    block.served = Constraint(
        [name for name in prices if name in room],
        periods,
        rule=lambda b, n, t: b.shed[n, t] <= sheddable[n][t] + b.shift[n, t],
    )
    for name, (carrier, _) in groups.items():
        for t in periods:
            site.add_largest_load(
                carrier, t, needs[name][t] + (room[name][t] if name in room else 0)
            )
            shed = block.shed[name, t] if name in prices else 0
            site.inject(
                carrier, t, shed - needs[name][t] - (block.shift[name, t] if name in room else 0)
            )
    builder.add_cost(
        "shedding", ((builder.hours * prices[n], v) for (n, _), v in block.shed.items())
    )
    builder.add_loss("shed", ((t, shed) for (_, t), shed in block.shed.items()))
    builder.report(shed=block.shed, shift=block.shift)


LOADS = Table(add_loads)
