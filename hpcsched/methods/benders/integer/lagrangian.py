"""Lagrangian cuts: the convex envelope of each subtree's cost, over a box of plans.

The subtree gets its own copy z of the plan, within the first stage's rows and the box. For any π,

    Q(x) ≥ v(π) + π x   in the box,   where   v(π) = min { Q(z) - π z }.

That minimum is a MIP, and its dual bound is used. The π that is best at a point x maximises a concave
function, which the boxstep method does: the solutions z so far bound v from above, and an LP finds
the best π for them within a trust region (Marsten, Hogan and Blankenship, 1975).
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from hpcsched.arrays import Floats, Mask
from hpcsched.methods.benders.workers import Workers
from hpcsched.methods.recourse.cuts import ALL_BLOCKS, Cuts
from hpcsched.methods.recourse.oracles.scenario_pass import scenario_pass
from hpcsched.methods.recourse.subtree import Subtree
from hpcsched.runtime.solver import Milp, SolveStatus, new_solver
from hpcsched.runtime.stop import Stop

#: MIPs for each subtree in a pass. Its solutions are kept, so that the next pass goes on from them.
_MOST_STEPS = 8
#: The trust region at first lets π change the cost by this share across the box, and then grows.
_FIRST_REACH = 0.05
_GROWTH = 4.0
#: A subtree keeps this many of its latest solutions.
_MOST_VERTICES = 200
#: No π is made for a column that can move less than this, as it would be huge.
_NARROWEST = 1e-7


@dataclass(frozen=True)
class Envelope:
    """One subtree's cut at a point, if the status is OPTIMAL."""

    status: SolveStatus
    constant: float = 0.0
    slope: Floats | None = None
    #: For each column, the mean distance from the point of the copies that make up the envelope.
    dispersion: Floats | None = None


@dataclass(frozen=True)
class EnvelopeCuts:
    """What a pass found. The cuts hold only within its box."""

    #: INFEASIBLE if no plan in the box is feasible.
    status: SolveStatus
    cuts: Cuts
    dispersion: Floats


@dataclass(frozen=True)
class LagrangianPass:
    """A task for the workers."""

    plan: Floats
    lower: Floats
    upper: Floats
    #: In the objective's units.
    tolerance: float

    def perform(self, workers: Workers) -> EnvelopeCuts:
        decomposition = workers.decomposition
        recourse = workers.integer_recourse
        assert recourse is not None
        run = decomposition.run
        size = self.plan.size
        if LagrangianDual not in workers.kept:
            workers.kept[LagrangianDual] = list(map(LagrangianDual, recourse.oracle.subtrees))
        duals = workers.kept[LagrangianDual]
        probabilities = decomposition.group_probabilities
        # For each group: how many subtrees gave no cut, the constant, the slope, the dispersion.
        sums = np.zeros((probabilities.size, 2 + 2 * size))

        def solve(k: int) -> SolveStatus:
            found = duals[k].envelope(self, decomposition.state_columns, run.stop)
            if found.status is SolveStatus.OPTIMAL:
                parts = np.hstack([found.constant, found.slope, found.dispersion])
                sums[recourse.group[k], 1:] += duals[k].probability * parts
            else:
                sums[recourse.group[k], 0] += 1
            return found.status

        failures = SolveStatus.STOPPED, SolveStatus.INFEASIBLE
        with run.world.watch.timing("solve"):
            statuses = scenario_pass(
                run, range(len(duals)), solve, until=failures, task="making Lagrangian cuts"
            )
        failed = run.world.sum(np.array([float(kind in statuses.values()) for kind in failures]))
        sums = run.world.sum(sums)
        status = failures[int(failed.argmax())] if failed.any() else SolveStatus.OPTIMAL
        groups = np.flatnonzero(sums[:, 0] == 0)
        means = sums[groups, 1 : 2 + size] / probabilities[groups, None]
        blocks = np.full(groups.size, ALL_BLOCKS)
        cuts = Cuts(sparse.csr_array(means[:, 1:]), means[:, 0], groups, blocks)
        return EnvelopeCuts(status, cuts, sums[:, 2 + size :].sum(axis=0))


