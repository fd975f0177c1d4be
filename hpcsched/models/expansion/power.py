"""The power network, as transport with no voltage law. Power is a period's average, in MW."""

from typing import TYPE_CHECKING, Any, Self

from pydantic import Field, NonNegativeFloat, model_validator
from pyomo.core import Constraint, Var

from hpcsched.formats.schema import InvalidError
from hpcsched.models.builder import ModelBuilder
from hpcsched.models.expansion.investments import Asset
from hpcsched.models.expansion.system import System
from hpcsched.models.table import Table
from hpcsched.models.values import Device, Varying

if TYPE_CHECKING:
    from hpcsched.models.expansion.case import ExpansionCase


class Plant(Asset):
    """A gas plant has a heat rate, and pays its fuel price per Mcf. Any other pays per MWh."""

    amounts = ("capacity_factor",)
    prices = ("fuel_price",)
    network = "power_nodes"
    connections = ("node",)

    node: str
    capacity_mw: NonNegativeFloat = 0.0
    capacity_factor: Varying = 1.0
    #: The share of its capacity that it always has to give.
    min_share: float = Field(default=0.0, ge=0, le=1)
    fuel_price: Varying = 0.0
    heat_rate: NonNegativeFloat | None = None
    tank_mcf: NonNegativeFloat = 0.0
    holding_price: NonNegativeFloat = 0.0
    emissions_t_per_mwh: NonNegativeFloat = 0.0
    renewable: bool | None = None

    @model_validator(mode="after")
    def _only_gas_is_stored(self) -> Self:
        if self.tank_mcf and not self.heat_rate:
            raise InvalidError("needs a heat_rate", "tank_mcf")
        return self


class Corridor(Asset):
    """Carries power both ways."""

    network = "power_nodes"
    connections = ("from_node", "to_node")

    from_node: str
    to_node: str
    capacity_mw: NonNegativeFloat = 0.0
    transport_price: NonNegativeFloat = 0.0


class PowerNode(Device):
    """A node of the power network, and its demand."""

    amounts = ("demand_mw",)

    name: str
    demand_mw: Varying = 0.0


def add_plants(builder: ModelBuilder, system: System, case: "ExpansionCase") -> None:
    """With no gas network, a plant draws whatever it wants.

    min_share x capacity <= output <= capacity_factor x capacity
    stock[t] = stock[t-1] + drawn[t] - hours x heat_rate x output[t], from an empty tank
    """
    rows = case.plants
    block = builder.block("plants")
    plants = {plant.name: plant for plant in rows}
    burners = [plant.name for plant in rows if plant.heat_rate], builder.periods
    block.output = output = Var(list(plants), builder.periods, bounds=(0, None))
    block.drawn = Var(*burners, bounds=(0, None))
    block.stock = Var(*burners, bounds=lambda _, p, t: (0, plants[p].tank_mcf))
    fuel = {name: builder.hours * (plant.heat_rate or 1) for name, plant in plants.items()}

    def limit(_: Any, side: str, name: str, t: int) -> Any:
        plant = plants[name]
        capacity = plant.capacity_mw + system.investments.added(plant, t)
        if side == "most":
            return output[name, t] - builder.varying(plant.capacity_factor)[t] * capacity <= 0
        return output[name, t] >= plant.min_share * capacity if plant.min_share else Constraint.Skip

    def balance(b: Any, p: str, t: int) -> Any:
        before = b.stock[p, t - 1] if t > 1 else 0
        return b.stock[p, t] == before + b.drawn[p, t] - fuel[p] * output[p, t]

    block.limit = Constraint(["least", "most"], list(plants), builder.periods, rule=limit)
    block.balance = Constraint(*burners, rule=balance)
    for (name, t), amount in output.items():
        system.power.inject(plants[name].node, t, amount)
        if case.gas_nodes and plants[name].heat_rate:
            system.gas.inject(plants[name].node, t, -block.drawn[name, t])
    prices = {name: builder.varying(plant.fuel_price) for name, plant in plants.items()}
    builder.add_cost(
        "fuel", ((fuel[p] * prices[p][t], amount) for (p, t), amount in output.items())
    )
    builder.add_cost(
        "gas holding", ((plants[p].holding_price, v) for (p, _), v in block.stock.items())
    )
    builder.report(output=output, gas_drawn=block.drawn, gas_stock=block.stock)


def _add_corridors(builder: ModelBuilder, system: System, case: "ExpansionCase") -> None:
    block = builder.block("lines")
    lines = {line.name: line for line in case.lines}
    index = list(lines), builder.periods
    block.flow = flow = Var((1, -1), *index, bounds=(0, None))
    block.limit = Constraint(
        *index,
        rule=lambda _, k, t: (
            flow[1, k, t] + flow[-1, k, t]
            <= lines[k].capacity_mw + system.investments.added(lines[k], t)
        ),
    )
    for (way, name, t), amount in flow.items():
        system.power.inject(lines[name].from_node, t, -way * amount)
        system.power.inject(lines[name].to_node, t, way * amount)
    prices = {name: builder.hours * line.transport_price for name, line in lines.items()}
    builder.add_cost(
        "power transport", ((prices[name], amount) for (_, name, _), amount in flow.items())
    )
    net = {(k, t): flow[1, k, t] - flow[-1, k, t] for k in lines for t in builder.periods}
    builder.report_values("power_flow", net)


def add_power_network(builder: ModelBuilder, system: System, case: "ExpansionCase") -> None:
    """The nodes, and then the lines."""
    block = builder.block("power_nodes")
    demand = {node.name: builder.varying(node.demand_mw) for node in case.power_nodes}
    block.shed = Var(list(demand), builder.periods, bounds=lambda _, n, t: (0, demand[n][t]))
    block.spill = Var(list(demand), builder.periods, bounds=(0, None))
    for (name, t), shed in block.shed.items():
        system.power.inject(name, t, shed - block.spill[name, t] - demand[name][t])
    builder.add_cost(
        "shedding", ((builder.hours * case.shed_price, v) for v in block.shed.values())
    )
    builder.add_cost("spill", ((builder.hours * case.spill_price, v) for v in block.spill.values()))
    builder.add_loss("shed", ((t, shed) for (_, t), shed in block.shed.items()))
    builder.report(shed=block.shed, spill=block.spill)
    _add_corridors(builder, system, case)


NODES = Table(add_power_network)
PLANTS = Table(add_plants)
