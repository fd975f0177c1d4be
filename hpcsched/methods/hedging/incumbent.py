"""The upper bound: evaluating plans on every scenario, and keeping the best as the incumbent."""

import math

import numpy as np

from hpcsched.arrays import Floats
from hpcsched.methods.common.evaluation import Evaluation, PartialEvaluation
from hpcsched.methods.common.run import SMALLEST_GAP, Run, State, Status, relative_gap
from hpcsched.methods.hedging.rounding import Rounding
from hpcsched.methods.hedging.state import keys_as_rows, rows_as_keys
from hpcsched.methods.hedging.threshold import Threshold
from hpcsched.methods.recourse.cuts import FEASIBILITY, Cuts
from hpcsched.methods.recourse.oracles.integer import IntegerOracle
from hpcsched.methods.recourse.oracles.nested import NestedOracle
from hpcsched.methods.recourse.oracles.protocol import Oracle, UnboundedStageError, local_scenarios
from hpcsched.methods.recourse.oracles.selection import exact_oracle
from hpcsched.program.program import Program
from hpcsched.runtime.solver import SolveStatus

#: The part of the target gap to which a plan's recourse is solved: small, as it adds to the gap.
_RECOURSE_GAP_SHARE = 0.1
#: Each repair costs a pass over all scenarios. Its cuts are kept, so the next iteration goes on.
_MOST_REPAIRS = 8
#: Plans that agree to this many decimals differ only by rounding errors.
_DECIMALS = 9


class IncumbentSearch:
    """Rounds points to plans, and evaluates each plan once.

    Its methods are called on all ranks. Only the root's points count.
    """

    def __init__(self, program: Program, mean_data: Floats, run: Run) -> None:
        self._run = run
        self._plan_size = program.plan_columns.size
        self._rounding = Rounding(program, mean_data, run.stop)
        self._oracle = _oracle_for(program, run)
        threshold = Threshold.of(program, run.cost_unit) if run.world.is_root else None
        self._threshold = run.world.broadcast(threshold)
        self._tried: set[bytes] = set()
        self._best: PartialEvaluation | None = None
        #: On the root: infeasible or unbounded, once that is proven.
        self.status: Status | None = None

    def try_near(self, target: Floats | None, rho: Floats, threshold: float = 0.5) -> None:
        """Evaluate the plan nearest to `target`, and again while it gives feasibility cuts."""
        run = self._run
        for _ in range(_MOST_REPAIRS):
            known_cuts = len(self._rounding.feasibility_cuts)
            plan = run.world.broadcast(self._new_plan(target, rho, threshold))
            if plan is None:
                return
            if self._try(plan):
                self._try_best_threshold(plan)
            if len(self._rounding.feasibility_cuts) == known_cuts:
                target = None

    def evaluate_resumed_plan(self) -> None:
        """A checkpoint holds its plan, but not that plan's dispatch."""
        run = self._run
        plan = run.world.broadcast(run.incumbent)
        if plan is None:
            return
        cost = self._evaluate(plan)
        if cost is not None:
            run.update_incumbent_cost(cost)
        elif run.objective == math.inf:
            run.incumbent = None
        if run.world.broadcast(cost is not None):
            self._best = self._oracle.evaluation

    def best_evaluation(self) -> Evaluation | None:
        return None if self._best is None else self._best.collect(self._run.world)

    def state(self) -> State:
        state: State = {
            "tried": keys_as_rows(self._tried, self._plan_size),
            "feasibility_cuts": self._rounding.feasibility_cuts.as_state(),
        }
        if isinstance(self._oracle, NestedOracle):
            state["node_cuts"] = self._oracle.state()
        return state

    def restore(self, state: State, is_gap_tighter: bool) -> None:
        """For a tighter gap, plans may be tried again: their recourse was solved too loosely."""
        if not is_gap_tighter:
            self._tried = rows_as_keys(state["tried"])
        self._rounding.feasibility_cuts = Cuts.from_state(
            state["feasibility_cuts"], self._plan_size
        )
        if isinstance(self._oracle, NestedOracle):
            self._oracle.restore(state["node_cuts"])

    def _try(self, plan: Floats) -> bool:
        """Keep the plan if it is the best so far. Returns whether it has a finite cost."""
        run = self._run
        cost = self._evaluate(plan)
        if run.world.broadcast(cost is not None and run.update_incumbent(plan, cost)):
            self._best = self._oracle.evaluation
        return run.world.broadcast(cost is not None)

    def _try_best_threshold(self, plan: Floats) -> None:
        """Try the plan just evaluated with its best threshold, if that makes it the incumbent."""
        if self._threshold is None:
            return
        run = self._run
        better = None
        if evaluation := self._oracle.evaluation.collect(run.world):
            best, cost = self._threshold.best_for(plan, evaluation)
            if relative_gap(run.objective, cost) > SMALLEST_GAP:
                better = best
        if (better := run.world.broadcast(better)) is not None:
            self._try(better)

    def _new_plan(self, target: Floats | None, rho: Floats, threshold: float) -> Floats | None:
        """On the root: the plan nearest to `target`, unless it has been tried."""
        run = self._run
        if not run.world.is_root or target is None:
            return None
        if run.converged or run.stop() or self.status is not None:
            return None
        with run.world.watch.timing("master"):
            plan = self._rounding.nearest(target, rho, threshold)
        if plan is SolveStatus.INFEASIBLE:
            self.status = Status.INFEASIBLE
        if isinstance(plan, SolveStatus) or _key(plan) in self._tried:
            return None
        self._tried.add(_key(plan))
        return plan

    def _evaluate(self, plan: Floats) -> float | None:
        """On the root, the plan's cost if it has a finite one."""
        try:
            result = self._oracle.evaluate(plan, _RECOURSE_GAP_SHARE * self._run.target_gap)
        except UnboundedStageError:
            return None
        if not self._run.world.is_root:
            return None
        if result is None:
            self._tried.discard(_key(plan))  # the run was stopped, and may try it when it resumes
            return None
        rounding = self._rounding
        new_cuts = result.cuts[result.cuts.group == FEASIBILITY]
        rounding.feasibility_cuts = Cuts.join([rounding.feasibility_cuts, new_cuts])
        if result.cost == -math.inf:
            self.status = Status.UNBOUNDED
        plan_cost = float(rounding.first_stage.cost @ plan + rounding.first_stage.offset)
        return plan_cost + result.cost if math.isfinite(result.cost) else None


def _oracle_for(program: Program, run: Run) -> Oracle:
    if program.has_integer_recourse:
        return IntegerOracle(program, run)
    group = np.zeros(len(program.scenarios), dtype=int)
    local = local_scenarios(run, program.scenarios, np.zeros_like, 1)[0]
    return exact_oracle(program, local, group, run)


def _key(plan: Floats) -> bytes:
    return plan.round(_DECIMALS).tobytes()
