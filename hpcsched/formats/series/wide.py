"""Wide scenario tables, with a column for each scenario or for each period, made long."""

import re
from collections import defaultdict

import numpy as np

from hpcsched.errors import InputError
from hpcsched.formats.notices import notice
from hpcsched.formats.series.horizon import Horizon, listing, resembled
from hpcsched.formats.tables import Table, column_name
from hpcsched.formats.tables.calendar import CALENDAR_COLUMNS
from hpcsched.formats.tables.columnar import ColumnarTable, renamed
from hpcsched.formats.tables.indexes import JOINT, UNNAMED
from hpcsched.formats.tables.table import split_unit
from hpcsched.formats.tables.times import PERIOD_COLUMNS, looks_like_a_time

KEYS = ("scenario", "probability", *PERIOD_COLUMNS)
_PERIOD = re.compile(r"(?:t|h|hour|period)?_?(\d+)")
#: For each series, the column of each label.
Groups = dict[str, dict[str, str]]


def layout_error(table: Table, horizon: Horizon, cause: str) -> InputError:
    """Shows the layout that is always read, in the case's own series."""
    series = horizon.used[:3] or list(horizon.forecast)[:3]
    rows = [["scenario", "period", "probability", *series]]
    for label in "ab":
        for t in range(min(horizon.periods, 2)):
            rows.append(
                [label, f"{t + 1}", "0.5", *(f"{horizon.forecast[s][t]:g}" for s in series)]
            )
    return InputError(
        f"{table.path}: {cause}. Give a row for each scenario and period, and a column for each "
        f"series that varies, as in these lines: {' / '.join(map(','.join, rows))}"
    )


def as_long(table: Table, horizon: Horizon) -> Table:
    """A table that is not wide stays as it is."""
    header = table.header
    others = [name for name in header if name not in (*KEYS, *UNNAMED, *CALENDAR_COLUMNS)]
    has_periods = not set(PERIOD_COLUMNS).isdisjoint(header)
    has_scenarios = "scenario" in header
    is_long = (has_periods and has_scenarios) or not horizon.columns.keys().isdisjoint(header)
    if is_long or not others or not table.lines:
        return table
    groups = _groups(table, others, horizon)
    labels = list(next(iter(groups.values())))
    periods = [_period(label) for label in labels]
    if not (has_periods or has_scenarios):
        has_scenarios = _rows_are_scenarios(table, periods, horizon)
        table = renamed(table, UNNAMED[0], "scenario" if has_scenarios else "period")
    if has_scenarios and not all(periods):
        cause = f"the column 'period' is missing, and '{labels[periods.index('')]}' is no period"
        raise layout_error(table, horizon, cause)
    if not has_scenarios and "probability" in header:
        raise layout_error(table, horizon, "the column 'scenario' is missing")
    key = "period" if has_scenarios else "scenario"
    if JOINT not in others[0]:
        notice(
            f"{table.path}: the columns {listing(labels, 4)} are read as {key}s of "
            f"'{next(iter(groups))}'"
        )
    return _stacked(ColumnarTable.of(table), groups, key, periods if has_scenarios else labels)


def _groups(table: Table, columns: list[str], horizon: Horizon) -> Groups:
    if not all(JOINT in column for column in columns):
        series = horizon.implied_series(table.path)
        # Columns of which only some are like a series are more likely series than scenarios.
        alike = {resembled(column, list(horizon.columns)) for column in columns}
        if series is None or len(alike) > 1 or len(columns) == 1:
            missing = "period" if "scenario" in table.header else "scenario"
            cause = (
                f"the column '{missing}' is missing, and if {listing(columns, 3)} are {missing}s, "
                f"nothing says of which series"
            )
            raise layout_error(table, horizon, cause)
        for column in (column for column in columns if split_unit(column)[1]):
            raise layout_error(table, horizon, f"'{column}' has a unit, but is no series")
        return {column_name(series): {column: column for column in columns}}
    groups: Groups = defaultdict(dict)
    for column in columns:
        name, _, label = column.partition(JOINT)
        groups[name][label] = column
    labels = dict.fromkeys(label for group in groups.values() for label in group)
    for name, group in groups.items():
        if absent := [label for label in labels if label not in group]:
            raise InputError(f"{table.path}: '{name}' has no column for {listing(absent)}")
    return groups


def _period(label: str) -> str:
    """The number or the time in a column's name, or nothing."""
    if match := _PERIOD.fullmatch(label):
        return match[1]
    return label.replace("_", " ").upper() if looks_like_a_time(label) else ""


def _rows_are_scenarios(table: Table, periods: list[str], horizon: Horizon) -> bool:
    """For a table whose rows have only numbers."""
    if UNNAMED[0] not in table.header or UNNAMED[1] in table.header:
        raise layout_error(table, horizon, "the columns 'scenario' and 'period' are missing")
    if not all(periods):
        return False
    if "probability" in table.header or looks_like_a_time(periods[0]):
        return True
    fits = [len(periods) == horizon.periods, len(table.lines) == horizon.periods]
    if fits[0] == fits[1] or horizon.skipped is not None:
        cause = "nothing says whether its rows or its columns are the periods"
        raise layout_error(table, horizon, cause)
    return fits[0]


def _stacked(table: ColumnarTable, groups: Groups, key: str, keys: list[str]) -> Table:
    """The rows once for each label, which the new column `key` gives."""
    labels = list(next(iter(groups.values())))
    stacked = {column for group in groups.values() for column in group.values()}
    arrays = {n: np.tile(a, len(keys)) for n, a in table.arrays.items() if n not in stacked}
    arrays[key] = np.repeat(np.array(keys, dtype=object), len(table.lines))
    for series, group in groups.items():
        arrays[series] = np.concatenate([table.numbers(group[label]) for label in labels])
    return table.holding(arrays, table.lines * len(keys))
