"""A result's plan: on fresh samples, on a scenario file, and its VSS and EVPI."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from hpcsched.arrays import Floats
from hpcsched.errors import InputError, InterruptionError
from hpcsched.formats.documents import Origin, Override
from hpcsched.formats.objects import InMemory
from hpcsched.jobs import Job, LoadedJob, load_job
from hpcsched.jobs.reading import IN_MEMORY, Recorded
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
from hpcsched.studies.folder import make_folder
from hpcsched.studies.plans import plan_columns

#: The mean's standard error is then about 3% of the costs' standard deviation.
DEFAULT_SAMPLES = 1000


@dataclass(frozen=True)
class EvaluationSettings:
    """What to find out about a plan."""

    #: Scenarios, or a number of samples.
    source: Path | InMemory | int | None
    seed: int | None
    #: Whether to find the VSS and the EVPI. With no `source`, that is all.
    values: bool
    confidence: float
    #: Replaces the result's own.
    mip_solver: str | None
    #: Where the caller will keep the figures. It is made first, so that no work is lost.
    folder: Path | None


def run_evaluation(
    world: World, planned: Result | Path, settings: EvaluationSettings, listener: Listener
) -> dict[str, Any]:
    """On all ranks. Only the root's result and scenarios count."""
    summary = {}
    source = settings.source
    if folder := settings.folder:
        world.on_root(lambda: make_folder(folder))
    if world.broadcast(source is not None or not settings.values):
        summary = evaluate_result(
            world,
            planned,
            source,
            settings.seed,
            settings.confidence,
            listener,
            settings.mip_solver,
        )
    if settings.values:
        summary |= stochastic_values(world, planned, settings.mip_solver)
    return summary


def evaluate_result(
    world: World,
    planned: Result | Path,
    source: Path | InMemory | int | None,
    seed: int | None,
    confidence: float,
    listener: Listener,
    mip_solver: str | None = None,
) -> dict[str, Any]:
    """The arguments are those of `EvaluationSettings`."""
    label = label_of_result(planned)

    def prepare() -> tuple[
        Program, tuple[Job, dict[str, Floats], FreshSample | None, float | None]
    ]:
        result = _planned(planned)
        own_seed = result.job["scenarios"]["seed"]
        count = source or DEFAULT_SAMPLES
        fresh_seed = own_seed + 1 if seed is None else seed
        is_tree = result.scenario_table["node"].shape[1] > 2
        draw = None
        changes: dict[str, Any] = dict.fromkeys(
            ("file", "samples", "branching", "first", "reduce_to")
        )
        if not isinstance(count, int):
            changes["file"] = count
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
        loaded = _reloaded(label, result, overrides)
        for warning in loaded.warnings:
            listener.warn(warning)
        if is_tree:
            if loaded.program.rows.expected.any():
                raise InputError(
                    f"{label}: a limit across a tree's scenarios has no rule for others"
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


def stochastic_values(
    world: World, planned: Result | Path, mip_solver: str | None = None
) -> dict[str, Any]:
    """The value of the stochastic solution, against the expected-value problem's plan, and the
    expected value of perfect information, against the wait-and-see solutions.

    Both are on the result's own scenarios, and their bounds are proven."""
    label = label_of_result(planned)

    def prepare() -> tuple[Program, tuple[Job, float, float, Floats]]:
        result = _planned(planned)
        if (attitude := result.job["risk"]["attitude"]) != "expectation":
            raise InputError(
                f"{label}: --values needs the attitude expectation, and this has {attitude}"
            )
        if result.job.get("plan"):
            raise InputError(f"{label}: --values needs a plan that was optimised, and not given")
        if result.dispatch is None or result.objective is None or result.bound is None:
            raise InputError(f"{label}: these values need an evaluated plan with a bound")
        loaded = _reloaded(label, result, _own_scenarios(label, result))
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


def label_of_result(planned: Result | Path) -> str:
    """How to name it in a message."""
    return "result" if isinstance(planned, Result) else str(planned)


def _planned(planned: Result | Path) -> Result:
    result = planned if isinstance(planned, Result) else load_result(planned)
    if result.objective is None:
        label = label_of_result(planned)
        raise InputError(f"{label}: holds no plan; its status is {result.status}")
    return result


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


def _reloaded(label: str, result: Result, overrides: Sequence[Override]) -> LoadedJob:
    return load_job(Recorded(label, result.job, result.case), overrides)
