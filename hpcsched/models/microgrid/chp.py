"""Combined heat and power, anywhere within an operating region."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

from pydantic import NonNegativeFloat, model_validator
from pyomo.core import Binary, Constraint, Var, quicksum

from hpcsched.arrays import Floats
from hpcsched.formats.schema import InvalidError
from hpcsched.models.builder import ModelBuilder
from hpcsched.models.curves import secant_excess, secant_points, segments_of
from hpcsched.models.microgrid.machines import Machine
from hpcsched.models.microgrid.polygons import convex_pieces, is_simple
from hpcsched.models.microgrid.site import Site
from hpcsched.models.table import Quantities, Table
from hpcsched.models.values import Pairs

if TYPE_CHECKING:
    from hpcsched.models.microgrid.case import MicrogridCase


@dataclass(frozen=True)
class Square:
    """weight (per_power P + per_heat H)^2, where the bracket stays between `ends`"""

    weight: float
    per_power: float
    per_heat: float
    ends: tuple[float, float]

    def of(self, power: Any, heat: Any) -> Any:
        return self.per_power * power + self.per_heat * heat


class Chp(Machine):
    """Its fuel costs a convex quadratic in power P and heat H."""

    connections = ("power", "heat", *Machine.connections)

    power: str = "electricity"
    heat: str = "heat"
    #: The corners (P, H), in their order around the region. It need not be convex.
    region: Pairs
    cost_power: float = 0.0
    cost_heat: float = 0.0
    cost_power_squared: NonNegativeFloat = 0.0
    cost_heat_squared: NonNegativeFloat = 0.0
    cost_cross: float = 0.0

    @model_validator(mode="after")
    def _is_well_shaped(self) -> Self:
        if min(map(min, self.region)) < 0 or not is_simple(self.region):
            cause = "needs 3 or more corners, none negative, in an order that does not cross itself"
            raise InvalidError(cause, "region")
        if self.cost_cross**2 > 4 * self.cost_power_squared * self.cost_heat_squared:
            raise InvalidError("is so large that the cost is not convex", "cost_cross")
        return self

    @property
    def squares(self) -> list[Square]:
        """a P^2 + b H^2 + c P H = a (P + H c / 2a)^2 + (b - c^2 / 4a) H^2"""
        a = self.cost_power_squared
        b = self.cost_heat_squared
        lean = self.cost_cross / (2 * a) if a else 0.0
        squares = []
        for weight, per_power, per_heat in ((a, 1.0, lean), (b - a * lean**2, 0.0, 1.0)):
            values = [per_power * power + per_heat * heat for power, heat in self.region]
            if weight > 0:
                squares.append(Square(weight, per_power, per_heat, (min(values), max(values))))
        return squares


def add_chp(builder: ModelBuilder, site: Site, case: "MicrogridCase") -> None:
    quantities: dict[str, dict[Any, Any]] = {"chp_power": {}, "chp_heat": {}, "chp_fuel_cost": {}}
    pieces = {}
    for number, unit in enumerate(case.chp, 1):
        block = builder.block(f"chp_{number}")
        builder.assign_block(block, unit.name)
        on = {t: site.commitment.on[unit.name, t] for t in builder.periods}
        points = _add_region(builder, block, unit, on)
        costs = _add_fuel(builder, block, unit, on, points, case.cost_segments)
        for t, (power, heat) in points.items():
            site.inject(unit.power, t, power)
            site.inject(unit.heat, t, heat)
            site.emit(unit.emissions, t, power)
            for quantity, value in zip(quantities.values(), (power, heat, costs[t]), strict=True):
                quantity[unit.name, t] = value
        pieces[f"piece_of_{unit.name}"] = block.piece
    for name, values in quantities.items():
        builder.report_values(name, values)
    builder.report(**pieces)


def _add_region(
    builder: ModelBuilder, block: Any, unit: Chp, on: dict[int, Any]
) -> dict[int, tuple[Any, Any]]:
    """The convex hull of a disjunction: a point mixes the corners of the one piece that is chosen.

    The piece is chosen with the commitment, so that the dispatch stays a linear program.
    """
    pieces = dict(enumerate(convex_pieces(unit.region), 1))
    corners = {(k, v): corner for k, piece in pieces.items() for v, corner in enumerate(piece, 1)}
    block.piece = Var(list(pieces) if len(pieces) > 1 else [], builder.periods, domain=Binary)
    block.share = Var(list(corners), builder.periods, bounds=(0, None))

    def mixture(b: Any, k: int, t: int) -> Any:
        shares = quicksum(b.share[k, v + 1, t] for v in range(len(pieces[k])))
        return shares == (b.piece[k, t] if len(pieces) > 1 else on[t])

    block.mixture = Constraint(list(pieces), builder.periods, rule=mixture)
    if len(pieces) > 1:
        block.one_piece = Constraint(
            builder.periods, rule=lambda b, t: quicksum(b.piece[k, t] for k in pieces) == on[t]
        )
    if not unit.fast:
        builder.set_first_stage(block.piece)

    def coordinate(axis: int, t: int) -> Any:
        return quicksum(corner[axis] * block.share[*key, t] for key, corner in corners.items())

    return {t: (coordinate(0, t), coordinate(1, t)) for t in builder.periods}


def _add_fuel(
    builder: ModelBuilder,
    block: Any,
    unit: Chp,
    on: dict[int, Any],
    points: dict[int, tuple[Any, Any]],
    count: int,
) -> dict[int, Any]:
    """Each square becomes secants. Returns the cost of each period."""
    squares = dict(enumerate(unit.squares))
    secants = {
        (i, k): secant
        for i, square in squares.items()
        for k, secant in enumerate(segments_of(secant_points(lambda z: z * z, *square.ends, count)))
    }
    block.segment = segment = Var(list(secants), builder.periods, bounds=(0, None))
    block.width = Constraint(
        list(secants),
        builder.periods,
        rule=lambda _, i, k, t: segment[i, k, t] <= secants[i, k].width * on[t],
    )

    def along(_: Any, i: int, t: int) -> Any:
        covered = quicksum(segment[j, k, t] for j, k in secants if j == i)
        return squares[i].of(*points[t]) == squares[i].ends[0] * on[t] + covered

    block.along = Constraint(list(squares), builder.periods, rule=along)
    fixed = unit.cost_fixed + sum(s.weight * s.ends[0] ** 2 for s in squares.values())
    block.fuel = Var(builder.periods)

    def fuel(b: Any, t: int) -> Any:
        power, heat = points[t]
        parts = secants.items()
        curved = quicksum(squares[i].weight * s.price * segment[i, k, t] for (i, k), s in parts)
        return b.fuel[t] == fixed * on[t] + unit.cost_power * power + unit.cost_heat * heat + curved

    block.fuel_curve = Constraint(builder.periods, rule=fuel)
    builder.add_cost("fuel", ((builder.hours, cost) for cost in block.fuel.values()))
    return {t: builder.hours * cost for t, cost in block.fuel.items()}


def _require_own_names(case: "MicrogridCase") -> None:
    for row, unit in enumerate(case.chp):
        if unit.name in (converter.name for converter in case.converters):
            raise InvalidError(f"'{unit.name}' is used twice", "chp", row, "name")


def _secant_errors(case: "MicrogridCase", stored: Quantities) -> Iterator[Floats]:
    for k, unit in enumerate(case.chp):
        power = stored["chp_power"][:, k]
        heat = stored["chp_heat"][:, k]
        for square in unit.squares:
            excess = secant_excess(square.of(power, heat), *square.ends, case.cost_segments)
            yield square.weight * excess * (power + heat > 0)


CHP = Table(add_chp, validate=_require_own_names, secant_errors=_secant_errors)
