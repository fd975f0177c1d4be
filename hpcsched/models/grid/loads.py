"""Demand, and the two ways to miss it: shedding load and spilling surplus."""

from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from pyomo.core import Constraint, NonNegativeReals, Var, quicksum

from hpcsched.models.builder import ModelBuilder
from hpcsched.models.grid.network import Network
from hpcsched.models.grid.response import Zone, add_response
from hpcsched.models.table import Table
from hpcsched.models.values import Device

if TYPE_CHECKING:
    from hpcsched.models.grid.case import GridCase


class Load(Device):
    """Takes `share` times a series. What is negative feeds in, and cannot be shed or moved."""

    demands = ("series",)
    connections = ("bus",)

    bus: str | None = None
    share: float = 1.0
    series: str = "load"
    #: Its zone of demand response. Left out: the zone that is called `system`, if there is one.
    zone: str | None = None


def add_loads(builder: ModelBuilder, network: Network, case: "GridCase") -> None:
    """0 <= shed <= the positive part of the bus's loads, as moved. With no price, none is shed."""
    sheddable: dict[tuple[str, int], list[Any]] = defaultdict(list)
    for load in case.loads:
        for t, value in builder.varying(load.series).items():
            network.inject(load.bus, t, -load.share * value)
        if load.share > 0 and case.shed_price is not None:
            for t, part in builder.positive_parts.of(load.series).items():
                sheddable[network.node(load.bus), t].append(load.share * part)
    moved = _move(builder, network, case.loads, case.demand_response)
    if (shed_price := case.shed_price) is None:
        return

    def bounds(_: Any, bus: str, t: int) -> tuple[float, Any]:
        return 0, None if (bus, t) in moved else quicksum(sheddable[bus, t])

    block = builder.block("loads")
    block.shed = Var(
        list(dict.fromkeys(bus for bus, _ in sheddable)), builder.periods, bounds=bounds
    )
    block.served = Constraint(
        list(moved), rule=lambda _, *key: block.shed[key] <= quicksum(sheddable[key] + moved[key])
    )
    for (bus, t), shed in block.shed.items():
        network.inject(bus, t, shed)
    builder.add_cost(
        "shedding", ((builder.hours * shed_price, shed) for shed in block.shed.values())
    )
    builder.add_loss("shed", ((t, shed) for (_, t), shed in block.shed.items()))
    builder.report(shed=block.shed)


def _move(
    builder: ModelBuilder, network: Network, loads: Sequence[Load], zones: Sequence[Zone]
) -> dict[tuple[str, int], list[Any]]:
    """A zone's shift falls on its loads in proportion to the positive part of their forecast."""

    def usual(load: Load, t: int) -> float:
        return load.share * max(builder.forecast(load.series)[t], 0.0)

    members = {
        zone.name: [
            load for load in loads if load.share > 0 and (load.zone or "system") == zone.name
        ]
        for zone in zones
    }
    demand = {
        name: {t: sum(usual(load, t) for load in own) for t in builder.periods}
        for name, own in members.items()
    }
    moved: dict[tuple[str, int], list[Any]] = defaultdict(list)
    for (name, t), shift in add_response(builder, zones, demand).items():
        for load in members[name]:
            part = usual(load, t) / demand[name][t] if demand[name][t] else 1 / len(members[name])
            network.inject(load.bus, t, -part * shift)
            moved[network.node(load.bus), t].append(part * shift)
    return moved


def add_spill(
    builder: ModelBuilder, network: Network, buses: Sequence[str | None], price: float
) -> None:
    """Surplus that committed units cannot back off is dumped at their buses."""
    block = builder.block("surplus")
    nodes = list(dict.fromkeys(map(network.node, buses)))
    block.spill = Var(nodes, builder.periods, domain=NonNegativeReals)
    for (bus, t), spill in block.spill.items():
        network.inject(bus, t, -spill)
    builder.add_cost("spill", ((builder.hours * price, spill) for spill in block.spill.values()))
    builder.report(spill=block.spill)


LOADS = Table(add_loads)
