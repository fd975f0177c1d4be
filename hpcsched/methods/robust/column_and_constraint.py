"""Column-and-constraint generation: solve the master over the worst points found so far, find its
plan's own worst point, and add that to the master."""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from hpcsched.arrays import Floats
from hpcsched.errors import StoppedError
from hpcsched.methods.common.equivalent import best_completion, equally_likely
from hpcsched.methods.common.evaluation import Evaluation, evaluation_of
from hpcsched.methods.common.memory import scenario_bytes
from hpcsched.methods.common.method import Method, Outcome
from hpcsched.methods.common.run import SMALLEST_GAP, Run, State, Status
from hpcsched.methods.robust.adversary import Adversary
from hpcsched.methods.robust.prices import with_worst_prices, worst_price_deviation
from hpcsched.methods.robust.recourse_lp import Point, RecourseLp
from hpcsched.program.affine import Affine, Matrix
from hpcsched.program.extending import with_columns, with_rows
from hpcsched.program.program import Program
from hpcsched.program.uncertainty_sets import UncertaintySet
from hpcsched.runtime.solver import SolveStatus, new_solver

_NAME = "the master problem"
#: The parts of the target gap that the master and the adversary may use up. They sum to less than
#: one, so that the gap is closed once the adversary finds no new point.
_MASTER_GAP_SHARE = 0.5
_ADVERSARY_GAP_SHARE = 0.25


def solve_worst_case(program: Program, settings: None, run: Run) -> Outcome:
    """The root solves. The others sleep."""
    return run.world.on_root(lambda: _solve(program, run)) or (Status.LIMIT, None)


def _solve(program: Program, run: Run) -> Outcome:
    assert isinstance(program.uncertainty, UncertaintySet)
    generation = _ColumnAndConstraintGeneration(program, program.uncertainty, run)
    try:
        status = generation.solve()
    except StoppedError:
        status = run.status if generation.evaluation else run.stopped_status
    return status, generation.evaluation


