"""What the root does after a run: bring it back to the user's units, explain it, and save it."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from hpcsched.jobs import LoadedJob
from hpcsched.methods.common.evaluation import Evaluation
from hpcsched.methods.common.kept import SAMPLE_SIZE
from hpcsched.methods.common.run import Run, Status
from hpcsched.methods.diagnosis.infeasibility import find_conflict
from hpcsched.methods.diagnosis.unboundedness import find_ray
from hpcsched.results.assembly import assemble
from hpcsched.results.conflict import describe_conflict
from hpcsched.results.contingencies import binding_contingencies
from hpcsched.results.dispatch import Dispatch
from hpcsched.results.loading import with_loading
from hpcsched.results.matrices import program_arrays
from hpcsched.results.ray import describe_ray
from hpcsched.results.result import Result
from hpcsched.results.storage import save_result
from hpcsched.risk.measures import outcomes, risk_figures
from hpcsched.risk.negligible import negligible_losses
from hpcsched.runtime.files import WriteError
from hpcsched.runtime.large_arrays import release, slices
from hpcsched.runtime.rescue import rescue
from hpcsched.solving.preparation import Prepared
from hpcsched.solving.threshold import at_best_threshold

if TYPE_CHECKING:
    from hpcsched.models.case import Case

#: How long the search for the cause of an infeasible or unbounded program may take.
_EXPLANATION_SECONDS = 20.0


class RankReport(NamedTuple):
    """What each rank tells the root at the end: its seconds by activity, and any versions."""

    seconds: dict[str, float]
    versions: dict[str, str]


def conclude(
    prepared: Prepared,
    run: Run,
    status: Status,
    evaluation: Evaluation | None,
    reports: list[RankReport],
    cores: int,
) -> Result:
    loaded = prepared.loaded
    scaling = prepared.scaling
    job = loaded.job
    program = loaded.program
    has_optimum = status not in (Status.INFEASIBLE, Status.UNBOUNDED)
    evaluation = evaluation.unscaled(scaling) if evaluation and has_optimum else None
    if evaluation and job.risk.attitude == "mean-cvar":
        evaluation = at_best_threshold(program, scaling, job.risk.level, evaluation, run)
        status = Status.OPTIMAL if run.converged else status
    if prepared.checkpointer is not None:
        prepared.checkpointer.save(run, status)
    many = len(program.scenarios) > SAMPLE_SIZE and not run.keep_all
    summarise = many or job.output.dispatch == "summary"
    times = [report.seconds for report in reports]
    result = assemble(
        program, scaling, run, prepared.method.name, status, evaluation, times, summarise
    )
    result = replace(
        result,
        figures=run.figures | _figures(loaded, result) | _explanation(prepared, run, status),
        cores=cores,
        traffic=dict(run.world.traffic.counts),
        versions=reports[-1].versions,
        job=job.model_dump(mode="json"),
        case=loaded.record,
        forecast_periods=loaded.case.forecast_periods if loaded.case else None,
        program={} if loaded.case else program_arrays(loaded.neutral),
    )
    result = with_loading(result)
    if evaluation and loaded.case:
        for warning in loaded.case.warnings(evaluation.kept_outputs, evaluation.kept_weights):
            run.listener.warn(warning)
        binding = binding_contingencies(
            loaded.case, evaluation.kept_outputs, evaluation.kept_weights
        )
        result = replace(result, contingencies=binding)
    if result.plan and result.dispatch is None:
        result = _with_earlier_dispatch(result, prepared, run)
    if prepared.out is not None:
        save_or_rescue(result, prepared.out)
    return result


def _figures(loaded: LoadedJob, result: Result) -> dict[str, float]:
    if (dispatch := result.dispatch) is None:
        return {}
    table = result.scenario_table
    hours = loaded.program.period_hours
    own = _case_figures(loaded.case, dispatch) if loaded.case else {}
    if loaded.program.uncertainty is not None:
        return own
    negligible = negligible_losses(loaded.program)
    found = outcomes(table["cost"], table["losses"], hours, loaded.job.risk, negligible)
    distributions = {
        name: [(row, table["probability"]) for row in rows] for name, rows in found.items()
    }
    return loaded.figures | own | risk_figures(distributions, loaded.job.risk.level)


def _case_figures(case: "Case", dispatch: Dispatch) -> dict[str, float]:
    """A figure of the stored scenarios is that of the worst, so they are taken a piece at a time."""
    stored = dispatch.by_scenario
    pieces = []
    for piece in slices(dispatch.stored.size, sum(rows[0].size for rows in stored.values())):
        pieces.append(case.figures(dispatch.mean, {k: rows[piece] for k, rows in stored.items()}))
        for rows in stored.values():
            release(rows)
    return {name: max(figures[name] for figures in pieces) for name in pieces[0]}


def _explanation(prepared: Prepared, run: Run, status: Status) -> dict[str, Any]:
    if status not in (Status.INFEASIBLE, Status.UNBOUNDED):
        return {}
    run.stop.limit_time(run.seconds + _EXPLANATION_SECONDS)
    with run.world.watch.doing(f"finding out why the problem is {status}"):
        if status is Status.UNBOUNDED:
            ray = find_ray(prepared.program, run.stop)
            return {"unboundedness": describe_ray(ray, prepared.program)}
        conflict = find_conflict(prepared.program, run, prepared.scaling.row)
        loaded = prepared.loaded
        lines = describe_conflict(conflict, loaded.case is not None, loaded.given is not None)
        return {"infeasibility": lines}


def _with_earlier_dispatch(result: Result, prepared: Prepared, run: Run) -> Result:
    """A resumed run that is stopped before it evaluates its plan must not wipe out the dispatch
    that an earlier process wrote for that same plan."""
    if result.objective is not None and (earlier := prepared.earlier_result(result.objective)):
        tables = "scenario_table", "contingencies", "settlement"
        parts = "dispatch", "axes", "costs", "figures", *tables
        return replace(result, **{part: getattr(earlier, part) for part in parts})
    run.listener.warn(
        "the run stopped before it could evaluate the checkpoint's plan again, so the result has "
        "that plan but not its dispatch; resume it with time for one pass over the scenarios"
    )
    return result


def save_or_rescue(result: Result, out: Path) -> None:
    try:
        save_result(result, out)
    except WriteError as error:
        if (saved := rescue(out.name, lambda path: save_result(result, path))) is None:
            raise
        raise WriteError(f"{error}; the result is in {saved} instead") from None
