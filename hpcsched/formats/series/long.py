"""Scenarios from a long table, which has a row for each scenario and period."""

from itertools import compress

import numpy as np

from hpcsched.arrays import Floats, Ints
from hpcsched.errors import InputError
from hpcsched.formats.notices import notice
from hpcsched.formats.probabilities import normalised
from hpcsched.formats.series.horizon import Horizon, ScenarioFile
from hpcsched.formats.series.wide import KEYS
from hpcsched.formats.tables import Table, column_name
from hpcsched.formats.tables.periods import (
    first_number,
    period_column,
    periods_from,
    read_periods,
    require_each_once,
    require_spacing,
    times_beside,
)
from hpcsched.formats.tables.times import read_times, time_column


def scenarios_from_table(table: Table, horizon: Horizon) -> ScenarioFile:
    names = table.text("scenario")
    table.refuse([not name for name in names], "scenario", "is empty")
    periods, first = _periods(table, names, horizon)
    horizon.pass_over(table.path, table.header, KEYS, "column")
    labels = list(dict.fromkeys(names))
    if not (inside := periods >= 0).all():
        table = table.only(inside)
        names = list(compress(names, inside))
        periods = periods[inside]
        # A scenario with no row left keeps its place, and is refused below.
        labels = list(dict.fromkeys(names + labels))
    if all(label.isdecimal() and len(label) < 100 for label in labels):
        labels.sort(key=int)
    position = {label: k for k, label in enumerate(labels)}
    scenarios = np.array([position[name] for name in names], dtype=int)
    prefixes = [f"scenario {label}: " for label in labels]
    require_each_once(table, scenarios, periods, prefixes, horizon.periods, first)

    values = horizon.repeated(len(labels))
    for index, series in enumerate(horizon.forecast):
        if (column := column_name(series)) in table.header:
            numbers = table.numbers(column)
            for wrong, cause in horizon.faults(series, numbers):
                table.refuse(wrong, column, cause)
            values[scenarios, index, periods] = numbers
    return ScenarioFile(labels, _probabilities(table, scenarios, len(labels)), values)


def _periods(table: Table, names: list[str], horizon: Horizon) -> tuple[Ints, int]:
    """Each row's period from 0, or -1 outside the case's, and the table's number for the first."""
    column = period_column(table)
    start = horizon.start
    times = None
    if start is not None and time_column(table) == column:
        times = read_times(table, column)
    elif start is not None:
        times = times_beside(table, read_periods(table)[0])
    if start is None or times is None:
        return _periods_by_number(table, horizon)
    periods = periods_from(table.path, times, start, horizon.period_hours, horizon.periods)
    begun = set(compress(names, periods == 0))
    for name in (name for name in names if name not in begun):
        first = times.starts[0].after(times.seconds[np.array(names) == name].min())
        raise InputError(
            f"{table.path}: scenario {name} starts at {first}, and has no row for the case's "
            f"start, {start}"
        )
    return periods, 1


def _periods_by_number(table: Table, horizon: Horizon) -> tuple[Ints, int]:
    """A table that goes past the length of the case's window has the numbers of the forecast."""
    periods, times = read_periods(table)
    require_spacing(table.path, times, horizon.period_hours)
    count = horizon.periods
    first = first_number(table)
    if horizon.skipped is None or periods.max() < count:
        table.refuse(periods >= count, period_column(table), f"is past the case's {count} periods")
        return periods, first
    if 0 < periods.min() < horizon.skipped:
        notice(
            f"{table.path}: its periods begin at {periods.min() + 1}, and are taken to be those of "
            "the forecast, counted from 1"
        )
    periods = periods - horizon.skipped
    return np.where((periods >= 0) & (periods < count), periods, -1), first + horizon.skipped


def _probabilities(table: Table, scenarios: Ints, count: int) -> Floats:
    if "probability" not in table.header:
        return np.full(count, 1 / count)
    given = table.numbers("probability")
    table.refuse(given < 0, "probability", "is negative")
    probabilities = given[np.unique(scenarios, return_index=True)[1]]
    differs = given != probabilities[scenarios]
    table.refuse(differs, "probability", "differs from that in the scenario's first row")
    return normalised(probabilities, f"{table.path}: ")
