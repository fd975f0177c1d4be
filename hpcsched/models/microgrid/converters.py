"""Engines, turbines, fuel cells, boilers, heat exchangers and chillers."""

from collections.abc import Iterable
from itertools import product
from typing import TYPE_CHECKING, Any, Self

from pydantic import NonNegativeFloat, PositiveFloat, model_validator
from pyomo.core import Constraint, Var

from hpcsched.arrays import Floats
from hpcsched.formats.notices import notice
from hpcsched.formats.schema import InvalidError
from hpcsched.models.builder import ModelBuilder
from hpcsched.models.commitment import Switchable
from hpcsched.models.curves import require_convex_table
from hpcsched.models.fleet import Fleet
from hpcsched.models.microgrid.machines import Machine
from hpcsched.models.microgrid.site import Site
from hpcsched.models.microgrid.sizing import Sizable
from hpcsched.models.table import Quantities, Table
from hpcsched.models.units import Generator, secant_errors
from hpcsched.models.values import Amounts, CostTable

if TYPE_CHECKING:
    from hpcsched.models.microgrid.case import MicrogridCase

#: With no other keys than these, a converter needs no commitment.
_PLAIN = {"name", "input", "output", "efficiency", "input_per_output", "byproducts", "emissions"}
_PLAIN |= {"max_output", "cost_linear", "capital_cost", "min_size"}
#: The rows and the figures for these keys hold only for a unit whose size is known.
_NEED_A_SIZE = ("ramp_up", "ramp_down", "initial_output", "availability", "cost_quadratic")
#: Above the coefficient of performance of a chiller or a heat pump, and below a usual percentage.
_LARGEST_USUAL_FACTOR = 12
_AS_IN_A_GENERATOR = {
    "min_output": "min_mw",
    "max_output": "max_mw",
    "ramp_up": "ramp_up_mw",
    "ramp_down": "ramp_down_mw",
    "initial_output": "initial_mw",
} | {
    key: key
    for key in ("cost_fixed", "cost_linear", "cost_quadratic", "cost_table", "availability")
}


class Converter(Machine, Sizable):
    """input = output / efficiency + no_load_input while on. Costs and limits go by the output."""

    amounts = ("availability",)
    connections = ("input", "output", "byproducts", *Machine.connections)
    rating = "max_output"

    #: Left out, its fuel is a cost and not a carrier.
    input: str | None = None
    output: str
    efficiency: PositiveFloat | None = None
    input_per_output: PositiveFloat | None = None
    no_load_input: NonNegativeFloat = 0.0
    #: Further outputs, for each unit of its input or, where it has none, of its output.
    byproducts: Amounts = {}
    min_output: NonNegativeFloat = 0.0
    max_output: NonNegativeFloat | None = None
    cost_linear: float = 0.0
    cost_quadratic: NonNegativeFloat = 0.0
    cost_table: CostTable | None = None
    ramp_up: NonNegativeFloat | None = None
    ramp_down: NonNegativeFloat | None = None
    initial_output: NonNegativeFloat | None = None
    availability: str | None = None
    #: It keeps one output for as long as it runs.
    steady: bool | None = None

    @model_validator(mode="after")
    def _converts(self) -> Self:
        if self.efficiency and self.input_per_output:
            raise InvalidError("give this or efficiency, not both", "input_per_output")
        if self.input and not (self.efficiency or self.input_per_output):
            raise InvalidError("is missing, and so is input_per_output", "efficiency")
        if not self.input and (self.efficiency or self.input_per_output or self.no_load_input):
            raise InvalidError("is missing", "input")
        if (most := max([self.efficiency or 0, *self.byproducts.values()])) > _LARGEST_USUAL_FACTOR:
            notice(f"{self.name} gives {most:g} times what it takes; a factor is not a percentage")
        return self

    @model_validator(mode="after")
    def _has_its_limits(self) -> Self:
        self.require_order("min_output", "max_output")
        if self.max_output is None and self.is_committed:
            raise InvalidError("is missing, and a unit that is switched needs it", "max_output")
        if self.initial_on:
            self.require_order("min_output", "initial_output")
            self.require_order("initial_output", "max_output")
        elif self.initial_output:
            raise InvalidError("needs initial_on to be true", "initial_output")
        if self.cost_table is not None:
            if self.cost_fixed or self.cost_linear or self.cost_quadratic:
                raise InvalidError("give a table or a polynomial, not both", "cost_table")
            require_convex_table(
                self.cost_table, self.min_output, self.max_output or 0, "cost_table"
            )
        return self

    @model_validator(mode="after")
    def _can_be_sized(self) -> Self:
        for key in _NEED_A_SIZE if self.is_sized else ():
            if getattr(self, key) != Converter.model_fields[key].default:
                raise InvalidError("needs a fixed size; give this or capital_cost, not both", key)
        return self

    @property
    def is_committed(self) -> bool:
        ramps = self.ramp_up, self.ramp_down
        return ramps != (None, None) or any(value for key, value in self if key not in _PLAIN)

    @property
    def generator(self) -> Generator:
        keys = _AS_IN_A_GENERATOR | {key: key for key in Switchable.model_fields}
        return Generator.model_construct(**{new: getattr(self, old) for old, new in keys.items()})


