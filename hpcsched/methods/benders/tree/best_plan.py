"""The best plan by its estimate, and when it is worth a pass over all scenarios."""

import math
from dataclasses import replace

from hpcsched.methods.benders.master import MasterSolution
from hpcsched.methods.benders.search import Examination, Search
from hpcsched.methods.common.run import State

#: The share of the work that may go into evaluating plans that cannot end the run.
_EVALUATION_SHARE = 0.25
#: A plan that would close this share of the gap is evaluated at once.
_GREAT_GAIN = 0.5
#: The work of a scenario's LP, for each of its rows.
_WORK_PER_ROW = 3e-7
#: The first incumbent waits for this share of the credit, as a first plan is soon improved on.
_FIRST_SHARE = 1 / 8
#: About two rounds. This long before the time limit, besides the pass, no plan waits any more.
_LAST_SECONDS = 6.0


class BestPlan:
    """Its estimate is its cost once it is evaluated."""

    def __init__(self, search: Search) -> None:
        self._search = search
        decomposition = search.decomposition
        rows = len(decomposition.program.scenarios) * len(decomposition.period_stage.row_lower)
        self._pass_work = _WORK_PER_ROW * rows
        self.solution: MasterSolution | None = None
        self._is_evaluated = False
        #: The work that evaluations may still spend.
        self._credit = 0.0

    @property
    def estimate(self) -> float:
        return self.solution.estimate if self.solution else math.inf

    def take_incumbent(self) -> None:
        run = self._search.run
        if run.incumbent is not None and run.objective <= self.estimate:
            self.solution = MasterSolution(run.incumbent, run.objective)
            self._is_evaluated = True

    def offer(self, plans: list[MasterSolution], work: float) -> bool:
        """Take a round's plans, and credit for its work. Return whether one is the best."""
        self._credit += _EVALUATION_SHARE * work
        best = min(plans, key=lambda plan: plan.estimate, default=None)
        if best is None or best.estimate >= self.estimate:
            return False
        self.solution = best
        self._is_evaluated = False
        return True

    def to_evaluate(self, bound: float) -> MasterSolution | None:
        if self.solution is None or self._is_evaluated or not self._is_worth_a_pass(bound):
            return None
        self._credit = max(self._credit - self._pass_work, -self._pass_work)
        return replace(self.solution, bound=-math.inf, is_from_master=False)

    def observe(self, examination: Examination) -> None:
        candidate = examination.candidate
        cost = examination.cost
        self.solution = replace(candidate, estimate=cost) if cost < math.inf else None
        self._is_evaluated = True

    def state(self) -> State:
        solution = self.solution and vars(self.solution)
        return {"solution": solution, "is_evaluated": self._is_evaluated, "credit": self._credit}

    def restore(self, state: State) -> None:
        self.solution = MasterSolution(**state["solution"]) if "solution" in state else None
        self._is_evaluated = state["is_evaluated"]
        self._credit = state["credit"]

    def _is_worth_a_pass(self, bound: float) -> bool:
        search = self._search
        run = self._search.run
        gap = self.estimate - bound
        if gap <= search.target_gap * abs(self.estimate):
            return True
        last_seconds = _LAST_SECONDS + 2 * self._pass_work / run.world.size
        if run.stop.seconds_left < last_seconds and not search.settings.deterministic:
            return True
        if run.incumbent is None:
            return self._credit + 1 >= _FIRST_SHARE * self._pass_work
        return gap < (1 - _GREAT_GAIN) * (run.objective - bound) or self._credit >= self._pass_work
