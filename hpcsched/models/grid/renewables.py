"""Wind and solar farms."""

from typing import TYPE_CHECKING, Any

from pydantic import NonNegativeFloat
from pyomo.core import Constraint, Var

from hpcsched.models.builder import ModelBuilder
from hpcsched.models.grid.network import Network
from hpcsched.models.table import Table
from hpcsched.models.values import Device, Varying

if TYPE_CHECKING:
    from hpcsched.models.grid.case import GridCase


class Renewable(Device):
    """Its availability in MW is the series that has its name. Below 0, the farm draws that power."""

    supplies = ("name",)
    amounts = ("minimum",)
    prices = ("price",)
    connections = ("bus",)

    name: str
    bus: str | None = None
    capacity_mw: NonNegativeFloat | None = None
    #: What has to be taken. A farm that cannot be curtailed has its own name here.
    minimum: Varying | None = None
    #: For each MWh of its output.
    price: Varying | None = None
    #: Only a label.
    fuel: str | None = None

    def is_fixed(self, case: "GridCase") -> bool:
        """Whether its minimum is its own series, so that it cannot be curtailed."""
        return isinstance(self.minimum, str) and case.series(self.minimum) == case.series(self.name)


def add_renewables(builder: ModelBuilder, network: Network, case: "GridCase") -> None:
    """minimum <= output <= min(availability, capacity). Curtailment is free."""
    farms = {farm.name: farm for farm in case.renewables}
    available = {name: builder.varying(name) for name in farms}
    index = list(farms), builder.periods
    block = builder.block("renewables")
    least = {name: _least(builder, case, farm) for name, farm in farms.items()}
    block.output = Var(*index, bounds=lambda _, name, t: (least[name][t], farms[name].capacity_mw))
    block.availability = Constraint(
        *index, rule=lambda _, name, t: block.output[name, t] <= available[name][t]
    )
    for (name, t), output in block.output.items():
        network.inject(farms[name].bus, t, output)
    prices = {name: builder.varying(farm.price) for name, farm in farms.items() if farm.price}
    builder.add_cost(
        "renewables",
        ((builder.hours * prices[n][t], v) for (n, t), v in block.output.items() if n in prices),
    )
    builder.report(renewable=block.output)
    builder.report_values(
        "curtailed", {(n, t): available[n][t] - output for (n, t), output in block.output.items()}
    )


def _least(builder: ModelBuilder, case: "GridCase", farm: Renewable) -> dict[int, Any]:
    """The minimum, less the power that the farm draws. Its own series has that in it already."""
    least = builder.varying(farm.minimum or 0)
    if farm.is_fixed(case):
        return least
    drawn = builder.positive_parts.negative(farm.name)
    return least | {t: least[t] - power for t, power in drawn.items()}


RENEWABLES = Table(add_renewables)
