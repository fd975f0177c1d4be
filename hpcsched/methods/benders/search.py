"""The steps that the sources of bounds and the heuristics share: solve the master's relaxation, add
the cuts of a point, and examine a candidate plan."""

import math
from dataclasses import dataclass

from hpcsched.arrays import Floats
from hpcsched.errors import StoppedError
from hpcsched.methods.benders.cuts.exact import ExactCuts
from hpcsched.methods.benders.cuts.pareto import CorePoint
from hpcsched.methods.benders.master import Master, MasterSolution
from hpcsched.methods.benders.workers import IntegerPass, KeepEvaluation, ScenarioPass, Workers
from hpcsched.methods.common.run import SMALLEST_GAP, State, relative_gap
from hpcsched.methods.recourse.cuts import Cuts
from hpcsched.methods.recourse.oracles.protocol import PassResult

#: The part of the gap to which a tree's policy is solved at each plan.
_TREE_SHARE = 0.1
#: Likewise for the MIPs of an integer recourse.
_RECOURSE_SHARE = 0.25
#: A bound just inside the target gap, so that rounding does not leave it open.
_INSIDE = 0.999
#: A screening pass rejects a plan whose cost it raises by the first share of the target gap, to
#: beyond the second share above the bound. Such a plan is unlikely to end the run.
_UNDERESTIMATE_SHARE = 0.1
_SCREENING_SHARE = 0.7


class UnboundedError(Exception):
    """A feasible plan has a scenario whose cost falls without limit."""


@dataclass(frozen=True)
class Examination:
    """What the subproblems said of a candidate."""

    candidate: MasterSolution
    #: Its cost or, if it is not evaluated, a lower estimate of that.
    cost: float
    new_cuts: int
    #: False if a screening pass rejected it before its exact cost was known.
    is_evaluated: bool
    is_new_incumbent: bool = False


