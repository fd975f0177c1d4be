"""What converters and CHP units have in common."""

from collections.abc import Sequence
from typing import ClassVar

from hpcsched.models.builder import ModelBuilder
from hpcsched.models.commitment import Switchable
from hpcsched.models.microgrid.site import Site
from hpcsched.models.values import Amounts


class Machine(Switchable):
    """A microgrid's unit that may be committed."""

    connections: ClassVar[tuple[str, ...]] = ("startup_use", "shutdown_yield")

    #: Per hour while it is on.
    cost_fixed: float = 0.0
    #: For each unit of its input or, where it has none, of its output.
    emissions: Amounts = {}
    #: The energy that a start takes from carriers, to warm up, and that a stop gives back.
    startup_use: Amounts = {}
    shutdown_yield: Amounts = {}

    @property
    def is_committed(self) -> bool:
        return True


def add_switching_energy(builder: ModelBuilder, site: Site, machines: Sequence[Machine]) -> None:
    for machine in machines:
        for energies, switch, flow in (
            (machine.startup_use, site.commitment.start, site.withdraw),
            (machine.shutdown_yield, site.commitment.stop, site.inject),
        ):
            for carrier, energy in energies.items():
                for t in builder.periods:
                    flow(carrier, t, energy / builder.hours * switch[machine.name, t])
