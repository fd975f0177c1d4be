"""The three files together, as a `Program`."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy import sparse

from hpcsched.arrays import Floats
from hpcsched.errors import InputError
from hpcsched.formats.smps.entries import Entries
from hpcsched.formats.smps.mps import Mps, read_mps
from hpcsched.formats.smps.stages import Stages, read_stages
from hpcsched.formats.smps.stoch import Paths, read_stoch
from hpcsched.program.absent_bounds import with_absent_bounds
from hpcsched.program.affine import Affine
from hpcsched.program.core import Core, Part, Slot, program_from_core
from hpcsched.program.factors import Discrete, Draws, Factor, all_combinations
from hpcsched.program.names import Family, Names
from hpcsched.program.program import Program
from hpcsched.program.scenarios import Listed, Scenarios
from hpcsched.program.trees import tree_of_widths

#: The count is a product over the factors, and soon passes any memory. Beyond this, users sample.
MOST_LISTED = 100_000


@dataclass(frozen=True)
class Instance:
    """A core problem and the distribution of its random parameters, to list or to sample."""

    path: Path
    core: Core
    slots: list[Slot]
    data_size: int
    stages: int
    distribution: list[Factor] | Paths

    @property
    def branches(self) -> list[bool]:
        """Whether each stage after the first reveals anything."""
        revealing = {factor.stage for factor in self._factors()}
        return [stage in revealing for stage in range(1, self.stages)]

    @property
    def masses(self) -> Floats:
        """What the probabilities of each stage's nodes sum to, as the file has them."""
        masses = np.ones(self.stages)
        if isinstance(self.distribution, Paths):
            masses[1:] = self.distribution.weights.sum()
        else:
            for factor in self.distribution:
                masses[factor.stage :] *= (
                    factor.weights.sum() if isinstance(factor, Discrete) else 1
                )
        return np.where(abs(masses - 1) < 1e-12, 1.0, masses)

    def listed(self) -> Program:
        """Every scenario. Rounded probabilities keep their effect, as a factor on the costs."""
        program = program_from_core(self.core, self.slots, self._all_scenarios())
        mass = self.masses[self.core.column_stage]
        cost = program.columns.cost
        cost = Affine(mass * cost.base, sparse.csr_array(sparse.diags_array(mass) @ cost.slope))
        return self._finite(replace(program, columns=replace(program.columns, cost=cost)))

    def sampled(self, widths: list[int], seed: int, latin: bool = False) -> Program:
        nodes = tree_of_widths(widths)
        source = Draws(tuple(self._factors()), self.data_size, nodes, seed, latin)
        scenarios = Scenarios(np.full(len(nodes), 1 / len(nodes)), nodes, source)
        return self._finite(program_from_core(self.core, self.slots, scenarios))

    def _finite(self, program: Program) -> Program:
        """With the bounds that some outcomes lift. A continuous parameter lifts none."""
        extremes = np.zeros((2, self.data_size))
        if isinstance(paths := self.distribution, Paths):
            extremes[:] = paths.table.min(axis=0), paths.table.max(axis=0)
        else:
            for factor in (each for each in paths if isinstance(each, Discrete)):
                extremes[:, factor.data] = factor.outcomes.min(axis=0), factor.outcomes.max(axis=0)
        try:
            return with_absent_bounds(program, *extremes)
        except InputError as error:
            raise InputError(f"{self.path}: {error}") from None

    def _all_scenarios(self) -> Scenarios:
        if isinstance(paths := self.distribution, Paths):
            probabilities = paths.weights / paths.weights.sum()
            return Scenarios(probabilities, paths.nodes, Listed(paths.table), paths.labels)
        discrete = [factor for factor in paths if isinstance(factor, Discrete)]
        digits = sum(math.log10(factor.weights.size) for factor in discrete)
        if len(discrete) < len(paths):
            cause = "has a continuous distribution"
        elif digits > math.log10(MOST_LISTED) + 1e-9:
            count = f"{round(10**digits):,}" if digits < 12 else f"about 10^{digits:.0f}"
            cause = f"has {count} scenarios, and at most {MOST_LISTED:,} are listed"
        else:
            return all_combinations(discrete, self.stages, self.data_size)
        raise InputError(f"{self.path}: {cause}; draw some with --samples N")

    def _factors(self) -> list[Factor]:
        if not isinstance(paths := self.distribution, Paths):
            return paths
        if self.stages > 2:
            raise InputError(f"{self.path}: a tree that is given as SCENARIOS cannot be sampled")
        return [Discrete(1, np.arange(self.data_size), paths.table, paths.weights)]


def read_smps(core: Path, time: Path, stoch: Path) -> Instance:
    mps = read_mps(core)
    stages = read_stages(time, mps)
    entries = Entries(mps, stages)
    distribution = read_stoch(stoch, entries, stages)
    plain = _core(mps, stages, entries.columns)
    return Instance(
        stoch, plain, entries.slots, len(entries.base), len(stages.periods), distribution
    )


def _core(mps: Mps, stages: Stages, columns: list[str]) -> Core:
    row = {name: i for i, name in enumerate(stages.rows)}
    entries = [
        (value, row[name], j)
        for j, column in enumerate(columns)
        for name, value in mps.columns[column].items()
        if name in row
    ]
    value, i, j = np.array(entries, dtype=float).reshape(-1, 3).T
    lower, upper = np.array([mps.bounds(column) for column in columns]).T
    row_lower, row_upper = np.array([mps.row_bounds(name) for name in row]).reshape(-1, 2).T
    vectors: dict[Part, Floats] = {
        "cost": mps.sign * np.array([mps.columns[c].get(mps.objective, 0.0) for c in columns]),
        "lower": lower,
        "upper": upper,
        "row_lower": row_lower,
        "row_upper": row_upper,
        "offset": np.array([-mps.sign * mps.rhs.get(mps.objective, 0.0)]),
    }
    families = [
        Family(
            f"stage_{s + 1}", [c for c in columns if stages.columns[c] == s], keys_are_names=True
        )
        for s in stages.periods.values()
    ]
    return Core(
        Names(tuple(families)),
        Names((Family("rows", list(row), keys_are_names=True),)),
        vectors,
        sparse.csr_array((value, (i.astype(int), j.astype(int))), (len(row), len(columns))),
        np.array([column in mps.integers for column in columns]),
        np.array([stages.columns[column] for column in columns]),
        np.array(list(stages.rows.values()), dtype=int),
    )
