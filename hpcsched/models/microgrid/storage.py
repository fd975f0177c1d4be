"""Batteries and tanks, whose modes may be part of the plan."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, Self

from pydantic import Field, NonNegativeFloat, model_validator
from pyomo.core import Constraint

from hpcsched.arrays import Floats
from hpcsched.formats.schema import InvalidError
from hpcsched.models.builder import ModelBuilder
from hpcsched.models.microgrid.site import Site
from hpcsched.models.microgrid.sizing import Sizable
from hpcsched.models.modes import add_modes
from hpcsched.models.reservoir import Reservoir, add_reservoirs
from hpcsched.models.simultaneous_flows import SimultaneousFlows
from hpcsched.models.table import Quantities, Table

if TYPE_CHECKING:
    from hpcsched.models.microgrid.case import MicrogridCase


class Store(Sizable):
    """Rates are measured on the carrier's side."""

    connections = ("carrier",)
    rating = "capacity"

    carrier: str
    capacity: NonNegativeFloat
    minimum: NonNegativeFloat = 0.0
    #: The level that it starts from, and ends no lower than. Left out: half of the way up.
    initial: NonNegativeFloat | None = None
    max_charge: NonNegativeFloat
    max_discharge: NonNegativeFloat
    charge_efficiency: float = Field(default=1.0, gt=0, le=1)
    discharge_efficiency: float = Field(default=1.0, gt=0, le=1)
    #: The share of the level that is lost in an hour.
    standing_loss: float = Field(default=0.0, ge=0, lt=1)
    discharge_price: NonNegativeFloat = 0.0
    #: The plan says for each period whether it charges, discharges or idles.
    modes: bool | None = None
    min_charge: NonNegativeFloat = 0.0
    min_discharge: NonNegativeFloat = 0.0
    #: Each time that it leaves idle, as it is before period 1.
    activation_cost: NonNegativeFloat = 0.0

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        for low, high in (
            ("minimum", "capacity"),
            ("minimum", "initial"),
            ("initial", "capacity"),
            ("min_charge", "max_charge"),
            ("min_discharge", "max_discharge"),
        ):
            self.require_order(low, high)
        for key in ("min_charge", "min_discharge", "activation_cost"):
            if getattr(self, key) and self.modes is None:
                raise InvalidError("needs modes to be true", key)
        return self

    @property
    def reservoir(self) -> Reservoir:
        initial = (self.minimum + self.capacity) / 2 if self.initial is None else self.initial
        keys = {key: value for key, value in self if key in Reservoir.__dataclass_fields__}
        keys["initial"] = initial
        return Reservoir(**keys)


def add_storage(builder: ModelBuilder, site: Site, case: "MicrogridCase") -> None:
    rows = case.storage
    block = builder.block("storage")
    stores = {store.name: store for store in rows}
    shares = site.sizes.shares(rows)
    add_reservoirs(builder, block, {store.name: store.reservoir for store in rows}, shares)
    _limit_to_sizes(builder, block, stores, shares)
    for (name, t), discharge in block.discharge.items():
        site.inject(stores[name].carrier, t, discharge)
        site.withdraw(stores[name].carrier, t, block.charge[name, t])
    prices = {store.name: builder.hours * store.discharge_price for store in rows}
    builder.add_cost(
        "storage", ((prices[n], v) for (n, _), v in block.discharge.items() if prices[n])
    )
    builder.report(charge=block.charge, discharge=block.discharge, level=block.level)
    add_modes(
        builder, block, {store.name: store.reservoir for store in rows if store.modes}, shares
    )


def _limit_to_sizes(
    builder: ModelBuilder, block: Any, stores: dict[str, Store], shares: dict[str, Any]
) -> None:
    """Each limit of a sized store is that share of the largest store's."""
    rows = {}
    for name, share in shares.items():
        largest = stores[name]
        for t in builder.periods:
            rows[name, "max_charge", t] = block.charge[name, t] <= largest.max_charge * share
            rows[name, "max_discharge", t] = (
                block.discharge[name, t] <= largest.max_discharge * share
            )
            rows[name, "most", t] = block.level[name, t] <= largest.capacity * share
            if least := largest.reservoir.initial if t == builder.last_period else largest.minimum:
                rows[name, "least", t] = block.level[name, t] >= least * share
    block.within_size = Constraint(list(rows), rule=rows)


def _warnings(case: "MicrogridCase", stored: Quantities, weights: Floats) -> Iterator[str]:
    simultaneous = SimultaneousFlows(weights, case.period_hours, case.energy_unit)
    remedy = "modes = true on the store forbids it"
    for k, store in enumerate(case.storage):
        flows = stored["charge"][:, k], stored["discharge"][:, k]
        peak = case.peak_load(store.carrier)
        yield from simultaneous.of_store(store.name, store.reservoir, flows, peak, remedy)


STORAGE = Table(add_storage, warnings=_warnings)
