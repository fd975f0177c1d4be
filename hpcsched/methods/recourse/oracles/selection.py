"""Which oracle gives a plan's true cost, for each shape of continuous recourse."""

import numpy as np

from hpcsched.arrays import Ints
from hpcsched.methods.common.run import Run
from hpcsched.methods.recourse.oracles.nested import NestedOracle
from hpcsched.methods.recourse.oracles.protocol import LocalScenarios
from hpcsched.methods.recourse.oracles.two_stage import TwoStageOracle
from hpcsched.methods.recourse.stage import second_stage
from hpcsched.methods.recourse.subproblem import Subproblem
from hpcsched.program.program import Program


def exact_oracle(
    program: Program, scenarios: LocalScenarios, group: Ints, run: Run
) -> TwoStageOracle | NestedOracle:
    """`group` is every scenario's cut group."""
    if program.scenarios.stages > 2:
        return NestedOracle(program, scenarios, group, run)
    subproblem = Subproblem(second_stage(program), run.stop)
    group_probabilities = np.bincount(group, program.scenarios.probabilities).astype(float)
    return TwoStageOracle(subproblem, scenarios, group_probabilities, run, program)
