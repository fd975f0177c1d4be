"""What an oracle takes, and what it returns."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from hpcsched.arrays import Floats, Ints
from hpcsched.methods.common.evaluation import PartialEvaluation
from hpcsched.methods.common.partitioning import local_data, own_scenarios
from hpcsched.methods.common.run import Run
from hpcsched.methods.recourse.cuts import Cuts
from hpcsched.program.scenarios import Scenarios


@dataclass(frozen=True)
class LocalScenarios:
    """A rank's scenarios. `weights[k, b]` is scenario k's share of block b within its group."""

    scenarios: Ints
    names: Sequence[str]
    data: Floats
    group: Ints
    weights: Floats

    def take(self, indices: Ints) -> "LocalScenarios":
        names = [self.names[k] for k in indices.tolist()]
        parts = self.data[indices], self.group[indices], self.weights[indices]
        return LocalScenarios(self.scenarios[indices], names, *parts)


@dataclass(frozen=True)
class _Names(Sequence[str]):
    """Made when they are asked for, as a name takes more memory than a small scenario's data."""

    scenarios: Scenarios
    numbers: Ints

    def __len__(self) -> int:
        return self.numbers.size

    def __getitem__(self, index: Any) -> Any:
        return f"scenario {self.scenarios.label(int(self.numbers[index]))}"


def local_scenarios(
    run: Run, scenarios: Scenarios, group_of: Callable[[Ints], Ints], groups: int
) -> tuple[LocalScenarios, Floats]:
    """On all ranks: this rank's scenarios, and the probability of each of the cut groups."""
    local = own_scenarios(run.world, scenarios)
    data = local_data(run.world, run.stop, scenarios, local)
    group = group_of(local)
    probabilities = scenarios.probabilities[local]
    group_probabilities = run.world.sum(np.bincount(group, probabilities, groups).astype(float))
    weights = (probabilities / group_probabilities[group])[:, None]
    own = LocalScenarios(local, _Names(scenarios, local), data, group, weights)
    return own, group_probabilities


@dataclass(frozen=True)
class PassResult:
    """What a pass over the scenarios found at one plan."""

    #: The expected recourse cost: plus infinity where some scenario is infeasible, and otherwise
    #: minus infinity where one is unbounded.
    cost: float
    cuts: Cuts
    #: The cost plus a penalty on infeasibility, to rank nearly feasible plans. It bounds nothing.
    merit: float = math.inf


class UnboundedStageError(Exception):
    """Some stage is still unbounded under its cuts, at the largest artificial bounds."""


class Oracle(Protocol):
    """Evaluates the expected recourse function at a plan."""

    @property
    def evaluation(self) -> PartialEvaluation:
        """This rank's part of the last evaluation, for all ranks to read together. Only exact
        oracles record it."""

    def evaluate(self, plan: Floats, tolerance: float = 0.0) -> PassResult | None:
        """Call it on all ranks, and read the root's result, which is None if the run was stopped.

        The cost is that of a recourse that is optimal to within the relative `tolerance`.
        """
