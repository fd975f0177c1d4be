"""The root's side of a rolling horizon: which window is next, and what has come of each."""

from dataclasses import replace
from typing import Any

from hpcsched.jobs import LoadedJob
from hpcsched.methods.common.run import Listener, Status
from hpcsched.results.labels import amount
from hpcsched.results.result import Result
from hpcsched.risk.negligible import negligible_losses
from hpcsched.runtime.world import World
from hpcsched.solving import OutputOptions, solve_job
from hpcsched.studies.rolling.checkpoint import FORECAST, SCENARIOS, RollCheckpoint
from hpcsched.studies.rolling.realised import Realised
from hpcsched.studies.rolling.span import Span
from hpcsched.studies.rolling.stitching import stitched
from hpcsched.studies.rolling.window import Window


class Operation:
    """One run through the span with the job's plans and, if asked for, one with the forecast's."""

    def __init__(self, span: Span, output: OutputOptions, listener: Listener) -> None:
        self._span = span
        self._output = output
        self._listener = listener
        self._checkpoint = output.out and RollCheckpoint(output.out, span.identity())
        self._runs = self._checkpoint.open(output) if self._checkpoint else {}
        if self._checkpoint and self._runs:
            done = self._runs[SCENARIOS].periods
            listener.note(f"resuming from {self._checkpoint.path}, after period {done}")
        self._names = [SCENARIOS, FORECAST] if span.settings.compare else [SCENARIOS]
        for name in self._names:
            self._runs.setdefault(name, Realised())
        #: How the solve ended that gave no plan or no dispatch, and the lines that say why.
        self._failure: tuple[str, dict[str, list[str]]] | None = None

    @property
    def is_over(self) -> bool:
        return self._failure is not None or not self._unfinished

    @property
    def _unfinished(self) -> list[str]:
        return [name for name in self._names if self._runs[name].periods < self._span.case.periods]

    def next_window(self) -> tuple[LoadedJob, OutputOptions]:
        """The problem of its plan, and where that keeps its own checkpoints."""
        name = self._unfinished[0]
        past = self._runs[name]
        self._window = Window(self._span, past, name == FORECAST)
        files = OutputOptions()
        if self._checkpoint:
            out = self._checkpoint.window_file(name, past.periods)
            files = OutputOptions(out, resume=True, checkpoint_every=self._output.checkpoint_every)
        return self._window.planning, files

    def carry_out(self, planned: Result, listener: Listener) -> None:
        """Dispatch the window under this plan, and keep its step."""
        name = self._unfinished[0]
        if not self._accept(planned, "plan"):
            return
        job = self._window.dispatching(planned)
        dispatched = solve_job(World(), job, (), OutputOptions(), listener)
        if not self._accept(dispatched, "dispatch"):
            return
        run = self._runs[name]
        run.keep(self._window.kept, self._window.step_costs(dispatched), planned, dispatched)
        run.negligible = run.negligible or negligible_losses(job.neutral)
        self._save(is_finished=not self._unfinished)
        row = run.windows[-1]
        self._listener.note(
            f"periods {row['first_period']} to {row['last_period']} of {self._span.case.periods}"
            f"{', as planned for the forecast' * (name == FORECAST)}: "
            f"cost {amount(row['realised_cost'])}, in {row['seconds']:.1f} s"
        )

    def result(self, ranks: int, seconds: float) -> Result:
        """A comparison that is infeasible leaves the job's own result as it is."""
        status, reasons = self._failure or (Status.INTERRUPTED.value, {})
        is_unsolvable = status in (Status.INFEASIBLE, Status.UNBOUNDED)
        figures: dict[str, Any] = dict(reasons)
        if self._unfinished == [FORECAST] and is_unsolvable:
            figures = {f"forecast_{key}": lines for key, lines in reasons.items()}
        if not self._unfinished or (self._unfinished == [FORECAST] and is_unsolvable):
            is_optimal = all(self._runs[name].is_within_gap for name in self._names)
            status = (Status.OPTIMAL if is_optimal else Status.LIMIT).value
        if FORECAST in self._names:
            cost = None if self._unfinished else self._runs[FORECAST].cost
            figures["forecast_plan_cost"] = cost
            figures["value_of_scenarios"] = (
                None if cost is None else cost - self._runs[SCENARIOS].cost
            )
        result = stitched(self._span, self._runs[SCENARIOS], status, ranks, seconds)
        return replace(result, figures=result.figures | figures)

    def _accept(self, result: Result, subject: str) -> bool:
        if result.objective is not None and result.status != Status.INTERRUPTED:
            return True
        periods = self._window.periods
        where = (
            f"The {subject} of the window of periods {periods.start + 1} to {periods.stop} is "
            f"{result.status}. Below, that window's periods count from 1."
        )
        keys = result.figures.keys() & {"infeasibility", "unboundedness"}
        self._failure = result.status, {key: [where, *result.figures[key]] for key in keys}
        if keys:
            self._save(is_finished=True)
        return False

    def _save(self, is_finished: bool) -> None:
        if self._checkpoint:
            self._checkpoint.save(self._runs, is_finished)
