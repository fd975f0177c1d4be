"""Anything that holds energy from one period to the next."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pyomo.core import Constraint, Var

from hpcsched.models.builder import ModelBuilder


@dataclass(frozen=True)
class Reservoir:
    """The limits and efficiencies of a store, whichever model it is in. A text names a series."""

    capacity: float | str
    initial: float
    max_charge: float | str
    max_discharge: float | str
    charge_efficiency: float | str
    discharge_efficiency: float | str
    minimum: float | str = 0.0
    #: The share of the level that is lost in an hour.
    standing_loss: float | str = 0.0
    #: The least level after the last period. Left out: the initial one.
    final: float | None = None
    #: The most after the last period.
    max_final: float = math.inf
    #: It begins with its last level, in place of the initial one.
    is_cyclic: bool = False
    #: A power or a series, which adds to the level with no loss.
    inflow: float | str | None = None
    #: These need modes.
    min_charge: float | str = 0.0
    min_discharge: float | str = 0.0
    activation_cost: float | None = None
    #: Not 0 in the periods in which both modes may hold.
    simultaneous: float | str = 0.0


def by_period(
    builder: ModelBuilder, stores: Mapping[str, Reservoir], key: str
) -> dict[tuple[str, int], float]:
    """One of the stores' limits or efficiencies, by store and period."""
    return {
        (name, t): value
        for name, store in stores.items()
        for t, value in builder.certain(
            getattr(store, key), f"a property of the store '{name}'"
        ).items()
    }


def add_reservoirs(
    builder: ModelBuilder,
    block: Any,
    stores: Mapping[str, Reservoir],
    shares: Mapping[str, Any] = {},
) -> None:
    """Add `charge`, `discharge`, `level`, and `spillage`, which is at most the inflow.

    level[t] = kept level[t-1] + hours (charge_efficiency charge[t] - discharge[t] / discharge_efficiency)
               + hours (inflow[t] - spillage[t])

    Of a store in `shares`, only that share is built. The caller limits its rates and its level.
    """
    index = list(stores), builder.periods
    inflow = {n: builder.varying(s.inflow) for n, s in stores.items() if s.inflow is not None}
    minimum = by_period(builder, stores, "minimum")
    capacity = by_period(builder, stores, "capacity")
    max_charge = by_period(builder, stores, "max_charge")
    max_discharge = by_period(builder, stores, "max_discharge")
    charge_efficiency = by_period(builder, stores, "charge_efficiency")
    discharge_efficiency = by_period(builder, stores, "discharge_efficiency")
    standing_loss = by_period(builder, stores, "standing_loss")

    def level_bounds(_: Any, name: str, t: int) -> tuple[float, float]:
        store = stores[name]
        if name in shares:
            return 0, capacity[name, t]
        if t < builder.last_period:
            return minimum[name, t], capacity[name, t]
        final = store.initial if store.final is None else store.final
        return max(final, minimum[name, t]), min(store.max_final, capacity[name, t])

    block.charge = Var(*index, bounds=lambda _, name, t: (0, max_charge[name, t]))
    block.discharge = Var(*index, bounds=lambda _, name, t: (0, max_discharge[name, t]))
    block.level = Var(*index, bounds=level_bounds)
    block.spillage = Var(list(inflow), builder.periods, bounds=lambda _, n, t: (0, inflow[n][t]))

    def balance(_: Any, name: str, t: int) -> Any:
        store = stores[name]
        before = block.level[name, t - 1] if t > 1 else store.initial * shares.get(name, 1)
        if t == 1 and store.is_cyclic:
            before = block.level[name, builder.last_period]
        gained = builder.hours * charge_efficiency[name, t] * block.charge[name, t]
        if name in inflow:
            gained += builder.hours * (inflow[name][t] - block.spillage[name, t])
        given = builder.hours / discharge_efficiency[name, t] * block.discharge[name, t]
        kept = (1 - standing_loss[name, t]) ** builder.hours
        return block.level[name, t] == kept * before + gained - given

    block.balance = Constraint(*index, rule=balance)
