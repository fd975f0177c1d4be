"""Spinning reserve, and regulation that is bought ahead and deployed in each scenario."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

from pyomo.core import Constraint, NonNegativeReals, Var, quicksum

from hpcsched.formats.schema import InvalidError
from hpcsched.models.builder import ModelBuilder
from hpcsched.models.curves import Segment
from hpcsched.models.fleet import Fleet
from hpcsched.models.grid.network import Network, numbered
from hpcsched.models.table import Table
from hpcsched.models.units import Limits
from hpcsched.models.values import Device, SoftPrice, Varying

if TYPE_CHECKING:
    from hpcsched.models.grid.case import GridCase


class Reserve(Device):
    """What the units at `bus`, or all units, have to hold. Regulation goes by a series' forecast."""

    amounts = ("mw",)

    kind: Literal["spinning", "regulation_up", "regulation_down"]
    mw: Varying
    bus: str | None = None
    #: For each MW that is missing, and each hour.
    shortfall_price: SoftPrice = None


def add_reserves(
    builder: ModelBuilder, network: Network, fleet: Fleet, reserves: Sequence[Reserve]
) -> dict[tuple[str, int], Any]:
    """Returns the spinning reserve, which counts in the ramps."""
    block = builder.block("reserves")
    _add_spinning(builder, block, fleet, any(reserve.kind == "spinning" for reserve in reserves))
    _add_regulation(builder, block, network, fleet)
    spinning = dict(block.spinning.items())
    shortfall = _add_shortfall(builder, block, reserves)

    def headroom(_: Any, name: str, t: int) -> Any:
        unit = fleet.units[name]
        held = fleet.available[name][t] * block.regulation_up[name, t] if unit.regulation_mw else 0
        used = fleet.above_minimum[name, t] + spinning.get((name, t), 0) + held
        return used - unit.span * fleet.online[name, t] <= 0

    def requirement(_: Any, row: int, t: int) -> Any:
        reserve = reserves[row]
        held = block.component(reserves[row].kind)
        names = [name for name, unit in fleet.units.items() if reserve.bus in (None, unit.bus)]
        needed = builder.varying if reserve.kind == "spinning" else builder.forecast
        total = quicksum(held[name, t] for name in names if (name, t) in held)
        return total + shortfall.get((row, t), 0) >= needed(reserve.mw)[t]

    tight = [
        name
        for name, unit in fleet.units.items()
        if unit.regulation_mw or (unit.availability and (name, 1) in spinning)
    ]
    block.headroom = Constraint(tight, builder.periods, rule=headroom)
    block.requirement = Constraint(range(len(reserves)), builder.periods, rule=requirement)
    return spinning


def _add_shortfall(
    builder: ModelBuilder, block: Any, reserves: Sequence[Reserve]
) -> dict[tuple[int, int], Any]:
    """By the reserve's row and the period. Regulation is bought in the plan, so it falls short there."""
    prices = {row: x.shortfall_price for row, x in enumerate(reserves) if x.shortfall_price}
    shortfall: dict[tuple[int, int], Any] = {}
    for name, spins in (("spinning_shortfall", True), ("regulation_shortfall", False)):
        rows = [row for row in prices if (reserves[row].kind == "spinning") == spins]
        block.add_component(name, missing := Var(rows, builder.periods, domain=NonNegativeReals))
        shortfall.update(missing.items())
    builder.set_first_stage(block.regulation_shortfall)
    builder.add_cost(
        "reserve shortfall", ((builder.hours * prices[row], v) for (row, _), v in shortfall.items())
    )
    labels = numbered(x.kind if x.bus is None else f"{x.kind} at {x.bus}" for x in reserves)
    builder.report_values(
        "reserve_shortfall", {(labels[row], t): shortfall[row, t] for row, t in sorted(shortfall)}
    )
    return shortfall


def _add_spinning(builder: ModelBuilder, block: Any, fleet: Fleet, is_needed: bool) -> None:
    """Output and reserve together have the limits of output, after a start and before a stop too."""
    units = {
        name: unit for name, unit in fleet.units.items() if is_needed and unit.spinning_mw != 0
    }
    block.spinning = Var(
        list(units), builder.periods, bounds=lambda _, g, t: (0, units[g].spinning_mw)
    )
    rows = {}
    for name, unit in units.items():
        before_stop = Limits(unit, builder.hours).with_reserve_before_stop
        for form, t, room in fleet.reachable_widths(
            name, Segment(unit.min_mw, unit.max_mw, 0), before_stop
        ):
            rows[name, form, t] = fleet.above_minimum[name, t] + block.spinning[name, t] <= room
    block.spinning_room = Constraint(list(rows), rule=rows)
    builder.report(spinning=block.spinning)


def _add_regulation(builder: ModelBuilder, block: Any, network: Network, fleet: Fleet) -> None:
    """min_mw on + regulation_down <= output <= max_mw on - regulation_up, deployed <= regulation"""
    units = {name: unit for name, unit in fleet.units.items() if unit.regulation_mw}
    index = (list(units), builder.periods)
    on = fleet.commitment.on

    def offered(_: Any, name: str, t: int) -> tuple[float, float | None]:
        return 0, units[name].regulation_mw

    for way, sign in (("up", 1), ("down", -1)):
        held = Var(*index, bounds=offered)
        deployed = Var(*index, bounds=offered)
        block.add_component(f"regulation_{way}", held)
        block.add_component(f"deployed_{way}", deployed)
        limits = {}
        for (name, t), power in deployed.items():
            network.inject(units[name].bus, t, sign * power)
            limits[name, "deployed", t] = power <= fleet.available[name][t] * held[name, t]
            limits[name, "held", t] = held[name, t] <= units[name].regulation_mw * on[name, t]
        block.add_component(f"limit_{way}", Constraint(list(limits), rule=limits))
        builder.set_first_stage(held)
        for account, power in (("regulation", held), ("deployment", deployed)):
            price = {
                g: builder.hours * getattr(unit, f"{account}_price") for g, unit in units.items()
            }
            builder.add_cost(account, ((price[g], amount) for (g, _), amount in power.items()))
        builder.report(**{f"regulation_{way}": held, f"deployed_{way}": deployed})

    up = block.regulation_up
    down = block.regulation_down
    block.footroom = Constraint(
        *index, rule=lambda _, g, t: fleet.available[g][t] * down[g, t] <= fleet.above_minimum[g, t]
    )
    # The recourse implies these. In the plan, they spare Benders its feasibility cuts.
    rows: dict[tuple[str, int, int], Any] = {}
    for name, unit in units.items():
        rows |= {
            (name, -1, t): up[name, t] + down[name, t] <= unit.span * on[name, t] for t in index[1]
        }
        whole = Segment(unit.min_mw, unit.max_mw, 0)
        for form, t, room in fleet.reachable_widths(
            name, whole, Limits(unit, builder.hours).before_stop
        ):
            rows[name, form, t] = down[name, t] <= room
    block.can_regulate = Constraint(list(rows), rule=rows)


def _require_offers(case: "GridCase") -> None:
    for row, reserve in enumerate(case.reserves):
        units = [unit for unit in case.generators if reserve.bus in (None, unit.bus)]
        offers = [
            u.spinning_mw != 0 if reserve.kind == "spinning" else u.regulation_mw for u in units
        ]
        if not any(offers):
            where = "" if reserve.bus is None else f" at bus '{reserve.bus}'"
            raise InvalidError(f"no unit{where} offers this reserve", "reserves", row, "kind")


#: The generators add these to the model.
RESERVES = Table(validate=_require_offers)
