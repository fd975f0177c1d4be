"""A table's periods, from their numbers or from timestamps."""

import math
from pathlib import Path

import numpy as np

from hpcsched.arrays import Ints
from hpcsched.errors import InputError
from hpcsched.formats.notices import notice
from hpcsched.formats.tables.moments import Moment
from hpcsched.formats.tables.table import Table
from hpcsched.formats.tables.times import PERIOD_COLUMNS, Times, read_times, time_column


def period_column(table: Table) -> str:
    return next((name for name in PERIOD_COLUMNS if name in table.header), "period")


def read_periods(table: Table) -> tuple[Ints, Times | None]:
    """Each row's period, from 0, and the timestamps if the periods come from them."""
    if not table.text(column := period_column(table)):
        raise InputError(f"{table.path}: the table has no rows")
    if time_column(table) != column:
        periods = table.whole_numbers(column)
        table.refuse(periods < 0, column, "is negative; periods start at 0 or at 1")
        return periods - first_number(table), None
    times = read_times(table, column)
    distinct, periods = np.unique(times.seconds, return_inverse=True)
    cause = "follows a gap; add the missing rows or, at a change of clocks, give UTC offsets"
    table.refuse((np.diff(distinct, prepend=0) > (times.step or 0))[periods], column, cause)
    return periods, times


def first_number(table: Table) -> int:
    """What the table calls the first period."""
    column = period_column(table)
    return 1 if time_column(table) == column or table.numbers(column).min() > 0 else 0


def require_each_once(
    table: Table, scenarios: Ints, periods: Ints, prefixes: list[str], count: int, first: int
) -> None:
    """Each scenario has a prefix for messages, in which the periods are numbered from `first`."""
    slots, first_rows = np.unique(scenarios * count + periods, return_index=True)
    repeated = np.ones(periods.size, dtype=bool)
    repeated[first_rows] = False
    table.refuse(repeated, period_column(table), "is given twice")
    if slots.size < len(prefixes) * count:
        gap = int(np.append(slots != np.arange(slots.size), True).argmax())
        scenario, period = divmod(gap, count)
        raise InputError(f"{table.path}: {prefixes[scenario]}period {period + first} is missing")


def times_beside(table: Table, periods: Ints) -> Times | None:
    """The timestamps of a table whose periods are numbered, if they tell the periods apart."""
    if (column := time_column(table)) is None:
        return None
    try:
        times = read_times(table, column)
    except InputError as error:
        notice(f"{error}; the column is passed over")
        return None
    if np.unique(times.seconds).size < np.unique(periods).size:
        notice(
            f"{table.path}: the column '{column}' gives periods the same time, and is passed over"
        )
        return None
    return times


def is_spaced(times: Times, period_hours: float) -> bool:
    return times.step is None or math.isclose(times.step / 3600, period_hours, rel_tol=1e-3)


def require_spacing(path: Path, times: Times | None, period_hours: float) -> None:
    if times and times.step and not is_spaced(times, period_hours):
        raise InputError(
            f"{path}: its times are {times.step / 3600:g} h apart, but period_hours is "
            f"{period_hours:g}"
        )


def periods_from(path: Path, times: Times, start: Moment, hours: float, count: int) -> Ints:
    """Each row's period among the `count` that begin at `start`, or -1 outside them."""
    require_spacing(path, times, hours)
    for first in times.starts:
        periods, rest = np.divmod(
            times.seconds - first.seconds_until(start), times.step or round(3600 * hours) or 1
        )
        periods = np.where((rest == 0) & (periods >= 0) & (periods < count), periods, -1)
        if periods.max() == count - 1 and (periods == 0).any():
            notice_missing_offset(path, first, start, "the case's start")
            return periods.astype(int)
    first = times.starts[0]
    message = (
        f"{path}: its times run from {first} to {first.after(times.seconds.max())}, but the "
        f"case's {count} periods start at {start}"
    )
    if start.has_date and start.when.day <= 12 and start.when.day != start.when.month:
        swapped = Moment(start.when.replace(month=start.when.day, day=start.when.month))
        if any(0 <= each.seconds_until(swapped) <= times.seconds.max() for each in times.starts):
            message += f"; if that should be {swapped}, give it as the case's start"
    raise InputError(message)


def notice_missing_offset(path: Path, first: Moment, other: Moment, other_name: str) -> None:
    if first.has_offset != other.has_offset:
        notice(
            f"{path}: only one of its first time, {first}, and {other_name}, {other}, has an "
            "offset from UTC, so both are taken to be in that zone"
        )
