"""The Benders subproblem: one LP, warm-started from scenario to scenario.

It gives Q_s(z) and the duals for an optimality cut or, where the plan z is infeasible, the optimum
and the duals of the phase-one problem for a feasibility cut.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from hpcsched.arrays import Floats, Ints
from hpcsched.errors import SolverError
from hpcsched.methods.recourse.batch import Batch, Optima, Statuses, product
from hpcsched.methods.recourse.bounds import Bounds, find_singletons
from hpcsched.methods.recourse.stage import Stage, elastic
from hpcsched.methods.recourse.working_set import FEWEST_ROWS, Structure, WorkingSet
from hpcsched.program.lazy_rows import FoundRows
from hpcsched.runtime.solver import Milp, Solution, Solver, SolveStatus, new_solver
from hpcsched.runtime.stop import Stop

#: A plan that misses feasibility by no more than this is as feasible as HiGHS can make it.
FEASIBILITY_TOLERANCE = 1e-6
#: A small LP gets a working set once it has been solved this often at one plan. Its rounds cost
#: more than a whole solve, and are paid back only by the many scenarios that then need none.
_SOLVES_BEFORE_A_SMALL_SET = 256
#: A batch has about this many rows and columns in all, so that its arrays stay in the cache.
_BATCH_ENTRIES = 400_000
#: Beyond this many scenarios a batch saves no more calls worth having.
_LARGEST_BATCH = 256


@dataclass(frozen=True)
class Recourse:
    """A solution of a subproblem, or of its phase-one problem."""

    status: SolveStatus
    columns: Floats = field(default_factory=lambda: np.empty(0))
    block_costs: Floats = field(default_factory=lambda: np.empty(0))
    #: The cost's derivative in each row's bound, singleton rows included.
    duals: Floats = field(default_factory=lambda: np.empty(0))
    #: For each group of lazy rows, their term of the dual objective: the sum of dual x side.
    lazy_terms: Floats = field(default_factory=lambda: np.empty(0))


@dataclass(frozen=True)
class Recourses:
    """The optimal solutions of some `members` of a batch of scenarios, with a row for each."""

    members: Ints
    columns: Floats
    block_costs: Floats
    duals: Floats
    lazy_terms: Floats

    @property
    def dual_solutions(self) -> Floats:
        """All that the dual objective needs: the duals, and after them the lazy terms."""
        return np.hstack([self.duals, self.lazy_terms]) if self.lazy_terms.size else self.duals

    @staticmethod
    def of(recourse: Recourse) -> "Recourses":
        parts = recourse.columns[None], recourse.block_costs[None], recourse.duals[None]
        return Recourses(np.zeros(1, dtype=int), *parts, recourse.lazy_terms[None])

    def __getitem__(self, row: int) -> Recourse:
        parts = self.columns[row], self.block_costs[row], self.duals[row]
        return Recourse(SolveStatus.OPTIMAL, *parts, self.lazy_terms[row])


class Subproblem:
    """A stage's LP at a fixed plan. With `is_lazy`, it uses a working set where that pays."""

    def __init__(self, stage: Stage, stop: Stop | None = None, is_lazy: bool = True) -> None:
        self.stage = stage
        self._stop = stop
        self._is_lazy = is_lazy
        self._phase_one: Subproblem | None = None
        self._singletons = find_singletons(stage)
        self._bounds = Bounds(stage, self._singletons)
        self._matrix = stage.recourse_matrix.take(self._bounds.rows, np.arange(len(stage.cost)))
        self._transpose = self._matrix.fixed.T
        self._solves_at_plan = 0
        self._working_set: WorkingSet | None = None
        self._may_get_working_set = is_lazy and not self._matrix.rows.size
        if self._bounds.rows.size >= FEWEST_ROWS:
            self._find_working_set()

    @property
    def batch_size(self) -> int:
        """How many scenarios `solve_batch` is best given at a time."""
        entries = 1 + sum(self.stage.recourse_matrix.shape)
        return min(max(_BATCH_ENTRIES // entries, 1), _LARGEST_BATCH)

    @cached_property
    def _solver(self) -> Solver:
        free = np.full(len(self.stage.cost), np.inf)
        free_rows = np.full(self._bounds.rows.size, np.inf)
        problem = Milp(self.stage.cost.base, -free, free, self._matrix.fixed, -free_rows, free_rows)
        if (lazy := self.stage.lazy) is not None:
            problem = replace(problem, lazy=FoundRows(lazy))
        return new_solver(problem, "a scenario", self._stop)

    @cached_property
    def _block_costs(self) -> sparse.csr_array:
        """Sums the columns by block, times their costs if those are deterministic."""
        stage = self.stage
        width = len(self.stage.cost)
        factors = np.ones(width) if stage.cost.slope.nnz else stage.cost.base
        entries = factors, stage.column_block, np.arange(width + 1)
        return sparse.csc_array(entries, (stage.blocks, width)).tocsr()

    def _find_working_set(self) -> None:
        if not self._may_get_working_set:
            return
        self._may_get_working_set = False
        stage = self.stage
        rows = self._bounds.rows
        structure = Structure(
            self._matrix.fixed,
            stage.is_equality[rows],
            np.isfinite(stage.row_lower.base[rows]),
            np.isfinite(stage.row_upper.base[rows]),
            *self._bounds.has_bound(),
            (stage.cost.base != 0) | stage.cost.varies,
            stage.lazy,
        )
        self._working_set = WorkingSet.of(structure, self._stop)

    def fix(self, plan: Floats) -> None:
        """Set the plan for the solves that follow."""
        if np.array_equal(plan, self._bounds.plan):
            return
        self._bounds.fix(plan.copy())
        self._solves_at_plan = 0
        if self._working_set:
            self._working_set.note_new_plan()

    def extend(self, stage: Stage) -> None:
        """Go on, warm, with a stage that has more rows at its end."""
        solver = self._solver
        self._working_set = None
        self._may_get_working_set = False
        added = np.arange(len(self.stage.row_lower), len(stage.row_lower))
        self.stage = stage
        self._phase_one = None
        plan = self._bounds.plan
        self._bounds = Bounds(stage, self._singletons)
        self._bounds.fix(plan)
        rows = stage.recourse_matrix.fixed[added]
        self._matrix = self._matrix.above(rows)
        self._transpose = self._matrix.fixed.T
        solver.add_rows(rows, stage.row_lower.base[added], stage.row_upper.base[added])

    def attempt(self, data: Floats, name: str) -> tuple[SolveStatus, Recourse]:
        """The status, with the recourse or, if it is infeasible, the phase-one solution."""
        recourse = self.solve(data, name)
        if recourse.status is SolveStatus.INFEASIBLE:
            return self.phase_one(data, name)
        return recourse.status, recourse

    def phase_one(self, data: Floats, name: str) -> tuple[SolveStatus, Recourse]:
        """As `attempt`, for a scenario that was found infeasible. It may be within the tolerance."""
        self._phase_one = self._phase_one or Subproblem(
            elastic(self.stage), self._stop, self._is_lazy
        )
        self._phase_one.fix(self._bounds.plan)
        violation = self._phase_one.solve(data, f"the phase-one problem of {name}")
        if violation.status is SolveStatus.STOPPED:
            return SolveStatus.STOPPED, violation
        if violation.status is SolveStatus.INFEASIBLE:
            # A column's bounds cross, or lazy rows conflict, whatever the plan: the cut is 0 >= 1.
            costs = np.ones(self.stage.blocks)
            duals = np.zeros(len(self.stage.row_lower))
            return SolveStatus.INFEASIBLE, Recourse(SolveStatus.OPTIMAL, np.empty(0), costs, duals)
        if violation.block_costs.max() > FEASIBILITY_TOLERANCE:
            return SolveStatus.INFEASIBLE, violation
        recourse = self.solve(data, name, leeway=FEASIBILITY_TOLERANCE)
        if recourse.status is SolveStatus.INFEASIBLE:
            raise SolverError(f"HiGHS finds {name} infeasible, and its phase-one problem does not")
        return recourse.status, recourse

    def solve(
        self, data: Floats, name: str, leeway: float = 0.0, reach: Floats | None = None
    ) -> Recourse:
        """Solve for one scenario, called `name` in errors, with every row wider by `leeway` and
        every column within `reach` of 0."""
        (status,), found = self.solve_batch(data[None], [name], leeway, reach)
        return found[0][0] if found else Recourse(status)

    def solve_batch(
        self, data: Floats, names: Sequence[str], leeway: float = 0.0, reach: Floats | None = None
    ) -> tuple[list[SolveStatus], list[Recourses]]:
        """As `solve`, for each row of `data`. The optimal solutions come in parts."""
        if self._stop is not None and self._stop():
            return [SolveStatus.STOPPED] * len(data), []
        if self._solves_at_plan >= _SOLVES_BEFORE_A_SMALL_SET:
            self._find_working_set()
        self._solves_at_plan += len(data)
        bounds, crossing = self._bounds.at(data, leeway, reach)
        cost = self.stage.cost
        costs = cost.at(data) if cost.slope.nnz else cost.base[None]
        batch = Batch(self._bounds.places, costs, bounds, names)
        statuses: Statuses = [
            SolveStatus.INFEASIBLE if amount > FEASIBILITY_TOLERANCE else None
            for amount in crossing.tolist()
        ]
        found = []
        if self._working_set and not leeway and reach is None:
            found = self._working_set.solve(batch, statuses)
        if None in statuses:
            found += self._solve_whole(batch, data, statuses)
        recourses = [self._recourses(batch[optima.members], optima) for optima in found]
        return [status or SolveStatus.STOPPED for status in statuses], recourses

    def _recourses(self, batch: Batch, optima: Optima) -> Recourses:
        duals = self._bounds.stage_duals(batch.bounds, optima.duals, optima.reduced_costs)
        values = optima.values
        if self.stage.cost.slope.nnz:
            costs = product(self._block_costs, batch.cost * values)
        elif self.stage.blocks > 1:
            costs = product(self._block_costs, values)
        else:
            costs = values @ batch.cost.T
        return Recourses(optima.members, values, costs, duals, self._lazy_terms(optima))

    def _lazy_terms(self, optima: Optima) -> Floats:
        """The lazy rows A have only free columns, whose reduced costs without them are d = A'mu.
        By complementary slackness, mu'side = mu'A y = d'y."""
        if (lazy := self.stage.lazy) is None:
            return np.empty((optima.members.size, 0))
        return (optima.reduced_costs.T[lazy.columns] * optima.values.T[lazy.columns]).sum(axis=1).T

    def _solve_whole(self, batch: Batch, data: Floats, statuses: Statuses) -> list[Optima]:
        """Solve the LPs that have no status, until a stop."""
        solver = self._solver
        matrix = self._matrix
        entries = matrix.entries.at(data) if matrix.rows.size else None
        lower = batch.lower
        upper = batch.upper
        row_lower = batch.row_lower
        row_upper = batch.row_upper
        solutions: dict[int, Solution] = {}
        for k in [k for k, status in enumerate(statuses) if status is None]:
            if solutions and self._stop is not None and self._stop():
                break
            solver.name = batch.names[k]
            if self.stage.cost.slope.nnz:
                solver.set_cost(batch.cost[k])
            solver.set_bounds(lower[k], upper[k])
            solver.set_row_bounds(row_lower[k], row_upper[k])
            if entries is not None:
                solver.set_entries(matrix.rows, matrix.columns, entries[k])
            solution = solver.solve()
            statuses[k] = solution.status
            if solution.status is SolveStatus.STOPPED:
                break
            if solution.status is SolveStatus.OPTIMAL:
                solutions[k] = solution
        if not solutions:
            return []
        members = np.array(list(solutions))
        values = np.array([solution.values for solution in solutions.values()], order="F")
        duals = np.array([solution.duals for solution in solutions.values()], order="F")
        cost = batch.cost if len(batch.cost) == 1 else batch.cost[members]
        reduced = cost - product(self._transpose, duals)
        if entries is not None:
            terms = entries[members] * duals[:, matrix.rows]
            np.subtract.at(reduced.T, matrix.columns, terms.T)
        return [Optima(members, values, duals, reduced)]
