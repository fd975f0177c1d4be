"""The figures that every result states: its costs, its bounds and its statistics."""

import numpy as np

from hpcsched.arrays import Floats
from hpcsched.results.check.audit import Audit, Realisations
from hpcsched.results.check.tolerances import SHARE, largest
from hpcsched.results.result import Result

_PER_MILLION = 1e6
#: Bounds count as having met within this share of the tolerance for money.
_CLOSED = 1e-2


def check_headline(result: Result, audit: Audit) -> None:
    probabilities = result.scenario_table["probability"]
    audit.pure.equal("number of scenarios", result.scenarios, len(probabilities))
    audit.pure.equal("sum of probabilities", probabilities.sum(), 1.0)
    audit.allowing(0).at_least("least probability", probabilities.min(), 0.0)
    if result.objective is None or result.bound is None:
        # A realised cost has no bound: the status is that of the windows' plans.
        if result.status == "optimal" and result.method != "roll":
            audit.fail("the status is optimal, but the objective or the bound is missing")
        return
    audit.money.at_most("bound against the objective", result.bound, result.objective)
    size = abs(result.objective)
    distance = result.objective - result.bound
    target = result.job["method"]["gap"]
    if size <= audit.money.tolerance:  # a share of nothing has no meaning
        if result.status == "optimal":
            audit.money.at_most("distance of an optimal result from its bound", distance, 0)
        return
    gap = _PER_MILLION * distance / size
    gaps = audit.allowing(_PER_MILLION * _CLOSED * audit.money.tolerance / size)
    gaps.equal("gap, per million", _PER_MILLION * (result.gap or 0.0), gap)
    if result.status == "optimal":
        gaps.at_most("gap of an optimal result, per million", gap, _PER_MILLION * target)


def check_accounts(
    result: Result, realisations: Realisations, costs: dict[str, Floats], audit: Audit
) -> None:
    """`costs` has each component, as recomputed for each realisation."""
    table = result.scenario_table
    dispatch = realisations.dispatch
    total = np.sum(list(costs.values()), axis=0)
    audit.money.equal("cost", table["cost"][dispatch.stored], total[:-1], [realisations.labels])
    audit.money.equal(
        "objective against the dispatch", result.objective, total[-1] + _premium(result)
    )
    for account in sorted({*costs, *result.costs} - {"risk premium"}):
        recomputed = costs[account][-1] if account in costs else 0.0
        audit.money.equal(f"cost of {account}", result.costs.get(account, 0.0), recomputed)


def check_statistics(result: Result, realisations: Realisations, audit: Audit) -> None:
    dispatch = realisations.dispatch
    probabilities = result.scenario_table["probability"]
    expected = probabilities @ result.scenario_table["cost"]
    audit.money.equal(
        "objective against the scenarios' costs", result.objective, expected + _premium(result)
    )
    levels = [f"level {level:g}" for level in dispatch.quantile_levels]
    for name, rows in dispatch.by_scenario.items():
        axes = result.axes[name]
        quantiles = dispatch.quantiles[name]
        own = audit.of(name)
        own.at_least(f"quantile of {name}", quantiles[1:], quantiles[:-1], [levels[1:], *axes])
        if realisations.is_complete:
            mean = np.tensordot(probabilities, rows, 1)
            own.equal(f"mean of {name}", dispatch.mean[name], mean, axes)
            below = np.array([np.tensordot(probabilities, rows < q, 1) for q in quantiles])
            up_to = np.array([np.tensordot(probabilities, rows <= q, 1) for q in quantiles])
            level = dispatch.quantile_levels.reshape(-1, *[1] * len(axes))
            audit.pure.within(
                f"level of a quantile of {name}", level, below, up_to, [levels, *axes]
            )
    if realisations.is_complete:
        data = [f"random parameter {k + 1}" for k in range(dispatch.mean_data.size)]
        by_parameter = audit.allowing(SHARE * largest(dispatch.data, axis=0))
        by_parameter.equal(
            "mean of the data", dispatch.mean_data, probabilities @ dispatch.data, [data]
        )


def _premium(result: Result) -> float:
    """The part of the objective that no scenario pays. The check of risk recomputes it."""
    return result.costs.get("risk premium", 0.0)
