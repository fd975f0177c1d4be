"""Batteries and pumped storage on the grid."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Self

from pydantic import Field, NonNegativeFloat, model_validator

from hpcsched.arrays import Floats
from hpcsched.models.builder import ModelBuilder
from hpcsched.models.grid.network import Network
from hpcsched.models.reservoir import Reservoir, add_reservoirs
from hpcsched.models.simultaneous_flows import SimultaneousFlows
from hpcsched.models.table import Quantities, Table
from hpcsched.models.values import Device

if TYPE_CHECKING:
    from hpcsched.models.grid.case import GridCase


class Store(Device):
    """The efficiency applies once going in and once coming out."""

    connections = ("bus",)

    name: str
    bus: str | None = None
    energy_mwh: NonNegativeFloat
    power_mw: NonNegativeFloat
    efficiency: float = Field(default=1.0, gt=0, le=1)
    initial_mwh: NonNegativeFloat = 0.0

    @model_validator(mode="after")
    def _starts_within_capacity(self) -> Self:
        self.require_order("initial_mwh", "energy_mwh")
        return self

    @property
    def reservoir(self) -> Reservoir:
        power = self.power_mw
        efficiency = self.efficiency
        return Reservoir(self.energy_mwh, self.initial_mwh, power, power, efficiency, efficiency)


def add_storage(builder: ModelBuilder, network: Network, case: "GridCase") -> None:
    stores = case.storage
    block = builder.block("storage")
    add_reservoirs(builder, block, {store.name: store.reservoir for store in stores})
    for store in stores:
        for t in builder.periods:
            net = block.discharge[store.name, t] - block.charge[store.name, t]
            network.inject(store.bus, t, net)
    builder.report(charge=block.charge, discharge=block.discharge, level=block.level)


def _warnings(case: "GridCase", stored: Quantities, weights: Floats) -> Iterator[str]:
    simultaneous = SimultaneousFlows(weights, case.period_hours, case.energy_unit)
    remedy = "a grid's store has no modes, so let the surplus go, as with spill_price = 0"
    for k, store in enumerate(case.storage):
        flows = stored["charge"][:, k], stored["discharge"][:, k]
        yield from simultaneous.of_store(store.name, store.reservoir, flows, case.peak_load, remedy)


STORAGE = Table(add_storage, warnings=_warnings)
