"""A table that remembers which line each row came from."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import compress
from pathlib import Path

import numpy as np

from hpcsched.arrays import Floats, Ints, Mask
from hpcsched.errors import InputError, suggestion

_WITH_UNIT = re.compile(r"([^(\[]*[^(\[_])_?(?:\((.+)\)|\[(.+)\])")


class ShownAsPercentage(str):
    """A workbook's cell that holds 0.9 and shows 90%."""


@dataclass(frozen=True)
class Table:
    """Cells as text. `lines` has each row's line in the file."""

    path: Path
    header: list[str]
    rows: list[list[str]]
    lines: list[int]
    #: By column, the unit that `in_units` took out of its header.
    units: Mapping[str, str] = field(default_factory=dict, kw_only=True)
    #: What the numbers in `lines` count.
    row_word: str = field(default="line", kw_only=True)

    def place(self, row: int) -> str:
        return f"{self.path}, {self.row_word} {self.lines[row]}"

    def only(self, kept: Mask) -> "Table":
        rows = list(compress(self.rows, kept))
        lines = list(compress(self.lines, kept))
        return replace(self, rows=rows, lines=lines)

    def text(self, column: str) -> list[str]:
        if column not in self.header:
            found = ", ".join(self.header)
            raise InputError(
                f"{self.path}: the column '{column}' is missing (found: {found[:200]})"
            )
        index = self.header.index(column)
        return [row[index].strip() for row in self.rows]

    def first(self, column: str) -> str:
        return self.rows[0][self.header.index(column)].strip()

    def numbers(self, column: str) -> Floats:
        cells = self.text(column)
        try:
            values = np.fromiter(map(float, cells), float, len(cells))
        except ValueError:
            values = np.array([_number(cell) for cell in cells], dtype=float)
        self.refuse(~np.isfinite(values), column, "is not a finite number")
        return values

    def whole_numbers(self, column: str) -> Ints:
        values = self.numbers(column)
        self.refuse((values != values.round()) | (abs(values) > 1e15), column, "is not whole")
        return values.astype(int)

    def refuse(self, wrong: Iterable[bool], column: str, cause: str) -> None:
        """Raise an error that names the first `wrong` row, if there is one."""
        for row in np.flatnonzero(np.asarray(wrong))[:1]:
            raise InputError(f"{self.place(row)}: {column}: '{self.text(column)[row]}' {cause}")

    def allow_only(self, columns: Iterable[str]) -> None:
        known = list(columns)
        for column in self.header:
            if column not in known:
                hint = suggestion(column, known)
                raise InputError(f"{self.path}: unknown column '{column}'{hint}")


def column_name(text: str) -> str:
    """Headers match whatever their letter case, and with spaces for underscores."""
    return re.sub(r"\s+", "_", text.strip().lower())


def split_unit(column: str) -> tuple[str, str]:
    """The name in a column's header, and what follows it in round or square brackets."""
    parts = _WITH_UNIT.fullmatch(column)
    return (parts[1], (parts[2] or parts[3]).strip("_")) if parts else (column, "")


def _number(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        return math.nan
