"""What all ranks do for one job."""

from collections.abc import Sequence
from dataclasses import replace

from hpcsched.errors import StoppedError
from hpcsched.formats.documents import Override
from hpcsched.jobs import Job, LoadedJob
from hpcsched.jobs.reading import JobName
from hpcsched.methods.common.method import Method, Outcome
from hpcsched.methods.common.partitioning import share_program
from hpcsched.methods.common.run import Listener, Run, Status
from hpcsched.methods.registry import METHODS, choose_method
from hpcsched.program.program import Program
from hpcsched.program.scaling import find_scaling
from hpcsched.results.assembly import library_versions
from hpcsched.results.result import Result
from hpcsched.runtime.launcher import usable_cores
from hpcsched.runtime.solver import MipSolver
from hpcsched.runtime.stop import watching
from hpcsched.runtime.world import World
from hpcsched.solving.checkpoints.record import plan_places
from hpcsched.solving.conclusion import RankReport, conclude
from hpcsched.solving.preparation import OutputOptions, prepare, read_limits


def solve_job(
    world: World,
    name: JobName | LoadedJob,
    overrides: Sequence[Override],
    output: OutputOptions,
    listener: Listener,
    shares_table: bool = False,
) -> Result:
    """The other ranks get the result without its dispatch and, unless asked, its table of scenarios."""
    with watching(world, listener.heartbeat) as stop, MipSolver(world, stop) as mip_solver:
        run = Run(world, stop, listener=listener if world.is_root else Listener())
        with world.watch.timing("setup"):
            cores = set().union(*world.gather(usable_cores()))
            hosts = len({host for host, _ in cores})
            job: Job = world.broadcast(world.on_root(lambda: read_limits(name, overrides, run)))
            stop.limit_time(job.method.time_limit)
            mip_solver.choose(job.method.mip_solver)
            # Slow to look up, so the last rank does it while the root reads the case.
            versions = (
                library_versions(job.method.mip_solver) if world.rank == world.size - 1 else {}
            )
            try:
                prepared = world.on_root(lambda: prepare(name, overrides, output, run, hosts))
            except StoppedError:
                return world.broadcast(_stopped_early(job, run))
            job, method = world.broadcast(
                (prepared.loaded.job, prepared.method.name) if prepared else None
            )
            program = share_program(world, prepared.program if prepared else None)
        run.target_gap = job.method.gap
        run.max_iterations = job.method.max_iterations
        run.keep_all = job.output.dispatch == "all"
        status, evaluation = _run_method(
            METHODS[method], job.settings_of(METHODS[method]), program, run
        )
        mip_solver.raise_any_refusal()
        if stop.agree(world) and status is Status.LIMIT:
            status = Status.INTERRUPTED
        reports = world.gather(RankReport(world.watch.seconds, versions))
        with world.watch.doing("writing the result"):
            result = world.on_root(
                lambda: (
                    prepared and conclude(prepared, run, status, evaluation, reports, len(cores))
                )
            )
        shared: Result = world.broadcast(_for_other_ranks(result, shares_table) if result else None)
        return result or shared


def _for_other_ranks(result: Result, shares_table: bool) -> Result:
    table = result.scenario_table if shares_table else {}
    return replace(result, dispatch=None, scenario_table=table)


def _stopped_early(job: Job, run: Run) -> Result:
    if run.world.is_root:
        run.listener.warn("the run stopped before its problem was built, so no file was written")
    status = run.stopped_status.value
    ranks = run.world.size
    return Result(status, None, None, None, job.method.name, ranks, 0, 0, run.seconds)


def solve_program(program: Program, job: Job, run: Run) -> Status:
    """For a study's own variants of a job's program, on one rank. The bounds and the plan are left
    in `run`, in the user's units."""
    program = replace(program, pricing=None)
    scaling = find_scaling(program)
    run.target_gap = job.method.gap
    run.cost_unit = scaling.objective
    method = choose_method(program, "auto")[0]
    settings = job.settings_of(method)
    # A stored job spells out its defaults, which must not pass for the user's own settings.
    settings = settings and type(settings)(**settings.model_dump(exclude_defaults=True))
    status = _run_method(method, settings, scaling.apply(program), run)[0]
    run.bound = scaling.objective * run.bound
    run.objective = scaling.objective * run.objective
    if run.incumbent is not None:
        run.incumbent = run.incumbent * scaling.column[plan_places(program, run.incumbent.size)]
    return status


def _run_method(method: Method, settings: object, program: Program, run: Run) -> Outcome:
    try:
        return method.solve(program, settings, run)
    except StoppedError as stopped:
        if run.world.size > 1 and not stopped.is_shared:
            raise
        return run.stopped_status, None
