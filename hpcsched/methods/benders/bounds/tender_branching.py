"""Branch and bound on the tenders, where the recourse is enumerated. It runs on the root.

A node is a box of tenders and of the plan's integers. Its LP is the first stage with the minorant of
the recourse cost in that box. A box is split at a step of that cost, so that in the end none has a
step inside, and its bound is exact. The table also gives each plan's cost, so no MIP is solved until
the best plan is evaluated.
"""

import heapq
import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from hpcsched.arrays import Floats
from hpcsched.errors import StoppedError
from hpcsched.methods.benders.bounds.protocol import BoundSource
from hpcsched.methods.benders.integer.enumeration import Enumeration, enumerate_recourse
from hpcsched.methods.benders.integer.minorant import PIECES, Minorant, minorant
from hpcsched.methods.benders.integer.ranges import ranges
from hpcsched.methods.benders.master import InfeasibleError, MasterSolution
from hpcsched.methods.benders.search import Examination, Search
from hpcsched.methods.common.run import State, relative_gap
from hpcsched.runtime.solver import INTEGRALITY, Milp, SolveStatus, new_solver

#: An iteration ends after this many nodes, for the progress line and the checkpoints.
_NODES_PER_ITERATION = 200
#: A plan is evaluated before the end if it closes this share of the gap.
_GREAT_GAIN = 0.75
#: The LP's tenders can be this far below the step that they stand on.
_ROUNDING = 1e-12


@dataclass(frozen=True, order=True)
class _Box:
    """The ends of the tenders, and then those of the plan's columns."""

    bound: float
    ends: Floats = field(compare=False)

    def split(self, item: int, down: float, up: float) -> list["_Box"]:
        below = self.ends.copy()
        above = self.ends.copy()
        below[1, item] = down
        above[0, item] = up
        return [_Box(self.bound, below), _Box(self.bound, above)]


