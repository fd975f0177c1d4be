"""The scenarios of an energy case: its forecast, a file, or draws."""

from itertools import compress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hpcsched.arrays import Ints
from hpcsched.errors import InputError
from hpcsched.formats.grids.imported import OwnScenarios
from hpcsched.formats.objects import InMemory
from hpcsched.formats.schema import InvalidError
from hpcsched.formats.series import Horizon, ScenarioFile, read_scenarios
from hpcsched.formats.tables.moments import Moment
from hpcsched.jobs.reading import JobFile
from hpcsched.models.case import Case, Support
from hpcsched.models.sampling import sampler_of
from hpcsched.models.series import non_negative_series, share_series, used_series
from hpcsched.program.scenarios import Listed, Scenarios
from hpcsched.program.trees import tree_of_data, tree_of_widths


class CaseScenarios(NamedTuple):
    """The scenarios, and what the case's template has to know of them."""

    scenarios: Scenarios
    #: The stage in which each period's data becomes known.
    period_stage: Ints
    #: The series that may differ from their forecast.
    uncertain: set[str]
    support: Support


def case_scenarios(read: JobFile, case: Case, listed: ScenarioFile | None = None) -> CaseScenarios:
    """`listed` takes the place of the job's scenario file."""
    settings = read.job.scenarios
    ends = settings.stage_ends or [case.periods]
    if ends[-1] != case.periods:
        cause = f"the last stage has to end with the case's last period, {case.periods}"
        raise InvalidError(cause, "scenarios", "stage_ends")
    period_stage = 1 + np.searchsorted(ends, np.arange(1, case.periods + 1))
    if settings.is_drawn:
        if not case.uncertainty:
            place = read.path("case") if read.record is None else read.record.origin.label
            raise InputError(f"{place}: there is no [uncertainty] table to draw from")
        nodes = tree_of_widths(settings.widths([True] * len(ends)))
        sampler = sampler_of(case, settings.seed, nodes, period_stage, settings.sampling == "latin")
        drawn = Scenarios(np.full(len(nodes), 1 / len(nodes)), nodes, sampler)
        return CaseScenarios(drawn, period_stage, case.drawn_series, sampler.support())
    listed = listed or listed_scenarios(read.source("scenarios", "file"), settings.first, case)
    table = listed.values.reshape(len(listed.labels), -1)
    nodes = tree_of_data(table, np.tile(period_stage, len(case.forecast)), len(ends) + 1)
    differs = (listed.values != case.forecast_table).any(axis=(0, 2))
    scenarios = Scenarios(listed.probabilities, nodes, Listed(table), listed.labels)
    support = listed.values.min(axis=0), listed.values.max(axis=0)
    return CaseScenarios(scenarios, period_stage, set(compress(case.forecast, differs)), support)


def filled_in(own: OwnScenarios, case: Case, path: Path) -> ScenarioFile:
    """The scenarios that came with the case, over its periods and with all of its series."""
    values = np.tile(case.forecast_table, (len(own.labels), 1, 1))
    first, last = case.forecast_periods or (1, None)
    rows = {name: k for k, name in enumerate(case.forecast)}
    for name, series in own.series.items():
        window = series[:, first - 1 : last]
        if name not in rows or window.shape[1] != case.periods:
            raise InputError(f"{path}: its scenarios of '{name}' do not fit the case's forecast")
        values[:, rows[name]] = window
    return ScenarioFile(own.labels, own.probabilities, values)


def horizon_of(case: Case) -> Horizon:
    used = used_series(case) - set(case.curves)
    return Horizon(
        case.forecast,
        [name for name in case.forecast if name in used],
        non_negative_series(case),
        share_series(case),
        case.series_units,
        case.exact_period_hours,
        Moment.from_iso(case.start) if case.start else None,
        case.forecast_periods[0] - 1 if case.forecast_periods else None,
    )


def listed_scenarios(
    source: Path | InMemory | None, first: int | None, case: Case, only_label: str | None = None
) -> ScenarioFile:
    if source is None:
        return ScenarioFile(["forecast"], np.ones(1), case.forecast_table[None])
    listed = read_scenarios(source, horizon_of(case), only_label)
    by_series = dict(zip(case.forecast, listed.values.swapaxes(0, 1), strict=True))
    for name, curve in case.curves.items():
        if (by_series[name] == case.forecast[name]).all():
            by_series[name][:] = curve.at(by_series[case.series(curve.of)])
    if first is None:
        return listed
    if first > len(listed.labels):
        raise InputError(f"{source}: has {len(listed.labels)} scenarios, not the first {first}")
    weights = listed.probabilities[:first]
    if not weights.any():
        raise InputError(f"{source}: the first {first} of its scenarios all have the probability 0")
    return ScenarioFile(listed.labels[:first], weights / weights.sum(), listed.values[:first])
