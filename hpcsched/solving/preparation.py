"""What the root does before a run: read the job, choose its method and scaling, and resume."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from hpcsched.errors import InputError
from hpcsched.formats.documents import Override
from hpcsched.formats.notices import collecting_notices
from hpcsched.jobs import Job, LoadedJob, load_job
from hpcsched.jobs.reading import JobName, read_job
from hpcsched.methods.common.memory import require_room, require_room_for_dispatch
from hpcsched.methods.common.method import Method
from hpcsched.methods.common.run import Run
from hpcsched.methods.registry import choose_method
from hpcsched.program.program import Program
from hpcsched.program.scaling import Scaling, find_scaling, range_warnings
from hpcsched.results.result import Result
from hpcsched.results.storage import load_result
from hpcsched.runtime.files import require_writable
from hpcsched.runtime.memory import usable_memory
from hpcsched.runtime.preemption import preemptible
from hpcsched.solving.checkpoints.files import CheckpointFiles
from hpcsched.solving.checkpoints.identity import identify, layout
from hpcsched.solving.checkpoints.record import Checkpoint
from hpcsched.solving.checkpoints.resuming import restore, resumable, still_valid, with_its_layout
from hpcsched.solving.checkpoints.saving import DEFAULT_INTERVAL, Checkpointer


@dataclass(frozen=True)
class OutputOptions:
    """Where the result goes, and what to do about the checkpoints beside it."""

    out: Path | None = None
    resume: bool = False
    restart: bool = False
    checkpoint_every: float | None = None

    def require_usable(self) -> None:
        if self.out is not None:
            require_writable(self.out)
        elif self.resume or self.checkpoint_every is not None:
            raise InputError("checkpoints are kept beside the result, so they need --out")


@dataclass(frozen=True)
class Prepared:
    """A job that is ready to be solved."""

    loaded: LoadedJob
    method: Method
    scaling: Scaling
    out: Path | None
    checkpointer: Checkpointer | None = None

    @cached_property
    def program(self) -> Program:
        """The scaled one, which the method solves."""
        return self.scaling.apply(self.loaded.program)

    def earlier_result(self, objective: float) -> Result | None:
        """What an earlier process wrote for the plan of this cost, if it has that plan's dispatch."""
        try:
            earlier = None if self.out is None else load_result(self.out)
        except InputError:
            return None
        if earlier is None or earlier.dispatch is None or earlier.objective != objective:
            return None
        is_same_case = all(self.loaded.record.get(k) == v for k, v in earlier.case.items())
        return earlier if is_same_case else None


def read_limits(name: JobName | LoadedJob, overrides: Sequence[Override], run: Run) -> Job:
    """The job alone, without its case, so that its time limit covers reading the case."""
    with collecting_notices():
        job = name.job if isinstance(name, LoadedJob) else read_job(name, overrides).job
    run.stop.limit_time(job.method.time_limit)
    return job


def prepare(
    name: JobName | LoadedJob,
    overrides: Sequence[Override],
    output: OutputOptions,
    run: Run,
    hosts: int,
) -> Prepared:
    output.require_usable()
    if isinstance(name, LoadedJob):
        loaded = name
    else:
        with run.world.watch.doing("reading the case and building its model"):
            loaded = preemptible(run.stop, lambda: load_job(name, overrides))
    program = loaded.program
    listener = run.listener
    method, reason = choose_method(program, loaded.job.method.name)
    files = output.out and CheckpointFiles(output.out, identify(loaded), listener)
    saved: Checkpoint | None = None
    if files and output.resume and (found := resumable(files, loaded.job)):
        saved = still_valid(*found, files.identity, program, listener)
        listener.note(f"resuming from {found[0]}, after iteration {len(saved.history)}")
        loaded = replace(loaded, job=with_its_layout(loaded.job, saved))
        if saved.method != method.name:
            method = choose_method(program, saved.method)[0]
            reason = "as in the checkpoint"
    require_room(program, method, usable_memory(), hosts)
    if loaded.job.output.dispatch == "all":
        require_room_for_dispatch(program, hosts)
    with run.world.watch.doing("scaling the problem"):
        scaling = (saved and saved.scaling) or preemptible(run.stop, lambda: find_scaling(program))
    run.cost_unit = scaling.objective
    for warning in loaded.warnings + range_warnings(program, scaling):
        listener.warn(warning)
    prepared = Prepared(loaded, method, scaling, output.out)
    if saved is not None:
        restore(run, saved, program, scaling)
        run.has_saved_dispatch = prepared.earlier_result(saved.objective) is not None
    if files:
        if not output.resume:
            files.clear(even_unfinished=output.restart)
        interval = DEFAULT_INTERVAL if output.checkpoint_every is None else output.checkpoint_every
        settings = layout(loaded.job, method)
        checkpointer = Checkpointer(files, program, scaling, method.name, settings, interval)
        checkpointer.attach(run)
        prepared = replace(prepared, checkpointer=checkpointer)
    ranks = f"{run.world.size} rank{'s' * (run.world.size > 1)}"
    listener.note(f"{_subject(loaded)} on {ranks}, by {method.name}{reason and f' ({reason})'}")
    return prepared


def _subject(loaded: LoadedJob) -> str:
    count = len(loaded.program.scenarios)
    settings = loaded.job.scenarios
    if loaded.program.uncertainty is not None:
        return f"the attitude {loaded.job.risk.attitude}"
    if count == 1 and loaded.record.get("uncertainty") and not (settings.is_drawn or settings.file):
        return "the forecast alone (--samples N draws scenarios)"
    return f"{count} scenario{'s' * (count > 1)}"
