"""The best mean-CVaR threshold for an evaluated plan: the value at risk of its scenarios' costs.

The consensus has the threshold of a mixture of plans, which may suit the rounded plan badly.
"""

from dataclasses import dataclass

import numpy as np

from hpcsched.arrays import Floats
from hpcsched.methods.common.evaluation import Evaluation
from hpcsched.program.program import Program
from hpcsched.risk.cvar import PREMIUM, best_threshold, mean_cvar_columns


@dataclass(frozen=True)
class Threshold:
    """The column `cost_threshold` of `risk/cvar.py`, in a scaled program."""

    #: Its place in the plan, and the scaled cost that a unit of it stands for.
    place: int
    unit: float
    #: The premium on each unit of cost above it, and below it.
    above: float
    below: float
    probabilities: Floats
    cost_unit: float

    @staticmethod
    def of(program: Program, cost_unit: float) -> "Threshold | None":
        """On the root, as only its program has the outputs. None if there is no premium."""
        if PREMIUM not in program.losses:
            return None
        columns = mean_cvar_columns(program)
        # All three are in one row only, where their entries are in the ratio of their units.
        entries = abs(program.matrix.fixed[:, columns]).sum(axis=0)
        unit = float(program.outputs["cost_threshold"].matrix.sum()) / cost_unit
        _, above, below = program.columns.cost.base[columns] / (unit * entries / entries[0])
        if not below:
            return None
        place = int(np.searchsorted(program.plan_columns, columns[0]))
        return Threshold(place, unit, above, below, program.scenarios.probabilities, cost_unit)

    def best_for(self, plan: Floats, evaluation: Evaluation) -> tuple[Floats, float]:
        """The plan with its best threshold, and its cost if the dispatch stays as it is."""
        costs = evaluation.scenario_costs - evaluation.losses[PREMIUM][:, 0] / self.cost_unit
        level = self.above / (self.above + self.below)
        prices = np.array([self.above, self.below])
        at_risk, premiums = best_threshold(costs, self.probabilities, level, prices)
        best = plan.copy()
        best[self.place] = at_risk / self.unit
        return best, float(self.probabilities @ (costs + premiums.sum(axis=1)))
