"""A policy on a tree, kept until its prices can be found.

A forward pass solves an inner node under the cuts that it had then. Its decisions may be the best
ones while its duals still miss a part of the cost-to-go. Once the passes have converged, each node's
LP is tight at the policy's history, and so its duals are those of its whole subtree.
"""

from dataclasses import dataclass

import numpy as np

from hpcsched.arrays import Floats
from hpcsched.methods.common.evaluation import PartialEvaluation
from hpcsched.methods.recourse.oracles.node_problem import NodeSolution
from hpcsched.methods.recourse.oracles.protocol import LocalScenarios
from hpcsched.program.program import Program
from hpcsched.runtime.large_arrays import Spool, is_large, slices


class Leaves:
    """The solutions of a rank's leaves in one pass, in a file if they are many."""

    def __init__(self, program: Program, scenarios: LocalScenarios) -> None:
        assert program.pricing is not None
        self._program = program
        self._scenarios = scenarios
        self._width = program.columns.stage.size + program.pricing.rows.size
        self._rows = Spool((self._width,), is_large(self._width * scenarios.scenarios.size))
        self._places: list[int] = []

    def add(self, place: int, solution: NodeSolution) -> None:
        """`place` is among the rank's scenarios."""
        self._places.append(place)
        self._rows.append(np.append(solution.history, solution.duals)[None])

    def evaluation(self, inner_duals: dict[int, Floats], keep_all: bool) -> PartialEvaluation:
        """`inner_duals` has, for each parent of leaves, its own duals and its ancestors'."""
        program = self._program
        evaluation = PartialEvaluation(program, keep_all)
        for piece in slices(len(self._places), self._width) if self._places else ():
            places = self._places[piece]
            scenarios = self._scenarios.scenarios[places]
            rows = self._rows.read(piece.start, len(places))
            columns, duals = np.hsplit(rows, [program.columns.stage.size])
            duals += [inner_duals[node] for node in program.scenarios.nodes[scenarios, -2].tolist()]
            plan = columns[0, program.plan_columns]
            recourse = columns[:, program.recourse_columns]
            evaluation.add_batch(scenarios, self._scenarios.data[places], plan, recourse, duals)
        return evaluation


@dataclass(frozen=True)
class Policy:
    """One forward pass. The lists have a dictionary for each stage but the last, by node."""

    histories: list[dict[int, Floats]]
    solutions: list[dict[int, NodeSolution]]
    leaves: Leaves
