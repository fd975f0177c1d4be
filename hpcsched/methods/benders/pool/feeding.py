"""Which LPs to solve for the pool, and which of their duals to keep."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from hpcsched.arrays import Floats, Ints
from hpcsched.errors import StoppedError
from hpcsched.methods.benders.decomposition import Decomposition
from hpcsched.methods.benders.pool.dual_objective import DualObjective, layout_of
from hpcsched.methods.benders.pool.estimate import DualPool, Estimate
from hpcsched.methods.benders.pool.intervals import Intervals
from hpcsched.methods.benders.widest_plan import widening_columns
from hpcsched.methods.recourse.cuts import CutLayout, Cuts
from hpcsched.methods.recourse.stage import Stage, parameter_blocks
from hpcsched.methods.recourse.subproblem import Recourses, Subproblem
from hpcsched.program.affine import row_maximum
from hpcsched.runtime.solver import SolveStatus

#: Up to this many scenarios, every rank's pool has them all, and so makes cuts by itself.
_MOST_SHARED_SCENARIOS = 4000
#: How far a period's LP is moved towards a core point. That makes the duals of a unit that is off
#: Pareto-optimal, where any would do at the plan itself.
_PERTURBATION = 1e-3
#: A dual is kept if it raises its scenario's estimate by this share of the target gap.
_PERIOD_GAIN = 0.003
_INTERVAL_GAIN = 0.03
#: The most duals that one period takes from a batch of scenarios.
_MOST_FROM_A_BATCH = 3
#: Smaller gains than this gap asks for are left to the exact cuts.
_SMALLEST_GAP = 1e-5


class PoolFeeder:
    """One rank's pool, with the LPs that feed it. All ranks make theirs together."""

    def __init__(self, decomposition: Decomposition) -> None:
        self._decomposition = decomposition
        program = decomposition.program
        world = decomposition.run.world
        local = decomposition.scenarios
        mean = decomposition.mean_data
        periods = decomposition.period_stage
        ends = local.data.min(axis=0, initial=np.inf), local.data.max(axis=0, initial=-np.inf)
        is_mean = np.isclose(ends, mean, rtol=1e-13, atol=0).all(axis=0) | (not len(local.data))
        differs = world.sum(np.where(is_mean, 0.0, 1.0))
        self._period_of = np.where(differs > 0, parameter_blocks(periods)[0], -1)
        #: Whether the pool has every scenario.
        self.is_complete = len(program.scenarios) <= _MOST_SHARED_SCENARIOS
        scenarios = local.scenarios
        self._data = local.data
        if self.is_complete:
            parts = world.on_each(lambda: (local.scenarios, local.data[:, differs > 0]))
            scenarios = np.arange(len(program.scenarios))
            self._data = np.tile(mean, (scenarios.size, 1))
            for numbers, data in parts:
                self._data[np.ix_(numbers, differs > 0)] = data
        whole = _in_periods(decomposition)
        self.layout = layout_of(whole, self._period_of)
        weights = program.scenarios.probabilities[scenarios]
        self.pool = DualPool(
            self.layout, scenarios, self._data, weights, decomposition.linking.size
        )
        self._of_periods = DualObjective(periods, self.layout, mean)
        self._of_whole = DualObjective(whole, self.layout, mean)
        self._crossings = _Crossings(whole, decomposition.expected_value.multipliers)
        self._random = np.random.default_rng([world.rank, len(decomposition.run.resumed)])
        self._core = _core_point(decomposition)
        #: The size of the objective, against which a dual's gain is measured.
        self.cost_scale = 0.0
        #: How many LPs it has solved, for those who count work.
        self.solves = 0
        self.feasibility_cuts: list[Cuts] = []

    def feed_periods(self, plan: Floats, count: int, cuts_off: bool = True) -> None:
        """Solve `count` LPs in which each period takes the data of a scenario of its own: the
        costliest, one on the edge of the data, or one at random."""
        subproblem = self._decomposition.period_subproblem
        periods = self.pool.periods
        point = plan + _PERTURBATION * (self._core - plan)
        for _ in range(min(count, self.pool.scenarios.size)):
            kind = self._random.integers(4)
            if kind == 0:
                choice = np.array([period.best(plan)[0].argmax() for period in periods])
            elif kind == 1:
                direction = self._random.standard_normal(self.layout.starts[-1])
                choice = np.array([period.extreme(direction) for period in periods])
            else:
                choice = self._random.integers(self.pool.scenarios.size, size=len(periods))
            data = self._data[choice[self._period_of], np.arange(self._period_of.size)]
            duals = self._solve(subproblem, point, data, cuts_off=False)
            if duals is None:
                duals = self._solve(subproblem, plan, data, cuts_off)
            if duals is not None:
                functions = self._of_periods.functions(duals[None])
                for t, period in enumerate(periods):
                    function = self.layout.of(functions, t)
                    own = choice[t : t + 1]
                    gain = period.values(function, point, own) - period.best(point, own)[0]
                    if gain[0] > self._least_gain(_PERIOD_GAIN):
                        self.pool.add_period(t, function[0])

    def feed_scenarios(self, estimate: Estimate, count: int, cuts_off: bool = True) -> None:
        """Solve `count` whole scenarios: at random, but often one in which ramps are known to bind."""
        if self._decomposition.program.scenarios.stages > 2 or not self.pool.scenarios.size:
            return
        excess = estimate.by_scenario - estimate.without_intervals
        chances = excess.clip(min=0) + max(excess.mean(), 1e-9)
        size = min(count, chances.size)
        for k in self._random.choice(chances.size, size, replace=False, p=chances / chances.sum()):
            duals = self._solve(
                self._decomposition.subproblem, estimate.plan, self._data[k], cuts_off
            )
            if duals is not None:
                self.harvest(estimate, np.array([k]), duals[None])

    def harvest(self, estimate: Estimate, rows: Ints, duals: Floats) -> None:
        """Keep what raises `estimate`, of the exact `duals` of these rows of the pool's scenarios."""
        plan = estimate.plan
        periods = self.pool.periods
        functions = self._of_whole.functions(duals)
        parts = [self.layout.of(functions, t) for t in range(len(periods))]
        exact = np.column_stack(
            [p.values(f, plan, rows) for p, f in zip(periods, parts, strict=True)]
        )
        is_linked = self._crossings.of(duals)
        is_alone = ~is_linked[:, :-1] & ~is_linked[:, 1:]
        known = np.column_stack([period.best(plan, rows)[0] for period in periods])
        for t, period in enumerate(periods):
            for _ in range(_MOST_FROM_A_BATCH):
                gains = np.where(is_alone[:, t], exact[:, t] - known[:, t], -np.inf)
                if not gains[best := gains.argmax()] > self._least_gain(_PERIOD_GAIN):
                    break
                self.pool.add_period(t, parts[t][best])
                known[:, t] = np.maximum(known[:, t], period.values(parts[t][[best]], plan, rows))
        is_news = exact.sum(axis=1) - estimate.by_scenario[rows] > self._least_gain(_INTERVAL_GAIN)
        self._keep_intervals(
            plan, rows, parts, exact, (exact - known) * is_news[:, None], is_linked
        )

    def _keep_intervals(
        self,
        plan: Floats,
        rows: Ints,
        parts: list[Floats],
        exact: Floats,
        gains: Floats,
        is_linked: np.ndarray,
    ) -> None:
        number = (~is_linked[:, :-1]).cumsum().reshape(exact.shape) - 1
        owner, first = np.nonzero(~is_linked[:, :-1])
        last = np.nonzero(~is_linked[:, 1:])[1]
        is_kept = (last > first) & (
            np.bincount(number.ravel(), gains.ravel()) > self._least_gain(_INTERVAL_GAIN)
        )
        if not is_kept.any():
            return
        entries = []
        for t, columns in enumerate(self.layout.columns):
            own = np.flatnonzero(is_kept[number[:, t]])
            slopes = parts[t][own, parts[t].shape[1] - columns.size :]
            k, j = np.nonzero(slopes)
            entries.append((slopes[k, j], number[own[k], t], columns[j]))
        values, interval, column = map(np.concatenate, zip(*entries, strict=True))
        slope = sparse.csr_array((values, (interval, column)), (first.size, plan.size))
        constant = np.bincount(number.ravel(), exact.ravel()) - slope @ plan
        found = Intervals(self.pool.scenarios[rows[owner]], first, last, constant, slope)
        self.pool.add_intervals(found[is_kept])

    def _solve(
        self, subproblem: Subproblem, point: Floats, data: Floats, cuts_off: bool
    ) -> Floats | None:
        """The duals. With `cuts_off`, an infeasible point leaves its feasibility cuts."""
        self.solves += 1
        subproblem.fix(point)
        if cuts_off:
            status, recourse = subproblem.attempt(data, "a scenario for the pool")
        else:
            recourse = subproblem.solve(data, "a scenario for the pool")
            status = recourse.status
        if status is SolveStatus.STOPPED:
            raise StoppedError
        if status is SolveStatus.INFEASIBLE and cuts_off:
            layout = CutLayout(subproblem.stage)
            self.feasibility_cuts.append(
                layout.feasibility_cuts(layout.vector(recourse, data)[None], point)
            )
        return Recourses.of(recourse).dual_solutions[0] if status is SolveStatus.OPTIMAL else None

    def _least_gain(self, share: float) -> float:
        return share * max(self._decomposition.run.target_gap, _SMALLEST_GAP) * self.cost_scale


