"""Batteries, pumped storage and hydro reservoirs on the grid."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, model_validator

from hpcsched.arrays import Floats
from hpcsched.formats.schema import InvalidError
from hpcsched.models.builder import ModelBuilder
from hpcsched.models.grid.network import Network
from hpcsched.models.modes import add_modes
from hpcsched.models.reservoir import Reservoir, add_reservoirs
from hpcsched.models.simultaneous_flows import SimultaneousFlows
from hpcsched.models.table import Quantities, Table
from hpcsched.models.values import Device, Varying

if TYPE_CHECKING:
    from hpcsched.models.grid.case import GridCase


_SHARES = ("charge_efficiency", "discharge_efficiency", "standing_loss")
_NEED_MODES = ("min_charge_mw", "min_discharge_mw", "simultaneous")


class Store(Device):
    """The efficiency applies once going in and once coming out."""

    amounts = (
        *("inflow", "energy_mwh", "power_mw", "charge_mw", "min_mwh", *_SHARES, *_NEED_MODES),
    )
    prices = ("charge_price", "discharge_price")
    connections = ("bus",)

    name: str
    bus: str | None = None
    energy_mwh: Varying
    power_mw: Varying
    efficiency: float = Field(default=1.0, gt=0, le=1)
    initial_mwh: NonNegativeFloat = 0.0
    #: The most that it charges, which is 0 with no pump. Left out: `power_mw`.
    charge_mw: Varying | None = None
    #: In MW. It adds to the level with no loss, and may be spilled.
    inflow: Varying | None = None
    #: The least level at the end. Left out: the initial one, or 0 where there is a `final_price`.
    final_mwh: NonNegativeFloat | None = None
    #: What each MWh of the last level is worth: the water value.
    final_price: NonNegativeFloat | None = None
    #: It begins with the level that it ends with, which each scenario chooses.
    cyclic: bool | None = None
    #: The plan says for each period whether it may charge, or may discharge.
    modes: bool | None = None
    #: Its modes are chosen within each stage, once the data is known, and not in the plan.
    fast: bool | None = None
    #: The least rates in a mode.
    min_charge_mw: Varying | None = None
    min_discharge_mw: Varying | None = None
    #: 1 in the periods in which both modes may hold.
    simultaneous: Varying | None = None
    #: Each in place of `efficiency`.
    charge_efficiency: Varying | None = None
    discharge_efficiency: Varying | None = None
    #: The share of the level that is lost in an hour.
    standing_loss: Varying | None = None
    min_mwh: Varying | None = None
    max_final_mwh: NonNegativeFloat | None = None
    #: For each MWh that it takes from its bus, and that it gives.
    charge_price: Varying | None = None
    discharge_price: Varying | None = None

    @model_validator(mode="after")
    def _has_the_modes_that_it_needs(self) -> Self:
        for key in ("fast", *_NEED_MODES):
            if getattr(self, key) and not self.modes:
                raise InvalidError("needs modes to be true", key)
        return self

    @model_validator(mode="after")
    def _has_one_beginning(self) -> Self:
        for key in ("initial_mwh", "final_price"):
            if self.cyclic and getattr(self, key):
                raise InvalidError("does not go with cyclic", key)
        return self

    @property
    def reservoir(self) -> Reservoir:
        is_free_to_empty = self.final_mwh is None and self.final_price is not None
        return Reservoir(
            capacity=self.energy_mwh,
            initial=self.initial_mwh,
            max_charge=self.power_mw if self.charge_mw is None else self.charge_mw,
            max_discharge=self.power_mw,
            charge_efficiency=self.charge_efficiency or self.efficiency,
            discharge_efficiency=self.discharge_efficiency or self.efficiency,
            minimum=self.min_mwh or 0.0,
            standing_loss=self.standing_loss or 0.0,
            final=0.0 if is_free_to_empty else self.final_mwh,
            max_final=math.inf if self.max_final_mwh is None else self.max_final_mwh,
            is_cyclic=bool(self.cyclic),
            inflow=self.inflow,
            min_charge=self.min_charge_mw or 0.0,
            min_discharge=self.min_discharge_mw or 0.0,
            simultaneous=self.simultaneous or 0.0,
        )


def add_storage(builder: ModelBuilder, network: Network, case: "GridCase") -> None:
    stores = case.storage
    for store in stores:
        if store.cyclic and builder.stage_ends:
            cause = f"the store '{store.name}' is cyclic, so its first stage would need the last"
            raise InvalidError(cause, "scenarios", "stage_ends")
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
    for key, rate in (("charge_price", block.charge), ("discharge_price", block.discharge)):
        prices = {s.name: builder.varying(getattr(s, key)) for s in stores if getattr(s, key)}
        terms = ((builder.hours * prices[n][t], v) for (n, t), v in rate.items() if n in prices)
        builder.add_cost("storage", terms)
    builder.report(charge=block.charge, discharge=block.discharge, level=block.level)
    builder.report(spillage=block.spillage)
    add_modes(builder, block, {s.name: s.reservoir for s in stores if s.modes and not s.fast})
    if fast := {store.name: store.reservoir for store in stores if store.fast}:
        add_modes(builder, block, fast, is_fast=True)


def _validate(case: "GridCase") -> None:
    for row, store in enumerate(case.storage):
        for key, cause in _contradictions(store, case):
            raise InvalidError(cause, "storage", row, key)


def _contradictions(store: Store, case: "GridCase") -> Iterator[tuple[str, str]]:
    """Each with its key and the cause."""
    keys = *store.amounts, "initial_mwh", "final_mwh", "max_final_mwh"
    given = {k: case.by_period(value) for k in keys if (value := getattr(store, k)) is not None}
    for key in ("charge_efficiency", "discharge_efficiency"):
        if key in given and not 0 < given[key].min() <= given[key].max() <= 1:
            yield key, "has to be above 0, and at most 1"
    if "standing_loss" in given and given["standing_loss"].max() >= 1:
        yield "standing_loss", "has to be below 1"
    # What has to fit is the initial level less its standing loss in the first period.
    kept = np.clip(1 - given.get("standing_loss", np.zeros(1))[0], 0, 1) ** case.period_hours
    if kept * store.initial_mwh > (capacity := given["energy_mwh"].max()) * (1 + 1e-12):
        yield "initial_mwh", f"{store.initial_mwh:g} is above energy_mwh ({capacity:g})"
    final = "initial_mwh" if store.reservoir.final is None else "final_mwh"
    every = slice(None)
    last = slice(-1, None)
    for low, high, periods in (
        (final, "energy_mwh", last),
        (final, "max_final_mwh", last),
        ("min_mwh", "max_final_mwh", last),
        ("min_mwh", "energy_mwh", every),
        ("min_charge_mw", "charge_mw" if "charge_mw" in given else "power_mw", every),
        ("min_discharge_mw", "power_mw", every),
    ):
        if low in given and high in given:
            least = given[low][periods]
            most = given[high][periods]
            for t in np.flatnonzero(least > most):
                yield low, f"{least[t]:g} is above {high} ({most[t]:g})"


def _warnings(case: "GridCase", stored: Quantities, weights: Floats) -> Iterator[str]:
    simultaneous = SimultaneousFlows(weights, case.period_hours, case.energy_unit)
    for k, store in enumerate(case.storage):
        setting = "simultaneous = 0" if store.modes else "modes = true"
        remedy = f"{setting} on the store forbids it, and spill_price = 0 lets the surplus go"
        flows = stored["charge"][:, k], stored["discharge"][:, k]
        yield from simultaneous.of_store(store.name, store.reservoir, flows, case.peak_load, remedy)


STORAGE = Table(add_storage, _validate, warnings=_warnings)
