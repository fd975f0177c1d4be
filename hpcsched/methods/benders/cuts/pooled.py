"""Optimality cuts from the pool of duals, after a few LPs have fed it at the plan."""

import math
from dataclasses import replace
from typing import Self

import numpy as np

from hpcsched.arrays import Floats, Ints
from hpcsched.errors import StoppedError
from hpcsched.methods.benders.cuts.protocol import CutSource
from hpcsched.methods.benders.decomposition import Decomposition
from hpcsched.methods.benders.pool.estimate import Estimate
from hpcsched.methods.benders.pool.feeding import PoolFeeder
from hpcsched.methods.common.run import State
from hpcsched.methods.recourse.cuts import Cuts
from hpcsched.methods.recourse.oracles.protocol import PassResult

#: The period LPs that a pass solves, on all ranks together. The first pass starts from nothing.
_FIRST_LPS = 8
_LPS = 4
#: And the whole scenarios. Until a ramp is seen to bind, only one pass in this many solves any.
_SCENARIO_LPS = 2
_SCENARIO_INTERVAL = 4
#: An exact solve's duals are pooled if it exceeds its estimate by this share of the target gap.
_HARVEST_SHARE = 0.05


class PooledCuts(CutSource):
    """A pass costs a matrix product for each period, in place of an LP for each scenario."""

    name = "warm-up"
    screens = learns = True

    def __init__(self, decomposition: Decomposition) -> None:
        self._run = decomposition.run
        self._local = decomposition.scenarios
        self.feeder = PoolFeeder(decomposition)
        self._estimate: Estimate | None = None
        self._passes = 0

    @classmethod
    def create(cls, decomposition: Decomposition) -> Self | None:
        return cls(decomposition) if decomposition.has_pool else None

    def evaluate(self, plan: Floats, tolerance: float) -> PassResult | None:
        world = self._run.world
        feeder = self.feeder
        pool = self.feeder.pool
        is_stopped = False
        self._passes += 1
        with world.watch.timing("warm-up"):
            try:
                feeder.feed_periods(plan, -(-(_FIRST_LPS if pool.is_empty else _LPS) // world.size))
                # Only whole scenarios show where ramps bind.
                is_due = pool.has_intervals or self._passes % _SCENARIO_INTERVAL == 0
                if is_due and not pool.is_empty and not feeder.feasibility_cuts:
                    feeder.feed_scenarios(pool.estimate(plan), -(-_SCENARIO_LPS // world.size))
            except StoppedError:
                is_stopped = True
            if not (infeasible := self.exchange(is_stopped)):
                return None
            feasibility = Cuts.join(infeasible)
            if pool.is_empty:
                return PassResult(math.inf if len(feasibility) else -math.inf, feasibility)
            cost, cuts = self._expectation(plan)
        feeder.cost_scale = abs(cost)
        return PassResult(math.inf if len(feasibility) else cost, Cuts.join([cuts, feasibility]))

    def exchange(self, is_stopped: bool = False) -> list[Cuts] | None:
        """Give each rank the others' new duals. Return their feasibility cuts, or None after a stop."""
        world = self._run.world
        feeder = self.feeder
        new = feeder.pool.take_new()
        found = Cuts.join([Cuts.none(feeder.pool.plan_size), *feeder.feasibility_cuts])
        feeder.feasibility_cuts = []
        shared = new if feeder.is_complete else replace(new, intervals=[])
        parts = world.all_gather((is_stopped, shared, found))
        for rank, (_, duals, _) in enumerate(parts):
            if rank != world.rank:
                feeder.pool.include(duals)
        return None if any(part[0] for part in parts) else [part[2] for part in parts]

    def observe(self, plan: Floats, local: Ints, costs: Floats, duals: Floats) -> None:
        """Learn from some scenarios of an exact pass."""
        feeder = self.feeder
        if feeder.pool.is_empty:
            return
        if self._estimate is None or self._estimate.plan is not plan:
            self._estimate = feeder.pool.estimate(plan)
        rows = np.searchsorted(feeder.pool.scenarios, self._local.scenarios[local])
        least = _HARVEST_SHARE * self._run.target_gap * feeder.cost_scale
        if (is_news := costs - self._estimate.by_scenario[rows] > least).any():
            feeder.harvest(self._estimate, rows[is_news], duals[is_news])

    def state(self) -> State:
        return {
            "pool": self.feeder.pool.state(),
            "pool_scale": self.feeder.cost_scale,
            "pool_passes": self._passes,
        }

    def restore(self, state: State) -> None:
        if "pool" in state:
            self.feeder.pool.restore(state["pool"])
            self.feeder.cost_scale = state["pool_scale"]
            self._passes = state["pool_passes"]

    def _expectation(self, plan: Floats) -> tuple[float, Cuts]:
        pool = self.feeder.pool
        world = self._run.world
        estimate = pool.estimate(plan)
        if self.feeder.is_complete:
            return estimate.cost, pool.cuts(estimate)
        cuts = pool.cuts(estimate, [(0, len(pool.periods) - 1)])
        parts = world.all_gather((estimate.cost, cuts.constant, cuts.slope))
        cost, constant, slope = (sum(terms[1:], terms[0]) for terms in zip(*parts, strict=True))
        return cost, replace(cuts, constant=constant, slope=slope)
