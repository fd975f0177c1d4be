"""A large LP, solved again and again by row and column generation.

After a `Substitution` and an `Elimination`, a row joins the restricted LP once it is violated. A
column outside it rests at a bound until its reduced cost has the wrong sign. A solution is returned
only when it is primal and dual feasible in the whole LP, so it is optimal there and its duals give
valid cuts. Several LPs are solved in turn and then verified together; those that fail are solved again.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from hpcsched.arrays import Floats, Ints, Mask
from hpcsched.methods.recourse.batch import Batch, Optima, Statuses, pick, product
from hpcsched.methods.recourse.elimination import Elimination
from hpcsched.methods.recourse.restricted import LAZY, AggregatedRow, RestrictedLp
from hpcsched.methods.recourse.substitution import Substitution
from hpcsched.program.lazy_rows import LazyRows
from hpcsched.runtime.solver import LP_TOLERANCE, Solution, SolveStatus
from hpcsched.runtime.stop import Stop

#: A smaller LP is solved whole in less time than the working set's rounds take.
FEWEST_ROWS = 1000
#: With neither substitution nor elimination, this share of the columns needs two bounds. Then the
#: restricted LP is seldom unbounded, and most columns rest, as the segments of a merit order do.
_LEAST_BOXED_SHARE = 0.5
#: A row within this share of its range from a bound is likely to be violated in the next round.
_NEAR = 0.05
#: Dense rows added in a round, shared out among the blocks. A few of the worst overloads
#: in a period relieve most of the others.
_DENSE_ROWS_PER_ROUND = 300
#: The first solve has all columns but slacks. This share then stays, with the smallest reduced costs,
#: as they are the likeliest to enter in other scenarios.
_FIRST_SHARE = 0.25
#: Rows and columns leave once they have been idle for this many solves. To keep one for so long
#: costs about as much as the round that would bring it back.
_IDLE_SOLVES = 2000
#: A new plan counts as this many solves, as it changes much more than a new scenario does.
_SOLVES_PER_PLAN = 50
#: Columns added for one Farkas ray. Most columns can break a ray, and a few cheap ones often do.
_COLUMNS_FOR_A_RAY = 30
#: Relative to a ray's largest entry, a smaller product with a column is rounding.
_RAY_TOLERANCE = 1e-9


def _any_in_each(marks: Mask) -> Mask:
    """`marks.any(axis=1)`, which is slow across the order of storage, where marks are few."""
    return np.bincount(np.flatnonzero(marks.T) % len(marks), minlength=len(marks)) > 0


@dataclass(frozen=True)
class Structure:
    """What holds for all the LPs that a working set will solve."""

    matrix: sparse.csr_array
    is_equality: Mask
    has_row_lower: Mask
    has_row_upper: Mask
    has_lower: Mask
    has_upper: Mask
    has_cost: Mask
    lazy: LazyRows | None = None

    def substitution(self) -> Substitution | None:
        is_free = ~self.has_lower & ~self.has_upper & ~self.has_cost
        return Substitution.find(self.matrix, self.is_equality, is_free)

    def elimination(self) -> Elimination | None:
        sense = self.has_row_upper.astype(float) - self.has_row_lower
        return Elimination.find(self.matrix, sense, self.has_lower & ~self.has_cost)


class WorkingSet:
    """Chooses the rows and columns of the restricted LP, which carry over from solve to solve."""

    def __init__(
        self,
        structure: Structure,
        substitution: Substitution | None,
        elimination: Elimination | None,
        stop: Stop | None,
        is_for_one_solve: bool = False,
    ) -> None:
        """For one solve only dense rows are worth rounds, and the solver's preparations pay."""
        self._structure = structure
        self._transpose = sparse.csr_array(structure.matrix.T)
        self._substitution = substitution
        self._elimination = elimination
        self._lp = lp = RestrictedLp(
            structure.matrix, substitution, elimination, stop, small_changes=not is_for_one_solve
        )
        height, width = structure.matrix.shape
        self._is_covering = np.zeros(height, dtype=bool)
        if elimination:
            self._is_covering[elimination.rows] = True
        # Columns that only relax one inequality, at a price. They join together with that row.
        is_single = np.diff(self._transpose.indptr) == 1
        slacks = np.flatnonzero(is_single & structure.has_cost & structure.has_lower)
        rows = self._transpose.indices[self._transpose.indptr[slacks]]
        self._slacks = slacks[~structure.is_equality[rows]]
        self._slack_rows = rows[~structure.is_equality[rows]]
        is_first = structure.is_equality
        if is_for_one_solve and substitution:
            is_first = is_first | (substitution.row_block < 0)
        lp.add_rows(np.flatnonzero(is_first & ~lp.is_enforced))
        #: The number of solves so far, with new plans counted in, and at the next pruning.
        self._clock = 0
        self._next_pruning = math.inf if is_for_one_solve else 0
        #: When each row of the restricted LP last had a dual, and each column last moved.
        self._row_used = np.zeros(lp.heads.size, dtype=int)
        self._column_used = np.zeros(width, dtype=int)
        #: In the last solution of the restricted LP.
        self._reduced_costs = np.zeros(width)
        self._is_at_upper = ~structure.has_lower
        #: How many LPs are solved before they are verified.
        self._stride = 1

    @staticmethod
    def of(structure: Structure, stop: Stop | None) -> "WorkingSet | None":
        """None where the whole LP is likely to be as quick."""
        substitution = structure.substitution()
        elimination = structure.elimination()
        is_simple = structure.has_lower & structure.has_upper
        if elimination:
            is_simple[elimination.columns] = True
        if substitution or is_simple.sum() > _LEAST_BOXED_SHARE * is_simple.size:
            return WorkingSet(structure, substitution, elimination, stop)
        return None

    def note_new_plan(self) -> None:
        if self._clock:
            self._clock += _SOLVES_PER_PLAN

    def solve(self, batch: Batch, statuses: Statuses) -> list[Optima]:
        """Solve the LPs that have no status. Those that get none have to be solved whole."""
        pending = np.flatnonzero([status is None for status in statuses])
        found: list[Optima] = []
        if not pending.size:
            return found
        if self._clock:
            self._rest_fixed_columns()
        else:
            is_first = self._lp.direction != 0
            is_first[self._slacks[~self._lp.is_enforced[self._slack_rows]]] = False
            can_move = (batch.lower < batch.upper).any(axis=0)
            self._add_columns(np.flatnonzero(can_move & is_first))
        rays = 0
        while pending.size:
            members = pending[: self._stride]
            part = batch[members]
            values, solutions = self._lp.solve(part)
            last = len(solutions) - 1
            status = solutions[last].status
            if status is SolveStatus.STOPPED:
                for k in pending.tolist():
                    statuses[k] = status
                break
            done = []
            breaking = None
            if status is not SolveStatus.OPTIMAL:
                solutions.pop()
                ray = self._lp.solver.ray() if status is SolveStatus.INFEASIBLE else None
                if ray is not None:
                    rays += 1
                    breaking = self._farkas_pricing(ray, part.lower[last] < part.upper[last], rays)
                    if not breaking.size:
                        statuses[members[last]] = status
                if breaking is None or not breaking.size:
                    done.append(members[last])
            if solutions:
                solved = np.arange(len(solutions))
                optima = self._verify(
                    part[solved], np.asfortranarray(values[: solved.size]), solutions
                )
                if optima.members.size:
                    rays = 0
                    found.append(replace(optima, members=members[optima.members]))
                    for k in found[-1].members.tolist():
                        statuses[k] = SolveStatus.OPTIMAL
                        done.append(k)
            if breaking is not None:
                self._add_columns(breaking[self._lp.direction[breaking] != 0])
            # An LP that fails is solved twice, and what it adds might have saved those after it.
            has_paid = 4 * len(done) >= 3 * members.size
            self._stride = (
                max(self._stride, 2 * members.size) if has_paid else max(members.size // 2, 1)
            )
            pending = np.delete(pending, pending.searchsorted(done))
        return found

    def _verify(self, batch: Batch, values: Floats, solutions: list[Solution]) -> Optima:
        """Those solutions that are optimal in the whole LP. What the others violate is added."""
        lp = self._lp
        substitution = self._substitution
        elimination = self._elimination
        inside = np.array([solution.values for solution in solutions], order="F")
        restricted_duals = np.array([solution.duals for solution in solutions], order="F")
        values[:, lp.columns] = inside
        if substitution:
            substitution.complete(values, pick(batch.bounds, substitution.rows))
        activity = product(self._structure.matrix, values)
        rooms = elimination.complete(batch, values, activity) if elimination else []
        excess = np.maximum(batch.row_lower - activity, activity - batch.row_upper)
        is_violated = (excess > LP_TOLERANCE) & ~lp.is_enforced
        aggregated = self._aggregated_rows(is_violated, rooms)

        duals = lp.whole_duals(restricted_duals)
        reduced = batch.cost - product(self._transpose, duals)
        is_entering = (reduced * lp.direction < -LP_TOLERANCE) & (batch.lower < batch.upper)
        has_rows = _any_in_each(is_violated)
        has_columns = _any_in_each(is_entering)
        is_optimal = ~has_rows & ~has_columns
        if lazy := self._structure.lazy:
            violates, lazy_rows = lazy.separate(values, lp.lazy_rows)
            is_optimal &= ~violates

        self._reduced_costs = reduced[-1].copy()
        self._record_use(batch, inside, restricted_duals, int(is_optimal.sum()))
        if not is_optimal.all():
            if has_columns.any():
                self._add_columns(np.flatnonzero(is_entering.any(axis=0)))
            if has_rows.any():
                self._add_rows(self._plain_rows(batch, excess), aggregated)
            if lazy and lazy_rows.size:
                lp.add_lazy_rows(lazy, lazy_rows)
                self._row_used = np.append(self._row_used, np.full(lazy_rows.size, self._clock))
        elif self._clock >= self._next_pruning:
            self._prune()
        return Optima(np.arange(len(batch)), values, duals, reduced)[is_optimal]

    def _aggregated_rows(self, is_violated: Mask, rooms: list[Floats]) -> list[AggregatedRow]:
        """For the covering rows that fall short. One whose aggregated row is in the restricted LP
        holds as well as HiGHS can make it, and is taken out of `is_violated`."""
        if not (elimination := self._elimination):
            return []
        members, short = np.nonzero(is_violated[:, elimination.rows])
        present = set(self._lp.keys) if members.size else set()
        new = {}
        for k, head in zip(members.tolist(), elimination.rows[short].tolist(), strict=True):
            row = AggregatedRow(head, *elimination.tightest(rooms, k, head))
            if row.key in present:
                is_violated[k, head] = False
            else:
                new[row.key] = row
        return list(new.values())

    def _plain_rows(self, batch: Batch, excess: Floats) -> Ints:
        """A round costs more than a row, so rows that are nearly violated come along."""
        worst = excess.max(axis=0)
        width = batch.row_upper[0] - batch.row_lower[0]
        is_wanted = (worst > LP_TOLERANCE) | ((worst > -_NEAR * width) & (width < np.inf))
        rows = np.flatnonzero(is_wanted & ~self._lp.is_enforced & ~self._is_covering)
        if not (substitution := self._substitution):
            return rows
        rows = rows[np.lexsort((-worst[rows], substitution.row_block[rows]))]
        block = substitution.row_block[rows]
        rank = np.arange(rows.size) - block.searchsorted(block)
        return np.sort(rows[(block < 0) | (rank < _DENSE_ROWS_PER_ROUND / substitution.blocks)])

    def _farkas_pricing(self, ray: Floats, can_move: Mask, rays: int) -> Ints:
        """The cheapest columns that break the Farkas `ray`. With none, the LP is infeasible."""
        lp = self._lp
        gain = lp.combine(ray) * lp.direction
        candidates = np.flatnonzero(can_move & (gain > _RAY_TOLERANCE * abs(ray).max()))
        order = np.argsort(abs(self._reduced_costs[candidates]) / gain[candidates], kind="stable")
        breaking = candidates[order[:_COLUMNS_FOR_A_RAY]]
        if not breaking.size or rays == 1:
            return breaking
        # A ray is about one period. Where several fail, cheap columns from all of them come along.
        outside = np.flatnonzero(can_move & (lp.direction != 0))
        order = np.argsort(abs(self._reduced_costs[outside]), kind="stable")
        return np.union1d(breaking, outside[order[: _COLUMNS_FOR_A_RAY * rays**2]])

    def _rest_fixed_columns(self) -> None:
        """A column that could not move had no need to rest on the right side. Now it may."""
        lp = self._lp
        structure = self._structure
        wrong = np.flatnonzero(self._reduced_costs * lp.direction < -LP_TOLERANCE)
        wrong = wrong[structure.has_lower[wrong] & structure.has_upper[wrong]]
        lp.rest(wrong, self._reduced_costs[wrong] < 0)

    def _add_rows(self, plain: Ints, aggregated: list[AggregatedRow]) -> None:
        self._lp.add_rows(plain, aggregated)
        self._row_used = np.append(
            self._row_used, np.full(plain.size + len(aggregated), self._clock)
        )
        slacks = self._slacks[np.isin(self._slack_rows, [*plain, *(x.head for x in aggregated)])]
        self._add_columns(slacks[self._lp.direction[slacks] != 0])

    def _add_columns(self, columns: Ints) -> None:
        self._is_at_upper[columns] = self._lp.direction[columns] < 0
        self._column_used[columns] = self._clock
        self._lp.add_columns(columns)

    def _record_use(self, batch: Batch, values: Floats, duals: Floats, solves: int) -> None:
        """A column is in use if it has left the bound where it last was."""
        columns = self._lp.columns
        self._clock += solves
        self._row_used[duals.any(axis=0)] = self._clock
        lower = pick(batch.lower, columns)
        upper = pick(batch.upper, columns)
        has_moved = values != np.where(self._is_at_upper[columns], upper, lower)
        moved = np.flatnonzero(has_moved.any(axis=0))
        self._column_used[columns[moved]] = self._clock
        self._is_at_upper[columns[moved]] = values[-1, moved] == upper[-1, moved]

    def _prune(self) -> None:
        """Drop what has been idle. Only nonbasic columns and slack rows go, so the basis stays."""
        lp = self._lp
        structure = self._structure
        columns = lp.columns
        is_idle_column = self._column_used[columns] < self._clock - _IDLE_SOLVES
        is_idle_row = self._row_used < self._clock - _IDLE_SOLVES
        if not self._next_pruning:
            distance = abs(self._reduced_costs[columns])
            is_idle_column = distance.argsort(kind="stable").argsort() > _FIRST_SHARE * columns.size
        self._next_pruning = self._clock + _IDLE_SOLVES // 4
        if (basic := lp.solver.basic()) is None:
            return
        is_basic_column, is_basic_row = basic
        is_at_upper = self._is_at_upper[columns]
        can_rest = np.where(is_at_upper, structure.has_upper[columns], structure.has_lower[columns])
        is_idle_row &= is_basic_row & (~structure.is_equality[lp.heads] | (lp.heads == LAZY))
        lp.delete_columns(is_idle_column & ~is_basic_column & can_rest, is_at_upper)
        lp.delete_rows(is_idle_row)
        self._row_used = self._row_used[~is_idle_row]
