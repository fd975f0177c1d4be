"""A result's plan: on fresh samples, on a scenario file, and its VSS and EVPI."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hpcsched.arrays import Floats
from hpcsched.errors import InputError
from hpcsched.formats.documents import Origin, Override
from hpcsched.formats.objects import InMemory
from hpcsched.jobs import Job
from hpcsched.methods.common.partitioning import share_program
from hpcsched.methods.common.run import Listener
from hpcsched.program.program import Program
from hpcsched.results.result import Result
from hpcsched.runtime.solver import MipSolver
from hpcsched.runtime.stop import watching
from hpcsched.runtime.world import World
from hpcsched.studies.evaluation import CostEstimator, FreshSample
from hpcsched.studies.folder import make_folder
from hpcsched.studies.plans import plan_columns
from hpcsched.studies.recorded import label_of_result, reloaded, result_with_plan
from hpcsched.studies.stochastic_values import stochastic_values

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
        result = result_with_plan(planned)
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
        loaded = reloaded(label, result, overrides)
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
