"""Thermal units on the grid, with the reserves that they hold."""

from typing import TYPE_CHECKING

from hpcsched.arrays import Floats
from hpcsched.models.builder import ModelBuilder
from hpcsched.models.commitment import add_commitment
from hpcsched.models.fleet import Fleet
from hpcsched.models.grid.emissions import add_emissions, require_emitters
from hpcsched.models.grid.network import Network
from hpcsched.models.grid.reserves import add_reserves
from hpcsched.models.table import Quantities, Table
from hpcsched.models.units import secant_errors

if TYPE_CHECKING:
    from hpcsched.models.grid.case import GridCase


def add_generators(builder: ModelBuilder, network: Network, case: "GridCase") -> None:
    block = builder.block("generators")
    commitment = add_commitment(builder, block, case.generators)
    fleet = Fleet(builder, block, commitment, case.generators, case.cost_segments)
    for (name, t), output in fleet.output.items():
        network.inject(fleet.units[name].bus, t, output)
    builder.report(output=fleet.output, fuel_cost=fleet.fuel_cost)
    fleet.limit_ramps(add_reserves(builder, network, fleet, case.reserves))
    add_emissions(builder, case)


def _secant_errors(case: "GridCase", stored: Quantities) -> list[Floats]:
    # A unit that can take power in has 0 within its range, where it may also be off.
    is_on = (stored["output"] != 0) | (stored["fuel_cost"] != 0)
    errors = secant_errors(case.generators, stored, case.cost_segments)
    return [error * is_on[:, k] for k, error in errors.items()]


GENERATORS = Table(add_generators, require_emitters, secant_errors=_secant_errors)
