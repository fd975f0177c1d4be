"""The pass over scenarios that have linking columns v_s (see `recourse.linking`).

The master chooses each v_s, and at first makes many too small. Such a scenario gives feasibility
cuts in (x, v_s). Its feasibility is then restored: v_s moves until those cuts hold, and the
scenario is solved again. An optimality cut is valid wherever it was taken, so the one from the
restored point completes its group's sum. The plan itself still counts as infeasible.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from hpcsched.arrays import Floats, Ints
from hpcsched.methods.common.duals import recourse_duals
from hpcsched.methods.common.evaluation import PartialEvaluation
from hpcsched.methods.common.run import Run
from hpcsched.methods.recourse.cuts import CutLayout, Cuts
from hpcsched.methods.recourse.linking import LinkingColumns
from hpcsched.methods.recourse.oracles.protocol import LocalScenarios, PassResult
from hpcsched.methods.recourse.oracles.scenario_pass import scenario_pass
from hpcsched.methods.recourse.subproblem import Subproblem
from hpcsched.runtime.solver import SolveStatus

#: Each restoration costs two more LPs, and giving up loses only the group's optimality cut.
_MOST_RESTORATIONS = 3
#: A restoring step is this many times the way to the cut. On the feasible set's boundary the duals
#: are not unique, and can be as large as a price of scarcity.
_OVERSHOOT = 1.001
#: A merit prices restoring steps at this many times the largest sum of a cut's slopes in the
#: linking columns. It is well above 1, so that a plan does not gain by being infeasible.
_PENALTY_FACTOR = 5.0


@dataclass(frozen=True)
class _RankResult:
    """One rank's part of a pass."""

    #: The group and the status of each scenario that has no optimum, even once restored.
    failures: list[tuple[int, SolveStatus]]
    optimality_cuts: Cuts
    feasibility_cuts: Cuts
    restoration: float


class LinkingOracle:
    """The oracle over the master's plan `(x, v_1, ..., v_S)`. It fills `evaluation` if it
    `records`, which needs `subproblem` to be the true second stage."""

    def __init__(
        self,
        linking: LinkingColumns,
        subproblem: Subproblem,
        scenarios: LocalScenarios,
        group_probabilities: Floats,
        run: Run,
        records: bool,
    ) -> None:
        self._linking = linking
        self.subproblem = subproblem
        self._scenarios = scenarios
        self._group_probabilities = group_probabilities
        self._run = run
        self._records = records
        self._layout = CutLayout(subproblem.stage)
        self.evaluation = PartialEvaluation(linking.program, run.keep_all)

    def evaluate(self, plan: Floats, tolerance: float = 0.0) -> PassResult | None:
        """See `Oracle`. The subproblems are LPs, so they meet any `tolerance`."""
        world = self._run.world
        local = self._scenarios
        if self._records:
            self.evaluation = PartialEvaluation(self._linking.program, self._run.keep_all)
        sums = _CutSums(self._linking, self._layout, self._group_probabilities.size)
        with world.watch.timing("solve"):
            statuses = scenario_pass(
                self._run, range(local.scenarios.size), lambda k: self._solve(k, plan, sums)
            )
        failures: list[tuple[int, SolveStatus]] = [
            (int(local.group[k]), status)
            for k, status in statuses.items()
            if status is not SolveStatus.OPTIMAL
        ]
        parts = world.gather(
            _RankResult(failures, sums.optimality_cuts(), sums.feasibility_cuts(), sums.restoration)
        )
        return self._combine(parts, plan) if world.is_root else None

    def _solve(self, k: int, plan: Floats, sums: "_CutSums") -> SolveStatus:
        """Solve this rank's scenario k, restoring its feasibility if need be."""
        local = self._scenarios
        linking = self._linking
        scenario = int(local.scenarios[k])
        data = local.data[k]
        point = plan[linking.places(scenario)]
        planned = point[linking.shared :].copy()
        for _ in range(1 + _MOST_RESTORATIONS):
            self.subproblem.fix(point)
            status, recourse = self.subproblem.attempt(data, local.names[k])
            if status is not SolveStatus.INFEASIBLE:
                break
            cuts = self._layout.feasibility_cuts(self._layout.vector(recourse, data)[None], point)
            sums.add_feasibility_cuts(scenario, cuts)
            step = _OVERSHOOT * self._restoring_step(cuts, point)
            restored = (point[linking.shared :] + step).clip(linking.lower, linking.upper)
            if (restored == point[linking.shared :]).all():
                break
            point[linking.shared :] = restored
        if status is SolveStatus.OPTIMAL:
            vector = local.weights[k, self._layout.block] * self._layout.vector(recourse, data)
            sums.add_optimality_cuts(scenario, int(local.group[k]), vector, point)
            probability = linking.program.scenarios.probabilities[scenario]
            sums.restoration += probability * abs(point[linking.shared :] - planned).sum()
            if self._records:
                duals = recourse_duals(linking.program, recourse.duals[None])
                self.evaluation.add(scenario, data, point, recourse.columns, duals)
        return status

    def _restoring_step(self, cuts: Cuts, point: Floats) -> Floats:
        """For each linking column, the longest step with which it alone satisfies one of `cuts`."""
        slopes = cuts.slope[:, self._linking.shared :].toarray()
        # The first row stays zero, for when there is no cut.
        steps = np.zeros((1 + len(cuts), self._linking.each))
        np.divide(-cuts.at(point)[:, None], slopes, out=steps[1:], where=slopes != 0)
        longest = abs(steps).argmax(axis=0)
        return steps[longest, np.arange(self._linking.each)]

    def _combine(self, parts: list[_RankResult], plan: Floats) -> PassResult | None:
        failures = [failure for part in parts for failure in part.failures]
        statuses = [status for _, status in failures]
        if SolveStatus.STOPPED in statuses:
            return None
        first, *others = (part.optimality_cuts for part in parts)
        optimality = replace(
            first,
            slope=sparse.csr_array(sum((cuts.slope for cuts in others), first.slope)),
            constant=sum((cuts.constant for cuts in others), first.constant),
        )
        optimality = optimality[~np.isin(optimality.group, [group for group, _ in failures])]
        feasibility = Cuts.join([part.feasibility_cuts for part in parts])
        cuts = Cuts.join([optimality, feasibility])
        if failures:
            is_unbounded = not len(feasibility) and statuses[0] is SolveStatus.UNBOUNDED
            return PassResult(-math.inf if is_unbounded else math.inf, cuts)
        cost = float(self._group_probabilities[optimality.group] @ optimality.at(plan))
        steepest = abs(optimality.slope[:, self._linking.shared :].sum(axis=1)).max(initial=0.0)
        merit = cost + _PENALTY_FACTOR * steepest * sum(part.restoration for part in parts)
        return PassResult(math.inf if len(feasibility) else cost, cuts, merit)


