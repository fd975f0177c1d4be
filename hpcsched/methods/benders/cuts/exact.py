"""Exact optimality and feasibility cuts, from the whole recourse of every scenario.

They are tight at their plan, so the pass that makes them also evaluates it. Where the recourse
has integers, they are those of its linear relaxation.
"""

from typing import Self

import numpy as np

from hpcsched.arrays import Floats, Ints
from hpcsched.methods.benders.cuts.protocol import CutSource
from hpcsched.methods.benders.decomposition import Decomposition
from hpcsched.methods.common.run import State
from hpcsched.methods.recourse.oracles.nested import NestedOracle
from hpcsched.methods.recourse.oracles.protocol import Oracle, PassResult
from hpcsched.methods.recourse.oracles.two_stage import TwoStageOracle


class ExactCuts(CutSource):
    """The L-shaped method's cuts. On a tree they come from nested Benders."""

    name = "linear"

    def __init__(self, oracle: Oracle) -> None:
        self.oracle = oracle
        self.observers: list[CutSource] = []

    @classmethod
    def create(cls, decomposition: Decomposition) -> Self:
        program = decomposition.program
        scenarios = decomposition.scenarios
        if program.scenarios.stages > 2:
            group = decomposition.group_of(np.arange(len(program.scenarios)))
            return cls(NestedOracle(program, scenarios, group, decomposition.run))
        is_exact = not program.has_integer_recourse
        return cls(decomposition.oracle(decomposition.subproblem, scenarios, is_exact))

    def evaluate(self, plan: Floats, tolerance: float) -> PassResult | None:
        def tell(local: Ints, costs: Floats, duals: Floats) -> None:
            for observer in self.observers:
                observer.observe(plan, local, costs, duals)

        if isinstance(self.oracle, TwoStageOracle):
            self.oracle.on_duals = tell
        return self.oracle.evaluate(plan, tolerance)

    def state(self) -> State:
        return {"node_cuts": self.oracle.state()} if isinstance(self.oracle, NestedOracle) else {}

    def restore(self, state: State) -> None:
        if isinstance(self.oracle, NestedOracle) and "node_cuts" in state:
            self.oracle.restore(state["node_cuts"])
