"""Nested Benders: the cost of a plan on a tree, by forward and backward passes.

A node n with history h (its ancestors' decisions) and children m has the cost

    Q_n(h) = min { q_n'y + sum_m p(m | n) Q_m(h, y) : l_n <= W_n y + T_n h <= u_n }.

Its LP replaces the sum by an estimate theta under cuts. The forward pass solves the nodes from the
plan to the leaves. That is a policy, and its cost is an upper bound. The backward pass gives each
node the sum of its children's cuts, and solves it again. A leaf's LP is exact, and an LP under
valid cuts is a relaxation of Q_n, so by induction all cuts are valid, up to those on the plan.

J. R. Birge (1985). Decomposition and partitioning methods for multistage stochastic linear
programs. Operations Research 33(5), 989-1007.
"""

import math
from dataclasses import astuple, dataclass, replace

import numpy as np
from scipy import sparse

from hpcsched.arrays import Floats, Ints
from hpcsched.methods.common.evaluation import PartialEvaluation
from hpcsched.methods.common.run import SMALLEST_GAP, Run, State, relative_gap
from hpcsched.methods.recourse.cuts import ALL_BLOCKS, FEASIBILITY, Cuts
from hpcsched.methods.recourse.oracles.node_problem import (
    LEAST_VIOLATION,
    NodeProblem,
    NodeSolution,
)
from hpcsched.methods.recourse.oracles.policy import Leaves, Policy
from hpcsched.methods.recourse.oracles.protocol import (
    LocalScenarios,
    PassResult,
    UnboundedStageError,
)
from hpcsched.methods.recourse.oracles.scenario_pass import scenario_pass
from hpcsched.methods.recourse.oracles.tree_nodes import StageNodes
from hpcsched.program.program import Program
from hpcsched.runtime.preemption import preemptible_on_all
from hpcsched.runtime.solver import SolveStatus

#: For each node, the sum over its children as one vector, so that ranks can add their parts: how
#: many gave no cut, how many are infeasible, then an optimality cut and a feasibility cut.
_ChildSums = dict[int, Floats]
_WITHOUT_CUT = 0
_INFEASIBLE = 1
_FIRST_CUT = 2

#: For each stage, by node.
_Histories = list[dict[int, Floats]]
_Solutions = list[dict[int, NodeSolution]]


@dataclass
class _Counts:
    """What happened in one forward and backward pass."""

    stopped: int = 0
    #: Nodes that were infeasible in the forward pass, which leaves the policy incomplete.
    infeasible: int = 0
    unbounded_leaves: int = 0
    #: Inner nodes that are unbounded, and whose artificial bounds can grow no more.
    unbounded_nodes: int = 0
    #: New cuts, and artificial bounds that grew. Without any, the next pass would be the same.
    changes: int = 0


