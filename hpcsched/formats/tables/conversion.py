"""Units in headers and percentages in cells. Each agrees, is converted, or is refused."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction

from hpcsched.errors import InputError
from hpcsched.formats.notices import notice
from hpcsched.formats.tables.table import ShownAsPercentage, Table, split_unit
from hpcsched.formats.tables.units import RATIO, currency, factor, is_ratio

#: By a column's name, the units in which its numbers are right as they stand. With none, any is.
Units = Mapping[str, Sequence[str]]
_PERCENT = Fraction(1, 100)
_PERCENTAGE = re.compile(r"[-+\d.eE]+ ?%")


def in_units(table: Table, units: Units) -> Table:
    """With `Load (GW)` as `load`, in MW, if `units` asks for that. Other columns stay as they are,
    and so does one that is asked for by its whole header, as `wind (north)` may be."""
    header = list(table.header)
    stated = {}
    changes = {}
    for k, column in enumerate(table.header):
        name, unit = (column, "") if column in units else split_unit(column)
        if name not in units or (name != column and name in table.header):
            continue
        if name in header[:k]:
            other = table.header[header.index(name)]
            raise InputError(f"{table.path}: the columns '{other}' and '{column}' are both {name}")
        header[k] = name
        if unit:
            stated[name] = unit
        if units[name] and (cells := _converted(table, k, unit, units[name])):
            changes[k] = cells
    if len(found := {currency(u) for name, u in stated.items() if units[name]} - {None}) > 1:
        currencies = " and ".join(sorted(map(str, found)))
        raise InputError(f"{table.path}: has prices in {currencies}; give all in one currency")
    rows = [list(row) for row in table.rows] if changes else table.rows
    for k, cells in changes.items():
        for row, cell in zip(rows, cells, strict=True):
            row[k] = cell
    return replace(table, header=header, rows=rows, units={**table.units, **stated})


def notice_percentages(table: Table, units: Units) -> None:
    """For a forecast, whose series have values in other files too."""
    for name, unit in table.units.items():
        if units.get(name) and factor(unit, RATIO) == _PERCENT:
            notice(f"{table.path}: {name} is divided by 100; a value with no % counts as a share")


def with_stated(units: Units, headers: Mapping[str, str]) -> Units:
    """With what a forecast's headers settle for other tables of the same series: the unit of one
    that may have any, and whether one that is multiplied by a size is a ratio."""
    return {**units} | {
        name: [unit for unit in units[name] if is_ratio(unit) == is_ratio(stated)] or [stated]
        for name, stated in headers.items()
        if name in units
    }


def _converted(table: Table, k: int, stated: str, wanted: Sequence[str]) -> list[str] | None:
    """The column's new cells, or None if they are right as they stand."""
    column = table.header[k]
    scale, unit = _scale(table, column, stated, wanted) if stated else (Fraction(1), wanted[0])
    if scale == 1 and not any("%" in row[k] for row in table.rows):
        return None
    cells = table.text(column)
    is_percentage = [bool(_PERCENTAGE.fullmatch(cell)) for cell in cells]
    if not is_ratio(unit) and (stated or RATIO not in wanted):
        table.refuse(is_percentage, column, f"is a percentage, but has to be in {unit}")
    scales = [_PERCENT if is_so else scale for is_so in is_percentage]
    if scale == _PERCENT and is_ratio(unit):
        is_share = [isinstance(row[k], ShownAsPercentage) for row in table.rows]
        scales = [Fraction(1) if is_so else _PERCENT for is_so in is_share]
        _refuse_shares(
            table, column, [c for c, is_so in zip(cells, is_share, strict=True) if not is_so]
        )
    elif scale != 1:
        notice(
            f"{table.path}: '{column}' is converted to {unit}, in which any value that states no "
            "unit is read"
        )
    products = [_product(cell, by) for cell, by in zip(cells, scales, strict=True)]
    table.refuse([x is None for x in products], column, f"is no number to convert to {unit}")
    return [product or "" for product in products]


def _scale(table: Table, column: str, stated: str, wanted: Sequence[str]) -> tuple[Fraction, str]:
    """The factor to the unit that agrees, or else to the first that has one, and that unit."""
    options = [(scale, unit) for unit in wanted if (scale := factor(stated, unit))]
    if not options:
        raise InputError(
            f"{table.path}: the column '{column}' has to be {_described(wanted[0])}, and "
            f"'{stated}' cannot be converted to that; give it so, with no unit in the header"
        )
    return min(options, key=lambda option: option[0] != 1)


def _described(unit: str) -> str:
    return "a plain number, or a percentage" if unit == RATIO else f"in {unit}"


def _refuse_shares(table: Table, column: str, cells: list[str]) -> None:
    """People write 0.9 under (%) for 90% as often as for 0.9%."""
    sizes = [abs(float(number)) for cell in cells if (number := _times(cell, Fraction(1)))]
    if 0 < max(sizes, default=0) <= 1:
        raise InputError(
            f"{table.path}: the column '{column}' has no number above 1, so it may hold shares or "
            "percentages; take the unit out of the header, and write 0.9 or 90%"
        )


def _product(cell: str, scale: Fraction) -> str | None:
    return cell if scale == 1 or not cell else _times(cell.removesuffix("%"), scale)


def _times(number: str, scale: Fraction) -> str | None:
    """In decimal, so that 57% is the very number that 0.57 is."""
    try:
        return repr(float(Decimal(number) * scale.numerator / scale.denominator))
    except (ArithmeticError, ValueError):
        return None
