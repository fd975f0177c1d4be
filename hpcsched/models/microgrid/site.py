"""What a microgrid's devices share: the carriers' balances, and the emissions."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from pyomo.core import Constraint, Var, quicksum

from hpcsched.models.balances import Balances
from hpcsched.models.builder import ModelBuilder
from hpcsched.models.commitment import Commitment
from hpcsched.models.microgrid.sizing import Sizes


class Site:
    """Collects the devices' flows, and then balances each carrier and each pollutant."""

    def __init__(self, builder: ModelBuilder, commitment: Commitment, sizes: Sizes) -> None:
        self._builder = builder
        #: Of the machines of all tables.
        self.commitment = commitment
        self.sizes = sizes
        self._carriers = Balances()
        self._emissions = Balances()
        self.inject = self._carriers.inject
        self._needs: dict[tuple[str, int], list[Any]] = defaultdict(list)
        self._sinks: dict[tuple[str, int], list[Any]] = defaultdict(list)
        self._switched_sources: list[tuple[str, int, Any, Any]] = []

    def withdraw(self, carrier: str, t: int, power: Any) -> None:
        """For a flow that is never negative."""
        self.inject(carrier, t, -power)
        self._sinks[carrier, t].append(power)

    def add_largest_load(self, carrier: str, t: int, most: Any) -> None:
        """The most that a load takes."""
        self._needs[carrier, t].append(most)

    def add_switched_source(self, carrier: str, t: int, power: Any, switch: Any) -> None:
        """A source that gives nothing while a binary of the plan is 0."""
        self._switched_sources.append((carrier, t, power, switch))

    def emit(self, factors: Mapping[str, float], t: int, power: Any) -> None:
        for pollutant, factor in factors.items():
            self._emissions.inject(pollutant, t, self._builder.hours * factor * power)

    def close(
        self, carriers: Sequence[str], dumped: Sequence[str], emission_prices: Mapping[str, float]
    ) -> None:
        builder = self._builder
        block = self._builder.block("site")
        block.dumped = Var(dumped, builder.periods, bounds=(0, None))
        for (carrier, t), surplus in block.dumped.items():
            self.withdraw(carrier, t, surplus)
        block.emitted = Var(sorted(self._emissions.places), builder.periods)
        for (pollutant, t), mass in block.emitted.items():
            if price := emission_prices.get(pollutant):
                builder.add_indirect_cost(price * self._emissions.total(pollutant, t))
            self._emissions.inject(pollutant, t, -mass)
        block.balance = self._carriers.constraint()
        block.emissions = self._emissions.constraint()
        covers = self._covers(dumped)
        block.cover = Constraint(range(len(covers)), rule=lambda _, k: covers[k][1])
        implied = [(key, block.cover[k], switch) for k, (key, _, switch) in enumerate(covers)]
        builder.report_prices("price", block.balance, carriers, builder.hours, implied)
        masses = block.emitted.items()
        builder.add_cost(
            "emissions", ((emission_prices.get(name, 0), mass) for (name, _), mass in masses)
        )
        builder.report(dumped=block.dumped, emitted=block.emitted)

    def _covers(self, dumped: Sequence[str]) -> list[tuple[Any, Any, Any]]:
        """power <= load x switch + all other sinks

        The balance implies it. In the relaxation, it keeps a large unit from serving a small load
        while it is only a little on. Each row comes between its balance's key and its switch.
        """
        return [
            (
                (carrier, t),
                power
                - quicksum(self._needs[carrier, t]) * switch
                - quicksum(self._sinks[carrier, t])
                <= 0,
                switch,
            )
            for carrier, t, power, switch in self._switched_sources
            if (carrier, t) in self._needs and carrier not in dumped
        ]
