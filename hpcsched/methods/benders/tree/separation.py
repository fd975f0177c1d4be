"""Finding the cuts that a point of the master violates, on one rank."""

import math

import numpy as np

from hpcsched.arrays import Floats
from hpcsched.methods.benders.pool.feeding import PoolFeeder
from hpcsched.methods.benders.tree.relaxation import CutRows
from hpcsched.methods.recourse.cuts import FEASIBILITY, Cuts
from hpcsched.methods.recourse.subproblem import FEASIBILITY_TOLERANCE
from hpcsched.runtime.solver import INTEGRALITY

#: What an estimate's multiplication and the rest of a separation cost, in the solver's units of work.
_WORK_PER_PRODUCT = 3e-9
_WORK_PER_SEPARATION = 4e-3
#: Likewise for each row of a scenario's LP.
_WORK_PER_ROW = 8e-7


class Separator:
    """It has the master's cuts, and the pool if this rank's has every scenario."""

    def __init__(self, rows: CutRows, feeder: PoolFeeder, cuts: Cuts, recourse_rows: int) -> None:
        self._rows = rows
        self.cuts = cuts
        self._feeder = feeder if feeder.is_complete else None
        self._work_per_lp = _WORK_PER_ROW * recourse_rows
        self.work = 0.0

    def marginal_costs(self, plan: Floats) -> Floats:
        """The slope of the whole cost in each column, as far as the pool knows it."""
        costs = self._rows.base.cost[: plan.size]
        if self._feeder is None or self._feeder.pool.is_empty:
            return costs
        pool = self._feeder.pool
        return costs + pool.cuts(pool.estimate(plan), spans=[]).slope.sum(axis=0)

    def separate(
        self,
        plan: Floats,
        theta: Floats,
        tolerance: float,
        period_lps: int = 0,
        scenario_lps: int = 0,
    ) -> tuple[Cuts, float]:
        """The cuts that matter beside `tolerance`, and by how much the θ fall short in all."""
        parts = [self.cuts]
        shortfall = 0.0
        self.work += _WORK_PER_SEPARATION
        if (feeder := self._feeder) is not None and not feeder.pool.is_empty:
            known = len(feeder.feasibility_cuts)
            solves = feeder.solves
            cuts_off = self._is_worth_phase_one(plan)
            feeder.feed_periods(plan, period_lps, cuts_off)
            if scenario_lps:
                feeder.feed_scenarios(feeder.pool.estimate(plan), scenario_lps, cuts_off)
            estimate = feeder.pool.estimate(plan)
            parts += [feeder.pool.cuts(estimate), *feeder.feasibility_cuts[known:]]
            shortfall = estimate.cost - theta.sum()
            self.work += _WORK_PER_PRODUCT * feeder.pool.work + self._work_per_lp * (
                feeder.solves - solves
            )
        found = []
        for cuts in parts:
            violations = self._rows.violations(cuts, plan, theta)
            is_feasibility = cuts.group == FEASIBILITY
            is_violated = violations > np.where(
                is_feasibility, FEASIBILITY_TOLERANCE, tolerance / theta.size
            )
            found.append(cuts[_strongest(cuts, violations, is_violated)])
            shortfall = max(shortfall, violations[~is_feasibility].max(initial=0.0))
            shortfall = math.inf if (is_violated & is_feasibility).any() else shortfall
        return Cuts.join(found), shortfall

    def _is_worth_phase_one(self, plan: Floats) -> bool:
        """Until some feasibility cut has been needed, a fractional point is infeasible mostly by
        rounding, and a large network's first phase-one problem is slow."""
        integer = self._rows.base.integer
        assert integer is not None
        is_whole = (abs(plan - plan.round())[integer[: plan.size]] <= INTEGRALITY).all()
        return bool(is_whole or (self.cuts.group == FEASIBILITY).any())


def _strongest(cuts: Cuts, violations: Floats, is_violated: np.ndarray) -> np.ndarray:
    """Of the violated optimality cuts on the same θ, only the most violated."""
    order = np.flatnonzero(is_violated)[np.argsort(-violations[is_violated], kind="stable")]
    is_feasibility = cuts.group[order] == FEASIBILITY
    optimality = order[~is_feasibility]
    return np.append(
        optimality[np.unique(cuts.block[optimality], return_index=True)[1]], order[is_feasibility]
    )
