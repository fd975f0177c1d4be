"""A workbook's cells: numbers in a format that suits them, and text that is never a formula."""

import math
import re
from collections.abc import Iterable, Iterator
from datetime import datetime
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Font, PatternFill

#: Excel's limit.
_LONGEST_TEXT = 32_767
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
#: A number this near to a whole one is shown as whole: the rest is the solver's rounding.
_ROUNDING = 1e-9
_HEADING_FONT = Font(name="Calibri", size=11, bold=True)
_HEADING_FILL = PatternFill("solid", fgColor="E8ECF1")


class NumberFormat(NamedTuple):
    """Excel's code for it, and the characters that the largest number takes."""

    code: str
    width: int

    @staticmethod
    def of(values: ArrayLike, is_share: bool = False) -> "NumberFormat":
        """One for all these values, which shows at least four digits of the largest."""
        finite = np.asarray(values, float)
        finite = finite[np.isfinite(finite)] * (100 if is_share else 1)
        size = abs(finite).max(initial=0)
        decimals = 0
        if abs(finite - finite.round()).max(initial=0) > _ROUNDING:
            decimals = max(2, 3 - math.floor(math.log10(size)))
        code = f"#,##{0:.{decimals}f}" + "%" * is_share
        return NumberFormat(code, len(f"-{size:,.{decimals}f}") + is_share)


class Number(NamedTuple):
    """The cell keeps all the digits of `value`, whatever its format shows."""

    value: float
    format: NumberFormat


def width_of(value: Any) -> int:
    """In characters."""
    if isinstance(value, Number):
        return value.format.width
    return 0 if value is None else len(str(value))


class Cells:
    """Makes the cells of a write-only sheet from text, `Number`s, integers, times and None."""

    def __init__(self, page: Any) -> None:
        self._page = page
        self._by_format: dict[str, Any] = {}

    def row(self, values: Iterable[Any]) -> Iterator[Any]:
        """Styling a cell is slow, so the numbers of one format share a cell. The sheet writes it
        out before it asks for the next."""
        for value in values:
            if not isinstance(value, Number):
                yield None if value is None else self._cell(value)
            elif math.isfinite(value.value):
                if (cell := self._by_format.get(code := value.format.code)) is None:
                    cell = self._by_format[code] = WriteOnlyCell(self._page)
                    cell.number_format = code
                cell.value = value.value + 0
                yield cell
            else:
                yield None

    def header(self, values: Iterable[Any], is_text: Iterable[bool]) -> Iterator[Any]:
        """Each heading is aligned as what stands under it is."""
        for value, is_left in zip_longest(values, is_text):
            cell = self._cell(value)
            cell.font = _HEADING_FONT
            cell.fill = _HEADING_FILL
            cell.alignment = Alignment(horizontal="left" if is_left else "right")
            yield cell

    def _cell(self, value: Any) -> Any:
        if not isinstance(value, str):
            cell = WriteOnlyCell(self._page, value)
            if isinstance(value, datetime):
                cell.number_format = "yyyy-mm-dd hh:mm" + ":ss" * bool(value.second)
            return cell
        text = _NOT_IN_XML.sub(lambda match: f"_x{ord(match[0]):04X}_", value)
        if len(text) > _LONGEST_TEXT:
            text = f"{text[: _LONGEST_TEXT - 1]}…"
        cell = WriteOnlyCell(self._page, text)
        cell.data_type = "s"  # or openpyxl would take =1+1 for a formula
        if text.startswith(("=", "+", "-", "@")):
            cell.quotePrefix = True  # and so would Excel, once the cell is edited
        return cell
