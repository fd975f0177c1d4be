"""`hpcsched.evaluate` and `hpcsched.saa`."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, NonNegativeInt, PositiveInt

from hpcsched.api.arguments import (
    FileName,
    GivenPlan,
    GivenScenarios,
    overrides_of,
    result_or_path,
)
from hpcsched.errors import InputError
from hpcsched.formats.documents import Document, Origin
from hpcsched.formats.objects import InMemory
from hpcsched.formats.schema import S, Section, validate
from hpcsched.jobs.dictionaries import plain
from hpcsched.jobs.reading import JobName, label_of
from hpcsched.methods.common.run import Listener
from hpcsched.results.result import Result
from hpcsched.runtime.world import join_world
from hpcsched.studies.folder import save_study
from hpcsched.studies.recorded import label_of_result
from hpcsched.studies.saa import SaaSettings, run_saa
from hpcsched.studies.saved_plan import EvaluationSettings, run_evaluation

Confidence = Annotated[float, Field(ge=0.5, lt=1)]


class _EvaluateKeywords(Section):
    samples: PositiveInt | None
    seed: NonNegativeInt | None
    values: bool
    confidence: Confidence
    mip_solver: Literal["highs", "gurobi"] | None
    out: Path | None


class _SaaKeywords(Section):
    replications: int
    validation: int
    confidence: Confidence
    sample_epsilon: float | None
    out: Path | None


def evaluate(
    result: Result | FileName,
    *,
    scenarios: "GivenScenarios | None" = None,
    samples: int | None = None,
    seed: int | None = None,
    values: bool = False,
    confidence: float = 0.95,
    mip_solver: str | None = None,
    out: FileName | None = None,
) -> dict[str, Any]:
    """A result's plan on other `scenarios`, or on fresh `samples`. The arguments are the flags of
    `hpcsched evaluate`, and the dictionary is what its `--json` prints.

    Under `mpiexec`, call it on every rank.
    """
    given = _validated(
        _EvaluateKeywords,
        "evaluate",
        samples=samples,
        seed=seed,
        values=values,
        confidence=confidence,
        mip_solver=mip_solver,
        out=out,
    )
    if scenarios is not None and samples is not None:
        raise InputError("evaluate: give scenarios or samples, not both")
    source: Path | InMemory | int | None = given.samples
    if isinstance(scenarios, str | os.PathLike):
        source = Path(scenarios)
    elif scenarios is not None:
        source = InMemory(scenarios, "scenarios")
    settings = EvaluationSettings(
        source, given.seed, given.values, given.confidence, given.mip_solver, given.out
    )
    world = join_world()
    planned = world.on_root(lambda: result_or_path(result)) or Path()  # only the root reads it
    summary = run_evaluation(world, planned, settings, Listener())
    if folder := given.out:
        world.on_root(lambda: save_study(folder, "evaluate", label_of_result(planned), summary))
    return summary


def saa(
    job: JobName,
    *,
    samples: int | None = None,
    replications: int = 10,
    validate: int = 1000,
    sample_epsilon: float | None = None,
    confidence: float = 0.95,
    method: str | None = None,
    gap: float | None = None,
    time_limit: float | None = None,
    max_iterations: int | None = None,
    seed: int | None = None,
    plan: "GivenPlan | None" = None,
    cor: FileName | None = None,
    tim: FileName | None = None,
    settings: Mapping[str, Any] | None = None,
    out: FileName | None = None,
) -> dict[str, Any]:
    """Estimate the true optimum from many sampled problems. The arguments are the flags of
    `hpcsched saa`, and the dictionary is what its `--json` prints. Without `out`, no file is kept.

    Under `mpiexec`, call it on every rank.
    """
    overrides = overrides_of(
        settings,
        method=method,
        gap=gap,
        time_limit=time_limit,
        max_iterations=max_iterations,
        samples=samples,
        seed=seed,
        plan=plan,
        cor=cor,
        tim=tim,
    )
    given = _validated(
        _SaaKeywords,
        "saa",
        replications=replications,
        validation=validate,
        confidence=confidence,
        sample_epsilon=sample_epsilon,
        out=out,
    )
    study = SaaSettings(
        given.replications, given.validation, given.confidence, given.sample_epsilon, given.out
    )
    world = join_world()
    summary = run_saa(world, job, overrides, study, Listener())
    if folder := given.out:
        world.on_root(lambda: save_study(folder, "saa", label_of(job), summary))
    return summary


def _validated(section: type[S], function: str, **keywords: Any) -> S:
    given = {key: plain(value, key) for key, value in keywords.items()}
    return validate(section, Document(given, Origin(function)))
