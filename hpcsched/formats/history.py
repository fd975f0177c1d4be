"""Past errors, from a table of forecasts and one of what happened."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from hpcsched.arrays import Ints
from hpcsched.errors import InputError
from hpcsched.formats.notices import notice
from hpcsched.formats.objects import InMemory
from hpcsched.formats.tables import Table, column_name, read_table
from hpcsched.formats.tables.calendar import with_timestamps
from hpcsched.formats.tables.columnar import converted
from hpcsched.formats.tables.conversion import Units, with_stated
from hpcsched.formats.tables.indexes import UNNAMED, with_index_named, with_plain_header
from hpcsched.formats.tables.moments import DAY_SECONDS
from hpcsched.formats.tables.periods import notice_missing_offset
from hpcsched.formats.tables.times import (
    PERIOD_COLUMNS,
    Times,
    holds_times,
    read_times,
    time_column,
)

_CALENDAR = ("year", "month", "day", "hour", *PERIOD_COLUMNS)


def read_errors(
    forecast: Path | InMemory, actual: Path | InMemory, series: Sequence[str], units: Units
) -> tuple[list[list[float]], Times | None]:
    """Actual less forecast for each series, and the forecasts' times if the rows have their own."""
    columns = list(map(column_name, series))
    units = {column: units[column] for column in columns}
    expected = converted(_read(forecast, columns), units)
    found = converted(_read(actual, columns), with_stated(units, expected.units))
    then = _own_times(expected)
    now = _own_times(found)
    if not (then and now):
        try:
            _require_same_rows(expected, found)
        except InputError:
            expected, found = (with_timestamps(table, series=()) for table in (expected, found))
            if not ((then := _own_times(expected)) and (now := _own_times(found))):
                raise
    if then and now:
        left, right = _matched(expected, then, found, now)
    else:
        left = right = np.arange(len(expected.lines))
    errors = [found.numbers(column)[right] - expected.numbers(column)[left] for column in columns]
    return [each.tolist() for each in errors], then


def _read(path: Path | InMemory, columns: list[str]) -> Table:
    """In a file, times under a name of the user's own play no part."""
    table = read_table(path, columns, with_plain_header)
    has_time_index = UNNAMED[0] in table.header and holds_times(table, UNNAMED[0])
    return with_index_named(table) if has_time_index or isinstance(path, InMemory) else table


def _own_times(table: Table) -> Times | None:
    if column := time_column(table):
        with suppress(InputError):
            times = read_times(table, column)
            if np.unique(times.seconds).size == len(table.lines):
                return times
    return None


def _matched(expected: Table, then: Times, found: Table, now: Times) -> tuple[Ints, Ints]:
    """The rows of each table at the times that both have. Days begin as the forecasts' do."""
    first, other = min(
        ((a, b) for a in then.starts for b in now.starts),
        key=lambda pair: abs(pair[0].seconds_until(pair[1])),
    )
    notice_missing_offset(found.path, other, first, f"that of {expected.path}")
    lag = first.seconds_until(other)
    seconds = now.seconds + lag
    begin = max(-(-lag // DAY_SECONDS), 0) * DAY_SECONDS
    end = min(then.seconds.max(), seconds.max())
    wanted = np.flatnonzero((then.seconds >= begin) & (then.seconds <= end))
    _, left, right = np.intersect1d(then.seconds[wanted], seconds, return_indices=True)
    if not left.size:
        raise InputError(
            f"{found.path}: its times start at {other}, and those of {expected.path} at {first}; "
            "they have no day in common"
        )
    for table, times, own, others, path in (
        (expected, then, then.seconds, seconds, found.path),
        (found, now, seconds, then.seconds, expected.path),
    ):
        is_alone = (own >= begin) & (own <= end) & ~np.isin(own, others)
        table.refuse(is_alone, times.column, f"has no row in {path}")
    if left.size < max(len(expected.lines), len(found.lines)):
        notice(
            f"{found.path}: only the {left.size:,} times from {first.after(begin)} on that "
            f"{expected.path} has too are used"
        )
    return wanted[left], right


def _require_same_rows(expected: Table, found: Table) -> None:
    if len(expected.lines) != len(found.lines):
        raise InputError(
            f"{found.path}: has {len(found.lines)} rows, and {expected.path} {len(expected.lines)}"
        )
    for column in _CALENDAR:
        if column in expected.header and column in found.header:
            differs = np.array(expected.text(column)) != np.array(found.text(column))
            found.refuse(differs, column, f"differs from that row of {expected.path}")
    columns = time_column(expected), time_column(found)
    if columns[0] and columns[1] and expected.text(columns[0]) != found.text(columns[1]):
        raise InputError(
            f"{found.path}: its times, from {found.text(columns[1])[0]}, cannot be matched with "
            f"those of {expected.path}, from {expected.text(columns[0])[0]}; give each row a time "
            "of its own, such as 2030-01-31 13:00"
        )
