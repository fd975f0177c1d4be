"""`hpcsched.solve` and `hpcsched.scenario_creator`."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hpcsched.api.arguments import FileName, GivenPlan, GivenScenarios, overrides_of
from hpcsched.formats.python.exporting import ScenarioCreator
from hpcsched.jobs import load_job
from hpcsched.jobs.reading import JobName, label_of
from hpcsched.methods.common.run import Listener
from hpcsched.results.result import Result
from hpcsched.runtime.world import join_world
from hpcsched.solving.preparation import OutputOptions
from hpcsched.solving.running import solve_job


def solve(
    job: JobName,
    *,
    method: str | None = None,
    gap: float | None = None,
    time_limit: float | None = None,
    max_iterations: int | None = None,
    scenarios: "GivenScenarios | None" = None,
    samples: int | None = None,
    seed: int | None = None,
    plan: "GivenPlan | None" = None,
    cor: FileName | None = None,
    tim: FileName | None = None,
    settings: Mapping[str, Any] | None = None,
    out: FileName | None = None,
    resume: bool = False,
    restart: bool = False,
    checkpoint_every: float | None = None,
) -> Result:
    """Solve a file, a bundled job, a `Problem`, or a case or a job as a dictionary. The arguments
    are the flags of `hpcsched solve`, with `settings` for `--set`. A data frame may stand wherever
    a table's file does.

    Under `mpiexec`, call it on every rank. Each gets the result, and only rank 0 its dispatch.
    Bad input raises `InputError`, on every rank.
    """
    overrides = overrides_of(
        settings,
        method=method,
        gap=gap,
        time_limit=time_limit,
        max_iterations=max_iterations,
        scenarios=scenarios,
        samples=samples,
        seed=seed,
        plan=plan,
        cor=cor,
        tim=tim,
    )
    output = OutputOptions(None if out is None else Path(out), resume, restart, checkpoint_every)
    return solve_job(join_world(), job, overrides, output, Listener(), shares_table=True)


def scenario_creator(
    job: JobName,
    *,
    scenarios: "GivenScenarios | None" = None,
    samples: int | None = None,
    seed: int | None = None,
    cor: FileName | None = None,
    tim: FileName | None = None,
    settings: Mapping[str, Any] | None = None,
) -> ScenarioCreator:
    """A job as mpi-sppy's `scenario_creator`. The arguments are those of `solve`.

    Its `scenario_names` and `node_names` are mpi-sppy's `all_scenario_names` and `all_nodenames`.
    Each rank that calls this reads the job for itself.
    """
    overrides = overrides_of(
        settings, scenarios=scenarios, samples=samples, seed=seed, cor=cor, tim=tim
    )
    loaded = load_job(job, overrides)
    creator = ScenarioCreator(loaded.program, label_of(job))
    for warning in loaded.warnings:
        warnings.warn(warning, stacklevel=2)
    return creator
