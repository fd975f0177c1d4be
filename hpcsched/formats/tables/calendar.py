"""Time in several columns: a day, and an hour or a period within it."""

import re
from collections.abc import Collection
from contextlib import suppress

from hpcsched.arrays import Ints
from hpcsched.errors import InputError
from hpcsched.formats.notices import notice
from hpcsched.formats.tables.columnar import with_columns
from hpcsched.formats.tables.moments import DAY_SECONDS
from hpcsched.formats.tables.table import Table
from hpcsched.formats.tables.times import (
    PERIOD_COLUMNS,
    holds_times,
    read_times,
    time_column,
)

_DAY = ("year", "month", "day")
CALENDAR_COLUMNS = (*_DAY, "hour", "minute")
_HOURS = 24
_MIDNIGHT = re.compile(r"[ T]00:00(:00)?$")


def with_timestamps(table: Table, series: Collection[str], hours: float = 1.0) -> Table:
    """With one column `timestamp` in place of those that give the time between them.

    A table stays as it is if it needs none of them, and they are among the `series`. `hours` is
    the length of a period, for a table of one day, which does not show it.
    """
    header = table.header
    has_day = set(_DAY) <= set(header)
    if not table.lines or not (has_day or "date" in header):
        return table
    within = next((name for name in ("hour", "time", "period") if name in header), None)
    if within == "time" and not (has_day and re.match(r"\d\d?:", table.text("time")[0])):
        return table
    timed = time_column(table)
    is_timed = within != "time" and timed and _tells_rows_apart(table, timed)
    if is_timed or not (has_day or within):
        return table
    parts = [name for name in CALENDAR_COLUMNS if name in header]
    key = next((name for name in PERIOD_COLUMNS if name in header), None)
    if key and _tells_rows_apart(table, key) and set(parts) <= set(series):
        # Less than a day's rows may still pass midnight.
        with suppress(InputError):
            if key == within and len(set(_days(table, has_day))) > 1:
                return _combined(table, has_day, within, hours)
        return table
    return _combined(table, has_day, within, hours)


def _combined(table: Table, has_day: bool, within: str | None, hours: float) -> Table:
    days = _days(table, has_day)
    used = [*(_DAY if has_day else ()), "date"]
    if within == "period":
        return _with_periods_of_days(table, days, used, hours)
    if within is None:
        return with_columns(table, {"timestamp": days}, used)
    clocks = table.text(within) if holds_times(table, within) else _clocks(_seconds(table))
    stamps = [f"{day} {clock}" for day, clock in zip(days, clocks, strict=True)]
    return with_columns(table, {"timestamp": stamps}, [*used, within, "minute", "period"])


def _tells_rows_apart(table: Table, column: str) -> bool:
    keys = [table.text(name) for name in ("scenario", column) if name in table.header]
    return len(set(zip(*keys, strict=True))) == len(table.lines)


def _days(table: Table, has_day: bool) -> list[str]:
    if not has_day:
        return [_MIDNIGHT.sub("", cell) for cell in table.text("date")]
    year, month, day = (table.whole_numbers(name).tolist() for name in _DAY)
    return [f"{y}-{m:02}-{d:02}" for y, m, d in zip(year, month, day, strict=True)]


def _seconds(table: Table) -> Ints:
    """Since midnight. Hours from 1 to 24 are named after their ends."""
    hour = table.whole_numbers("hour")
    table.refuse((hour < 0) | (hour > _HOURS), "hour", "is not an hour of the day")
    minute = table.whole_numbers("minute") if "minute" in table.header else 0 * hour
    table.refuse((minute < 0) | (minute >= 60), "minute", "is not a minute of the hour")
    if hour.min() > 0 and hour.max() == _HOURS:
        hour -= 1
    elif hour.min() > 0 and "minute" not in table.header:
        notice(
            f"{table.path}: has no hour 0 and no hour 24, so hour {hour.min()} is taken to begin "
            f"at {hour.min():02}:00"
        )
    return 3600 * hour + 60 * minute


def _clocks(seconds: Ints) -> list[str]:
    return [f"{s // 3600:02}:{s // 60 % 60:02}:{s % 60:02}" for s in seconds.tolist()]


def _with_periods_of_days(table: Table, days: list[str], used: list[str], hours: float) -> Table:
    """RTS-GMLC's layout, in which each day numbers its periods anew."""
    seconds = read_times(with_columns(table, {"date": days}), "date").seconds
    day = (seconds // DAY_SECONDS).astype(int)
    period = table.whole_numbers("period")
    table.refuse((period < 0) | (period > DAY_SECONDS), "period", "is not a period of the day")
    period -= period.min() > 0
    if day.any() and period[day > 0].min() > period[day == 0].max():
        return table  # the numbers run on from day to day
    in_a_day = int(period.max()) + 1 if day.any() else round(_HOURS / hours)
    if period.max() >= in_a_day:
        return table
    clocks = _clocks(period * DAY_SECONDS // in_a_day)
    added: dict[str, object] = {
        "timestamp": [f"{d} {c}" for d, c in zip(days, clocks, strict=True)]
    }
    # A few periods may be just a part of each day, so their numbers count for more than the times.
    if in_a_day < _HOURS or not day.any():
        added["period"] = day * in_a_day + period + 1
    return with_columns(table, added, [*used, "period"])