class LagrangianDual:
    """One subtree's solutions so far, as its copies of the plan and their recourse costs."""

    def __init__(self, subtree: Subtree) -> None:
        self._subtree = subtree
        self.probability = float(subtree.probabilities.sum())
        self._points = np.empty((0, subtree.program.plan_columns.size))
        self._costs = np.empty(0)

    def envelope(self, task: LagrangianPass, is_state: Mask, stop: Stop) -> Envelope:
        form = self._subtree.extensive_form()
        name = self._subtree.name
        plan = task.plan
        problem = replace(form.problem, offset=0.0)
        copy = form.columns[0, self._subtree.program.plan_columns]
        problem.cost[copy] = 0.0
        problem.lower[copy] = np.where(is_state, plan, task.lower)
        problem.upper[copy] = np.where(is_state, plan, task.upper)
        relaxed = new_solver(replace(problem, integer=None), name, stop).solve()
        if relaxed.status is not SolveStatus.OPTIMAL:
            is_stopped = relaxed.status is SolveStatus.STOPPED
            return Envelope(SolveStatus.STOPPED if is_stopped else SolveStatus.UNBOUNDED)
        # The relaxation's own slope comes first, which gives a strengthened Benders cut.
        slope = -(problem.matrix.T @ relaxed.duals)[copy] * is_state
        problem.lower[copy] = task.lower
        problem.upper[copy] = task.upper
        solver = new_solver(problem, name, stop, heuristics=False, tight_integrality=True)

        # Any other slope in an unbounded column could make the MIP unbounded.
        width = task.upper - task.lower
        is_free = is_state & (width > _NARROWEST) & (width < math.inf)
        reach = _FIRST_REACH * (1 + abs(relaxed.objective)) * is_free / np.where(is_free, width, 1)
        best = Envelope(SolveStatus.UNBOUNDED)
        value = -math.inf
        for _ in range(_MOST_STEPS):
            cost = problem.cost.copy()
            cost[copy] = -slope
            solver.set_cost(cost)
            solution = solver.solve(absolute_gap=task.tolerance / 2)
            if solution.status is SolveStatus.UNBOUNDED:
                break
            if solution.status is not SolveStatus.OPTIMAL:
                return Envelope(solution.status)
            self._remember(solution.values[copy], float(problem.cost @ solution.values), task)
            if solution.bound + slope @ plan > value:
                best = Envelope(SolveStatus.OPTIMAL, solution.bound, slope)
                value = solution.bound + float(slope @ plan)
                reach = reach * _GROWTH
            assert best.slope is not None
            slope, promised, dispersion = self._best_slope(task, best.slope, reach)
            best = replace(best, dispersion=dispersion * is_state)
            if promised <= value + task.tolerance:
                break
        return best

    def _remember(self, point: Floats, cost: float, task: LagrangianPass) -> None:
        self._points = np.vstack([self._points, point.clip(task.lower, task.upper)])
        self._points = self._points[-_MOST_VERTICES:]
        self._costs = np.append(self._costs, cost)[-_MOST_VERTICES:]

    def _best_slope(
        self, task: LagrangianPass, centre: Floats, reach: Floats
    ) -> tuple[Floats, float, Floats]:
        """Maximise t, with t + π (z - x) ≤ Q(z) for each known z in the box.

        Returns π, t and the dispersion. The duals are the weights of the z in the envelope.
        """
        is_inside = ((self._points >= task.lower) & (self._points <= task.upper)).all(axis=1)
        offsets = self._points[is_inside] - task.plan
        costs = self._costs[is_inside]
        problem = Milp(
            np.append(np.zeros(centre.size), -1.0),
            np.append(centre - reach, -np.inf),
            np.append(centre + reach, np.inf),
            sparse.csr_array(np.column_stack([offsets, np.ones(costs.size)])),
            costs - np.inf,
            costs,
        )
        solution = new_solver(problem, "a Lagrangian dual", presolve=False).solve()
        return solution.values[:-1], -solution.objective, abs(solution.duals) @ abs(offsets)
