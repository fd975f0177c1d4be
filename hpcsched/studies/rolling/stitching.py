"""The realised steps as an ordinary result: one scenario, over the whole span."""

from dataclasses import replace
from typing import Any

import numpy as np

from hpcsched.methods.common.run import Iteration
from hpcsched.results.assembly import library_versions
from hpcsched.results.contingencies import binding_contingencies
from hpcsched.results.dispatch import QUANTILE_LEVELS, Dispatch
from hpcsched.results.loading import with_loading
from hpcsched.results.result import Result
from hpcsched.risk.measures import outcomes, risk_figures
from hpcsched.risk.settings import RiskSettings
from hpcsched.studies.rolling.realised import Realised
from hpcsched.studies.rolling.span import ACTUAL, Span


def stitched(span: Span, run: Realised, status: str, ranks: int, seconds: float) -> Result:
    """It has no bound, and no objective before the span's end. What happened is under no attitude
    to risk, so that of the plans is among the figures."""
    job = span.read.as_solved()
    risk = RiskSettings()
    figures: dict[str, Any] = {
        "horizon": span.settings.horizon,
        "step": span.settings.step,
        "windows": run.windows,
    }
    if job.risk != risk:
        figures["planning_risk"] = job.risk.model_dump(mode="json", exclude_defaults=True)
    certain = np.ones(1)
    result = Result(
        status,
        objective=None,
        bound=None,
        gap=None,
        method="roll",
        ranks=ranks,
        scenarios=1,
        iterations=sum(window["iterations"] for window in run.windows),
        seconds=seconds,
        figures=figures,
        scenario_table={"name": [ACTUAL], "probability": certain, "node": np.zeros((1, 2), int)},
        history=Iteration.as_columns([]),
        job=job.model_copy(update={"risk": risk}).model_dump(mode="json"),
        case=span.case.model_dump(mode="json"),
        forecast_periods=span.case.forecast_periods,
        versions=library_versions(job.method.mip_solver),
    )
    if run.periods < span.case.periods:
        return result
    dispatch = _dispatch(span, run)
    cost = np.array([run.cost])
    losses = {name: values[None] for name, values in run.losses.items()}
    found = outcomes(cost, losses, span.case.period_hours, risk, run.negligible)
    distributions = {name: [(row, certain) for row in rows] for name, rows in found.items()}
    own = span.case.figures(dispatch.mean, dispatch.by_scenario)
    periods = [str(t + 1) for t in range(run.periods)]
    whole = replace(
        result,
        objective=run.cost,
        figures=own | risk_figures(distributions, risk.level) | figures,
        costs=run.costs,
        contingencies=binding_contingencies(span.case, dispatch.by_scenario, certain),
        plan=run.plan,
        axes={
            name: [*labels, periods[-1:] if name == "peak" else periods]
            for name, labels in run.labels.items()
        },
        dispatch=dispatch,
        scenario_table=result.scenario_table | {"cost": cost, "losses": losses},
    )
    return with_loading(whole)


def _dispatch(span: Span, run: Realised) -> Dispatch:
    rows = {name: values[None] for name, values in run.dispatch.items()}
    return Dispatch(
        mean=run.dispatch,
        quantiles={name: row.repeat(len(QUANTILE_LEVELS), axis=0) for name, row in rows.items()},
        quantile_levels=np.array(QUANTILE_LEVELS),
        quantile_scenarios=1,
        by_scenario=rows,
        stored=np.zeros(1, dtype=int),
        mean_data=span.actual.ravel(),
        data=span.actual.reshape(1, -1),
    )
