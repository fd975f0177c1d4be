"""`hpcsched.solve` and `hpcsched.scenario_creator`."""

import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hpcsched.formats.documents import Origin, Override
from hpcsched.formats.python.exporting import ScenarioCreator
from hpcsched.jobs import load_job
from hpcsched.jobs.reading import JobName
from hpcsched.methods.common.run import Listener
from hpcsched.results.result import Result
from hpcsched.runtime.world import join_world
from hpcsched.solving.preparation import OutputOptions
from hpcsched.solving.running import solve_job

#: The job keys that have an argument and a flag of their own.
SHORTHANDS = {
    "method": "method.name",
    "gap": "method.gap",
    "time_limit": "method.time_limit",
    "max_iterations": "method.max_iterations",
    "scenarios": "scenarios.file",
    "samples": "scenarios.samples",
    "seed": "scenarios.seed",
    "plan": "plan",
    "cor": "smps.cor",
    "tim": "smps.tim",
}


def solve(
    job: JobName,
    *,
    method: str | None = None,
    gap: float | None = None,
    time_limit: float | None = None,
    max_iterations: int | None = None,
    scenarios: str | os.PathLike[str] | None = None,
    samples: int | None = None,
    seed: int | None = None,
    plan: str | os.PathLike[str] | None = None,
    cor: str | os.PathLike[str] | None = None,
    tim: str | os.PathLike[str] | None = None,
    settings: Mapping[str, Any] | None = None,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    restart: bool = False,
    checkpoint_every: float | None = None,
) -> Result:
    """Solve a file, a bundled job or a `Problem`. The arguments are the flags of `hpcsched solve`,
    with `settings` for `--set`.

    Under `mpiexec`, call it on every rank. Each gets the result, and only rank 0 its dispatch
    and, beyond 10,000 scenarios, their table. Bad input raises `InputError`, on every rank.
    """
    arguments = {
        "method": method,
        "gap": gap,
        "time_limit": time_limit,
        "max_iterations": max_iterations,
        "scenarios": scenarios,
        "samples": samples,
        "seed": seed,
        "plan": plan,
        "cor": cor,
        "tim": tim,
    }
    output = OutputOptions(None if out is None else Path(out), resume, restart, checkpoint_every)
    overrides = _overrides(settings, arguments)
    return solve_job(join_world(), job, overrides, output, Listener(), shares_table=True)


def scenario_creator(
    job: JobName,
    *,
    scenarios: str | os.PathLike[str] | None = None,
    samples: int | None = None,
    seed: int | None = None,
    cor: str | os.PathLike[str] | None = None,
    tim: str | os.PathLike[str] | None = None,
    settings: Mapping[str, Any] | None = None,
) -> ScenarioCreator:
    """A job as mpi-sppy's `scenario_creator`. The arguments are those of `solve`.

    Its `scenario_names` and `node_names` are mpi-sppy's `all_scenario_names` and `all_nodenames`.
    Each rank that calls this reads the job for itself.
    """
    arguments = {"scenarios": scenarios, "samples": samples, "seed": seed, "cor": cor, "tim": tim}
    loaded = load_job(job, _overrides(settings, arguments))
    label = os.fspath(job) if isinstance(job, str | os.PathLike) else getattr(job, "label", "job")
    creator = ScenarioCreator(loaded.program, label)
    for warning in loaded.warnings:
        warnings.warn(warning, stacklevel=2)
    return creator


def _overrides(settings: Mapping[str, Any] | None, arguments: Mapping[str, Any]) -> list[Override]:
    given = [(key, value, f"settings['{key}']") for key, value in (settings or {}).items()]
    given += [(SHORTHANDS[k], value, k) for k, value in arguments.items() if value is not None]
    return [
        Override(
            tuple(key.split(".")), os.fspath(v) if isinstance(v, os.PathLike) else v, Origin(by)
        )
        for key, v, by in given
    ]
