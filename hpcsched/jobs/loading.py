"""From a job to its `Program`, by way of an energy case, SMPS files or a user's own model."""

import gc
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hpcsched.arrays import Floats
from hpcsched.errors import InputError
from hpcsched.formats.documents import Override
from hpcsched.formats.notices import collecting_notices, notice
from hpcsched.formats.objects import InMemory
from hpcsched.formats.python.problem import Problem
from hpcsched.formats.schema import InvalidError, placing
from hpcsched.formats.series import ScenarioFile
from hpcsched.formats.smps.files import STOCH_SUFFIXES, instance_files
from hpcsched.formats.smps.instance import read_smps
from hpcsched.formats.text import suffix_of
from hpcsched.jobs.fixing import with_plan
from hpcsched.jobs.given_plan import given_values, read_plan
from hpcsched.jobs.reading import JobFile, JobName, read_job
from hpcsched.jobs.schema import Job
from hpcsched.program.positive_parts import given_scenarios, with_scenarios
from hpcsched.program.program import Program
from hpcsched.program.reduction import MOST_REDUCED, reduced
from hpcsched.program.uncertainty_sets import UncertaintySet
from hpcsched.risk.attitudes import with_attitude, with_named_loss
from hpcsched.risk.spread import Spread

if TYPE_CHECKING:
    from hpcsched.models.case import Case


@dataclass(frozen=True)
class LoadedJob:
    """A job with its compiled program, and what was learnt in reading it."""

    job: Job
    #: The program before the job's attitude to risk changes it.
    neutral: Program
    #: What a result says of its case: an energy case in full, or where the program came from.
    record: dict[str, Any]
    case: "Case | None" = None
    warnings: list[str] = field(default_factory=list)
    #: What loading has found out, for the result.
    figures: dict[str, float] = field(default_factory=dict)
    spread: Spread | None = None
    #: The keys of the case that we chose, and the user did not.
    derived_keys: set[str] = field(default_factory=set)
    #: The values of the job's `plan`, in the order of their columns, and NaN for the free ones.
    given: Floats | None = None

    @cached_property
    def program(self) -> Program:
        return with_attitude(self.neutral, self.job.risk, self.spread)


def load_job(name: JobName, overrides: Sequence[Override] = ()) -> LoadedJob:
    with collecting_notices() as notices:
        loaded = _load(name, overrides)
    loaded.warnings.extend(dict.fromkeys(notices))
    return loaded


def _load(name: JobName, overrides: Sequence[Override]) -> LoadedJob:
    read = read_job(name, overrides)
    path = read.path("case") or Path()
    with _collector_paused(), placing(read.document):
        if isinstance(name, Problem):
            _refuse_keys(read, "a model that brings its own scenarios", "samples", "branching")
            loaded = LoadedJob(read.job, name.compile(), {"model": "pyomo"})
        else:
            loaded = (_load_smps if suffix_of(path) in STOCH_SUFFIXES else _load_case)(read, path)
        if plan := read.source("plan"):
            loaded = _with_given_plan(loaded, plan)
        return with_job_settings(loaded)


def with_job_settings(loaded: LoadedJob) -> LoadedJob:
    """With the job's reduction of the scenarios, and its attitude to risk."""
    loaded = _with_fewer_scenarios(loaded)
    loaded = replace(loaded, neutral=with_named_loss(loaded.neutral, loaded.job.risk))
    program = loaded.program  # built here, where its errors get their place
    if loaded.case is not None and isinstance(program.uncertainty, UncertaintySet):
        from hpcsched.jobs.minimums import notice_unreachable_minimums  # imports Pyomo

        notice_unreachable_minimums(loaded.case, program.uncertainty)
    return loaded


def _load_case(read: JobFile, path: Path) -> LoadedJob:
    # Imported here: only the root reads cases, and Pyomo is slow to load.
    from hpcsched.jobs.cases import case_of

    case, derived, listed = case_of(read, path)
    return replace(compiled_case(read, case, listed), derived_keys=derived)


