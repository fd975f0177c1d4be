"""Hedging as a task for the workers of Benders: it takes duals and plans, and gives cuts and plans."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hpcsched.arrays import Floats
from hpcsched.methods.benders.decomposition import Decomposition
from hpcsched.methods.benders.workers import Workers
from hpcsched.methods.common.run import State, Status
from hpcsched.methods.hedging.bundles import Bundles
from hpcsched.methods.hedging.engine import Engine
from hpcsched.methods.hedging.iteration import Iteration, ProgressiveHedging
from hpcsched.methods.hedging.settings import HedgingSettings
from hpcsched.methods.hedging.subproblem import bundle_problems
from hpcsched.methods.recourse.cuts import ALL_BLOCKS, Cuts


@dataclass(frozen=True)
class Target:
    """A point that one of hedging's heuristics would round to a plan."""

    point: Floats
    rho: Floats
    threshold: float


class Targets:
    """Takes the place of hedging's own evaluations, and only notes what it is asked to try."""

    def __init__(self) -> None:
        self.status: Status | None = None
        self.noted: list[Target] = []

    def try_near(self, target: Floats | None, rho: Floats, threshold: float = 0.5) -> None:
        if target is not None:
            self.noted.append(Target(target, rho, threshold))

    def state(self) -> State:
        return {}

    def restore(self, state: State, is_gap_tighter: bool) -> None:
        return


@dataclass(frozen=True)
class Gains:
    """What an iteration of hedging gives Benders."""

    cuts: Cuts
    targets: list[Target]
    has_stalled: bool
    is_infeasible: bool = False


class HedgingSide:
    """One rank's bundles. All ranks construct it together."""

    def __init__(
        self, decomposition: Decomposition, bundles: Bundles, settings: HedgingSettings
    ) -> None:
        self._decomposition = decomposition
        program = decomposition.program
        run = decomposition.run
        self.engine = Engine(run.world, run.stop, bundles)
        own = self.engine.own
        problems, mean_data = bundle_problems(program, bundles, own, run)
        self._targets = Targets()
        self.hedging = ProgressiveHedging(
            program, bundles, problems, mean_data, settings, run, self._targets
        )
        firsts = np.array([bundles.members[number][0] for number in own], dtype=int)
        self._group = decomposition.group_of(firsts)
        self._probabilities = bundles.probabilities[own]
        data = np.array([p.mean_data for p in problems.values()]).reshape(
            len(own), program.data_size
        )
        self._plan_costs = program.columns.cost[program.plan_columns].at(data)
        self._offsets = program.offset.at(data)[:, 0]

    def steer(self, slopes: Floats) -> None:
        """`slopes` has each group's π."""
        gradients = slopes[self._group] + self._plan_costs
        mean = self._decomposition.run.world.sum(self._probabilities @ gradients)
        total = self._decomposition.group_probabilities.sum()
        self.hedging.iterate.multipliers[:, : mean.size] = mean / total - gradients

    def iterate(self) -> Gains:
        self._targets.noted = []
        iteration = self.hedging.advance(self.engine)
        if iteration is None:
            nothing = Cuts.none(self._plan_costs.shape[1])
            return Gains(nothing, [], True, self._targets.status is Status.INFEASIBLE)
        return Gains(self._cuts(iteration), self._targets.noted, iteration.has_stalled)

    def _cuts(self, iteration: Iteration) -> Cuts:
        probabilities = self._decomposition.group_probabilities
        size = self._plan_costs.shape[1]
        constants = np.array([vertex.bound for vertex in iteration.vertices]) - self._offsets
        own = np.column_stack([constants, -iteration.multipliers[:, :size] - self._plan_costs])
        sums = np.zeros((probabilities.size, 1 + size))
        np.add.at(sums, self._group, self._probabilities[:, None] * own)
        means = self._decomposition.run.world.sum(sums) / probabilities[:, None]
        groups = np.flatnonzero(np.isfinite(means[:, 0]))
        blocks = np.full(groups.size, ALL_BLOCKS)
        return Cuts(sparse.csr_array(means[groups, 1:]), means[groups, 0], groups, blocks)


@dataclass(frozen=True)
class HedgingTurn:
    """One iteration, after any duals or new incumbent from Benders."""

    slopes: Floats | None
    incumbent: Floats | None

    def perform(self, workers: Workers) -> Gains:
        side: HedgingSide = workers.kept[HedgingSide]
        if self.slopes is not None:
            side.steer(self.slopes)
        if self.incumbent is not None:
            side.hedging.include_plan(self.incumbent)
        return side.iterate()