class _Crossings:
    """Which boundaries between periods a dual solution links.

    The θ of a period includes the terms of the dualised equalities, so such a row links its periods
    unless its dual is that very multiplier.
    """

    def __init__(self, whole: Stage, multipliers: Floats) -> None:
        pattern = whole.recourse_matrix.pattern
        first = -row_maximum(pattern, -whole.column_block)
        self._rows = np.flatnonzero(first < whole.row_block)
        self._multipliers = (multipliers * whole.is_equality)[self._rows]
        boundaries = np.arange(whole.blocks + 1)[:, None]
        crosses = (first[self._rows] < boundaries) & (boundaries <= whole.row_block[self._rows])
        self._crosses = sparse.csr_array(crosses.astype(float))

    def of(self, duals: Floats) -> np.ndarray:
        """Item [k, t] is about the boundary before period t, and the last about the horizon's end."""
        return (self._crosses @ (duals[:, self._rows] != self._multipliers).T).T > 0


def _in_periods(decomposition: Decomposition) -> Stage:
    """The whole second stage, with each row in the last period that it touches."""
    whole = decomposition.subproblem.stage
    period = decomposition.period_stage.column_block[: len(whole.cost)]
    row_block = row_maximum(whole.recourse_matrix.pattern, period)
    return replace(whole, column_block=period, row_block=row_block, blocks=int(period.max()) + 1)


def _core_point(decomposition: Decomposition) -> Floats:
    """Half-way up in each bounded column that only ever widens the recourse, such as a unit's being
    on, and at the lower bound in the others."""
    program = decomposition.program
    stage = decomposition.period_stage
    columns = program.columns
    mean = decomposition.mean_data
    lower, upper = (side.at(mean)[program.plan_columns] for side in (columns.lower, columns.upper))
    lower = np.where(np.isfinite(lower), lower, 0.0)
    return np.where(widening_columns(stage) & np.isfinite(upper), (lower + upper) / 2, lower)
