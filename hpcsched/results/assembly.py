"""From a finished run to its `Result`."""

import math
import platform
from collections import defaultdict
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from typing import Any

import numpy as np

from hpcsched.arrays import Floats, Ints
from hpcsched.methods.common.evaluation import Evaluation
from hpcsched.methods.common.run import Iteration, Run, Status
from hpcsched.program.positive_parts import given_data
from hpcsched.program.program import Program
from hpcsched.program.scaling import Scaling
from hpcsched.results.dispatch import QUANTILE_LEVELS, Dispatch
from hpcsched.results.result import Result
from hpcsched.risk.cvar import PREMIUM
from hpcsched.runtime.large_arrays import column_pieces

#: How many scenarios a summarised dispatch stores in full, so that `check` has some to test.
_STORED_SCENARIOS = 10
_LIBRARIES = ("hpcsched", "highspy", "pyomo", "mpi4py", "mpi-sppy", "numpy", "scipy", "h5py")


def assemble(
    program: Program,
    scaling: Scaling,
    run: Run,
    method: str,
    status: Status,
    evaluation: Evaluation | None,
    times: list[dict[str, float]],
    summarise: bool,
) -> Result:
    """`run` is scaled, and `program` and `evaluation` are not. With `summarise`, the dispatch keeps
    only a few scenarios in full."""
    scenarios = program.scenarios
    has_optimum = status not in (Status.INFEASIBLE, Status.UNBOUNDED)
    planned = {name: out for name, out in program.outputs.items() if out.is_plan}
    table: dict[str, Any] = {
        "name": [scenarios.label(k) for k in range(len(scenarios))],
        "probability": scenarios.probabilities,
        "node": scenarios.nodes,
    }
    plan = {}
    costs = {}
    dispatch = None
    settlement: dict[str, Any] = {}
    axes = {name: output.axes for name, output in program.outputs.items()}
    if has_optimum and run.incumbent is not None:
        columns = np.zeros(len(program.columns.cost))
        columns[program.plan_columns] = run.incumbent[: program.plan_columns.size]
        plan = {name: output.at(scaling.column * columns) for name, output in planned.items()}
    if has_optimum and evaluation is not None:
        table["losses"] = dict(evaluation.losses)
        costs = _costs(program, evaluation)
        premium = table["losses"].pop(PREMIUM, np.zeros((1, 1)))[:, 0]
        table["cost"] = evaluation.scenario_costs - premium
        if margin := run.figures.get("worst_case_margin"):
            costs[PREMIUM] = margin
        dispatch = _dispatch(program, evaluation, summarise)
        if program.pricing and evaluation.mean_prices:
            axes |= program.pricing.axes
            if units := program.pricing.units.names:
                settlement = {"unit": units} | evaluation.settlement

    def known(value: float) -> float | None:
        return float(value) if has_optimum and math.isfinite(value) else None

    return Result(
        status.value,
        known(scaling.objective * run.objective),
        known(scaling.objective * run.bound),
        known(run.gap),
        method,
        run.world.size,
        len(scenarios),
        len(run.history),
        run.seconds,
        costs=costs,
        plan=plan,
        axes={name: list(own) for name, own in axes.items()},
        dispatch=dispatch,
        scenario_table=table,
        settlement=settlement,
        history=Iteration.as_columns(run.history),
        times={activity: np.array([rank[activity] for rank in times]) for activity in times[0]},
        uncertainty_set={} if program.uncertainty is None else dict(vars(program.uncertainty)),
    )


def _costs(program: Program, evaluation: Evaluation) -> dict[str, float]:
    costs: dict[str, float] = defaultdict(float)
    prices = program.columns.cost
    for family, span in program.columns.names.spans():
        if family.name in program.accounts or prices.base[span].any() or prices.varies[span].any():
            account = program.accounts.get(family.name, family.name)
            costs[account] += float(evaluation.column_costs[span].sum())
    if constant := float(program.offset.at(evaluation.mean_data)[0]):
        costs["constant"] += constant
    return dict(costs)


def _dispatch(program: Program, evaluation: Evaluation, summarise: bool) -> Dispatch:
    kept = evaluation.kept_outputs
    stored: Ints | slice = slice(None)
    if summarise:
        # The cheapest, the costliest, and some between.
        by_cost = np.argsort(evaluation.scenario_costs[evaluation.kept])
        stored = np.unique(
            by_cost[np.linspace(0, by_cost.size - 1, _STORED_SCENARIOS).round().astype(int)]
        )
    means = evaluation.mean_columns, evaluation.mean_data
    outputs = [name for name in kept if name not in evaluation.mean_prices]
    mean = {name: program.outputs[name].at(*means) for name in outputs}
    return Dispatch(
        mean=mean | evaluation.mean_prices,
        quantiles={name: _quantiles(rows, evaluation.kept_weights) for name, rows in kept.items()},
        quantile_levels=np.array(QUANTILE_LEVELS),
        quantile_scenarios=evaluation.kept.size,
        by_scenario={name: rows[stored] for name, rows in kept.items()},
        stored=evaluation.kept[stored],
        mean_data=given_data(program, evaluation.mean_data),
        data=given_data(program, evaluation.kept_data[stored]),
    )


def _quantiles(rows: Floats, weights: Floats) -> Floats:
    """For each level, the least value that is reached with at least that probability."""
    levels = np.array(QUANTILE_LEVELS) - 1e-12
    values = []
    for piece in column_pieces(rows.reshape(len(rows), -1)):
        if weights.min() == weights.max():
            ranks = np.searchsorted(weights.cumsum() / weights.sum(), levels)
            values.append(np.sort(piece, axis=1)[:, ranks])
        else:
            order = piece.argsort(axis=1)
            reached = weights[order].cumsum(axis=1) / weights.sum()
            ranks = np.stack([(reached < level).sum(axis=1) for level in levels], axis=1)
            values.append(np.take_along_axis(piece, np.take_along_axis(order, ranks, 1), 1))
    return np.concatenate(values).T.reshape(len(QUANTILE_LEVELS), *rows.shape[1:])


@cache
def library_versions(mip_solver: str) -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for library in _LIBRARIES + ("gurobipy",) * (mip_solver == "gurobi"):
        try:
            versions[library] = version(library)
        except PackageNotFoundError:
            continue
    return versions
