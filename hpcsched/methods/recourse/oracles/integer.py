"""The cost of a plan whose recourse has integers: a MIP for each subtree that follows it.

With the plan fixed, the subtrees of the second stage's nodes are independent. Each counts at the
cost of a feasible solution, so the sum is an upper bound at whatever gap the MIPs end.
"""

import math

import numpy as np

from hpcsched.arrays import Floats, Ints
from hpcsched.methods.common.evaluation import PartialEvaluation
from hpcsched.methods.common.partitioning import local_subtrees
from hpcsched.methods.common.run import Run
from hpcsched.methods.recourse.cuts import Cuts
from hpcsched.methods.recourse.diving import RecourseDive
from hpcsched.methods.recourse.oracles.protocol import PassResult
from hpcsched.methods.recourse.oracles.scenario_pass import scenario_pass
from hpcsched.methods.recourse.subtree import Subtree, SubtreeSolution
from hpcsched.program.program import Program
from hpcsched.runtime.solver import SolveStatus

#: One dive may use this many times the tolerance, as far as earlier subtrees have left theirs unused.
_MOST_CARRIED = 4.0


class IntegerOracle:
    """The oracle for integer recourse. It gives no cuts: such a cost is not convex in the plan."""

    def __init__(self, program: Program, run: Run) -> None:
        self._program = program
        self._run = run
        local = local_subtrees(run.world, run.stop, program.scenarios)
        #: This rank's subtrees, and the scenarios of each.
        self.subtrees = [Subtree.of(program, members, data) for members, data in local]
        self.members: list[Ints] = [members for members, _ in local]
        self._dive = RecourseDive(program, run.stop) if RecourseDive.applies_to(program) else None
        self.evaluation = PartialEvaluation(program, run.keep_all)
        #: After a finite evaluation: each subtree's proven recourse cost, times its probability.
        self.bounds = np.zeros(len(local))
        self._unused_gap = 0.0

    def evaluate(self, plan: Floats, tolerance: float = 0.0) -> PassResult | None:
        """See `Oracle`. The subtrees are solved to within `tolerance` on average."""
        world = self._run.world
        self.evaluation = PartialEvaluation(self._program, self._run.keep_all)
        self._unused_gap = 0.0
        with world.watch.timing("solve"):
            statuses = scenario_pass(
                self._run,
                range(len(self.subtrees)),
                lambda k: self._solve(k, plan, tolerance),
                until=(SolveStatus.STOPPED, SolveStatus.INFEASIBLE),
                task="evaluating a plan",
            )
        failures = (SolveStatus.STOPPED, SolveStatus.INFEASIBLE, SolveStatus.UNBOUNDED)
        flags = [failure in statuses.values() for failure in failures]
        stopped, infeasible, unbounded, cost = world.sum(np.array([*flags, self._cost])).tolist()
        if stopped:
            return None
        if infeasible:
            cost = math.inf
        elif unbounded:
            cost = -math.inf
        return PassResult(cost, Cuts.none(plan.size))

    @property
    def _cost(self) -> float:
        return self.evaluation.expected_cost - self.evaluation.expected_plan_cost

    def _solve(self, k: int, plan: Floats, gap: float) -> SolveStatus:
        subtree = self.subtrees[k]
        solution = self._by_diving(subtree, plan, gap) or subtree.solve(plan, gap, self._run.stop)
        if solution.status is SolveStatus.OPTIMAL:
            recourse_before = self._cost
            whole_before = self.evaluation.expected_cost
            recourse = solution.columns[:, self._program.recourse_columns]
            self.evaluation.add_batch(self.members[k], subtree.data, plan, recourse, solution.duals)
            excess = subtree.probabilities.sum() * solution.absolute_gap
            self.bounds[k] = self._cost - recourse_before - excess
            whole = abs(self.evaluation.expected_cost - whole_before)
            self._unused_gap += gap - (excess / whole if whole else gap)
        return solution.status

    def _by_diving(self, subtree: Subtree, plan: Floats, gap: float) -> SubtreeSolution | None:
        if self._dive is None:
            return None
        allowed = min(gap + max(self._unused_gap, 0.0), _MOST_CARRIED * gap)
        return self._dive.solve(plan, subtree.data[0], allowed, subtree.name)
