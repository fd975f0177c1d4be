"""What pandas writes around a table: an index with no name, and a header of two rows."""

import re
from collections.abc import Collection, Sequence

from hpcsched.formats.notices import notice
from hpcsched.formats.tables.columnar import renamed, with_columns
from hpcsched.formats.tables.table import Table, column_name, split_unit
from hpcsched.formats.tables.times import PERIOD_COLUMNS, TIMESTAMP_COLUMNS, holds_times

#: What we call the levels of an index that have no name.
UNNAMED = ("unnamed_index", "unnamed_index_2")
#: Joins a column's series to its other label, a scenario or a period.
JOINT = "|"
_KEYS = ("scenario", *PERIOD_COLUMNS)
Rows = list[tuple[int, list[str]]]


def with_plain_header(rows: Rows, line: int, series: Collection[str] = ()) -> tuple[Rows, int]:
    """The rows under a header of one row that names the index, and that header's line. A header
    of two rows has some of the `series` in one of them."""
    rows = [row for row in rows if "".join(row[1]).strip()]
    if len(rows) > 2 and (header := _two_rows(rows[0][1], rows[1][1], series)):
        line = rows[0][0]
        if has_index_name := not "".join(rows[2][1][1:]).strip():
            header[0] = rows[2][1][0]
        rows = [(line, header), *rows[2 + has_index_name :]]
    start = next((k for k, row in enumerate(rows) if row[0] >= line), None)
    if start is not None:
        header = list(rows[start][1])
        first_named = next(k for k, cell in enumerate(header) if cell.strip())
        body = [cells for _, cells in rows[start + 1 :] if len(cells) > first_named]
        filled = (k for k in range(first_named) if any(cells[k].strip() for cells in body))
        for name, k in zip(UNNAMED, filled, strict=False):
            header[k] = name
        rows[start] = rows[start][0], header
    return rows, line


def _two_rows(upper: list[str], lower: list[str], series: Collection[str]) -> list[str] | None:
    # A spreadsheet merges the equal cells of the upper row.
    outer = upper[1:]
    for k in range(1, len(outer)):
        outer[k] = outer[k].strip() or outer[k - 1]
    inner = lower[1:]
    names = [column_name(cell) for cell in outer + inner]
    is_level_name = column_name(lower[0]) in ("", "series", *_KEYS) or (
        len(set(outer)) < len(outer) and not re.search(r"\d", lower[0])
    )
    if not is_level_name or len(outer) != len(inner) or {"", *_KEYS}.intersection(names):
        return None
    if column_name(upper[0]) in PERIOD_COLUMNS and set(names[: len(outer)]) & set(series):
        return None  # a plain header, over a row of units
    joined = joined_levels(outer, inner, series)
    return joined and ["", *joined]


def joined_levels(
    outer: Sequence[str], inner: Sequence[str], series: Collection[str]
) -> list[str] | None:
    """A name for each column, with its series first, if just one of the levels has series."""
    in_outer, in_inner = (
        any(name in series or split_unit(name)[0] in series for name in map(column_name, level))
        for level in (outer, inner)
    )
    if in_outer == in_inner:
        return None
    pairs = zip(outer, inner, strict=True) if in_outer else zip(inner, outer, strict=True)
    return [f"{column_name(name)}{JOINT}{label.strip()}" for name, label in pairs]


def with_index_named(table: Table, has_scenarios: bool = False) -> Table:
    """Times, under whatever name, become `timestamp`, and an index of words `scenario`."""
    if not table.lines:
        return table
    unnamed = [name for name in UNNAMED if name in table.header]
    has_periods = not set(PERIOD_COLUMNS).isdisjoint(table.header)
    candidates = unnamed if has_periods else [n for n in table.header if n != "scenario"]
    timed = [name for name in candidates if holds_times(table, name)]
    if len(timed) == 1 and set(TIMESTAMP_COLUMNS).isdisjoint(table.header):
        table = renamed(table, timed[0], "timestamp")
    for name in unnamed:
        if has_scenarios and "scenario" not in table.header and name in table.header:
            is_outer_level = len(unnamed) > 1 and bool(timed)
            if is_outer_level or not (name in timed or _is_numbered(table, name)):
                table = renamed(table, name, "scenario")
    return table


def without_index(table: Table) -> Table:
    """An index that is still unnamed numbers the periods, unless another column gives them."""
    unnamed = [name for name in UNNAMED if name in table.header]
    if len(unnamed) == 1 and set(PERIOD_COLUMNS).isdisjoint(table.header):
        has_several = "scenario" in table.header and len(set(table.text("scenario"))) > 1
        if not has_several or len(set(table.text(unnamed[0]))) < len(table.lines):
            return renamed(table, unnamed[0], "period")
    if not all(_is_numbered(table, name) for name in unnamed):
        notice(f"{table.path}: a column that has no name is passed over")
    return with_columns(table, {}, unnamed) if unnamed else table


def _is_numbered(table: Table, column: str) -> bool:
    return all(map(str.isdecimal, table.text(column)))
