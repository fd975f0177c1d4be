"""A plan in a table: as `export` writes it, or as units against periods."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hpcsched.errors import InputError
from hpcsched.formats.objects import InMemory
from hpcsched.formats.tables import Table, read_table
from hpcsched.formats.tables.reading import read_sheets
from hpcsched.formats.tables.truth import truth

#: The quantity of a table that names none.
COMMITMENT = "on"
#: The sheets of an exported workbook that hold the plan: by period, and what is decided once.
SCHEDULE_SHEET = "schedule"
PLAN_SHEET = "plan"
_NAMES = ("name", "unit", "generator")
_COLUMNS = ("quantity", *_NAMES, "period", "value")
#: A spreadsheet may save period 2 as 2.0.
_PERIOD = re.compile(r"(\d{1,9})([.,]0+)?")
#: A clock or a date, and no number.
_TIME = re.compile(r"\d[:/-]\d")


class Entry(NamedTuple):
    """One given value, and where the user wrote it. What has no periods has the period None."""

    quantity: str
    name: str
    period: int | None
    value: float
    place: str


def read_plan_table(source: Path | InMemory) -> list[Entry]:
    """An empty cell gives no value."""
    sheets = SCHEDULE_SHEET, PLAN_SHEET
    exported = read_sheets(source, sheets, _COLUMNS) if isinstance(source, Path) else []
    tables = exported or [read_table(source, _COLUMNS)]
    return [entry for table in tables for entry in _entries(_without_times(table))]


def _entries(table: Table) -> Iterator[Entry]:
    if "value" in table.header or {"period", _name_column(table)} <= set(table.header):
        return _row_for_each_value(table)
    if "period" in table.header:
        return _row_for_each_period(table)
    return _row_for_each_unit(table)


def _without_times(table: Table) -> Table:
    """A plan goes by its periods' numbers, so that it serves another day.

    In a row for each period, a column `time` that holds only numbers is a unit of that name.
    """
    if "time" not in table.header:
        return table
    if "period" not in table.header:
        raise InputError(
            f"{table.path}: a plan goes by the periods' numbers, and not by 'time'; add a column "
            "'period' that counts from 1"
        )
    if "value" not in table.header and not any(map(_TIME.search, table.text("time"))):
        return table
    k = table.header.index("time")
    header, *rows = (row[:k] + row[k + 1 :] for row in (table.header, *table.rows))
    return replace(table, header=header, rows=rows)


def _row_for_each_value(table: Table) -> Iterator[Entry]:
    table.allow_only(_COLUMNS)
    quantities = _quantities(table)
    names = _labels(table, _name_column(table))
    periods = dict(_filled(table, "period")) if "period" in table.header else {}
    for row, value in _filled(table, "value"):
        period = _period(table, row, periods[row]) if row in periods else None
        yield Entry(quantities[row], names[row], period, value, table.place(row))


def _row_for_each_period(table: Table) -> Iterator[Entry]:
    quantities = _quantities(table)
    periods = table.whole_numbers("period").tolist()
    for name in (column for column in table.header if column not in ("quantity", "period")):
        for row, value in _filled(table, name):
            yield Entry(quantities[row], name, periods[row], value, table.place(row))


def _row_for_each_unit(table: Table) -> Iterator[Entry]:
    quantities = _quantities(table)
    name_column = _name_column(table)
    names = _labels(table, name_column)
    for column in (column for column in table.header if column not in ("quantity", name_column)):
        if not (number := _PERIOD.fullmatch(column)):
            raise InputError(
                f"{table.path}: the column '{column}' is neither a period's number nor 'value'"
            )
        for row, value in _filled(table, column):
            yield Entry(quantities[row], names[row], int(number[1]), value, table.place(row))


def _name_column(table: Table) -> str:
    return next((column for column in _NAMES if column in table.header), "name")


def _quantities(table: Table) -> list[str]:
    has_column = "quantity" in table.header
    return _labels(table, "quantity") if has_column else [COMMITMENT] * len(table.rows)


def _labels(table: Table, column: str) -> list[str]:
    """Without the apostrophe that `export` puts before text which looks like a formula."""
    marked = tuple(f"'{sign}" for sign in "=+-@")
    return [text[1:] if text.startswith(marked) else text for text in table.text(column)]


def _period(table: Table, row: int, number: float) -> int:
    if not number.is_integer():
        raise InputError(f"{table.place(row)}: period: '{number:g}' is not whole")
    return int(number)


def _as_number(cell: str) -> str:
    """A commitment may be written as true and false. An x may mean either that, or no value."""
    value = None if cell.lower() == "x" else truth(cell)
    return cell if value is None else str(int(value))


def _filled(table: Table, column: str) -> Iterator[tuple[int, float]]:
    """The row and the number of each cell that is not empty."""
    cells = table.text(column)
    rows = np.flatnonzero([bool(cell) for cell in cells]).tolist()
    label = f"period {column}" if _PERIOD.fullmatch(column) else column
    content = [[_as_number(cells[row])] for row in rows]
    lines = [table.lines[row] for row in rows]
    filled = replace(table, header=[label], rows=content, lines=lines)
    return zip(rows, filled.numbers(label).tolist(), strict=True)
