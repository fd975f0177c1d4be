"""What of a checkpoint still holds, perhaps in a later release than the one that wrote it."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from hpcsched.arrays import Floats
from hpcsched.errors import InputError
from hpcsched.jobs import Job
from hpcsched.methods.common.equivalent import first_stage
from hpcsched.methods.common.run import Listener, Run
from hpcsched.methods.registry import METHODS
from hpcsched.program.fingerprint import differences
from hpcsched.program.program import Program
from hpcsched.program.scaling import Scaling, is_safe_unscaled
from hpcsched.runtime.solver import SolveStatus, new_solver
from hpcsched.solving.checkpoints.files import CheckpointFiles
from hpcsched.solving.checkpoints.identity import Identity, layout
from hpcsched.solving.checkpoints.record import Checkpoint, plan_places


def resumable(files: CheckpointFiles, job: Job) -> tuple[Path, Checkpoint] | None:
    """The checkpoint to continue from, if any. One that the job contradicts is refused."""
    if (found := files.read()) is None:
        return None
    path, saved = found
    changes = differences(saved.identity.problem, files.identity.problem)
    if not changes and job.method.name not in ("auto", saved.method):
        changes = f"method was {saved.method} and is now {job.method.name}"
    if not changes:
        # A setting that is left to its default follows the checkpoint, as defaults may change.
        defaults = layout(Job(format=1, case=job.case), METHODS[saved.method])
        chosen = dict(layout(job, METHODS[saved.method]).items() - defaults.items())
        changes = differences(
            {_in_full(key, saved): saved.layout.get(key) for key in chosen},
            {_in_full(key, saved): value for key, value in chosen.items()},
        )
    if changes:
        raise InputError(
            f"{path} belongs to another problem: {changes}. "
            "Undo the change, choose another --out, or discard it with solve --restart"
        )
    return found


def with_its_layout(job: Job, saved: Checkpoint) -> Job:
    for key, value in saved.layout.items() - layout(job, METHODS[saved.method]).items():
        table, setting = _in_full(key, saved).split(".")
        settings = getattr(job, table).model_copy(update={setting: value})
        job = job.model_copy(update={table: settings})
    return job


def _in_full(key: str, saved: Checkpoint) -> str:
    return key if "." in key else f"{saved.method}.{key}"


def still_valid(
    path: Path, saved: Checkpoint, now: Identity, program: Program, listener: Listener
) -> Checkpoint:
    """Its `scaling` is None if its state is gone, so that any scaling will do."""
    cause = differences(saved.identity.approximations, now.approximations)
    if saved.identity.formulation == now.formulation:
        cause = ""  # the approximation has no part in this problem
    is_same_formulation = not cause and saved.identity.has_the_structure_of(now)
    if is_same_formulation and saved.scaling is not None:
        return saved
    if is_same_formulation and is_safe_unscaled(program):
        return replace(saved, scaling=Scaling.identity(program))
    if saved.scaling is None and not is_safe_unscaled(program):
        cause = "it was solved without scaling, which these units need"
    plan = saved.plan if is_same_formulation else _translated_plan(saved, program)
    lost = "bound and cuts" if cause else "cuts"
    lost += ", and its plan," * (plan is None and saved.plan is not None)
    listener.warn(
        f"{path}: its {lost} no longer hold, as {cause or 'the model has a new formulation'}"
    )
    bound = -math.inf if cause else saved.bound
    objective = math.inf if cause or plan is None else saved.objective
    return replace(saved, bound=bound, objective=objective, plan=plan, state={}, scaling=None)


def restore(run: Run, saved: Checkpoint, program: Program, scaling: Scaling) -> None:
    run.bound = saved.bound / scaling.objective
    run.objective = saved.objective / scaling.objective
    if saved.plan is not None:
        run.incumbent = saved.plan / scaling.column[plan_places(program, saved.plan.size)]
    run.history = list(saved.history)
    run.earlier_seconds = saved.seconds
    run.resumed = saved.state


def _translated_plan(saved: Checkpoint, program: Program) -> Floats | None:
    """Columns are matched by name. New ones take their cheapest values."""
    if saved.plan is None:
        return None
    names = [program.columns.names[j] for j in program.plan_columns.tolist()]
    old_names = saved.plan_names or names
    if len(old_names) > saved.plan.size:
        return None
    known = dict(zip(old_names, saved.plan.tolist(), strict=False))
    values = np.array([known.get(name, np.nan) for name in names])
    milp = first_stage(program, program.scenarios.source.values(np.arange(1))[0])
    lower = np.where(np.isnan(values), milp.lower, np.maximum(values, milp.lower))
    upper = np.where(np.isnan(values), milp.upper, np.minimum(values, milp.upper))
    integer = program.columns.integer[program.plan_columns]
    found = new_solver(replace(milp, lower=lower, upper=upper, integer=integer), "the plan").solve()
    if found.status is not SolveStatus.OPTIMAL:
        return None
    return np.append(found.values, saved.plan[len(old_names) :])
