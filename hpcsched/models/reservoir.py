"""Anything that holds energy from one period to the next."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pyomo.core import Constraint, Var

from hpcsched.models.builder import ModelBuilder


@dataclass(frozen=True)
class Reservoir:
    """The limits and efficiencies of a store, whichever model it is in."""

    capacity: float
    initial: float
    max_charge: float
    max_discharge: float
    charge_efficiency: float
    discharge_efficiency: float
    minimum: float = 0.0
    #: The share of the level that is lost in an hour.
    standing_loss: float = 0.0
    #: The least level after the last period. Left out: the initial one.
    final: float | None = None
    #: A power or a series, which adds to the level with no loss.
    inflow: float | str | None = None
    #: These need modes.
    min_charge: float = 0.0
    min_discharge: float = 0.0
    activation_cost: float | None = None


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

    def level_bounds(_: Any, name: str, t: int) -> tuple[float, float]:
        store = stores[name]
        if name in shares:
            return 0, store.capacity
        final = store.initial if store.final is None else store.final
        return final if t == builder.last_period else store.minimum, store.capacity

    block.charge = Var(*index, bounds=lambda _, name, t: (0, stores[name].max_charge))
    block.discharge = Var(*index, bounds=lambda _, name, t: (0, stores[name].max_discharge))
    block.level = Var(*index, bounds=level_bounds)
    block.spillage = Var(list(inflow), builder.periods, bounds=lambda _, n, t: (0, inflow[n][t]))

    def balance(_: Any, name: str, t: int) -> Any:
        store = stores[name]
        before = block.level[name, t - 1] if t > 1 else store.initial * shares.get(name, 1)
        gained = builder.hours * store.charge_efficiency * block.charge[name, t]
        if name in inflow:
            gained += builder.hours * (inflow[name][t] - block.spillage[name, t])
        given = builder.hours / store.discharge_efficiency * block.discharge[name, t]
        kept = (1 - store.standing_loss) ** builder.hours
        return block.level[name, t] == kept * before + gained - given

    block.balance = Constraint(*index, rule=balance)
