"""The mean scenario's recourse, inside the master (partial Benders decomposition).

Where the recourse cost is convex in the data, Jensen's inequality gives Σ P θ ≥ Q(x, E[ξ]). That
shows the master at once what cuts would take many iterations to: how a store's modes act over time.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from hpcsched.arrays import Floats
from hpcsched.methods.recourse.linking import LinkingColumns
from hpcsched.methods.recourse.oracles.protocol import LocalScenarios
from hpcsched.methods.recourse.stage import linking_rows, second_stage
from hpcsched.program.program import Program
from hpcsched.runtime.solver import Milp
from hpcsched.runtime.world import World


def holds_mean_scenario(program: Program, setting: bool | None) -> bool:
    """Whether the master gets it. With no `setting`: if some recourse column is both in a row with
    a first-stage integer and in an equality between periods, as a store's charging is."""
    stage = second_stage(program)
    if setting is not None or not stage.is_convex_in_data:
        return bool(setting) and stage.is_convex_in_data
    is_balance_row = linking_rows(stage, program.columns.period[program.recourse_columns])
    is_balance_row &= stage.is_equality
    plan_integer = program.columns.integer[program.plan_columns]
    has_plan_integer = stage.technology_matrix.pattern @ plan_integer > 0
    by_column = stage.recourse_matrix.pattern.T
    return bool(((by_column @ is_balance_row) * (by_column @ has_plan_integer)).any())


def linking_entries(world: World, linking: LinkingColumns, local: LocalScenarios) -> Floats:
    """On all ranks: each scenario's uncertain coefficients of its linking columns, such as big-Ms."""
    technology = second_stage(linking.program).technology_matrix
    entries = technology.entries[technology.columns >= linking.shared]
    table = np.zeros((len(linking.program.scenarios), len(entries)))
    table[local.scenarios] = entries.at(local.data)
    return world.sum(table) if table.size else table


def with_mean_scenario(
    master: Milp, linking: LinkingColumns, mean_data: Floats, entries: Floats
) -> Milp:
    """Adds its recourse y, and a last column t ≥ 0 of cost 1 with Σ P θ + t ≥ q y. So the master
    pays the larger of the two estimates. `entries` is from `linking_entries`."""
    stage = second_stage(linking.program)
    technology = linking.averaging(stage.technology_matrix.at(mean_data))
    cost = stage.cost.at(mean_data)
    # The mean of a linking column times an uncertain number is not the product of their means.
    is_linking = stage.technology_matrix.columns >= linking.shared
    probabilities = linking.program.scenarios.probabilities
    corrections = probabilities[:, None] * (
        entries - stage.technology_matrix.entries.at(mean_data)[is_linking]
    )
    scenario, entry = np.nonzero(corrections)
    columns = stage.technology_matrix.columns[is_linking][entry] + scenario * linking.each
    technology += sparse.csr_array(
        (corrections[scenario, entry], (stage.technology_matrix.rows[is_linking][entry], columns)),
        technology.shape,
    )
    technology.resize(technology.shape[0], master.cost.size)
    thetas = np.where(np.arange(master.cost.size) < linking.size, 0.0, master.cost)
    blocks: list[list[Any]] = [
        [master.matrix, None, None],
        [technology, stage.recourse_matrix.at(mean_data), None],
        [thetas[None], -cost[None], np.ones((1, 1))],
    ]
    matrix = [[part if part is None else sparse.csr_array(part) for part in row] for row in blocks]
    return replace(
        master,
        cost=np.concatenate([master.cost, np.zeros(cost.size), [1.0]]),
        lower=np.concatenate([master.lower, stage.lower.at(mean_data), [0.0]]),
        upper=np.concatenate([master.upper, stage.upper.at(mean_data), [np.inf]]),
        matrix=sparse.block_array(matrix, format="csr"),
        row_lower=np.concatenate([master.row_lower, stage.row_lower.at(mean_data), [0.0]]),
        row_upper=np.concatenate([master.row_upper, stage.row_upper.at(mean_data), [np.inf]]),
    )