class _ColumnAndConstraintGeneration:
    """The points that the master has, and the loop that adds to them."""

    def __init__(self, program: Program, uncertainty: UncertaintySet, run: Run) -> None:
        self._program = program
        self._uncertainty = uncertainty
        self._run = run
        self._with_worst_prices = with_worst_prices(program, uncertainty)
        self._master = _in_epigraph_form(self._with_worst_prices)
        self._points: list[Floats] = list(run.resumed.get("points", []))
        #: Set once a point comes up again with the gap still open, as only the master can close it.
        self._is_master_exact = bool(run.resumed.get("is_master_exact", False))
        #: The incumbent's worst point, and what it does there.
        self._incumbent_point: Floats | None = run.resumed.get("incumbent_point")
        self.evaluation: Evaluation | None = None
        run.state = self._state

    def solve(self) -> Status:
        run = self._run
        if run.incumbent is not None:
            self._evaluate_resumed_plan(run.incumbent)
        while not run.is_over():
            gap = 0.0 if self._is_master_exact else _MASTER_GAP_SHARE * run.target_gap
            with run.world.watch.timing("master"):
                plan = self._solve_master(gap)
            if isinstance(plan, Status):
                return plan
            is_new = self._add_point(self._evaluate(plan))
            has_stalled = not is_new and not run.converged
            self._is_master_exact |= has_stalled
            run.end_iteration("worst-case")
            if has_stalled and gap == 0:
                run.listener.warn(
                    "no worse point can be found: the gap is at the solver's precision"
                )
                break
        return run.status

    def _state(self) -> State:
        return {
            "points": np.array(self._points),
            "incumbent_point": self._incumbent_point,
            "is_master_exact": self._is_master_exact,
        }

    def _evaluate_resumed_plan(self, plan: Floats) -> None:
        """A checkpoint has no dispatch. If it lacks the plan's worst point too, that is sought."""
        if self._incumbent_point is not None:
            with self._run.world.watch.timing("solve"):
                worst = self._recourse(plan).at(self._incumbent_point)
            if worst.columns is not None:
                self._record_incumbent(plan, worst, self._run.objective)
                return
        self._evaluate(plan, is_resumed=True)

    def _recourse(self, plan: Floats) -> RecourseLp:
        return RecourseLp(self._with_worst_prices, plan, self._uncertainty.nominal, self._run.stop)

    def _add_point(self, point: Floats) -> bool:
        """Returns whether it is new."""
        if any(np.array_equal(point, known) for known in self._points):
            return False
        self._points.append(point)
        return True

    def _solve_master(self, gap: float) -> Floats | Status:
        """Update the bound, and return the plan. The nominal point stands in until one is known."""
        run = self._run
        form = equally_likely(self._master, np.array(self._points or [self._uncertainty.nominal]))
        solution = new_solver(form.problem, _NAME, run.stop).solve(gap)
        if solution.status in (SolveStatus.INFEASIBLE, SolveStatus.UNBOUNDED):
            return Status(solution.status.value)
        run.update_bound(solution.bound)
        if solution.status is SolveStatus.STOPPED:
            raise StoppedError
        values = best_completion(form.problem, solution.values, _NAME, run.stop)
        return values[form.columns[0, self._program.plan_columns]] + 0.0

    def _evaluate(self, plan: Floats, is_resumed: bool = False) -> Floats:
        """Update the incumbent with the plan's proven worst cost, and return its worst point."""
        run = self._run
        target = max(run.target_gap, SMALLEST_GAP)
        with run.world.watch.timing("solve"):
            adversary = Adversary(self._recourse(plan), self._uncertainty, run.stop)
            for point in self._points:
                adversary.local_search(point)
            # A plan that cannot end the run is not worth an exact proof.
            cutoff = math.inf if is_resumed else run.bound + target * abs(run.bound)
            try:
                cost = adversary.upper_bound(cutoff, _ADVERSARY_GAP_SHARE * target)
            except StoppedError:
                self._add_point(adversary.worst.data)
                raise
        worst = adversary.worst
        if is_resumed:
            run.update_incumbent_cost(cost)
        if worst.columns is not None and (is_resumed or run.update_incumbent(plan, cost)):
            self._record_incumbent(plan, worst, cost)
        return worst.data

    def _record_incumbent(self, plan: Floats, worst: Point, cost: float) -> None:
        assert worst.columns is not None
        self._incumbent_point = worst.data
        program = self._program
        columns = np.empty(program.columns.stage.size)
        columns[program.plan_columns] = plan
        columns[program.recourse_columns] = worst.columns[: program.recourse_columns.size]
        data = worst.data + worst_price_deviation(program, self._uncertainty, columns)
        self.evaluation = evaluation_of(program, data, columns, worst.duals)
        figures = {"worst_case_margin": cost - worst.cost, "critical_cost": cost}
        self._run.figures = {key: self._run.cost_unit * value for key, value in figures.items()}


def _in_epigraph_form(program: Program) -> Program:
    """The recourse cost gives way to a first-stage column eta, which is above it at every point."""
    size = program.data_size
    cost = program.columns.cost.base
    is_recourse = program.columns.stage > 0
    columns = replace(program.columns, cost=Affine.constant(cost * ~is_recourse, size))
    program = replace(program, columns=columns)
    period = np.zeros(1, dtype=int)
    program, _ = with_columns(program, "eta", period, 0, (-np.inf, np.inf), cost=1.0)
    row = Matrix.constant(sparse.csr_array(np.append(cost * is_recourse, -1.0)[None]), size)
    return with_rows(program, "epigraph", row, Affine.constant(np.zeros(1), size), 1)


def _obstacle(program: Program) -> str | None:
    return None if isinstance(program.uncertainty, UncertaintySet) else "it has no uncertainty set"


WORST_CASE = Method(
    "worst-case",
    solve_worst_case,
    _obstacle,
    scenario_bytes,
    is_parallel=False,
    is_selectable=False,
)
