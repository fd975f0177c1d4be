"""A commitment, checked by counting the length of each run."""

from itertools import compress, groupby
from typing import Any, NamedTuple

import numpy as np

from hpcsched.arrays import Floats
from hpcsched.results.check.audit import Audit, Axes, Realisations, column
from hpcsched.results.check.durations import meant_hours
from hpcsched.results.result import Result


class Switching(NamedTuple):
    """Arrays of realisation x unit x period, and what the starts and stops cost."""

    on: Floats
    start: Floats
    stop: Floats
    costs: dict[str, Floats]


def check_commitment(
    units: list[dict[str, Any]], result: Result, realisations: Realisations, audit: Audit
) -> Switching:
    periods = [f"period {t + 1}" for t in range(realisations.periods)]
    fast = np.array([bool(unit["fast"]) for unit in units], dtype=bool)
    on, start, stop = switches = np.zeros((3, len(realisations), len(units), len(periods)))
    for values, name in zip(switches, ("on", "start", "stop"), strict=True):
        values[:, ~fast] = 0 if fast.all() else result.plan[name]
        values[:, fast] = realisations.quantity(f"fast_{name}", fast.sum(), len(periods))
    # The plan is the same in every scenario. A mean commitment is fractional, and is left out.
    cases = [(0, ~fast, "")] + [(k, fast, f"{s}, ") for k, s in enumerate(realisations.labels[:-1])]
    for k, chosen, prefix in cases:
        if some := list(compress(units, chosen)):
            axes = [[f"{prefix}unit {unit['name']}" for unit in some], periods]
            _check_switches(some, switches[:, k, chosen], result.case["period_hours"], axes, audit)
    for g, unit in enumerate(units):
        if series := unit.get("commitment"):  # only a grid's generators have the key
            given = realisations.forecast(series)
            state = np.where(given < 0, on[:, g], given)
            rule = f"given commitment of unit {unit['name']}"
            audit.pure.equal(rule, on[:, g], state, [realisations.labels, periods])
    costs = {
        "start-up": startup_costs(units, start, stop, result, realisations),
        "shut-down": (column(units, "shutdown_cost") * stop).sum(axis=(1, 2)),
    }
    return Switching(on, start, stop, costs)


def _check_switches(
    units: list[dict[str, Any]], switches: Floats, hours: float, axes: Axes, audit: Audit
) -> None:
    on, start, stop = switches
    audit.pure.equal("commitment", on, on.round().clip(0, 1), axes)
    audit.pure.at_least("must-run", on, column(units, "must_run", absent=0), axes)
    # With no initial state, a unit was as it is in period 1.
    initial = column(units, "initial_on", absent=np.nan)
    change = np.diff(on, prepend=np.where(np.isnan(initial), on[:, :1], initial))
    audit.pure.equal("start", start, change.clip(min=0), axes)
    audit.pure.equal("stop", stop, (-change).clip(min=0), axes)
    for unit, label, row in zip(units, axes[0], on > 0.5, strict=True):
        _check_runs(unit, label, row.tolist(), hours, audit)


def _check_runs(
    unit: dict[str, Any], label: str, on: list[bool], hours: float, audit: Audit
) -> None:
    initial = on[0] if unit["initial_on"] is None else unit["initial_on"]
    head_start = np.inf if unit["initial_h"] is None else meant_hours(unit["initial_h"])
    runs = [(state, len(list(run))) for state, run in groupby(on)]
    if runs[0][0] != initial:
        runs.insert(0, (initial, 0))
    end = 0
    for index, (state, length) in enumerate(runs[:-1]):  # the horizon cuts the last one off
        end += length
        rule, key = (
            ("minimum up time", "min_up_h") if state else ("minimum down time", "min_down_h")
        )
        lasted = length * meant_hours(hours) + (head_start if index == 0 else 0)
        audit.pure.at_least(
            f"{rule}, {label}, before period {end + 1}", lasted, meant_hours(unit[key])
        )


def startup_costs(
    units: list[dict[str, Any]],
    start: Floats,
    stop: Floats,
    result: Result,
    realisations: Realisations,
) -> Floats:
    """By how long each unit was off. A fast unit's mean has no such time: it takes the scenarios'."""
    hours = meant_hours(result.case["period_hours"])
    costs = (column(units, "startup_cost") * start).sum(axis=(1, 2))
    for g, unit in enumerate(units):
        for k, t in np.argwhere(start[:, g] > 0.5) if unit["startup_costs"] else ():
            stops = np.flatnonzero(stop[k, g, :t] > 0.5)
            before = np.inf if unit["initial_h"] is None else meant_hours(unit["initial_h"])
            off = hours * (t - stops[-1]) if stops.size else hours * t + before
            reached = [
                cost for after, cost in unit["startup_costs"] if meant_hours(after) <= off + 1e-9
            ]
            costs[k] += reached[-1] if reached else unit["startup_costs"][0][1]
    if any(unit["fast"] and unit["startup_costs"] for unit in units):
        costs[-1] = realisations.expectation(costs, "start-up")
    return costs
