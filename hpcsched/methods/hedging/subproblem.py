"""Step 1: a bundle's Lagrangian subproblem, which gives a bound and a vertex."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hpcsched.arrays import Floats, Ints
from hpcsched.methods.common.artificial_bounds import ArtificialBounds
from hpcsched.methods.common.equivalent import deterministic_equivalent
from hpcsched.methods.common.partitioning import local_data
from hpcsched.methods.common.run import Run
from hpcsched.methods.hedging.bundles import Bundles
from hpcsched.methods.hedging.rays import Rays, descent_rays
from hpcsched.program.program import Program
from hpcsched.runtime.solver import Milp, Separator, SolveStatus, new_solver
from hpcsched.runtime.stop import Stop

#: The part of the target gap that a bundle's MIP may use up. The rest is for the duality gap.
MIP_GAP_SHARE = 0.25
#: Beside a vertex further out than this, the solver's tolerances would be lost in rounding.
_LARGEST_RADIUS = 1e9


@dataclass(frozen=True)
class Vertex:
    """A bundle's solution for some multipliers."""

    status: SolveStatus
    #: This solve's dual bound on the cost, with the multipliers' term.
    bound: float = -np.inf
    #: The nonanticipative columns, and the bundle's cost without the multipliers' term.
    point: Floats | None = None
    cost: float = np.inf
    has_new_rays: bool = False


class BundleProblem:
    """The extensive form of one bundle.

    Between solves it keeps only its data, its basis, its rays and the numbers of the lazy rows
    that it has needed, so that many fit in memory.
    """

    def __init__(
        self, program: Program, bundles: Bundles, number: int, data: Floats, stop: Stop
    ) -> None:
        self._program = program
        self._nonanticipative = bundles.nonanticipative
        self._members = bundles.members[number]
        self._data = data
        self._stop = stop
        self._name = f"the bundle of scenario {program.scenarios.label(self._members[0])}"
        self.size = self._members.size
        self.box = ArtificialBounds(largest=_LARGEST_RADIUS)
        self.basis: Any = None
        self._lazy: Separator | None = None
        self.rays = Rays.none(self._nonanticipative.size)

    @property
    def mean_data(self) -> Floats:
        probabilities = self._program.scenarios.probabilities[self._members]
        return probabilities @ self._data / probabilities.sum()

    def solve(
        self,
        multipliers: Floats,
        gap: float | None,
        seeks_rays: bool = False,
        fixed: Floats | None = None,
    ) -> Vertex:
        """With no `gap`, the linear relaxation. `fixed` is NaN for the columns that stay free.

        If it `seeks_rays` and finds new ones, it is unbounded and gives no point.
        """
        problem, place = self._extensive_form()
        own_cost = problem.cost.copy()
        problem.cost[place] += multipliers
        if fixed is not None:
            is_fixed = ~np.isnan(fixed)
            problem.lower[place[is_fixed]] = fixed[is_fixed]
            problem.upper[place[is_fixed]] = fixed[is_fixed]
        if gap is None:
            problem = replace(problem, integer=None)
        is_linear = not problem.is_mip
        solver = new_solver(problem, self._name, self._stop, heuristics=False)
        if is_linear:
            solver.start_from(self.basis)
        solution = solver.solve(gap or 0.0)
        status = solution.status
        bound = solution.bound if fixed is None else -np.inf
        if is_linear and status is SolveStatus.OPTIMAL:
            self.basis = solver.basis

        if status is SolveStatus.UNBOUNDED and seeks_rays:
            own = replace(problem, cost=own_cost)
            rays = descent_rays(own, place, multipliers, self._name, self._stop)
            if sum(self.rays.add(*ray) for ray in rays):
                return Vertex(status, has_new_rays=True)

        # Where it stays unbounded, artificial bounds give a vertex, but no bound.
        lower = problem.lower.copy()
        upper = problem.upper.copy()
        while status is SolveStatus.UNBOUNDED and solution.objective == np.inf and self.box.grow():
            solver.set_bounds(lower.clip(min=-self.box.radius), upper.clip(max=self.box.radius))
            solution = solver.solve(gap or 0.0)
            if solution.status is not SolveStatus.INFEASIBLE:
                status = solution.status
        if status is not SolveStatus.OPTIMAL:
            return Vertex(status)
        cost = float(own_cost @ solution.values + problem.offset)
        return Vertex(status, bound, solution.values[place], cost)

    def _extensive_form(self) -> tuple[Milp, Ints]:
        """The problem, and where its nonanticipative columns are."""
        scenarios = self._program.scenarios
        probabilities = scenarios.probabilities[self._members]
        form = deterministic_equivalent(
            self._program,
            self._data,
            probabilities / probabilities.sum(),
            scenarios.nodes[self._members],
        )
        if self._lazy is None:
            self._lazy = form.problem.lazy
        return replace(form.problem, lazy=self._lazy), form.columns[0, self._nonanticipative]


def bundle_problems(
    program: Program, bundles: Bundles, own: list[int], run: Run
) -> tuple[dict[int, BundleProblem], Floats]:
    """On all ranks: the problems of this rank's bundles, and the mean of all scenarios' data."""
    members = [bundles.members[number] for number in own]
    scenarios = np.concatenate([np.empty(0, dtype=int), *members])
    data = local_data(run.world, run.stop, program.scenarios, scenarios)
    parts = np.split(data, np.cumsum([bundle.size for bundle in members], dtype=int))
    problems = {
        number: BundleProblem(program, bundles, number, part, run.stop)
        for number, part in zip(own, parts, strict=False)
    }
    return problems, run.world.sum(program.scenarios.probabilities[scenarios] @ data)