class TenderBranching(BoundSource):
    """The first phase where it applies. Any that follow have only rounding errors left to settle."""

    phase = "tenders"

    def __init__(self, search: Search, table: Enumeration, ends: Floats) -> None:
        self._search = search
        self._table = table
        self._first = first = search.master.first_stage
        self._open = [_Box(-math.inf, np.hstack([ends, [first.lower, first.upper]]))]
        #: The best plan by the table, and the least bound of the boxes that need no more splitting.
        self._best = MasterSolution(np.empty(0), math.inf)
        self._is_evaluated = True
        self._floor = math.inf
        # tender = its lower end + the sum of its pieces
        count = ends.shape[1]
        pieces = sparse.kron(sparse.eye_array(count), np.ones((1, PIECES)))
        matrix = sparse.block_array([[first.matrix, None], [table.forms, -pieces]], format="csr")
        columns = np.zeros(matrix.shape[1])
        rows = np.zeros(matrix.shape[0])
        problem = Milp(columns, columns, columns, matrix, rows, rows, offset=first.offset)
        self._solver = new_solver(problem, "a box of tenders", search.run.stop, presolve=False)

    @classmethod
    def create(cls, search: Search) -> Sequence[BoundSource]:
        decomposition = search.decomposition
        first = search.master.first_stage
        if not decomposition.program.has_integer_recourse or not search.settings.enumeration:
            return []
        if (table := enumerate_recourse(decomposition.program)) is None:
            return []
        forms = sparse.vstack([table.forms, first.cost[None]], format="csr")
        try:
            ends = ranges(first, forms, search.run.stop)
        except StoppedError:
            return []
        is_bounded = np.isfinite(ends[:, :-1]).all() and np.isfinite(ends[0, -1])
        return [cls(search, table, ends[:, :-1])] if is_bounded else []

    def improve_bound(self) -> MasterSolution | None:
        run = self._search.run
        target = self._search.target_gap
        with run.world.watch.timing("master"):
            for _ in range(_NODES_PER_ITERATION):
                if not self._open or relative_gap(self._best.estimate, self._bound) < target:
                    break
                children = self._children(self._open[0])
                heapq.heappop(self._open)
                for child in children:
                    heapq.heappush(self._open, child)
        if self._bound == math.inf:
            raise InfeasibleError
        run.update_bound(self._bound)
        gap = relative_gap(self._best.estimate, self._bound)
        is_due = not self._open or gap < max(target, (1 - _GREAT_GAIN) * run.gap)
        return self._best if is_due and not self._is_evaluated else None

    def is_exhausted(self, examination: Examination | None) -> bool:
        self._is_evaluated |= examination is not None
        gap = relative_gap(self._best.estimate, self._bound)
        return self._is_evaluated and (not self._open or gap < self._search.target_gap)

    def state(self) -> State:
        return {
            "tenders": {
                "bounds": np.array([box.bound for box in self._open]),
                "ends": np.array([box.ends for box in self._open]),
                "best": vars(self._best),
                "is_evaluated": self._is_evaluated,
                "floor": self._floor,
            }
        }

    def restore(self, state: State) -> None:
        saved = state["tenders"]
        self._open = list(map(_Box, saved["bounds"].tolist(), saved["ends"]))
        self._best = MasterSolution(**saved["best"])
        self._floor = saved["floor"]
        self._is_evaluated = saved["is_evaluated"]

    @property
    def _bound(self) -> float:
        best_open = self._open[0].bound if self._open else math.inf
        return min(best_open, self._floor, self._best.estimate)

    def _children(self, box: _Box) -> list[_Box]:
        count = self._table.forms.shape[0]
        integer = self._search.master.integer
        under = minorant(self._table, *box.ends[:, :count])
        if under is None or (relaxed := self._solve(box, under)) is None:
            return []
        box = _Box(max(box.bound, relaxed.bound), box.ends)
        plan = relaxed.plan
        if box.bound >= self._best.estimate:
            return []
        distance = abs(plan - plan.round()) * integer
        if distance.max() > INTEGRALITY:
            j = int(distance.argmax())
            return box.split(count + j, math.floor(plan[j]), math.ceil(plan[j]))
        tenders = (self._table.forms @ plan + _ROUNDING).clip(under.lower, under.upper)
        self._offer(np.where(integer, plan.round(), plan) + 0.0)
        if (step := self._step_to_split_at(under, tenders)) is None:
            self._floor = min(self._floor, box.bound)
            return []
        return box.split(step[0], np.nextafter(step[1], -np.inf), step[1])

    def _solve(self, box: _Box, under: Minorant) -> MasterSolution | None:
        first = self._first
        solver = self._solver
        count = under.lower.size
        widths = np.repeat(under.piece_widths, PIECES)
        # A piece that is too narrow for a slope has its whole fall taken at once.
        is_wide = widths > INTEGRALITY
        changes = under.changes.ravel()
        solver.set_cost(np.append(first.cost, is_wide * changes / np.where(is_wide, widths, 1.0)))
        lower, upper = box.ends[:, count:]
        solver.set_bounds(np.append(lower, 0 * widths), np.append(upper, widths))
        solver.set_row_bounds(
            np.append(first.row_lower, under.lower), np.append(first.row_upper, under.lower)
        )
        solution = solver.solve()
        if solution.status is SolveStatus.STOPPED:
            raise StoppedError(self._bound)
        if solution.status is not SolveStatus.OPTIMAL:
            return None
        bound = solution.objective + under.at_lower.sum() + changes[~is_wide].sum()
        return MasterSolution(solution.values[: lower.size].clip(lower, upper), bound=bound)

    def _offer(self, plan: Floats) -> None:
        recourse = self._table.cost(self._table.forms @ plan + 2 * _ROUNDING)
        cost = self._search.master.first_stage_cost(plan) + recourse
        if cost < self._best.estimate:
            self._best = MasterSolution(plan, cost, is_from_master=False)
            self._is_evaluated = False

    def _step_to_split_at(self, under: Minorant, tenders: Floats) -> tuple[int, float] | None:
        """A tender and a value. None if every scenario costs the same at the box's upper ends."""
        changes = under.changes_up_to(tenders)
        choices = []
        for part, at_lower in zip(self._table.components, under.at_lower, strict=True):
            costs = part.costs_within(under.upper)
            true = part.costs_within(tenders).min(axis=0)
            loss = true - costs.min(axis=0)
            # What each scenario's best solution needs, beyond the tenders that it has.
            need = np.take_along_axis(part.need, costs.argmin(axis=0)[None, None], axis=1)[:, 0]
            is_short = (need > tenders[part.tenders, None]) & (loss > 0)
            if is_short.any():
                error = true.sum() - at_lower - changes[part.tenders].sum()
                weights = is_short * np.nan_to_num(loss, posinf=1.0)
                r = int(weights.sum(axis=1).argmax())
                choices.append((error, part.tenders.start + r, np.sort(need[r, is_short[r]])))
        if not choices:
            return None
        _, tender, steps = max(choices, key=lambda choice: choice[0])
        return tender, float(steps[(steps.size - 1) // 4])
