"""A result's plan: on fresh samples, on a scenario file, and its VSS and EVPI."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hpcsched.arrays import Floats
from hpcsched.errors import InputError, InterruptionError
from hpcsched.formats.documents import Origin, Override
from hpcsched.jobs import Job, LoadedJob, load_job
from hpcsched.jobs.reading import Recorded
from hpcsched.methods.common.partitioning import local_data, share_program
from hpcsched.methods.common.run import Listener, Run, Status
from hpcsched.program.positive_parts import full_data, given_scenarios
from hpcsched.program.program import Program
from hpcsched.program.scenarios import Listed, Scenarios
from hpcsched.results.result import Result
from hpcsched.results.storage import load_result
from hpcsched.runtime.solver import MipSolver
from hpcsched.runtime.stop import Stop, watching
from hpcsched.runtime.world import World
from hpcsched.solving import solve_program
from hpcsched.studies.evaluation import CostEstimator, FreshSample
from hpcsched.studies.plans import plan_columns

#: The mean's standard error is then about 3% of the costs' standard deviation.
DEFAULT_SAMPLES = 1000


def evaluate_result(
    world: World,
    path: Path,
    source: Path | int | None,
    seed: int | None,
    confidence: float,
    listener: Listener,
    mip_solver: str | None = None,
) -> dict[str, Any]:
    """`source` is a scenario file, or a number of samples. `mip_solver` replaces the result's."""

    def prepare() -> tuple[
        Program, tuple[Job, dict[str, Floats], FreshSample | None, float | None]
    ]:
        result = _planned(path)
        own_seed = result.job["scenarios"]["seed"]
        count = source or DEFAULT_SAMPLES
        fresh_seed = own_seed + 1 if seed is None else seed
        is_tree = result.scenario_table["node"].shape[1] > 2
        draw = None
        changes: dict[str, Any] = dict.fromkeys(
            ("file", "samples", "branching", "first", "reduce_to")
        )
        if isinstance(count, Path):
            changes["file"] = str(count)
        else:
            draw = None if is_tree else FreshSample(count, fresh_seed)
            changes |= {
                "samples": 1 if draw else count,
                "seed": fresh_seed,
                "sampling": "monte-carlo",
            }
        origin = Origin("--scenarios" if changes["file"] else "--samples")
        overrides = [Override(("scenarios", k), v, origin) for k, v in changes.items()]
        overrides.append(Override(("plan",), None, origin))  # the result holds all of it
        if result.uncertainty_set:
            overrides.append(Override(("risk", "attitude"), "expectation", origin))
        loaded = _reloaded(path, result, overrides)
        if is_tree:
            if loaded.program.rows.expected.any():
                raise InputError(
                    f"{path}: a limit across a tree's scenarios has no rule for others"
                )
            listener.warn("later stages know the new tree's own branches, so the cost errs low")
        return loaded.program, (loaded.job, result.plan, draw, result.figures.get("critical_cost"))

    with watching(world, listener.heartbeat) as stop, MipSolver(world, stop) as mips:
        program, rest = world.on_root(prepare) or (None, None)
        program = share_program(world, program)
        job, named, draw, critical = world.broadcast(rest)
        mips.choose(mip_solver or job.method.mip_solver)
        plan = world.broadcast(world.on_root(lambda: plan_columns(program, named)))
        estimator = CostEstimator(
            world, stop, program, job.risk, job.method.gap, confidence, critical
        )
        return estimator.estimate(plan, draw)


def stochastic_values(world: World, path: Path, mip_solver: str | None = None) -> dict[str, Any]:
    """The value of the stochastic solution, against the expected-value problem's plan, and the
    expected value of perfect information, against the wait-and-see solutions.

    Both are on the result's own scenarios, and their bounds are proven."""

    def prepare() -> tuple[Program, tuple[Job, float, float, Floats]]:
        result = _planned(path)
        if (attitude := result.job["risk"]["attitude"]) != "expectation":
            raise InputError(
                f"{path}: --values needs the attitude expectation, and this has {attitude}"
            )
        if result.job.get("plan"):
            raise InputError(f"{path}: --values needs a plan that was optimised, and not given")
        if result.dispatch is None or result.objective is None or result.bound is None:
            raise InputError(f"{path}: these values need an evaluated plan with a bound")
        loaded = _reloaded(path, result, [])
        scenarios = given_scenarios(loaded.program)
        mean = scenarios.probabilities @ scenarios.all_values()
        if len(scenarios) != result.scenarios or not np.allclose(mean, result.dispatch.mean_data):
            raise InputError(f"{path}: its scenarios have changed since it was solved")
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


def _planned(path: Path) -> Result:
    if (result := load_result(path)).objective is None:
        raise InputError(f"{path}: holds no plan; its status is {result.status}")
    return result


def _reloaded(path: Path, result: Result, overrides: Sequence[Override]) -> LoadedJob:
    return load_job(Recorded(str(path), result.job, result.case), overrides)
