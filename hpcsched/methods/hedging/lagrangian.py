"""Step 1 for all bundles: the Lagrangian relaxation, at multipliers for which it is bounded."""

from typing import Any

import numpy as np

from hpcsched.arrays import Floats
from hpcsched.methods.common.run import Run
from hpcsched.methods.hedging.bundles import Bundles
from hpcsched.methods.hedging.rays import dual_feasible
from hpcsched.methods.hedging.subproblem import BundleProblem, Vertex
from hpcsched.runtime.solver import SolveStatus

#: New rays make the step start again, at most this often. The next iteration goes on with the search.
_MOST_RESTARTS = 10


class Lagrangian:
    """This rank's subproblems. Its methods are called on all ranks."""

    def __init__(self, bundles: Bundles, problems: list[BundleProblem], run: Run) -> None:
        self._bundles = bundles
        self._problems = problems
        self._run = run

    def solve(self, wanted: Floats, rho: Floats, gap: float | None) -> tuple[Floats, list[Vertex]]:
        """The multipliers that were used, and a list that ends at the first bundle with no solution."""
        for restarts_left in range(_MOST_RESTARTS, -1, -1):
            multipliers = self.project(wanted, rho)
            vertices = self._solve_each(multipliers, gap, seeks_rays=restarts_left > 0)
            with_new_rays = sum(vertex.has_new_rays for vertex in vertices)
            if not self._run.world.sum(np.array([float(with_new_rays)]))[0]:
                break
        return multipliers, vertices

    def project(self, multipliers: Floats, rho: Floats) -> Floats:
        """The nearest multipliers for which no known ray descends."""
        run = self._run
        rays = [problem.rays for problem in self._problems]
        return dual_feasible(run.world, run.stop, self._bundles, rays, multipliers, rho)

    def _solve_each(self, multipliers: Floats, gap: float | None, seeks_rays: bool) -> list[Vertex]:
        run = self._run
        vertices = []
        basis_by_size: dict[int, Any] = {}  # for a bundle that has none of its own yet
        with run.world.watch.timing("solve"):
            problems = run.world.watch.counting("solving the bundles", self._problems)
            for problem, own in zip(problems, multipliers, strict=True):
                problem.basis = problem.basis or basis_by_size.get(problem.size)
                stopped = Vertex(SolveStatus.STOPPED)
                vertex = stopped if run.stop() else problem.solve(own, gap, seeks_rays)
                basis_by_size[problem.size] = problem.basis
                vertices.append(vertex)
                if vertex.point is None and not vertex.has_new_rays:
                    break
        return vertices
