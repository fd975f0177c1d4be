"""The value of the stochastic solution (VSS), and that of perfect information (EVPI)."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hpcsched.arrays import Floats
from hpcsched.errors import InputError, InterruptionError
from hpcsched.formats.documents import Origin, Override
from hpcsched.formats.objects import InMemory
from hpcsched.jobs import Job
from hpcsched.jobs.reading import IN_MEMORY
from hpcsched.methods.common.partitioning import local_data, share_program
from hpcsched.methods.common.run import Run, Status
from hpcsched.program.positive_parts import full_data, given_scenarios
from hpcsched.program.program import Program
from hpcsched.program.scenarios import Listed, Scenarios
from hpcsched.results.result import Result
from hpcsched.runtime.solver import MipSolver
from hpcsched.runtime.stop import Stop, watching
from hpcsched.runtime.world import World
from hpcsched.solving import solve_program
from hpcsched.studies.evaluation import CostEstimator
from hpcsched.studies.recorded import label_of_result, reloaded, result_with_plan


def stochastic_values(
    world: World, planned: Result | Path, mip_solver: str | None = None
) -> dict[str, Any]:
    """The value of the stochastic solution, against the expected-value problem's plan, and the
    expected value of perfect information, against the wait-and-see solutions.

    Both are on the result's own scenarios, and their bounds are proven."""
    label = label_of_result(planned)

    def prepare() -> tuple[Program, tuple[Job, float, float, Floats]]:
        result = result_with_plan(planned)
        if (attitude := result.job["risk"]["attitude"]) != "expectation":
            raise InputError(
                f"{label}: --values needs the attitude expectation, and this has {attitude}"
            )
        if result.job.get("plan"):
            raise InputError(f"{label}: --values needs a plan that was optimised, and not given")
        if result.dispatch is None or result.objective is None or result.bound is None:
            raise InputError(f"{label}: these values need an evaluated plan with a bound")
        loaded = reloaded(label, result, _own_scenarios(label, result))
        scenarios = given_scenarios(loaded.program)
        mean = scenarios.probabilities @ scenarios.all_values()
        if len(scenarios) != result.scenarios or not np.allclose(mean, result.dispatch.mean_data):
            raise InputError(f"{label}: its scenarios have changed since it was solved")
        mean = full_data(loaded.program, mean)
        return loaded.program, (loaded.job, result.bound, result.objective, mean)

    with watching(world) as stop, MipSolver(world, stop) as mips:
        shared, rest = world.on_root(prepare) or (None, None)
        program = replace(share_program(world, shared), pricing=None)
        job, bound, objective, mean = world.broadcast(rest)
        mips.choose(mip_solver or job.method.mip_solver)
        expected_value_plan = world.broadcast(
            world.on_root(lambda: _solve_one(world, stop, program, job, mean).incumbent)
        )
        cost = None
        if expected_value_plan is not None:
            estimator = CostEstimator(world, stop, program, job.risk, job.method.gap)
            found = estimator.estimate(expected_value_plan)
            cost = None if found["infeasible_share"] else found["objective"]
        own = np.array(world.share(len(program.scenarios)), dtype=int)
        data = local_data(world, stop, program.scenarios, own)
        probabilities = program.scenarios.probabilities[own]

        def wait_and_see() -> Floats:
            runs = (_solve_one(world, stop, program, job, row) for row in data)
            return probabilities @ np.reshape([(run.bound, run.objective) for run in runs], (-1, 2))

        least, most = np.sum(world.on_each(wait_and_see), axis=0).tolist()
    most = min(most, objective)
    vss_bounds = None if cost is None else [max(cost - objective, 0.0), max(cost - bound, 0.0)]
    return {
        "mean_scenario_plan_cost": cost,
        "vss": None if vss_bounds is None else vss_bounds[0],
        "vss_bounds": vss_bounds,
        "wait_and_see_cost": most,
        "evpi": objective - most,
        "evpi_bounds": [max(bound - most, 0.0), objective - least] if least > -np.inf else None,
    }


def _solve_one(world: World, stop: Stop, program: Program, job: Job, data: Floats) -> Run:
    """With one scenario, all later stages are one."""
    columns = program.columns
    rows = program.rows
    run = Run(world.alone(), stop)
    alone = replace(
        program,
        columns=replace(columns, stage=columns.stage.clip(max=1)),
        rows=replace(rows, stage=rows.stage.clip(max=1)),
        scenarios=Scenarios.two_stage(np.ones(1), Listed(data[None])),
    )
    if (status := solve_program(alone, job, run)) is Status.INTERRUPTED:
        raise InterruptionError("the evaluation was interrupted")
    if status is Status.UNBOUNDED:
        raise InputError("with perfect information, the cost of some scenario falls without limit")
    return run


def _own_scenarios(label: str, result: Result) -> list[Override]:
    """Scenarios that came from no file are taken from the dispatch, which has their data."""
    dispatch = result.dispatch
    if dispatch is None or result.job["scenarios"]["file"] != IN_MEMORY:
        return []
    if dispatch.stored.size < result.scenarios:
        raise InputError(
            f"{label}: its scenarios came from no file, and it holds {dispatch.stored.size} of the "
            f"{result.scenarios:,}; for --values, solve with output.dispatch = 'all'"
        )
    series = list(result.case["forecast"])
    data = dispatch.data.reshape(result.scenarios, len(series), -1)
    arrays = dict(zip(series, data.swapaxes(0, 1), strict=True))
    arrays["probability"] = result.scenario_table["probability"][dispatch.stored]
    changes = {"file": InMemory(arrays, label), "first": None, "reduce_to": None}
    return [Override(("scenarios", key), value, Origin(label)) for key, value in changes.items()]
