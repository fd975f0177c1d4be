"""What a grid's generators emit, at a price or under a cap."""

from typing import TYPE_CHECKING

from pyomo.core import Constraint, NonNegativeReals, Var, quicksum

from hpcsched.errors import suggestion
from hpcsched.formats.schema import InvalidError
from hpcsched.models.balances import Balances
from hpcsched.models.builder import ModelBuilder

if TYPE_CHECKING:
    from hpcsched.models.grid.case import GridCase


def require_emitters(case: "GridCase") -> None:
    """A price or a cap on what no unit emits is likely to be misspelt."""
    emitted = {name for unit in case.generators for name in unit.emissions}
    for key in ("emission_prices", "emission_caps"):
        for name in sorted(getattr(case, key).keys() - emitted):
            raise InvalidError(f"no generator emits '{name}'{suggestion(name, emitted)}", key, name)


def add_emissions(builder: ModelBuilder, case: "GridCase") -> None:
    """emitted[t] = hours x sum of rate x (output + deployed_up - deployed_down)

    sum of emitted[t] + unused = cap, in each scenario

    The cap is an equality so that period cuts price it with its multiplier. They would drop an
    inequality that links periods.
    """
    rates = {unit.name: unit.emissions for unit in case.generators}
    prices = case.emission_prices
    caps = case.emission_caps
    masses = Balances()
    for quantity, sign in (("output", 1), ("deployed_up", 1), ("deployed_down", -1)):
        for (name, t), power in builder.reported(quantity).items():
            for pollutant, rate in rates[name].items():
                masses.inject(pollutant, t, sign * builder.hours * rate * power)
    block = builder.block("pollutants")
    block.emitted = Var(sorted(masses.places), builder.periods, domain=NonNegativeReals)
    for (pollutant, t), mass in block.emitted.items():
        if price := prices.get(pollutant):
            builder.add_indirect_cost(price * masses.total(pollutant, t))
        masses.inject(pollutant, t, -mass)
    block.emissions = masses.constraint()
    last = builder.last_period
    block.unused = Var(list(caps), [last], bounds=lambda _, name, t: (0, caps[name]))
    block.emission_cap = Constraint(
        list(caps),
        rule=lambda b, name: (
            quicksum(b.emitted[name, t] for t in builder.periods) + b.unused[name, last]
            == caps[name]
        ),
    )
    builder.add_cost("emissions", ((prices.get(n, 0), v) for (n, _), v in block.emitted.items()))
    builder.report(emitted=block.emitted)
