"""Why no plan exists: a small set of scenarios, rows and bounds that contradict each other.

Where a phase-one problem has a positive optimum, its duals are a Farkas certificate. The rows with
a nonzero dual, and the bounds with a nonzero reduced cost, are then infeasible by themselves. This
is the sensitivity filter of the paper below; the set need not be irreducible.

J. W. Chinneck and E. W. Dravnieks (1991). Locating minimal infeasible constraint sets in linear
programs. ORSA Journal on Computing 3(2), 157-168.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import compress

import numpy as np

from hpcsched.arrays import Floats, Ints
from hpcsched.errors import SolverError
from hpcsched.methods.common.elastic import elastic_problem
from hpcsched.methods.common.equivalent import (
    Equivalent,
    deterministic_equivalent,
    equally_likely,
)
from hpcsched.methods.common.memory import extensive_entries
from hpcsched.methods.common.run import Run
from hpcsched.methods.diagnosis.limits import NEGLIGIBLE, leading_scenarios
from hpcsched.program.names import Names
from hpcsched.program.program import Program
from hpcsched.runtime.solver import Solution, SolveStatus, new_solver
from hpcsched.runtime.stop import Stop

#: A diagnosis should be quick, so all scenarios are tried together only up to this many entries.
_MOST_ENTRIES = 500_000
#: Where they will be, that finds any conflict, and only this many are first tried alone.
_MOST_TRIED_ALONE = 30
#: A loose gap will do: below 1, it still tells a positive violation from none.
_MIP_GAP = 0.1
_NAME = "the search for a conflict"


@dataclass(frozen=True)
class Conflict:
    """Constraints that cannot all hold."""

    #: Empty where the first stage's rows contradict each other.
    scenarios: list[str]
    #: By family, the keys of the rows and of the columns whose bounds take part.
    rows: dict[str, list[object]]
    bounds: dict[str, list[object]]
    #: Whether the linear relaxation is feasible, so that it is shown at the integers' best values.
    needs_integers: bool
    #: By family of rows, the largest violation at the phase-one problem's optimum.
    misses: dict[str, float] = field(default_factory=dict)


def find_conflict(program: Program, run: Run, row_units: Floats) -> Conflict | None:
    """`row_units` undoes the scaling of the rows."""
    for form, labels in _candidates(program, run):
        phase_one = _PhaseOne(program, form, labels, row_units)
        for with_integers in (False, True):
            if run.stop():
                return None
            if conflict := phase_one.conflict(with_integers, run.stop):
                return conflict
    return None


def _candidates(program: Program, run: Run) -> Iterator[tuple[Equivalent, list[str]]]:
    """Problems that may be infeasible, with their scenarios' labels: the first stage alone (no
    labels); single scenarios, the farthest from the mean first; then all of them together."""
    scenarios = program.scenarios
    data = leading_scenarios(scenarios)
    is_robust = program.uncertainty is not None
    if is_robust:
        data = np.vstack([data, *run.state().get("points", [])])
        labels = ["forecast", *(f"worst point {k}" for k in range(1, len(data)))]
    else:
        labels = [scenarios.label(k) for k in range(len(data))]
    yield equally_likely(program, data[:1]), []

    has_all = is_robust or len(data) == len(scenarios)
    tries_all = has_all and extensive_entries(program) <= _MOST_ENTRIES
    distance = abs(data - data.mean(axis=0)).sum(axis=1)
    order = np.argsort(-distance, kind="stable")
    for k in order[:_MOST_TRIED_ALONE] if tries_all else order:
        yield equally_likely(program, data[[k]]), [labels[k]]

    if tries_all and is_robust:
        yield equally_likely(program, data), labels
    elif tries_all:
        form = deterministic_equivalent(program, data, scenarios.probabilities, scenarios.nodes)
        yield form, labels


class _PhaseOne:
    """The phase-one problem of one candidate, and the conflict that its duals show."""

    def __init__(
        self, program: Program, form: Equivalent, labels: list[str], row_units: Floats
    ) -> None:
        self._program = program
        self._form = form
        self._labels = labels
        self._row_units = row_units
        rows = program.rows
        is_included = rows.stage == 0
        may_be_violated = np.ones_like(is_included)
        if labels:
            # A row across scenarios means nothing without all of them.
            has_all = len(labels) == len(program.scenarios)
            is_included |= has_all | ~rows.expected
            may_be_violated = rows.stage > 0
        #: The rows of `form` that the problem has, and which of those have slacks.
        self._rows = np.unique(form.rows[:, is_included])
        self._is_elastic = np.isin(self._rows, form.rows[:, may_be_violated])
        #: The columns before the slacks.
        self._width = form.problem.cost.size
        included = replace(
            form.problem,
            matrix=form.problem.matrix[self._rows],
            row_lower=form.problem.row_lower[self._rows],
            row_upper=form.problem.row_upper[self._rows],
            lazy=form.problem.lazy if labels else None,
        )
        self._problem = elastic_problem(included, self._is_elastic)

    def conflict(self, with_integers: bool, stop: Stop) -> Conflict | None:
        """That of the linear relaxation, or that which is left at the integers' best values."""
        problem = self._problem
        crossed = np.flatnonzero(problem.lower > problem.upper + NEGLIGIBLE)
        if crossed.size and self._labels:
            bounds = _named(self._program.columns.names, self._form.columns, crossed)
            return Conflict(self._labels[:1], {}, bounds, needs_integers=False)
        try:
            if with_integers:
                solution = new_solver(problem, _NAME, stop).solve(_MIP_GAP)
                if not _shows_violation(solution):
                    return None
                problem = problem.with_integers_fixed(solution.values)
            solution = new_solver(replace(problem, integer=None), _NAME, stop).solve()
        except SolverError:
            return None
        return self._describe(solution, with_integers) if _shows_violation(solution) else None

    def _describe(self, solution: Solution, needs_integers: bool) -> Conflict:
        form = self._form
        rows = self._program.rows
        binding = self._rows[abs(solution.duals) > NEGLIGIBLE]
        takes_part = np.isin(form.rows[:, rows.stage > 0], binding).sum(axis=1) > 0
        return Conflict(
            scenarios=list(compress(self._labels, takes_part)),
            rows=_named(rows.names, form.rows, binding) | self._lazy_rows(solution),
            bounds=_named(self._program.columns.names, form.columns, self._at_bounds(solution)),
            needs_integers=needs_integers,
            misses=self._largest_violations(solution),
        )

    def _lazy_rows(self, solution: Solution) -> dict[str, list[object]]:
        """Those that bind. They have no slacks, so it is other rows that are missed."""
        family = self._program.lazy
        found = self._problem.lazy
        if family is None or found is None or solution.lazy_duals is None:
            return {}
        keys = [
            found.key(k) for k in np.flatnonzero(abs(solution.lazy_duals) > NEGLIGIBLE).tolist()
        ]
        return {family.pattern.name: keys} if keys else {}

    def _at_bounds(self, solution: Solution) -> Ints:
        """The continuous columns whose bounds bind. Mere nonnegativity is not worth naming."""
        problem = self._form.problem
        reduced_costs = -(self._problem.matrix.T @ solution.duals)[: self._width]
        at_upper = reduced_costs < -NEGLIGIBLE
        at_lower = (reduced_costs > NEGLIGIBLE) & (problem.lower != 0)
        binds = (at_upper | at_lower) & (np.isfinite(problem.lower) | np.isfinite(problem.upper))
        if problem.integer is not None:
            binds &= ~problem.integer
        return np.flatnonzero(binds)

    def _largest_violations(self, solution: Solution) -> dict[str, float]:
        """By family of rows, in the user's units."""
        shortfall, excess = solution.values[self._width :].reshape(2, -1)
        violation = np.zeros(self._form.problem.row_lower.size)
        violation[self._rows[self._is_elastic]] = shortfall + excess
        violation[violation <= NEGLIGIBLE] = 0.0
        by_scenario = violation[self._form.rows] * self._row_units
        largest = {
            family.name: float(by_scenario[:, span].max(initial=0.0))
            for family, span in self._program.rows.names.spans()
        }
        return {name: value for name, value in largest.items() if value}


def _shows_violation(solution: Solution) -> bool:
    return solution.status is SolveStatus.OPTIMAL and solution.objective >= NEGLIGIBLE


def _named(names: Names, copies: Ints, chosen: Ints) -> dict[str, list[object]]:
    """By family, the keys of the template's items that have one of their `copies` among `chosen`."""
    is_chosen = np.isin(copies, chosen).sum(axis=0) > 0
    keys = {
        family.name: list(compress(family.keys, is_chosen[span])) for family, span in names.spans()
    }
    return {name: found for name, found in keys.items() if found}
