"""Demand that moves in time when its price changes."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from pydantic import Field, PositiveFloat
from pyomo.core import Constraint, Var, quicksum

from hpcsched.errors import suggestion
from hpcsched.formats.schema import InvalidError
from hpcsched.models.builder import ModelBuilder
from hpcsched.models.table import Table
from hpcsched.models.values import Device, Varying

if TYPE_CHECKING:
    from hpcsched.models.grid.case import GridCase


class Zone(Device):
    """Its price may move within these multiples of the usual one."""

    amounts = ("elasticity",)

    name: str
    #: The share of a period's forecast demand that leaves it, per relative rise of its price.
    elasticity: Varying
    lowest_price: float = Field(default=0.95, ge=0, le=1)
    highest_price: float = Field(default=1.05, ge=1)
    #: Demand moves, in equal parts, to the periods this near. Left out: to all others.
    reach_h: PositiveFloat | None = None


def add_response(
    builder: ModelBuilder, zones: Sequence[Zone], demand: Mapping[str, Mapping[int, float]]
) -> Any:
    """Returns `shift`, the change in each zone's demand.

    response = elasticity x demand x (price / usual price - 1) is what a price sends away. With it
    as the variable, an uncertain elasticity changes only bounds, and not the matrix.
    """
    block = builder.block("response")
    by_name = {zone.name: zone for zone in zones}
    index = list(by_name), builder.periods
    near = {}
    for name, zone in by_name.items():
        reach = builder.last_period if zone.reach_h is None else builder.whole_periods(zone.reach_h)
        for t in builder.periods:
            near[name, t] = [i for i in builder.periods if 0 < abs(i - t) <= reach] or [t]

    def response_bounds(_: Any, name: str, t: int) -> tuple[Any, Any]:
        zone = by_name[name]
        unit = demand[name][t] * builder.varying(zone.elasticity)[t]
        return (zone.lowest_price - 1) * unit, (zone.highest_price - 1) * unit

    def arriving(name: str, t: int, amount: Any) -> Any:
        return quicksum(amount(block.response[name, i]) / len(near[name, i]) for i in near[name, t])

    block.response = Var(*index, bounds=response_bounds)
    block.shift = Var(*index)
    block.moving = Constraint(
        *index,
        rule=lambda _, z, t: (
            block.shift[z, t] == arriving(z, t, lambda v: v) - block.response[z, t]
        ),
    )
    # Implied, but these hold the shift when periods are solved apart.
    block.reach = Constraint(
        *index,
        (-1, 1),
        rule=lambda _, z, t, way: (
            block.shift[z, t] <= arriving(z, t, lambda v: v.upper) - block.response[z, t].lower
            if way > 0
            else block.shift[z, t] >= arriving(z, t, lambda v: v.lower) - block.response[z, t].upper
        ),
    )
    builder.report(response=block.response, shift=block.shift)
    return block.shift


def _require_loads(case: "GridCase") -> None:
    zones = {load.zone or "system" for load in case.loads if load.share > 0}
    for row, zone in enumerate(case.demand_response):
        if zone.name not in zones:
            cause = f"no load is in the zone '{zone.name}'{suggestion(zone.name, zones)}"
            raise InvalidError(cause, "demand_response", row, "name")


#: The loads add these to the model.
DEMAND_RESPONSE = Table(validate=_require_loads)
