"""A table of devices, as one document for each row."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from hpcsched.errors import InputError, first_few
from hpcsched.formats.documents import Document, Origin
from hpcsched.formats.notices import notice
from hpcsched.formats.objects import InMemory
from hpcsched.formats.tables import Table, read_table
from hpcsched.formats.tables.conversion import in_units
from hpcsched.formats.tables.spelling import intended_key
from hpcsched.formats.tables.table import split_unit
from hpcsched.formats.tables.truth import truth

#: The endings of keys that state their unit, so that `Limit (MW)` is `limit_mw`.
_UNIT_ENDINGS = ("_mw", "_mwh", "_h", "_mcf")
#: Columns by which other tools take a row out of service.
_IN_SERVICE = ("status", "in_service", "inservice", "active", "enabled", "available")
#: A warning names this many columns, and counts the rest.
_MOST_NAMED = 20


@dataclass(frozen=True)
class Column:
    """What a table may hold under one key."""

    #: Those in which its numbers are right as they stand. Text has none.
    units: Sequence[str] = ()
    aliases: Sequence[str] = ()
    is_required: bool = False
    is_boolean: bool = False
    is_bus: bool = False
    #: Whether the answer is the same without it.
    is_label: bool = False


def read_devices(source: Path | InMemory, columns: Mapping[str, Column]) -> list[Document]:
    names = {*columns, *(alias for column in columns.values() for alias in column.aliases)}

    def is_used(header: str) -> bool:
        name, unit = split_unit(header)
        return name in names or bool(unit and _with_ending(name, columns))

    return _rows(read_table(source, names, is_used=is_used), columns)


def _with_ending(name: str, columns: Mapping[str, Column]) -> str | None:
    """The one key that is this name and a unit."""
    keys = [name + end for end in _UNIT_ENDINGS if name + end in columns]
    return keys[0] if len(keys) == 1 else None


def _rows(table: Table, columns: Mapping[str, Column]) -> list[Document]:
    """A blank cell is left out, and so takes its default. Where there is none, it is None."""
    if not table.rows:
        notice(f"{table.path}: the table has no rows")
    table = in_units(_with_keys(table, columns), {key: c.units for key, c in columns.items()})
    _pass_over(table, [name for name in table.header if name not in columns], columns)
    cells = {key: table.text(key) for key in table.header if key in columns}
    if not cells:
        known = ", ".join(columns)
        raise InputError(f"{table.path}: has none of the columns that are read: {known}")
    for row, texts in enumerate(zip(*cells.values(), strict=True)):
        if not any(texts):  # it would be a device with nothing but defaults
            raise InputError(f"{table.place(row)}: every column that is read is blank")
    return [
        Document(
            {
                key: _value(texts[row], columns[key])
                for key, texts in cells.items()
                if texts[row] or columns[key].is_required
            },
            Origin(table.place(row)),
        )
        for row in range(len(table.rows))
    ]


def _with_keys(table: Table, columns: Mapping[str, Column]) -> Table:
    """With its key in place of each other name for it, unless the table has that key too."""
    keys = {alias: key for key, column in columns.items() for alias in column.aliases}
    taken = {split_unit(text)[0] for text in table.header}
    header = []
    for text in table.header:
        name, unit = split_unit(text)
        key = (unit and _with_ending(name, columns)) or keys.get(name)
        if name in columns or key is None or key in taken:
            header.append(text)
        else:
            header.append(key + text.removeprefix(name))
            taken.add(key)
    return replace(table, header=header)


def _pass_over(table: Table, unused: list[str], columns: Mapping[str, Column]) -> None:
    """With one warning, unless to do so would seem to change the answer."""
    absent = [key for key, c in columns.items() if key not in table.header and not c.is_label]
    for name in unused:
        cells = table.text(name)
        if any(cells) and (key := intended_key(name, absent)):
            raise InputError(
                f"{table.path}: unknown column '{name}'; did you mean '{key}'? If not, call it "
                f"'note_{name}', and it is passed over"
            )
        if split_unit(name)[0] in _IN_SERVICE:
            cause = "is not read, as every row is in service; remove the row, or the column"
            table.refuse([truth(cell) is False for cell in cells], name, cause)
    if unused:
        names = first_few(unused, _MOST_NAMED)
        notice(f"{table.path}: columns that are not used are passed over: {names}")


def _value(text: str, column: Column) -> str | bool | None:
    if column.is_boolean and (value := truth(text)) is not None:
        return value
    # A spreadsheet may save bus 2 as 2.0.
    return (re.sub(r"^(\d+)\.0+$", r"\1", text) if column.is_bus else text) or None
