"""One iteration of hedging, on all ranks. The steps are numbered as at the head of the package."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from hpcsched.arrays import Floats
from hpcsched.methods.common.run import Run, State, Status
from hpcsched.methods.hedging.bundles import Bundles
from hpcsched.methods.hedging.engine import Engine, Iterate
from hpcsched.methods.hedging.heuristics import IncumbentHeuristics, PlanSearch
from hpcsched.methods.hedging.hull import Hull
from hpcsched.methods.hedging.lagrangian import Lagrangian
from hpcsched.methods.hedging.progress import Progress
from hpcsched.methods.hedging.rho import balanced_rho, cost_based_rho, free_column_prices
from hpcsched.methods.hedging.settings import HedgingSettings
from hpcsched.methods.hedging.state import gather_bundles, scatter_bundles
from hpcsched.methods.hedging.subproblem import MIP_GAP_SHARE, BundleProblem, Vertex
from hpcsched.program.program import Program
from hpcsched.runtime.solver import SolveStatus

#: The linear relaxation only warms up the multipliers, so it ends after a short stall.
_RELAXATION_PATIENCE = 5
#: Without integers there is no duality gap and a stall passes, so the patience is this much longer.
_CONVEX_PATIENCE_FACTOR = 10


class Phase(StrEnum):
    """Whether the subproblems are solved as LPs or as MIPs."""

    LINEAR = "linear"
    INTEGER = "integer"


@dataclass(frozen=True)
class Iteration:
    """Step 1 of this rank's bundles."""

    multipliers: Floats
    vertices: list[Vertex]
    #: Whether further iterations are no longer worth their time.
    has_stalled: bool


