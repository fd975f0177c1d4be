"""Thermal units on the grid, with the reserves that they hold."""

from typing import TYPE_CHECKING, Any

from pyomo.core import Constraint

from hpcsched.arrays import Floats
from hpcsched.formats.schema import InvalidError
from hpcsched.models.builder import ModelBuilder
from hpcsched.models.commitment import Commitment, add_commitment
from hpcsched.models.fleet import Fleet
from hpcsched.models.grid.emissions import add_emissions, require_emitters
from hpcsched.models.grid.network import Network
from hpcsched.models.grid.output import limit_ends_of_runs, limit_output, price_output
from hpcsched.models.grid.reserves import add_reserves
from hpcsched.models.table import Quantities, Table
from hpcsched.models.units import secant_errors

if TYPE_CHECKING:
    from hpcsched.models.grid.case import GridCase


def add_generators(builder: ModelBuilder, network: Network, case: "GridCase") -> None:
    block = builder.block("generators")
    commitment = add_commitment(builder, block, case.generators)
    _fix_commitment(builder, block, commitment, case)
    fleet = Fleet(builder, block, commitment, case.generators, case.cost_segments)
    for (name, t), output in fleet.output.items():
        network.inject(fleet.units[name].bus, t, output)
    builder.report(output=fleet.output, fuel_cost=fleet.fuel_cost)
    fleet.limit_ramps(add_reserves(builder, network, fleet, case.reserves))
    limit_output(builder, block, fleet)
    limit_ends_of_runs(builder, block, fleet)
    price_output(builder, block, fleet)
    add_emissions(builder, case)


def _fix_commitment(
    builder: ModelBuilder, block: Any, commitment: Commitment, case: "GridCase"
) -> None:
    rows = {
        (unit.name, t): commitment.on[unit.name, t] == state
        for unit in case.generators
        if unit.commitment
        for t, state in builder.certain(unit.commitment, f"the commitment of '{unit.name}'").items()
        if state >= 0
    }
    if rows:
        block.fixed_commitment = Constraint(list(rows), rule=rows)


def _validate(case: "GridCase") -> None:
    require_emitters(case)
    for row, unit in enumerate(case.generators):
        if unit.commitment and set(case.by_period(unit.commitment)) - {1, 0, -1}:
            cause = "its series has to be 1 for on, 0 for off, or -1 for free"
            raise InvalidError(cause, "generators", row, "commitment")


def _secant_errors(case: "GridCase", stored: Quantities) -> list[Floats]:
    # A unit that can take power in has 0 within its range, where it may also be off.
    is_on = (stored["output"] != 0) | (stored["fuel_cost"] != 0)
    errors = secant_errors(case.generators, stored, case.cost_segments)
    return [error * is_on[:, k] for k, error in errors.items()]


GENERATORS = Table(add_generators, _validate, secant_errors=_secant_errors)