class NestedOracle:
    """The oracle for a tree. Nodes keep their cuts from plan to plan, so later plans need few
    passes."""

    def __init__(self, program: Program, scenarios: LocalScenarios, group: Ints, run: Run) -> None:
        """`group` is the cut group of every scenario, and the same within a second-stage node."""
        self._program = program
        self._scenarios = scenarios
        self._run = run
        tree = program.scenarios
        self._last = tree.stages - 1
        self._nodes = [StageNodes(run.world, tree, stage) for stage in range(tree.stages)]
        # The master's groups take the place of the second stage's parent.
        self._nodes[1].parent[tree.nodes[:, 1]] = group
        self._nodes[0].probability = np.bincount(group, tree.probabilities)
        self._width = program.columns.stage.size
        self._sum_size = _FIRST_CUT + 2 * (1 + self._width)
        self._data: dict[tuple[int, int], Floats] = {}
        nodes = tree.nodes[scenarios.scenarios]
        probabilities = tree.probabilities[scenarios.scenarios]
        for stage in range(1, self._last):
            means = self._nodes[stage].mean_data(nodes[:, stage], probabilities, scenarios.data)
            self._data |= {(stage, node): data for node, data in means.items()}

        def build() -> dict[tuple[int, int], NodeProblem]:
            places = run.world.watch.counting("building the tree's nodes", self._data)
            return {(stage, node): NodeProblem(program, stage, run.stop) for stage, node in places}

        self._problems = preemptible_on_all(run.world, run.stop, build)
        self._leaf = NodeProblem(program, self._last, run.stop)
        self._counts = _Counts()
        self._evaluation = PartialEvaluation(program, run.keep_all)
        #: The best policy of the last plan, until its prices are asked for.
        self._unpriced: Policy | None = None

    @property
    def evaluation(self) -> PartialEvaluation:
        """See `Oracle`. Few plans are kept, so only they have their prices worked out."""
        if (policy := self._unpriced) is not None:
            self._unpriced = None
            with self._run.world.watch.timing("solve"):
                duals = self._inner_duals(policy)
                self._evaluation = policy.leaves.evaluation(duals, self._run.keep_all)
        return self._evaluation

    def evaluate(self, plan: Floats, tolerance: float = 0.0) -> PassResult | None:
        """See `Oracle`. Passes go on until the best policy is within `tolerance` of its bound."""
        world = self._run.world
        best = math.inf
        recourse_cost = math.inf
        while True:
            with world.watch.timing("solve"):
                self._counts = _Counts()
                leaves = Leaves(self._program, self._scenarios) if self._program.pricing else None
                keep_all = self._run.keep_all and leaves is None
                evaluation = PartialEvaluation(self._program, keep_all, has_duals=False)
                histories, solutions = self._forward_pass(plan)
                leaf_sums = self._solve_leaves(histories[-1], evaluation, leaves)
                group_sums = self._backward_pass(histories, solutions, leaf_sums)
            counts, cost, plan_cost = self._totals(evaluation)
            if counts.stopped or (counts.unbounded_nodes and not world.is_root):
                return None
            if counts.unbounded_nodes:
                raise UnboundedStageError
            cuts, bound = self._master_cuts(group_sums, plan)
            if not counts.infeasible and (counts.unbounded_leaves or cost < best):
                best = -math.inf if counts.unbounded_leaves else cost
                recourse_cost = best - plan_cost
                self._evaluation = evaluation
                self._unpriced = Policy(histories, solutions, leaves) if leaves else None
            gap = relative_gap(best, bound + plan_cost)
            has_converged = not counts.infeasible and gap <= max(tolerance, SMALLEST_GAP)
            if has_converged or not counts.changes or bound == math.inf or best == -math.inf:
                return PassResult(recourse_cost, cuts)

    def state(self) -> State:
        """On all ranks. The root gets every node's cuts, with the node's number as their block."""
        local = [
            replace(problem.cuts, block=np.full(len(problem.cuts), self._number(*place)))
            for place, problem in self._problems.items()
        ]
        gathered = [cuts for part in self._run.world.gather(local) for cuts in part]
        return Cuts.join([Cuts.none(self._width), *gathered]).as_state()

    def restore(self, state: State) -> None:
        """On all ranks, however many there were when `state` was saved."""
        cuts = Cuts.from_state(state, self._width)
        for place, problem in self._problems.items():
            belongs = cuts.block == self._number(*place)
            if belongs.any():
                problem.add(cuts[belongs])

    def _number(self, stage: int, node: int) -> int:
        return node * self._last + stage

    def _inner_duals(self, policy: Policy) -> dict[int, Floats]:
        """For each parent of this rank's leaves: the duals along its path, under the present cuts."""
        assert self._program.pricing is not None
        size = self._program.pricing.rows.size
        paths = dict.fromkeys(policy.histories[0], np.zeros(size))
        for stage in range(1, self._last):
            nodes = self._nodes[stage]
            longer = {}
            for node, solution in policy.solutions[stage].items():
                if solution.cut_count < len(self._problems[stage, node].cuts):
                    again = self._solve_node(stage, node, policy.histories)
                    solution = again if again.status is SolveStatus.OPTIMAL else solution
                longer[node] = paths[nodes.parent[node]] + solution.duals
            paths = nodes.sum_over_ranks(longer, size)
        return paths

    def _forward_pass(self, plan: Floats) -> tuple[_Histories, _Solutions]:
        """Solve the inner nodes, each at its parent's decisions. Below an infeasible one, none."""
        start = np.zeros(self._width)
        start[self._program.plan_columns] = plan
        histories = [dict.fromkeys(range(self._nodes[0].probability.size), start)]
        solutions: _Solutions = [{}]
        for stage in range(1, self._last):
            nodes = self._nodes[stage]
            solved = {}
            for node in nodes.local:
                if nodes.parent[node] in histories[-1]:
                    solved[node] = self._solve_node(stage, node, histories)
                    self._counts.infeasible += solved[node].status is SolveStatus.INFEASIBLE
            solutions.append(solved)
            histories.append(self._share_histories(nodes, solved))
        return histories, solutions

    def _share_histories(
        self, nodes: StageNodes, solutions: dict[int, NodeSolution]
    ) -> dict[int, Floats]:
        """Give each solved node's history to all ranks that have children of it."""
        # A last entry of 1 tells a history of zeros from none.
        flagged = {
            node: np.append(solution.history, 1)
            for node, solution in solutions.items()
            if solution.status is SolveStatus.OPTIMAL
        }
        shared = nodes.sum_over_ranks(flagged, self._width + 1)
        return {node: history[:-1] for node, history in shared.items() if history[-1]}

    def _solve_leaves(
        self, histories: dict[int, Floats], evaluation: PartialEvaluation, kept: Leaves | None
    ) -> _ChildSums:
        """The end of the forward pass, and the start of the backward pass."""
        program = self._program
        local = self._scenarios
        parents, leaves = program.scenarios.nodes[local.scenarios, -2:].T.tolist()
        sums: _ChildSums = {}

        def solve(k: int) -> SolveStatus:
            solution = self._leaf.solve(histories[parents[k]], local.data[k], local.names[k])
            self._add_to_parent(sums, self._last, leaves[k], solution)
            if solution.status is SolveStatus.OPTIMAL:
                plan = solution.history[program.plan_columns]
                recourse = solution.history[program.recourse_columns]
                evaluation.add(int(local.scenarios[k]), local.data[k], plan, recourse)
                if kept is not None:
                    kept.add(k, solution)
            return solution.status

        reached = [k for k, parent in enumerate(parents) if parent in histories]
        # Even after a stop each leaf has to be counted, or its parent would take a partial sum.
        statuses = list(scenario_pass(self._run, reached, solve, until=()).values())
        self._counts.stopped += statuses.count(SolveStatus.STOPPED)
        self._counts.infeasible += statuses.count(SolveStatus.INFEASIBLE)
        self._counts.unbounded_leaves += statuses.count(SolveStatus.UNBOUNDED)
        return sums

    def _backward_pass(
        self, histories: _Histories, solutions: _Solutions, sums: _ChildSums
    ) -> Floats:
        """Add cuts from the leaves' `sums` up. Returns the sum for each of the master's groups."""
        for stage in range(self._last - 1, 0, -1):
            children = self._nodes[stage].sum_over_ranks(sums, self._sum_size)
            sums = {}
            for node, solution in solutions[stage].items():
                is_solved = solution.status is SolveStatus.OPTIMAL
                if is_solved and self._add_cut(stage, node, children[node], solution.history):
                    self._counts.changes += 1
                    solution = self._solve_node(stage, node, histories)
                self._add_to_parent(sums, stage, node, solution)
        zeros = np.zeros(self._sum_size)
        return self._run.world.sum(np.array([sums.get(group, zeros) for group in histories[0]]))

    def _solve_node(self, stage: int, node: int, histories: _Histories) -> NodeSolution:
        problem = self._problems[stage, node]
        history = histories[stage - 1][self._nodes[stage].parent[node]]
        name = f"node {node + 1} of stage {stage + 1}"
        radius = problem.artificial_bounds.radius
        solution = problem.solve(history, self._data[stage, node], name)
        self._counts.changes += problem.artificial_bounds.radius > radius
        self._counts.stopped += solution.status is SolveStatus.STOPPED
        self._counts.unbounded_nodes += solution.status is SolveStatus.UNBOUNDED
        return solution

    def _add_to_parent(
        self, sums: _ChildSums, stage: int, node: int, solution: NodeSolution
    ) -> None:
        nodes = self._nodes[stage]
        parent = int(nodes.parent[node])
        total = sums.setdefault(parent, np.zeros(self._sum_size))
        optimality, feasibility = total[_FIRST_CUT:].reshape(2, -1)
        if solution.cut is None:
            total[_WITHOUT_CUT] += 1
        elif solution.status is SolveStatus.INFEASIBLE:
            total[_INFEASIBLE] += 1
            feasibility += solution.cut
        else:
            conditional = nodes.probability[node] / self._nodes[stage - 1].probability[parent]
            optimality += conditional * solution.cut

    def _add_cut(self, stage: int, node: int, total: Floats, history: Floats) -> bool:
        """Give a node the cut from its children's `total`, and say whether it was new."""
        optimality, feasibility = total[_FIRST_CUT:].reshape(2, -1)
        problem = self._problems[stage, node]
        if total[_INFEASIBLE]:
            return problem.add_if_violated(feasibility, history, is_feasibility=True)
        if total[_WITHOUT_CUT]:
            return False
        return problem.add_if_violated(optimality, history, is_feasibility=False)

    def _totals(self, evaluation: PartialEvaluation) -> tuple[_Counts, float, float]:
        """Over all ranks: the counts, the policy's expected cost, and the plan's part of it."""
        local = [*astuple(self._counts), evaluation.expected_cost, evaluation.expected_plan_cost]
        *counts, cost, plan_cost = self._run.world.sum(np.array(local)).tolist()
        return _Counts(*map(round, counts)), cost, plan_cost

    def _master_cuts(self, sums: Floats, plan: Floats) -> tuple[Cuts, float]:
        """The cuts on the plan from each group's sum, and their bound on its recourse cost."""
        groups = np.flatnonzero((sums[:, _INFEASIBLE] > 0) | (sums[:, _WITHOUT_CUT] == 0))
        is_feasibility = sums[groups, _INFEASIBLE] > 0
        optimality, feasibility = np.hsplit(sums[groups, _FIRST_CUT:], 2)
        rows = np.where(is_feasibility[:, None], feasibility, optimality)
        cuts = Cuts(
            slope=sparse.csr_array(rows[:, 1 + self._program.plan_columns]),
            constant=rows[:, 0],
            group=np.where(is_feasibility, FEASIBILITY, groups),
            block=np.where(is_feasibility, 0, ALL_BLOCKS),
        )
        if is_feasibility.any():
            return cuts[~is_feasibility | (cuts.at(plan) > LEAST_VIOLATION)], math.inf
        if groups.size < len(sums):
            return cuts, -math.inf
        return cuts, float(self._nodes[0].probability @ cuts.at(plan))
