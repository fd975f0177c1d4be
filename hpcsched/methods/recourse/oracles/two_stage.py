"""The L-shaped method's pass: solve each scenario's subproblem, and sum the cuts by group."""

import math
from collections import deque
from collections.abc import Callable, Iterator

import numpy as np

from hpcsched.arrays import Floats, Ints, Mask
from hpcsched.methods.common.duals import recourse_duals
from hpcsched.methods.common.evaluation import PartialEvaluation
from hpcsched.methods.common.run import Run
from hpcsched.methods.recourse.cuts import CutLayout, Cuts
from hpcsched.methods.recourse.oracles.protocol import LocalScenarios, PassResult
from hpcsched.methods.recourse.ordering import similar_in_turn
from hpcsched.methods.recourse.subproblem import Recourses, Subproblem
from hpcsched.program.program import Program
from hpcsched.runtime.solver import SolveStatus
from hpcsched.runtime.stealing import balanced

_STATUS_ROW = {status: number for number, status in enumerate(SolveStatus)}
#: Scenarios to solve together: their places among this rank's own, or a copy of another rank's.
_Batch = Ints | LocalScenarios


class TwoStageOracle:
    """The oracle for a linear second stage, or for a relaxation of one.

    It records `evaluation` only if it is given the `program` whose true second stage it solves.
    Its time counts under `activity`. With `steals`, a rank that is done helps the others, so which
    of several optimal duals a scenario gets may depend on timing.
    """

    evaluation: PartialEvaluation

    def __init__(
        self,
        subproblem: Subproblem,
        scenarios: LocalScenarios,
        group_probabilities: Floats,
        run: Run,
        program: Program | None = None,
        activity: str = "solve",
        steals: bool = False,
    ) -> None:
        self.subproblem = subproblem
        self._scenarios = scenarios
        self._group_probabilities = group_probabilities
        self._run = run
        self._program = program
        self._activity = activity
        self._steals = steals and run.world.size > 1
        self._layout = CutLayout(subproblem.stage)
        self._order = similar_in_turn(scenarios.data)
        #: Told of its own scenarios' optima as a pass finds them: their places, costs and duals.
        self.on_duals: Callable[[Ints, Floats, Floats], None] | None = None
        self._reset_evaluation()

    def evaluate(self, plan: Floats, tolerance: float = 0.0) -> PassResult | None:
        """See `Oracle`. The subproblems are LPs, so they meet any `tolerance`."""
        world = self._run.world
        layout = self._layout
        self._reset_evaluation()
        # For each group, the sum of its scenarios' cuts as `CutLayout` vectors.
        optimality = np.zeros((self._group_probabilities.size, layout.block.size))
        feasibility = np.zeros_like(optimality)

        # How many of each group's scenarios have each status.
        counts = np.zeros((len(_STATUS_ROW), self._group_probabilities.size))

        size = self.subproblem.batch_size
        batches = deque[_Batch](self._order[k : k + size] for k in range(0, self._order.size, size))
        with world.watch.timing(self._activity):
            self.subproblem.fix(plan)
            for batch in self._in_turn(batches):
                self._solve(batch, plan, optimality, feasibility, counts)
                if counts[_STATUS_ROW[SolveStatus.STOPPED]].any():
                    batches.clear()

        groups_with: dict[SolveStatus, Mask] = dict(
            zip(_STATUS_ROW, world.sum(counts) > 0, strict=True)
        )
        if groups_with[SolveStatus.STOPPED].any():
            return None
        infeasible = groups_with[SolveStatus.INFEASIBLE]
        unbounded = groups_with[SolveStatus.UNBOUNDED]
        optimality = world.sum(optimality, everywhere=False)
        if infeasible.any():
            feasibility = world.sum(feasibility, everywhere=False)
        if not world.is_root:
            return None

        solved = np.flatnonzero(~infeasible & ~unbounded)
        cuts = layout.cuts(optimality[solved], solved, plan)
        if infeasible.any():
            cuts = Cuts.join([cuts, layout.feasibility_cuts(feasibility, plan)])
            return PassResult(math.inf, cuts)
        if unbounded.any():
            return PassResult(-math.inf, cuts)
        group_costs = optimality[:, : layout.blocks].sum(axis=1)
        return PassResult(self._group_probabilities @ group_costs, cuts)

    def _in_turn(self, batches: deque[_Batch]) -> Iterator[_Batch]:
        world = self._run.world
        if self._steals:
            turns = balanced(world, batches, self._scenarios_of)
        else:
            turns = (batches.popleft() for _ in range(len(batches)) if batches)
        own = len(batches)
        with world.watch.doing("solving the scenarios"):
            for done, batch in enumerate(turns):
                world.watch.task = f"solving the scenarios, {done / max(own, done + 1):.0%} done"
                yield batch

    def _scenarios_of(self, batch: _Batch) -> LocalScenarios:
        return batch if isinstance(batch, LocalScenarios) else self._scenarios.take(batch)

    def _solve(
        self, batch: _Batch, plan: Floats, optimality: Floats, feasibility: Floats, counts: Floats
    ) -> None:
        """Add the batch's cuts to their groups' sums, and its statuses to `counts`."""
        part = self._scenarios_of(batch)

        def record(members: Ints, recourses: Recourses) -> None:
            data = part.data[members]
            group = part.group[members]
            weights = part.weights[members]
            groups = np.unique(group)
            optimality[groups] += self._layout.weighted_sums(
                recourses, data, weights, groups[:, None] == group
            )
            if self._program is not None:
                duals = recourse_duals(self._program, recourses.duals)
                self.evaluation.add_batch(
                    part.scenarios[members], data, plan, recourses.columns, duals
                )
            if self.on_duals is not None and not isinstance(batch, LocalScenarios):
                costs = recourses.block_costs.sum(axis=1)
                self.on_duals(batch[members], costs, recourses.dual_solutions)

        statuses, found = self.subproblem.solve_batch(part.data, part.names)
        for recourses in found:
            record(recourses.members, recourses)
        for k in range(len(statuses)):
            if statuses[k] is SolveStatus.INFEASIBLE:
                statuses[k], recourse = self.subproblem.phase_one(part.data[k], part.names[k])
                if statuses[k] is SolveStatus.INFEASIBLE:
                    feasibility[part.group[k]] += self._layout.vector(recourse, part.data[k])
                elif statuses[k] is SolveStatus.OPTIMAL:
                    record(np.array([k]), Recourses.of(recourse))
            if statuses[k] is SolveStatus.STOPPED:
                break
        rows = np.array([_STATUS_ROW[status] for status in statuses])
        np.add.at(counts, (rows, part.group), 1)

    def _reset_evaluation(self) -> None:
        if self._program is not None:
            self.evaluation = PartialEvaluation(self._program, self._run.keep_all)