class ProgressiveHedging:
    """The state of the method on one rank, and the step that advances it."""

    def __init__(
        self,
        program: Program,
        bundles: Bundles,
        problems: dict[int, BundleProblem],
        mean_data: Floats,
        settings: HedgingSettings,
        run: Run,
        search: PlanSearch,
    ) -> None:
        """`problems` has this rank's bundles, by number."""
        self._settings = settings
        self._run = run
        self._own = list(problems)
        self._problems = list(problems.values())
        self._probabilities = bundles.probabilities[self._own]
        self._lagrangian = Lagrangian(bundles, self._problems, run)
        self._nonanticipative = bundles.nonanticipative
        columns = program.columns
        is_free = np.isinf(columns.lower.at(mean_data)) & np.isinf(columns.upper.at(mean_data))
        self._is_free = is_free[bundles.nonanticipative]
        self._costs = program.columns.cost.at(mean_data)
        self._has_integers = bool(program.columns.integer.any())
        self.search = search
        self._heuristics = IncumbentHeuristics(program, self._problems, self.search, run)

        starts_relaxed = settings.lp_phase and not program.has_integer_recourse
        self.phase = Phase.LINEAR if starts_relaxed or not self._has_integers else Phase.INTEGER
        self.iterate = Iterate.initial(len(problems), bundles.nonanticipative.size)
        self._hulls: list[Hull] = []
        self._previous_consensus: Floats | None = None
        self._progress = Progress()
        self._iterations = 0
        #: Whether steps 3 and 4 of the last iteration are still to be taken. Checkpoints come before them.
        self._awaits_update = False
        #: On the root, the state after the last whole iteration.
        self.state: State = {}

    def advance(self, engine: Engine) -> Iteration | None:
        """One iteration. None if some bundle has no solution, or the run was stopped."""
        iterate = self.iterate
        if self._awaits_update:
            engine.update(iterate)
            self._awaits_update = False
        self._update_rho()
        wanted = iterate.multipliers + iterate.rho * (iterate.points - iterate.consensus)
        multipliers, vertices = self._lagrangian.solve(wanted, iterate.rho, self._gap)
        if not self._update_bound(vertices):
            return None
        self._proximal_step(vertices)
        self._awaits_update = True
        # In the plan's columns, this is the next consensus.
        mean = self._expectation(iterate.points)
        if self._iterations == 0:
            self._initialise_rho(mean)
        self._update_incumbent(vertices, mean)
        self._iterations += 1
        has_stalled = self._has_stalled()
        self._gather_state()
        return Iteration(multipliers, vertices, has_stalled)

    def include_plan(self, plan: Floats) -> None:
        """Give each hull a vertex with this plan, so that the bundles can agree on it."""
        fixed = np.pad(plan, (0, self._nonanticipative.size - plan.size), constant_values=np.nan)
        bundles = zip(self._problems, self._hulls, self.iterate.multipliers, strict=False)
        with self._run.world.watch.timing("solve"):
            for problem, hull, multipliers in bundles:
                vertex = problem.solve(multipliers, self._gap, fixed=fixed)
                if vertex.point is not None:
                    hull.add(vertex.point, vertex.cost)

    @property
    def _gap(self) -> float | None:
        return None if self.phase is Phase.LINEAR else MIP_GAP_SHARE * self._run.target_gap

    def _update_bound(self, vertices: list[Vertex]) -> bool:
        """Returns whether every bundle of every rank was solved. Only then is there a bound."""
        run = self._run
        statuses = {vertex.status for vertex in vertices}
        failures = SolveStatus.INFEASIBLE, SolveStatus.STOPPED, SolveStatus.UNBOUNDED
        pairs = zip(self._probabilities, vertices, strict=False)
        own_bound = sum(probability * vertex.bound for probability, vertex in pairs)
        own = np.array([*(failure in statuses for failure in failures), own_bound])
        infeasible, stopped, unbounded, bound = run.world.sum(own).tolist()
        if infeasible:
            self.search.status = Status.INFEASIBLE
        elif unbounded and run.world.is_root:
            run.listener.warn(
                "a scenario stays unbounded; try benders, or give its variables bounds"
            )
        if infeasible or stopped or unbounded:
            return False
        if run.world.is_root:
            run.update_bound(bound)
        return True

    def _proximal_step(self, vertices: list[Vertex]) -> None:
        """Step 2. In the first iteration of a phase, each hull is a single point."""
        iterate = self.iterate
        is_first = not self._hulls
        for k, vertex in enumerate(vertices):
            assert vertex.point is not None
            if is_first:
                self._hulls.append(Hull.of(vertex.point, vertex.cost))
                iterate.points[k] = vertex.point
            else:
                self._hulls[k].add(vertex.point, vertex.cost)
                iterate.points[k] = self._hulls[k].proximal_step(
                    iterate.multipliers[k],
                    iterate.rho,
                    iterate.consensus[k],
                    self._problems[k].rays,
                )

    def _update_incumbent(self, vertices: list[Vertex], mean: Floats) -> None:
        rho = self.iterate.rho
        self._heuristics.round_consensus(mean, rho)
        if self.phase is Phase.INTEGER:
            self._heuristics.try_nearest_vertex(vertices, mean, rho)
        multipliers = self._lagrangian.project(self.iterate.multipliers, rho)
        self._heuristics.fix_and_solve(self._iterations, multipliers, mean, rho)

    def _initialise_rho(self, mean: Floats) -> None:
        spread = self._expectation(abs(self.iterate.points - mean))
        costs = np.array([hull.cost for hull in self._hulls])[:, None]
        cost_spread = self._expectation(abs(costs - self._expectation(costs)))
        prices = free_column_prices(self._is_free, spread, cost_spread)
        rho = cost_based_rho(self._costs, self._nonanticipative, spread, prices)
        self.iterate.rho = self._settings.rho * rho

    def _update_rho(self) -> None:
        iterate = self.iterate
        previous = self._previous_consensus
        self._previous_consensus = iterate.consensus.copy() if self._iterations else None
        if previous is not None and self._settings.adaptive_rho:
            residuals = [iterate.points - iterate.consensus, iterate.consensus - previous]
            primal, dual = np.sqrt(self._expectation(np.square(residuals)))
            iterate.rho = balanced_rho(iterate.rho, primal, dual, len(self._progress))

    def _expectation(self, by_bundle: Floats) -> Floats:
        return self._run.world.sum(self._probabilities @ by_bundle)

    def _has_stalled(self) -> bool:
        """A stall of the linear relaxation only ends that."""
        run = self._run
        is_relaxed = self.phase is Phase.LINEAR and self._has_integers
        if is_relaxed:
            patience = _RELAXATION_PATIENCE
        elif self._has_integers:
            patience = self._settings.patience
        else:
            patience = self._settings.patience * _CONVEX_PATIENCE_FACTOR
        self._progress.record(run.bound, run.objective)
        if not run.world.broadcast(self._progress.has_stalled(patience)):
            return False
        if is_relaxed:
            self.phase = Phase.INTEGER
            self._hulls = []  # the relaxation's vertices lie outside the integer hull
            self._progress = Progress()
        return not is_relaxed

    def _gather_state(self) -> None:
        """All that the next iteration depends on, except the solver's bases."""
        run = self._run
        if not run.world.broadcast(run.is_saved):
            return
        rows = {
            "points": self.iterate.points,
            "weights": self.iterate.multipliers,
            "box_radii": np.array([problem.box.radius for problem in self._problems]),
        }
        if self._previous_consensus is not None:
            rows["previous_consensus"] = self._previous_consensus
        rays = [problem.rays for problem in self._problems]
        self.state = gather_bundles(run.world, rows, self._hulls, rays) | {
            "phase": self.phase.value,
            "steps": self._iterations,
            "rho": self.iterate.rho,
            "rho_setting": self._settings.rho,
            "gap": run.target_gap,
            "progress": np.array(self._progress.bounds),
            "search": self.search.state(),
            "heuristics": self._heuristics.state(),
        }

    def restore(self, saved: State) -> None:
        """On all ranks, from the root's `saved` state."""
        state = scatter_bundles(self._run.world, saved, self._own)
        self.phase = Phase(state["phase"])
        self._iterations = state["steps"]
        self.iterate.points[:] = state["points"]
        self.iterate.multipliers[:] = state["weights"]
        self.iterate.rho = state["rho"]
        self._hulls = state["hulls"]
        self._previous_consensus = state.get("previous_consensus")
        for problem, radius in zip(self._problems, state.get("box_radii", ()), strict=False):
            problem.box.radius = float(radius)
        for problem, rays in zip(self._problems, state["rays"], strict=False):
            problem.rays = rays
        for bound, objective in state.get("progress", ()):
            self._progress.record(float(bound), float(objective))
        if "search" in state:
            is_gap_tighter = self._run.target_gap < state["gap"]
            self.search.restore(state["search"], is_gap_tighter)
            if not is_gap_tighter:
                self._heuristics.restore(state["heuristics"])
        self._awaits_update = True
