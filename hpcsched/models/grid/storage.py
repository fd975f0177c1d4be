"""Batteries, pumped storage and hydro reservoirs on the grid."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Self

from pydantic import Field, NonNegativeFloat, model_validator

from hpcsched.arrays import Floats
from hpcsched.models.builder import ModelBuilder
from hpcsched.models.grid.network import Network
from hpcsched.models.modes import add_modes
from hpcsched.models.reservoir import Reservoir, add_reservoirs
from hpcsched.models.simultaneous_flows import SimultaneousFlows
from hpcsched.models.table import Quantities, Table
from hpcsched.models.values import Device, Varying

if TYPE_CHECKING:
    from hpcsched.models.grid.case import GridCase


class Store(Device):
    """The efficiency applies once going in and once coming out."""

    amounts = ("inflow",)
    connections = ("bus",)

    name: str
    bus: str | None = None
    energy_mwh: NonNegativeFloat
    power_mw: NonNegativeFloat
    efficiency: float = Field(default=1.0, gt=0, le=1)
    initial_mwh: NonNegativeFloat = 0.0
    #: The most that it charges, which is 0 with no pump. Left out: `power_mw`.
    charge_mw: NonNegativeFloat | None = None
    #: In MW. It adds to the level with no loss, and may be spilled.
    inflow: Varying | None = None
    #: The least level at the end. Left out: the initial one, or 0 where there is a `final_price`.
    final_mwh: NonNegativeFloat | None = None
    #: What each MWh of the last level is worth: the water value.
    final_price: NonNegativeFloat | None = None
    #: The plan says for each period whether it may charge, or may discharge.
    modes: bool | None = None

    @model_validator(mode="after")
    def _levels_are_within_capacity(self) -> Self:
        self.require_order("initial_mwh", "energy_mwh")
        self.require_order("final_mwh", "energy_mwh")
        return self

    @property
    def reservoir(self) -> Reservoir:
        is_free_to_empty = self.final_mwh is None and self.final_price is not None
        return Reservoir(
            capacity=self.energy_mwh,
            initial=self.initial_mwh,
            max_charge=self.power_mw if self.charge_mw is None else self.charge_mw,
            max_discharge=self.power_mw,
            charge_efficiency=self.efficiency,
            discharge_efficiency=self.efficiency,
            final=0.0 if is_free_to_empty else self.final_mwh,
            inflow=self.inflow,
        )


def add_storage(builder: ModelBuilder, network: Network, case: "GridCase") -> None:
    stores = case.storage
    block = builder.block("storage")
    add_reservoirs(builder, block, {store.name: store.reservoir for store in stores})
    for store in stores:
        for t in builder.periods:
            net = block.discharge[store.name, t] - block.charge[store.name, t]
            network.inject(store.bus, t, net)
    last = builder.last_period
    builder.add_cost(
        "stored energy",
        ((-s.final_price, block.level[s.name, last]) for s in stores if s.final_price),
    )
    builder.report(charge=block.charge, discharge=block.discharge, level=block.level)
    builder.report(spillage=block.spillage)
    add_modes(builder, block, {store.name: store.reservoir for store in stores if store.modes})


def _warnings(case: "GridCase", stored: Quantities, weights: Floats) -> Iterator[str]:
    simultaneous = SimultaneousFlows(weights, case.period_hours, case.energy_unit)
    remedy = "modes = true on the store forbids it, and spill_price = 0 lets the surplus go"
    for k, store in enumerate(case.storage):
        flows = stored["charge"][:, k], stored["discharge"][:, k]
        yield from simultaneous.of_store(store.name, store.reservoir, flows, case.peak_load, remedy)


STORAGE = Table(add_storage, warnings=_warnings)
