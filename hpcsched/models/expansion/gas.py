"""The gas network. Gas is in Mcf, and flows are per period."""

from typing import TYPE_CHECKING, Any

from pydantic import Field, NonNegativeFloat
from pyomo.core import Constraint, Var

from hpcsched.models.builder import ModelBuilder
from hpcsched.models.expansion.investments import Asset
from hpcsched.models.expansion.system import System
from hpcsched.models.table import Quantities, Table
from hpcsched.models.values import Device, Varying

if TYPE_CHECKING:
    from hpcsched.models.expansion.case import ExpansionCase


class Pipeline(Asset):
    """Carries gas one way, and loses a share of it."""

    network = "gas_nodes"
    connections = ("from_node", "to_node")

    from_node: str
    to_node: str
    capacity_mcf: NonNegativeFloat = 0.0
    transport_price: NonNegativeFloat = 0.0
    loss: float = Field(default=0.0, ge=0, lt=1)


class Terminal(Asset):
    """An LNG tank, whose size limits both its stock and what it sends out in a period."""

    amounts = ("supply_mcf",)
    network = "gas_nodes"
    connections = ("node",)

    node: str
    supply_mcf: Varying
    tank_mcf: NonNegativeFloat = 0.0


class GasNode(Device):
    """Local production, which may be held back, and demand other than the power plants'."""

    amounts = ("production_mcf", "demand_mcf")

    name: str
    production_mcf: Varying = 0.0
    demand_mcf: Varying = 0.0


def add_pipelines(builder: ModelBuilder, system: System, case: "ExpansionCase") -> None:
    block = builder.block("pipelines")
    pipes = {pipe.name: pipe for pipe in case.pipelines}
    index = list(pipes), builder.periods
    block.flow = Var(*index, bounds=(0, None))
    block.limit = Constraint(
        *index,
        rule=lambda b, p, t: (
            b.flow[p, t] <= pipes[p].capacity_mcf + system.investments.added(pipes[p], t)
        ),
    )
    for (name, t), flow in block.flow.items():
        system.gas.inject(pipes[name].from_node, t, -flow)
        system.gas.inject(pipes[name].to_node, t, (1 - pipes[name].loss) * flow)
    builder.add_cost(
        "gas transport", ((pipes[p].transport_price, v) for (p, _), v in block.flow.items())
    )
    builder.report(gas_flow=block.flow)


def add_terminals(builder: ModelBuilder, system: System, case: "ExpansionCase") -> None:
    """stock[t] = stock[t-1] + landed[t] - sent[t], from an empty tank. Cargo may be turned away."""
    block = builder.block("terminals")
    tanks = {tank.name: tank for tank in case.terminals}
    index = list(tanks), builder.periods
    block.landed = Var(*index, bounds=lambda _, k, t: (0, builder.varying(tanks[k].supply_mcf)[t]))
    block.sent = Var(*index, bounds=(0, None))
    block.stock = Var(*index, bounds=(0, None))

    def balance(b: Any, k: str, t: int) -> Any:
        return b.stock[k, t] == (b.stock[k, t - 1] if t > 1 else 0) + b.landed[k, t] - b.sent[k, t]

    def limit(b: Any, part: str, k: str, t: int) -> Any:
        return b.component(part)[k, t] <= tanks[k].tank_mcf + system.investments.added(tanks[k], t)

    block.balance = Constraint(*index, rule=balance)
    block.limit = Constraint(["sent", "stock"], *index, rule=limit)
    for (name, t), sent in block.sent.items():
        system.gas.inject(tanks[name].node, t, sent)
    builder.report(lng_landed=block.landed, lng_sent=block.sent, lng_stock=block.stock)


def add_gas_nodes(builder: ModelBuilder, system: System, case: "ExpansionCase") -> None:
    """A shortfall is gas that the network does not deliver, to consumers or to power plants."""
    block = builder.block("gas_nodes")
    nodes = {node.name: node for node in case.gas_nodes}
    index = list(nodes), builder.periods
    block.produced = Var(
        *index, bounds=lambda _, n, t: (0, builder.varying(nodes[n].production_mcf)[t])
    )
    block.short = Var(*index, bounds=(0, None))
    for (name, t), short in block.short.items():
        system.gas.inject(
            name, t, block.produced[name, t] + short - builder.varying(nodes[name].demand_mcf)[t]
        )
    price = case.gas_shortfall_price
    builder.add_cost("gas shortfall", ((price, short) for short in block.short.values()))
    builder.report(gas_produced=block.produced, gas_shortfall=block.short)


def _shortfall(case: "ExpansionCase", mean: Quantities, stored: Quantities) -> dict[str, float]:
    return {"expected_gas_shortfall_mcf": case.total(mean, "gas_shortfall")}


NODES = Table(add_gas_nodes, figures=_shortfall)
PIPELINES = Table(add_pipelines)
TERMINALS = Table(add_terminals)
