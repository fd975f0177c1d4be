"""The master problem: the plan, and estimates of its recourse cost that cuts push up."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from hpcsched.arrays import Floats, Ints, Mask
from hpcsched.errors import StoppedError
from hpcsched.methods.benders.decomposition import Decomposition
from hpcsched.methods.benders.mean_scenario import with_mean_scenario
from hpcsched.methods.benders.thetas import Thetas
from hpcsched.methods.common.artificial_bounds import ArtificialBounds
from hpcsched.methods.common.equivalent import best_completion, first_stage
from hpcsched.methods.common.restriction import solve_restricted
from hpcsched.methods.common.run import SMALLEST_GAP, State
from hpcsched.methods.recourse.cuts import FEASIBILITY, Cuts
from hpcsched.methods.recourse.oracles.protocol import UnboundedStageError
from hpcsched.runtime.solver import (
    INTEGRALITY,
    EarlyStop,
    Milp,
    Solution,
    SolveStatus,
    new_solver,
    objective_scale,
)

_NAME = "the master problem"
#: Deleting rows costs the warm start, so it waits until this share of the cuts can go.
_LEAST_PURGE = 0.25
#: Up to this many entries, HiGHS is quicker without its heuristics.
_FEW_ENTRIES = 100_000


class InfeasibleError(Exception):
    """No plan satisfies the first stage and the feasibility cuts."""


@dataclass(frozen=True)
class MasterSolution:
    """A point of the first stage."""

    plan: Floats
    #: What the cuts say that the plan costs; minus infinity where they say nothing.
    estimate: float = -math.inf
    #: A proven bound on the whole program, or minus infinity.
    bound: float = -math.inf
    #: Whether it was chosen for the cuts so far. If so, more of them may reject it cheaply.
    is_from_master: bool = True

    def is_same_as(self, other: "MasterSolution") -> bool:
        moved = abs(self.plan - other.plan).max(initial=0.0) > 1e-9
        return not moved and math.isclose(self.estimate, other.estimate, rel_tol=1e-12)


class Master:
    """Columns are the plan, then `theta[group, block]`: a group's mean recourse cost in a block.

    The linear relaxation stays warm. HiGHS has no lazy constraints, so each MIP starts afresh.
    """

    def __init__(self, decomposition: Decomposition) -> None:
        linking = decomposition.linking
        program = decomposition.program
        mean_data = decomposition.mean_data
        self.first_stage = linking.first_stage(first_stage(program, mean_data))
        self._probabilities = decomposition.group_probabilities
        self._blocks = decomposition.period_stage.blocks
        self._thetas = Thetas(self._probabilities.size, self._blocks)
        self._stop = decomposition.run.stop
        self._size = linking.size
        self._shared = linking.shared
        self._has_mean_scenario = decomposition.has_mean_scenario
        self.integer: Mask = linking.spread(program.columns.integer[program.plan_columns])
        self._base = _with_thetas(self.first_stage, np.repeat(self._probabilities, self._blocks))
        if (entries := decomposition.linking_entries) is not None:
            self._base = with_mean_scenario(self._base, linking, mean_data, entries)
        self.cuts = Cuts.none(self._size)
        #: For how many solves in a row each cut has been slack.
        self._age = np.empty(0, dtype=int)
        self._purged_at = -math.inf
        # A theta is held at 0 until its first cut: no bound on it is known, not even its sign.
        self._has_cuts = np.zeros(self._probabilities.size, dtype=bool)
        self._box = ArtificialBounds()
        self._relaxation = new_solver(self._base, _NAME, self._stop)

    def state(self) -> State:
        return {"cuts": self.cuts.as_state(), "cut_ages": self._age, "purged_at": self._purged_at}

    def restore(self, state: State) -> None:
        self.include(Cuts.from_state(state["cuts"], self._size))
        self._age = state.get("cut_ages", self._age)
        self._purged_at = state.get("purged_at", -math.inf)

    @property
    def has_optimality_cuts(self) -> bool:
        return bool(self._has_cuts.all())

    def first_stage_cost(self, plan: Floats) -> float:
        return float(self.first_stage.cost @ plan + self.first_stage.offset)

    def add(self, cuts: Cuts, plan: Floats) -> int:
        """Add those of the cuts, made at `plan`, that are violated there. Return how many."""
        cuts = self._thetas.violated(cuts, self.cuts, plan)
        self.include(cuts)
        return len(cuts)

    def include(self, cuts: Cuts) -> None:
        if len(cuts):
            self.cuts = Cuts.join([self.cuts, cuts])
            self._age = np.append(self._age, np.zeros(len(cuts), dtype=int))
            self._has_cuts[cuts.group[cuts.group != FEASIBILITY]] = True
            self._relaxation.add_rows(self._rows(cuts), cuts.constant, np.full(len(cuts), np.inf))

    def purge(self, most_age: int, bound: float) -> None:
        """Remove the optimality cuts that have long been slack, given the relaxation's `bound`."""
        if not bound > self._purged_at:
            return  # purging only after the bound has risen rules out cycles
        self._purged_at = bound + SMALLEST_GAP * abs(bound)
        stale = (self._age >= most_age) & (self.cuts.group != FEASIBILITY)
        if stale.sum() > _LEAST_PURGE * len(self.cuts):
            self._relaxation.delete_rows(self._base.row_lower.size + np.flatnonzero(stale))
            self.cuts = self.cuts[~stale]
            self._age = self._age[~stale]

    def solve_relaxation(self) -> MasterSolution:
        self._relaxation.set_bounds(*self._bounds())
        solution = self._relaxation.solve()
        if solution.status is SolveStatus.UNBOUNDED:
            return self._solve_in_a_box(replace(self._problem(), integer=None), 0.0)
        relaxed = self._solution(solution)
        self._count_ages(solution.duals)
        return relaxed

    def solve_fixed(self, plan: Floats) -> MasterSolution | None:
        """Keep the integers of `plan`, and choose the rest. Proves nothing."""
        solution = self._solve_with_integers_of(plan)
        if solution.status in (SolveStatus.INFEASIBLE, SolveStatus.UNBOUNDED):
            return None
        return self._solution(replace(solution, bound=-math.inf))

    def solve_node(self, lower: Floats, upper: Floats, cuts: Cuts) -> MasterSolution | None:
        """The relaxation in a box of plans, with `cuts` that hold there. None if it is infeasible."""
        bounds = self._bounds()
        bounds[0][: self._size] = lower
        bounds[1][: self._size] = upper
        self._relaxation.set_bounds(*bounds)
        height = self._base.row_lower.size + len(self.cuts)
        if len(cuts):
            self._relaxation.add_rows(self._rows(cuts), cuts.constant, cuts.constant + np.inf)
        solution = self._relaxation.solve()
        if len(cuts):
            self._relaxation.delete_rows(height + np.arange(len(cuts)))
        if solution.status is SolveStatus.INFEASIBLE:
            return None
        if solution.status is SolveStatus.UNBOUNDED:
            node = replace(self._problem(), lower=bounds[0], upper=bounds[1], integer=None)
            return self._solve_in_a_box(node, 0.0)
        relaxed = self._solution(solution)
        self._count_ages(solution.duals[:height])
        return MasterSolution(relaxed.plan.clip(lower, upper), relaxed.bound, relaxed.bound)

    def solve_near(self, relaxed: Floats, gap: float) -> MasterSolution | None:
        """Keep the integers that are whole in `relaxed`, and choose the rest. Proves nothing."""
        problem = self._problem()
        values = np.pad(relaxed, (0, problem.cost.size - self._size))
        held = np.pad(
            self.integer & (abs(relaxed - relaxed.round()) < INTEGRALITY),
            (0, values.size - self._size),
        )
        solution = solve_restricted(problem, held, values, gap, self._stop)
        if solution.status in (SolveStatus.INFEASIBLE, SolveStatus.UNBOUNDED):
            return None
        return self._solution(solution, problem)

    def solve(
        self, gap: float, start: Floats | None, early_stop: EarlyStop, relaxes: bool
    ) -> MasterSolution:
        """If it `relaxes`, the scenarios' indicators are relaxed for the bound, and made whole
        afterwards. They are many, and nearly whole once the shared plan is."""
        problem = self._problem()
        assert problem.integer is not None
        shared = problem.integer & ((not relaxes) | (np.arange(problem.cost.size) < self._shared))
        values = np.empty(0) if start is None else self._solve_with_integers_of(start).values
        solver = new_solver(
            replace(problem, integer=shared),
            _NAME,
            self._stop,
            heuristics=problem.matrix.nnz >= _FEW_ENTRIES,
        )
        solver.early_stop.objective = early_stop.objective
        solver.early_stop.bound = early_stop.bound
        solution = solver.solve(gap, values if values.size else None)
        if solution.status is SolveStatus.UNBOUNDED:
            return self._solve_in_a_box(problem, gap)
        if solution.status is SolveStatus.OPTIMAL and (shared != problem.integer).any():
            # Its gap adds to that of the first solve, so it is kept smaller.
            whole = solve_restricted(problem, shared, solution.values, gap / 4, self._stop)
            if whole.status not in (SolveStatus.OPTIMAL, SolveStatus.STOPPED):
                return self.solve(gap, start, early_stop, relaxes=False)
            solution = replace(whole, bound=solution.bound)
        return self._solution(solution, problem)

    def recourse_slopes(self) -> Floats | None:
        """Each group's cuts, averaged by their duals in the relaxation: a row of slopes for each."""
        self._relaxation.set_bounds(*self._bounds())
        solution = self._relaxation.solve()
        if solution.status is not SolveStatus.OPTIMAL:
            return None
        groups = np.arange(self._probabilities.size)[:, None]
        weights = (groups == self.cuts.group) * solution.duals[self._base.row_lower.size :]
        return weights @ self.cuts.slope / self._probabilities[:, None]

    def without_cuts(self) -> Milp:
        lower, upper = self._bounds()
        integer = np.pad(self.integer, (0, lower.size - self._size))
        return replace(self._base, lower=lower, upper=upper, integer=integer)

    def basis(self) -> tuple[Ints, Ints]:
        """That of the relaxation's last solution."""
        return self._relaxation.statuses()

    def estimate(self, plan: Floats, *more: Cuts) -> float:
        """The least that the cuts, and any `more`, let `plan` cost."""
        totals = self._thetas.least(Cuts.join([self.cuts, *more]) if more else self.cuts, plan)[1]
        return self.first_stage_cost(plan) + float(self._probabilities @ totals)

    def _count_ages(self, duals: Floats) -> None:
        self._age = np.where(duals[self._base.row_lower.size :] != 0, 0, self._age + 1)

    def _solve_with_integers_of(self, plan: Floats) -> Solution:
        lower, upper = self._bounds()
        fixed = np.flatnonzero(self.integer)
        lower[fixed] = upper[fixed] = plan[fixed]
        self._relaxation.set_bounds(lower, upper)
        return self._relaxation.solve()

    def _solve_in_a_box(self, problem: Milp, gap: float) -> MasterSolution:
        """An unbounded master still has to name a plan. The box grows, and proves nothing."""
        while self._box.grow():
            reach = np.full(problem.cost.size, self._box.radius)
            reach[self._size :][: self._probabilities.size * self._blocks] = np.inf
            reach[-1] = np.inf  # a θ, or the shortfall against the mean scenario
            lower = np.maximum(problem.lower, -reach)
            upper = np.minimum(problem.upper, reach)
            boxed = replace(problem, lower=lower, upper=upper)
            solution = new_solver(boxed, _NAME, self._stop).solve(gap)
            if solution.status is not SolveStatus.INFEASIBLE:
                return MasterSolution(self._solution(solution, boxed).plan)
        raise UnboundedStageError

    def _solution(self, solution: Solution, problem: Milp | None = None) -> MasterSolution:
        if solution.status is SolveStatus.INFEASIBLE:
            raise InfeasibleError
        bound = solution.bound if self._has_mean_scenario or self._has_cuts.all() else -math.inf
        if solution.status is SolveStatus.STOPPED:
            raise StoppedError(bound)
        values = solution.values
        if problem is not None and problem.integer is not None:
            is_mixed = self._has_mean_scenario or not self.integer.all()
            try:
                values = (
                    best_completion(problem, values, _NAME, self._stop)
                    if is_mixed
                    else values.round()
                )
            except StoppedError:
                raise StoppedError(bound) from None
        plan = values[: self._size].clip(self.first_stage.lower, self.first_stage.upper) + 0.0
        with_mean = float(self._base.cost @ values + self._base.offset)
        return MasterSolution(
            plan, with_mean if self._has_mean_scenario else self.estimate(plan), bound
        )

    def _bounds(self) -> tuple[Floats, Floats]:
        lower = self._base.lower.copy()
        upper = self._base.upper.copy()
        freed = self._size + np.flatnonzero(np.repeat(self._has_cuts, self._blocks))
        lower[freed] = -np.inf
        upper[freed] = np.inf
        if self._has_mean_scenario and not self._has_cuts.all():
            lower[-1] = -np.inf  # the mean scenario alone sets the cost
        return lower, upper

    def _rows(self, cuts: Cuts) -> sparse.csr_array:
        return self._thetas.rows(cuts, self._base.cost.size)

    def _problem(self) -> Milp:
        base = self._base
        return Milp(
            base.cost,
            *self._bounds(),
            sparse.vstack([base.matrix, self._rows(self.cuts)], format="csr"),
            np.append(base.row_lower, self.cuts.constant),
            np.append(base.row_upper, np.full(len(self.cuts), np.inf)),
            np.pad(self.integer, (0, base.cost.size - self._size)),
            base.offset,
            base.objective_scale,
        )


def _with_thetas(first: Milp, probabilities: Floats) -> Milp:
    padding = sparse.csr_array((first.row_lower.size, probabilities.size))
    return replace(
        first,
        cost=np.append(first.cost, probabilities),
        lower=np.pad(first.lower, (0, probabilities.size)),
        upper=np.pad(first.upper, (0, probabilities.size)),
        matrix=sparse.hstack([first.matrix, padding], format="csr"),
        objective_scale=objective_scale(probabilities) if probabilities.size > 1 else 1.0,
    )
