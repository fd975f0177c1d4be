"""A table that is held by columns: one that is derived from another, or comes from a data frame."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any

import numpy as np

from hpcsched.arrays import Floats, Mask
from hpcsched.formats.tables.conversion import Units, in_units
from hpcsched.formats.tables.table import Table, split_unit


@dataclass(frozen=True)
class ColumnarTable(Table):
    """It has no `rows`. A column is an array of numbers, which stay numbers, or of `str` objects."""

    arrays: dict[str, np.ndarray] = field(kw_only=True)

    @staticmethod
    def of(table: Table) -> "ColumnarTable":
        if isinstance(table, ColumnarTable):
            return table
        arrays = {name: np.array(table.text(name), dtype=object) for name in table.header}
        fields: dict[str, Any] = vars(table) | {"rows": []}
        return ColumnarTable(**fields, arrays=arrays)

    def holding(self, arrays: dict[str, np.ndarray], lines: list[int]) -> "ColumnarTable":
        return replace(self, header=list(arrays), arrays=arrays, lines=lines)

    def only(self, kept: Mask) -> "ColumnarTable":
        arrays = {name: array[kept] for name, array in self.arrays.items()}
        return self.holding(arrays, list(compress(self.lines, kept)))

    def text(self, column: str) -> list[str]:
        if (array := self.arrays.get(column)) is None:
            return super().text(column)  # which refuses it
        if array.dtype == object:
            return array.tolist()
        distinct, which = np.unique(array, return_inverse=True)
        texts = [str(number).removesuffix(".0") for number in distinct]
        return np.array(texts, dtype=object)[which].tolist()

    def first(self, column: str) -> str:
        return str(self.arrays[column][0])

    def numbers(self, column: str) -> Floats:
        if (array := self.arrays.get(column)) is None or array.dtype == object:
            return super().numbers(column)
        self.refuse(~np.isfinite(array), column, "is not a finite number")
        return array.astype(float)


def with_columns(table: Table, added: Mapping[str, Any], without: Collection[str] = ()) -> Table:
    """An added column is an array of numbers, or a list of texts."""
    columnar = ColumnarTable.of(table)
    arrays = {name: array for name, array in columnar.arrays.items() if name not in without}
    for name, cells in added.items():
        arrays[name] = cells if isinstance(cells, np.ndarray) else np.array(cells, dtype=object)
    return columnar.holding(arrays, table.lines)


def converted(table: Table, units: Units) -> Table:
    """As `in_units`, for a table of either kind. Numbers that state no unit stay as they are."""
    if not isinstance(table, ColumnarTable):
        return in_units(table, units)
    names = [
        name
        for name, array in table.arrays.items()
        if (array.dtype == object if name in units else split_unit(name)[0] in units)
        and (name in units or split_unit(name)[0] not in table.arrays)
    ]
    if not names:
        return table
    rows = list(map(list, zip(*map(table.text, names), strict=True)))
    texts = Table(table.path, names, rows, table.lines, units=table.units, row_word=table.row_word)
    part = in_units(texts, units)
    new = dict(zip(names, ColumnarTable.of(part).arrays.items(), strict=True))
    arrays = dict(new.get(name, (name, array)) for name, array in table.arrays.items())
    return replace(table.holding(arrays, table.lines), units=part.units)


def renamed(table: Table, old: str, new: str) -> Table:
    columnar = ColumnarTable.of(table)
    return with_columns(columnar, {new: columnar.arrays[old]}, [old])