class Search:
    """The root's master problem, and the workers that give it cuts."""

    def __init__(self, workers: Workers) -> None:
        self.workers = workers
        self.decomposition = workers.decomposition
        self.run = self.decomposition.run
        self.settings = self.decomposition.settings
        self.master = Master(self.decomposition)
        self.has_integer_recourse = self.decomposition.program.has_integer_recourse
        self.has_integers = self.has_integer_recourse or bool(self.master.integer.any())
        self._recourse_share = _RECOURSE_SHARE
        #: What the MIPs gave at each plan, as one may come up again.
        self._integer_passes: dict[bytes, PassResult] = {}
        start = self.decomposition.expected_value.plan
        #: The best point of the relaxation so far, which stabilises it.
        self.centre = None if start is None else self.decomposition.linking.spread(start)
        self._core = CorePoint(self.centre)

    @property
    def target_gap(self) -> float:
        return max(self.run.target_gap, SMALLEST_GAP)

    @property
    def sufficient_bound(self) -> float:
        """A bound that ends the run, or infinity while there is no incumbent."""
        objective = self.run.objective
        if objective == math.inf:
            return math.inf
        return objective - _INSIDE * self.target_gap * abs(objective)

    def solve_relaxation(self, may_purge: bool = True) -> MasterSolution:
        """Solve the master's linear relaxation, whose value is a bound."""
        with self.run.world.watch.timing("master"):
            relaxed = self.master.solve_relaxation()
            if may_purge and self.settings.purge_after:
                self.master.purge(self.settings.purge_after, relaxed.bound)
        self.run.update_bound(relaxed.bound)
        return relaxed

    def examine(self, candidate: MasterSolution) -> Examination:
        """Screen a feasible point of the first stage. If it passes, evaluate it exactly."""
        run = self.run
        plan = candidate.plan
        sources = self.workers.cut_sources.values()
        for source in sources:
            if source.screens and candidate.is_from_master:
                cost, new_cuts = self.add_cuts(source.name, plan)
                if new_cuts and self._is_screened_out(cost, candidate.estimate):
                    return Examination(candidate, cost, new_cuts, is_evaluated=False)
        best_before = run.objective
        is_evaluated = not self.has_integer_recourse
        cost, new_cuts, relaxed = self._cut_at(ExactCuts.name, plan, is_plan=is_evaluated)
        if self.has_integer_recourse and self._is_worth_mips(candidate, cost, new_cuts):
            cost, integer_cuts = self._solve_mips(plan, relaxed)
            new_cuts += integer_cuts
            is_evaluated = True
        for source in sources:
            # Those that screen have seen the plan, but a pool has since learnt from the exact pass.
            has_news = source.learns or (candidate.is_from_master and not source.screens)
            if has_news and source.name != ExactCuts.name and not run.converged:
                new_cuts += self.add_cuts(source.name, plan)[1]
        return Examination(candidate, cost, new_cuts, is_evaluated, run.objective < best_before)

    def add_cuts(self, source: str, point: Floats, is_plan: bool = False) -> tuple[float, int]:
        """Make a pass at `point`. Return its cost or merit by that source, and how many cuts are new.

        With `is_plan` it is feasible in the first stage, integers and all, and may be the incumbent.
        """
        cost, new_cuts, _ = self._cut_at(source, point, is_plan)
        return cost, new_cuts

    def evaluate_resumed_incumbent(self) -> None:
        """A checkpoint holds its plan, but not that plan's dispatch."""
        plan = self.run.incumbent
        if plan is not None and self.workers.incumbent_evaluation is None:
            if self.has_integer_recourse:
                result = self._integer_pass(plan, Cuts.none(plan.size))
            else:
                result = self._pass(ExactCuts.name, plan, _TREE_SHARE * self.target_gap)
            self.run.update_incumbent_cost(self.master.first_stage_cost(plan) + result.cost)
            if self.run.incumbent is not None:
                self.workers.do(KeepEvaluation())

    def tighten_recourse(self) -> bool:
        """Solve the recourse's MIPs to optimality from now on. Return whether that is a change."""
        was_loose = self._recourse_share > 0
        self._recourse_share = 0.0
        if was_loose:
            self._integer_passes.clear()
        return was_loose

    def state(self) -> State:
        own = {"centre": self.centre, "core": self._core.point}
        # Stored checkpoints have the expected-value solution under this key.
        expected_value = {"outset": self.decomposition.expected_value.as_state()}
        return own | expected_value | self.master.state() | self.workers.state()

    def restore(self, state: State) -> None:
        self.master.restore(state)
        self.centre = state.get("centre")
        self._core.point = state.get("core")

    def _cut_at(self, source: str, point: Floats, is_plan: bool) -> tuple[float, int, Cuts]:
        """As `add_cuts`, and also all the cuts of the pass."""
        run = self.run
        master = self.master
        gap = self.target_gap if self.has_integers else min(run.gap, 1.0)
        result = self._pass(source, point, _TREE_SHARE * gap)
        cost = master.first_stage_cost(point) + result.cost
        if is_plan or (source == ExactCuts.name and not self.has_integers):
            self._offer(point, cost)
        new_cuts = master.add(result.cuts, point)
        if self.settings.pareto and not run.converged:
            perturbed = self._core.perturb(point)
            master.add(self._pass(source, perturbed).cuts, perturbed)
            self._core.move_towards(point)
        return min(cost, master.first_stage_cost(point) + result.merit), new_cuts, result.cuts

    def _offer(self, plan: Floats, cost: float) -> None:
        """The last exact pass has evaluated this plan."""
        if cost == -math.inf:
            raise UnboundedError
        if self.run.update_incumbent(plan, cost):
            self.workers.do(KeepEvaluation())

    def _is_worth_mips(self, candidate: MasterSolution, relaxed_cost: float, new_cuts: int) -> bool:
        is_rejected = candidate.is_from_master and self._is_screened_out(
            relaxed_cost, candidate.estimate
        )
        return not new_cuts or not (is_rejected or relaxed_cost >= self.run.objective)

    def _solve_mips(self, plan: Floats, relaxed: Cuts) -> tuple[float, int]:
        """The plan's cost, and how many cuts are new. `relaxed` has the relaxation's cuts there."""
        known = self._integer_passes.get(plan.tobytes())
        result = known or self._integer_pass(plan, relaxed)
        cost = self.master.first_stage_cost(plan) + result.cost
        if known is None:
            self._integer_passes[plan.tobytes()] = result
            self._offer(plan, cost)
        return cost, self.master.add(result.cuts, plan)

    def _integer_pass(self, plan: Floats, relaxed: Cuts) -> PassResult:
        tolerance = self._recourse_share * self.target_gap
        if (result := self.workers.do(IntegerPass(plan, tolerance, relaxed))) is None:
            raise StoppedError
        return result

    def _pass(self, source: str, point: Floats, tolerance: float = 0.0) -> PassResult:
        if (result := self.workers.do(ScenarioPass(source, point, tolerance))) is None:
            raise StoppedError
        return result

    def _is_screened_out(self, cost: float, estimate: float) -> bool:
        is_underestimated = relative_gap(cost, estimate) > _UNDERESTIMATE_SHARE * self.target_gap
        is_far = relative_gap(cost, self.run.bound) > _SCREENING_SHARE * self.target_gap
        return is_underestimated and is_far