class _CutSums:
    """One rank's cuts from one pass, over the master's plan. Slopes in x add up within a group,
    while those in v_s belong to one scenario each."""

    def __init__(self, linking: LinkingColumns, layout: CutLayout, groups: int) -> None:
        self._linking = linking
        self._layout = layout
        self._is_shared = layout.slope_column < linking.shared
        self._constants = np.zeros((groups, layout.blocks))
        self._shared_slopes = np.zeros((groups, int(self._is_shared.sum())))
        #: Values, rows and columns.
        self._linking_slopes: list[tuple[Floats, Ints, Ints]] = []
        self._feasibility_cuts = [Cuts.none(linking.size)]
        #: The expected distance by which linking columns moved to restore feasibility.
        self.restoration = 0.0

    def add_optimality_cuts(self, scenario: int, group: int, vector: Floats, point: Floats) -> None:
        """`vector` is the scenario's weighted `CutLayout` vector, taken at `point`."""
        layout = self._layout
        costs, slopes = np.split(vector, [layout.blocks])
        terms = slopes * point[layout.slope_column]
        self._constants[group] += costs - np.bincount(layout.slope_block, terms, layout.blocks)
        self._shared_slopes[group] += slopes[self._is_shared]
        is_linking = ~self._is_shared
        rows = group * layout.blocks + layout.slope_block[is_linking]
        columns = layout.slope_column[is_linking] + scenario * self._linking.each
        self._linking_slopes.append((slopes[is_linking], rows, columns))

    def add_feasibility_cuts(self, scenario: int, cuts: Cuts) -> None:
        """`cuts` are over the scenario's plan `(x, v_s)`."""
        columns = self._linking.places(scenario)[cuts.slope.indices]
        shape = len(cuts), self._linking.size
        slope = sparse.csr_array((cuts.slope.data, columns, cuts.slope.indptr), shape)
        self._feasibility_cuts.append(replace(cuts, slope=slope))

    def optimality_cuts(self) -> Cuts:
        layout = self._layout
        group, slot = np.nonzero(self._shared_slopes)
        shared = (
            self._shared_slopes[group, slot],
            group * layout.blocks + layout.slope_block[self._is_shared][slot],
            layout.slope_column[self._is_shared][slot],
        )
        values, rows, columns = map(np.concatenate, zip(shared, *self._linking_slopes, strict=True))
        shape = self._constants.size, self._linking.size
        slope = sparse.csr_array((values, (rows, columns)), shape)
        slope.eliminate_zeros()
        groups = np.arange(len(self._constants))
        return Cuts(slope, self._constants.ravel(), *layout.labels(groups))

    def feasibility_cuts(self) -> Cuts:
        return Cuts.join(self._feasibility_cuts)