def compiled_case(read: JobFile, case: "Case", listed: ScenarioFile | None = None) -> LoadedJob:
    """`listed` takes the place of the job's scenario file."""
    from hpcsched.jobs.scenarios import case_scenarios
    from hpcsched.models.sampling import sampler_of
    from hpcsched.models.series import share_series
    from hpcsched.program.compiler import compile_program

    settings = read.job.scenarios
    scenarios, period_stage, uncertain, support = case_scenarios(read, case, listed)
    risk = read.job.risk
    sampler = None
    if risk.is_robust and settings.file is None and listed is None:
        sampler = sampler_of(case, 0, scenarios.nodes, period_stage)
        uncertain = case.drawn_series
    if risk.seeks_a_radius:
        named = {case.series(name, "risk", "series") for name in risk.series or ()}
        uncertain = case.with_curves(uncertain | named)
    if risk.is_robust:
        support = case.forecast_table, case.forecast_table  # the set has to keep these signs
    template = case.template(period_stage, uncertain, support)
    if not read.job.output.prices:
        template = replace(template, prices=None)
    program = compile_program(template, scenarios)
    spread = Spread(
        list(case.forecast),
        case.forecast_table.ravel(),
        scenarios,
        sampler,
        case.curve_sources,
        share_series(case),
        template.keep_their_sign,
    )
    record = case.model_dump(mode="json")
    return LoadedJob(read.as_solved(), program, record, case, spread=spread)


def _load_smps(read: JobFile, path: Path) -> LoadedJob:
    _refuse_keys(read, "SMPS files")
    if read.paths("case")[1:]:
        raise InvalidError("takes one SMPS .sto file; see --cor and --tim", "case")
    core, time, stoch = instance_files(path, read.path("smps", "cor"), read.path("smps", "tim"))
    instance = read_smps(core, time, stoch)
    settings = read.job.scenarios
    if settings.is_drawn:
        program = instance.sampled(
            settings.widths(instance.branches), settings.seed, settings.sampling == "latin"
        )
    else:
        program = instance.listed()
        if (mass := instance.masses[-1]) != 1:
            notice(f"{stoch}: the probabilities sum to {mass:.10g}, and count as written")
    return LoadedJob(read.as_solved(), program, {"model": "smps"})


def _with_given_plan(loaded: LoadedJob, plan: Path | InMemory) -> LoadedJob:
    program = loaded.neutral
    given = given_values(program, read_plan(plan), loaded.case is not None)
    fixed = with_plan(program, given, str(plan))
    return replace(loaded, neutral=fixed, given=given[program.plan_columns])


def _with_fewer_scenarios(loaded: LoadedJob) -> LoadedJob:
    count = loaded.job.scenarios.reduce_to
    scenarios = given_scenarios(loaded.neutral)
    if count is None or count >= len(scenarios):
        return loaded
    if scenarios.stages > 2:
        raise InvalidError("does not apply to a tree; use branching", "scenarios", "reduce_to")
    if len(scenarios) > MOST_REDUCED:
        cause = f"takes at most {MOST_REDUCED:,} scenarios, not {len(scenarios):,}"
        raise InvalidError(cause, "scenarios", "reduce_to")
    fewer, distance = reduced(scenarios, count, len(loaded.case.forecast) if loaded.case else 1)
    neutral = with_scenarios(loaded.neutral, fewer)
    return replace(loaded, neutral=neutral, figures={"reduction_distance": distance})


def _refuse_keys(read: JobFile, kind: str, *more: str) -> None:
    for change in read.case_changes:
        raise InputError(f"{change.origin.label}: does not apply to {kind}")
    for key in ("file", "stage_ends", *more):
        if getattr(read.job.scenarios, key):
            raise InvalidError(f"does not apply to {kind}", "scenarios", key)


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Building a template makes many objects and no garbage, and the collector would double its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
