"""Solving the replications, screening their plans, and validating the best one."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from hpcsched.arrays import Floats
from hpcsched.errors import InputError, InterruptionError
from hpcsched.formats.documents import Origin, Override
from hpcsched.jobs import Job, LoadedJob, load_job
from hpcsched.jobs.reading import JobName, label_of
from hpcsched.methods.common.partitioning import share_program
from hpcsched.methods.common.run import Listener
from hpcsched.results.result import HEADLINE, Result
from hpcsched.runtime.solver import MipSolver
from hpcsched.runtime.stop import Stop, watching
from hpcsched.runtime.world import World
from hpcsched.solving import OutputOptions, solve_job
from hpcsched.studies.comparison import require_plan
from hpcsched.studies.evaluation import CostEstimator, FreshSample
from hpcsched.studies.folder import make_folder, result_at, save_json, tag
from hpcsched.studies.plans import plan_columns
from hpcsched.studies.saa.access import ranks_with_access
from hpcsched.studies.saa.estimates import estimates, screening_order
from hpcsched.studies.saa.settings import SaaSettings

_ATTITUDES = ("expectation", "mean-cvar", "chance")
#: Independent streams of random numbers, all from the job's seed.
_REPLICATION, _SCREENING, _VALIDATION = range(3)


def run_saa(
    world: World,
    name: JobName,
    overrides: Sequence[Override],
    settings: SaaSettings,
    listener: Listener,
) -> dict[str, Any]:
    """On all ranks. The plan is chosen on one fresh sample and evaluated on another, or its
    estimate would be biased low."""
    listener = listener if world.is_root else Listener()
    with watching(world, listener.heartbeat) as stop, MipSolver(world, stop) as mip_solver:
        loaded, digest = world.on_root(lambda: _prepare(name, overrides, settings)) or (None, "")
        program = share_program(world, replace(loaded.program, pricing=None) if loaded else None)
        job, digest = world.broadcast((loaded.job, digest) if loaded else None)
        mip_solver.choose(job.method.mip_solver)
        solvers = ranks_with_access(world, stop, name, overrides, loaded, settings)
        study = _Study(world, stop, job, settings, digest, listener)
        runs = study.replicate(name, overrides, solvers)
        estimator = CostEstimator(
            world, stop, program, job.risk, job.method.gap, settings.confidence
        )
        plans = world.broadcast(
            world.on_root(lambda: [plan_columns(program, r.plan) for r in runs])
        )
        samples = len(program.scenarios)
        screening = min(settings.validation, max(samples, settings.validation // len(runs)))
        firsts = {plan.round(9).tobytes(): m for m, plan in reversed(list(enumerate(plans)))}
        screened = {
            m: study.evaluate(
                estimator, plans[m], f"screening of plan {m + 1}", screening, _SCREENING
            )
            for m in (sorted(firsts.values()) if len(firsts) > 1 else ())
        }
        best = min(screened, key=lambda m: screening_order(screened[m], job), default=0)
        label = f"validation of plan {best + 1}"
        validation = study.evaluate(estimator, plans[best], label, settings.validation, _VALIDATION)
    path = study.path(best)
    summary = {"samples": samples, "replications": len(runs), "validation": settings.validation}
    return (
        summary
        | estimates(runs, validation, job, settings, listener)
        | {
            "best_replication": best + 1,
            "result": path and str(path),
            "evaluation": validation,
            "runs": [{key: getattr(result, key) for key in HEADLINE} for result in runs],
        }
    )


def _prepare(
    name: JobName, overrides: Sequence[Override], settings: SaaSettings
) -> tuple[LoadedJob, str]:
    loaded = load_job(name, overrides)
    job = loaded.job
    label = label_of(name)
    attitude = loaded.job.risk.attitude
    if job.scenarios.samples is None or job.scenarios.reduce_to:
        raise InputError(f"{label}: saa needs --samples, and no scenarios.reduce_to")
    if loaded.program.scenarios.stages > 2:
        raise InputError(
            f"{label}: a tree's plan alone gives no upper estimate; use solve and evaluate"
        )
    if attitude not in _ATTITUDES:
        raise InputError(f"{label}: saa takes {', '.join(_ATTITUDES)}; for {attitude} use evaluate")
    if settings.sample_epsilon is not None and attitude != "chance":
        raise InputError("--sample-epsilon goes with a chance constraint")
    if settings.folder is None:
        return loaded, ""
    make_folder(settings.folder)
    first = [*overrides, *_stricter(settings), _replication_seed(job, 0)]
    return loaded, tag(name, first, settings.folder / "replication-1")


def _stricter(settings: SaaSettings) -> list[Override]:
    change = Override(("risk", "epsilon"), settings.sample_epsilon, Origin("--sample-epsilon"))
    return [change] * (settings.sample_epsilon is not None)


@dataclass(frozen=True)
class _Study:
    """The replications and evaluations of one study, each saved as it finishes."""

    world: World
    stop: Stop
    job: Job
    settings: SaaSettings
    digest: str
    listener: Listener

    def path(self, replication: int) -> Path | None:
        folder = self.settings.folder
        return folder and folder / f"replication-{replication + 1}-{self.digest}.h5"

    def replicate(
        self, name: JobName, overrides: Sequence[Override], solvers: list[int]
    ) -> list[Result]:
        """Each of the `solvers`, which are ranks, solves whole replications on its own."""

        def solve(m: int) -> Result:
            path = self.path(m)
            label = f"replication {m + 1}"
            if not (result := path and result_at(path)) or result.status != "optimal":
                if self.stop():
                    raise InterruptionError("interrupted; the same command goes on from here")
                self.listener.note(label)
                changes = [*overrides, *_stricter(self.settings), _replication_seed(self.job, m)]
                output = OutputOptions(path, resume=path is not None)
                result = solve_job(self.world.alone(), name, changes, output, Listener())
            require_plan(result, label)
            return Result(**{key: getattr(result, key) for key in (*HEADLINE, "plan")})

        count = self.settings.replications
        if missing := min(self.world.size, count) - len(solvers):
            self.listener.note(
                f"{missing} of the ranks cannot see the files, and only evaluate plans"
            )
        if len(solvers) > 1:
            self.listener.note(
                f"{len(solvers)} ranks share {count} replications; these are the first rank's"
            )
        own = [m for m in range(count) if solvers[m % len(solvers)] == self.world.rank]
        parts = self.world.on_each(lambda: {m: solve(m) for m in own})
        return [parts[solvers[m % len(solvers)]][m] for m in range(count)]

    def evaluate(
        self, estimator: CostEstimator, plan: Floats, label: str, count: int, stream: int
    ) -> dict[str, Any]:
        folder = self.settings.folder
        world = self.world
        path = folder and folder / f"{label.replace(' ', '-')}-{self.digest}.json"
        asked = {"plan": plan.tolist(), "count": count, "confidence": estimator.confidence}
        saved = world.broadcast(world.on_root(lambda: _read_json(path)))
        if saved.get("asked") != asked:
            self.listener.note(f"{label}, on {count:,} samples")
            found = estimator.estimate(plan, FreshSample(count, _seed(self.job, stream, 0)))
            saved = {"asked": asked, "found": found}
            world.on_root(lambda: save_json(path, saved) if path else None)
        return saved["found"]


def _seed(job: Job, stream: int, number: int) -> int:
    key = [job.scenarios.seed, stream, number]
    return int(np.random.SeedSequence(key).generate_state(1)[0])


def _replication_seed(job: Job, number: int) -> Override:
    return Override(
        ("scenarios", "seed"), _seed(job, _REPLICATION, number), Origin(f"replication {number + 1}")
    )


def _read_json(path: Path | None) -> dict[str, Any]:
    try:
        return {} if path is None else dict(json.loads(path.read_text("utf-8")))
    except (OSError, ValueError, TypeError):
        return {}
