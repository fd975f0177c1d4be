"""Making a mean-CVaR objective the plan's own.

A method stops within its gap, and so perhaps at a threshold that is not the best one for its plan.
"""

from dataclasses import replace

import numpy as np

from hpcsched.methods.common.evaluation import Evaluation
from hpcsched.methods.common.run import Run
from hpcsched.program.program import Program
from hpcsched.program.scaling import Scaling
from hpcsched.risk.cvar import PREMIUM, best_threshold, mean_cvar_columns


def at_best_threshold(
    program: Program, scaling: Scaling, level: float, evaluation: Evaluation, run: Run
) -> Evaluation:
    """`program` and `evaluation` are in the user's units. The run gets the better plan."""
    assert run.incumbent is not None
    threshold, *parts = mean_cvar_columns(program)
    probabilities = program.scenarios.probabilities
    costs = evaluation.scenario_costs - evaluation.losses[PREMIUM][:, 0]
    prices = program.columns.cost.base[parts]
    at_risk, premiums = best_threshold(costs, probabilities, level, prices)
    column_costs = evaluation.column_costs.copy()
    column_costs[parts] = probabilities @ premiums
    totals = costs + premiums.sum(axis=1)
    place = np.searchsorted(program.plan_columns, threshold)
    run.incumbent[place] = at_risk / scaling.column[threshold]
    run.update_incumbent_cost(float(probabilities @ totals) / scaling.objective)
    losses = evaluation.losses | {PREMIUM: premiums.sum(axis=1, keepdims=True)}
    return replace(evaluation, scenario_costs=totals, column_costs=column_costs, losses=losses)
