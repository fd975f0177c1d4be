"""Decimal commas and thousands' separators. The whole table decides, and ambiguity is refused."""

import re
from collections.abc import Callable

from hpcsched.errors import InputError
from hpcsched.formats.tables.table import Table, split_unit
from hpcsched.formats.tables.times import TIMESTAMP_COLUMNS

_NUMERAL = re.compile(r"[+-]?(?=[\d.,' ]*\d)[\d.,' ]*[.,' ]\d+(?:[eE][+-]?\d+)?(?: ?%)?")
_TEXT = ("name", "scenario", *TIMESTAMP_COLUMNS)


def _with_mark(mark: str, separator: str) -> re.Pattern[str]:
    whole = rf"(?:\d*|[1-9]\d{{0,2}}(?:[{separator}' ]\d{{3}})+)"
    return re.compile(rf"[+-]?{whole}(?:[{mark}]\d+)?(?:[eE][+-]?\d+)?(?: ?%)?")


_READINGS = {".": _with_mark(".", ","), ",": _with_mark(",", ".")}


def standardise_numerals(table: Table, delimiter: str, is_used: Callable[[str], bool]) -> None:
    """Rewrite the numerals as Python reads them. A column that is not used may hold a version 2.1,
    so it can cast doubt on the decimal mark, but cannot settle it."""
    used = list(map(is_used, table.header))
    columns = [k for k, name in enumerate(table.header) if split_unit(name)[0] not in _TEXT]
    cells = [(r, k, row[k].strip()) for r, row in enumerate(table.rows) for k in columns]
    numerals = [cell for cell in cells if len(cell[2]) < 40 and _NUMERAL.fullmatch(cell[2])]
    proofs: dict[str, tuple[int, int, str]] = {}
    ambiguous = []
    doubts: set[str] = set()
    for cell in numerals:
        marks = [mark for mark, reading in _READINGS.items() if reading.fullmatch(cell[2])]
        if not used[cell[1]]:
            doubts.update(marks if len(marks) == 1 else ())
        elif len(marks) == 1:
            proofs.setdefault(marks[0], cell)
        elif marks and re.search("[.,]", cell[2]):
            ambiguous.append(cell)

    def refusal(cell: tuple[int, int, str], cause: str) -> InputError:
        return InputError(f"{table.place(cell[0])}: {table.header[cell[1]]}: '{cell[2]}' {cause}")

    if len(proofs) > 1:
        other = f"'{proofs['.'][2]}' in line {table.lines[proofs['.'][0]]}"
        raise refusal(proofs[","], f"has a decimal comma, but {other} has a point; use one of them")
    # With nothing else to go by, semicolons go with decimal commas, and the others with points.
    mark = next(iter(proofs), "," if delimiter == ";" else ".")
    for cell in (
        () if proofs else (cell for cell in ambiguous if mark not in cell[2] or doubts - {mark})
    ):
        raise refusal(cell, "may have decimals or thousands; save it with no thousands' separator")
    separators = str.maketrans(mark, ".", "' " + ("," if mark == "." else "."))
    for row, column, text in numerals:
        if _READINGS[mark].fullmatch(text):
            table.rows[row][column] = text.translate(separators)
    for row, column, text in cells if mark == "," else ():
        if ":" in text:  # pairs, such as 10:250,5
            table.rows[row][column] = re.sub(r"(?<=\d),(?=\d)", ".", text)