def add_converters(builder: ModelBuilder, site: Site, case: "MicrogridCase") -> None:
    rows = case.converters
    commitment = site.commitment
    block = builder.block("converters")
    converters = {row.name: row for row in rows}
    committed = [row for row in rows if row.is_committed]
    generators = [row.generator for row in committed]
    # A sized unit that is on acts as that share of the largest one.
    running = commitment.on | site.sizes.running(block, committed, commitment.on)
    fleet = Fleet(builder, block, commitment._replace(on=running), generators, case.cost_segments)
    fleet.limit_ramps({})
    above = fleet.above_minimum
    _, start, stop = commitment
    block.steadiness = Constraint(
        [row.name for row in rows if row.steady],
        (-1, 1),
        range(2, builder.last_period + 1),
        rule=lambda _, g, way, t: (
            way * (above[g, t] - above[g, t - 1])
            <= fleet.units[g].span * (start[g, t] + stop[g, t])
        ),
    )
    block.free = Var(
        [row.name for row in rows if not row.is_committed],
        builder.periods,
        bounds=lambda _, name, t: (0, converters[name].max_output),
    )
    shares = site.sizes.shares([row for row in rows if not row.is_committed])
    block.within_size = Constraint(
        list(shares),
        builder.periods,
        rule=lambda _, n, t: block.free[n, t] <= converters[n].largest * shares[n],
    )
    prices = {row.name: builder.hours * row.cost_linear for row in rows}
    builder.add_cost("fuel", ((prices[n], v) for (n, _), v in block.free.items() if prices[n]))
    outputs: dict[Any, Any] = dict(fleet.output.items()) | dict(block.free.items())
    for (name, t), output in outputs.items():
        row = converters[name]
        throughput = output
        site.inject(row.output, t, output)
        if (name, t) in commitment.on and not row.fast:
            site.add_switched_source(row.output, t, output, commitment.on[name, t])
        if row.input is not None:
            throughput = (row.input_per_output or 1 / (row.efficiency or 1)) * output
            throughput += row.no_load_input * fleet.online.get((name, t), 0)
            site.withdraw(row.input, t, throughput)
        for carrier, share in row.byproducts.items():
            site.inject(carrier, t, share * throughput)
        site.emit(row.emissions, t, throughput)
    builder.report_values(
        "output", {key: outputs[key] for key in product(converters, builder.periods)}
    )
    builder.report(fuel_cost=fleet.fuel_cost)


def _secant_errors(case: "MicrogridCase", stored: Quantities) -> Iterable[Floats]:
    units = [converter.generator for converter in case.converters]
    return secant_errors(units, stored, case.cost_segments).values()


CONVERTERS = Table(add_converters, secant_errors=_secant_errors)
