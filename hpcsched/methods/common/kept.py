"""The scenarios whose dispatch is kept in full, and its way from the ranks to the root."""

import numpy as np

from hpcsched.arrays import Floats, Ints, Mask
from hpcsched.program.pricing import Pricing
from hpcsched.program.program import Program
from hpcsched.runtime.large_arrays import Spool, is_large, slices
from hpcsched.runtime.world import World

#: Up to this many scenarios are kept in full. Beyond it, a sample of this size stands for them:
#: enough for a report's percentile bands, while the result file stays small.
SAMPLE_SIZE = 200


def systematic_sample(probabilities: Floats) -> tuple[Ints, Floats]:
    """Scenarios at even steps of cumulative probability, and the probability that each stands for."""
    marks = (np.arange(SAMPLE_SIZE) + 0.5) / SAMPLE_SIZE
    if probabilities.min() == probabilities.max():
        drawn = np.ceil(marks * probabilities.size).astype(int) - 1
    else:
        drawn = np.searchsorted(probabilities.cumsum(), marks * probabilities.sum())
    kept, counts = np.unique(drawn, return_counts=True)
    return kept, counts / SAMPLE_SIZE


def solution_size(program: Program) -> int:
    """How many numbers a rank keeps of a scenario: its columns, its data and its prices."""
    prices = program.pricing.size if program.pricing else 0
    return len(program.columns.cost) + program.data_size + prices


def is_spooled(program: Program) -> bool:
    """Whether the dispatch of all scenarios waits in the temporary folder, and not in memory."""
    count = len(program.scenarios)
    return count > SAMPLE_SIZE and is_large(count * solution_size(program))


class KeptSolutions:
    """One rank's solutions of the kept scenarios, in the order in which it found them."""

    def __init__(self, program: Program, keep_all: bool, pricing: Pricing | None) -> None:
        self._program = program
        self._pricing = pricing
        probabilities = program.scenarios.probabilities
        is_sampled = not keep_all and probabilities.size > SAMPLE_SIZE
        self._sample = systematic_sample(probabilities) if is_sampled else None
        self._on_disk = keep_all and is_spooled(program)
        self._scenarios: list[Ints] = [np.empty(0, dtype=int)]
        self._columns = Spool((len(program.columns.cost),), self._on_disk)
        self._data = Spool((program.data_size,), self._on_disk)
        self._prices = Spool((pricing.size if pricing else 0,), self._on_disk and bool(pricing))

    def chosen(self) -> tuple[Ints, Floats]:
        """The kept scenarios of all ranks, and the probability that each stands for."""
        probabilities = self._program.scenarios.probabilities
        return self._sample or (np.arange(probabilities.size), probabilities)

    def add(self, scenarios: Ints, data: Floats, columns: Floats, prices: Floats) -> None:
        rows: Mask | slice = slice(None)
        if self._sample:
            rows = (scenarios[:, None] == self._sample[0]).any(axis=1)
        if scenarios[rows].size:
            self._scenarios.append(scenarios[rows])
            self._columns.append(columns[rows])
            self._data.append(data[rows])
            self._prices.append(prices[rows])

    def collect(self, world: World) -> tuple[dict[str, Floats], Floats] | None:
        """On the root, the outputs that follow the plan with the prices, and the data, with a row
        for each kept scenario. The ranks send a piece at a time."""
        program = self._program
        later = {name: out for name, out in program.outputs.items() if not out.is_plan}
        on_disk = self._on_disk and world.is_root
        axes = {name: out.axes for name, out in later.items()}
        axes |= self._pricing.axes if self._pricing else {}
        outputs = {name: Spool(tuple(map(len, own)), on_disk) for name, own in axes.items()}
        data = Spool((program.data_size,), on_disk)
        places = np.concatenate(self._scenarios)
        count = len(program.scenarios)
        if self._sample:
            places = np.searchsorted(self._sample[0], places)
            count = self._sample[0].size
        order = np.argsort(places)
        places = places[order]
        pieces = slices(count, solution_size(program))
        for piece in world.watch.counting("collecting the dispatch", pieces):
            own = slice(*np.searchsorted(places, [piece.start, piece.stop]))
            rows = order[own]
            spools = self._columns, self._data, self._prices
            parts = world.gather((places[own], *(spool.take(rows) for spool in spools)))
            if world.is_root:
                found, columns, values, prices = map(np.concatenate, zip(*parts, strict=True))
                in_order = np.argsort(found)
                columns = np.asfortranarray(columns[in_order])  # or each product would copy it
                values = values[in_order]
                for name, output in later.items():
                    outputs[name].append(output.at(columns, values))
                if self._pricing:
                    for name, part in self._pricing.by_name(prices[in_order]).items():
                        outputs[name].append(part)
                data.append(values)
        if not world.is_root:
            return None
        return {name: spool.array() for name, spool in outputs.items()}, data.array()
