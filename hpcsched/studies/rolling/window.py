"""One window's two problems: its plan under uncertainty, and its dispatch."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from hpcsched.arrays import Floats
from hpcsched.formats.schema import placing
from hpcsched.formats.series import ScenarioFile
from hpcsched.jobs import Job, LoadedJob
from hpcsched.jobs.fixing import with_plan
from hpcsched.jobs.given_plan import entries_of, given_values
from hpcsched.jobs.loading import compiled_case, with_job_settings
from hpcsched.jobs.schema import OutputSettings, ScenarioSettings
from hpcsched.program.positive_parts import full_data
from hpcsched.program.program import Output, Program
from hpcsched.program.scenarios import Listed, Scenarios
from hpcsched.results.result import Result
from hpcsched.risk.settings import RiskSettings
from hpcsched.studies.rolling.realised import COST_BY_PERIOD, Realised
from hpcsched.studies.rolling.span import ACTUAL, Span, within


class Window:
    """The one that follows the steps in `past`."""

    def __init__(self, span: Span, past: Realised, for_forecast: bool) -> None:
        from hpcsched.studies.rolling.state import start_after  # imports Pyomo

        self._span = span
        self.periods = span.window(past.periods)
        self._start = start_after(past, within(span.case, self.periods))
        #: How many of its periods are kept.
        self.kept = min(span.settings.step, self._start.case.periods)
        output = OutputSettings(dispatch="summary", prices=span.read.job.output.prices)
        job = span.read.job.model_copy(update={"output": output})
        listed = span.listed and replace(span.listed, values=span.listed.values[..., self.periods])
        self._has_negative_scenario = bool(listed and (listed.values < 0).any())
        seed = job.scenarios.seed + len(past.windows)
        job = job.model_copy(update={"scenarios": job.scenarios.model_copy(update={"seed": seed})})
        with placing(span.read.document):
            own = (
                self._compiled(_certain(job), None) if for_forecast else self._compiled(job, listed)
            )
            self.planning = with_job_settings(own)

    def dispatching(self, planned: Result) -> LoadedJob:
        """The plan is fixed for the whole window. Only the step's data are the actual ones."""
        table = self._start.case.forecast_table
        table[:, : self.kept] = self._span.actual[:, self.periods][:, : self.kept]
        method = self.planning.job.method.model_copy(
            update={"name": "extensive", "time_limit": None, "max_iterations": None}
        )
        job = _certain(self.planning.job).model_copy(update={"method": method})
        program = self.planning.neutral
        differs = (table != self._start.case.forecast_table).ravel()
        is_constant = ~(program.price_data | program.quantity_data)[: table.size]
        has_negative = (table < 0).any() or (self._start.case.forecast_table < 0).any()
        if (differs & is_constant).any() or has_negative or self._has_negative_scenario:
            # The plan's template has a series as a constant, or with a sign, which need not come true.
            program = self._compiled(job, ScenarioFile([ACTUAL], np.ones(1), table[None])).neutral
        data = full_data(program, table.ravel())
        given = given_values(program, list(entries_of(planned, "the plan")), has_periods=True)
        program = replace(
            program,
            scenarios=Scenarios.two_stage(np.ones(1), Listed(data[None]), [ACTUAL]),
            outputs=program.outputs | {COST_BY_PERIOD: _costs(program, data, table.shape[1])},
        )
        program = with_plan(program, given, "the plan")
        # With no integers left it is solved once, as an LP, and not as a MIP before that.
        columns = replace(program.columns, integer=program.columns.integer & np.isnan(given))
        program = replace(program, columns=columns)
        return LoadedJob(job, program, self.planning.record, self._start.case, given=given)

    def step_costs(self, dispatched: Result) -> dict[str, float]:
        """By component."""
        assert dispatched.dispatch is not None
        kept = dispatched.dispatch.mean[COST_BY_PERIOD][:, : self.kept].sum(axis=1)
        costs = dict(zip(dispatched.axes[COST_BY_PERIOD][0], kept.tolist(), strict=True))
        if self.periods.start + self.kept < self._span.case.periods:
            # Each window values what it leaves in store, but only the last one leaves it for good.
            costs.pop("stored energy", None)
        return costs

    def _compiled(self, job: Job, listed: ScenarioFile | None) -> LoadedJob:
        loaded = compiled_case(replace(self._span.read, job=job), self._start.case, listed)
        return replace(loaded, neutral=self._start.applied_to(loaded.neutral))


def _certain(job: Job) -> Job:
    """With one scenario, and so with no attitude to risk."""
    return job.model_copy(update={"scenarios": ScenarioSettings(), "risk": RiskSettings()})


def _costs(program: Program, data: Floats, periods: int) -> Output:
    """Component x period. A column's cost falls in its own period."""
    columns = program.columns
    cost = columns.cost.at(data)
    accounts = list(dict.fromkeys(program.accounts.values()))
    account = np.zeros(cost.size, dtype=int)
    for family, span in columns.names.spans():
        if cost[span].any():
            account[span] = accounts.index(program.accounts[family.name])
    places = account * periods + columns.period, np.arange(cost.size)
    matrix = sparse.csr_array((cost, places), (len(accounts) * periods, cost.size))
    matrix.eliminate_zeros()
    axes = accounts, [str(t + 1) for t in range(periods)]
    return Output(matrix, np.zeros(matrix.shape[0]), axes, is_plan=False)
