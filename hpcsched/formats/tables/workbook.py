"""The sheets of an .xlsx file, as text."""

import io
import re
import warnings
import zipfile
from collections.abc import Collection
from pathlib import Path
from typing import Any

from hpcsched.errors import InputError
from hpcsched.formats.tables.table import ShownAsPercentage
from hpcsched.formats.text import require_size

#: The end of a formula that no value follows.
_NO_VALUE = re.compile(rb"</f>\s*(<v\s*/>|<v></v>|</c>)")
#: In a number's format, a per cent sign that is quoted or escaped does not scale the number.
_SCALING = re.compile(r"[0#?.]\\? ?%")


def is_workbook(raw: bytes, path: Path) -> bool:
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: an old or encrypted Excel file; save it as .xlsx or CSV")
    return raw.startswith(b"PK\x03\x04")


def sheets(
    raw: bytes, path: Path, only: Collection[str] = ()
) -> dict[str, list[tuple[int, list[str]]]]:
    """Each with its rows and their numbers. A formula gives the value that was saved with it.
    One that has none gives its own text, so that it is not taken for a blank cell."""
    import openpyxl

    try:
        archive = zipfile.ZipFile(io.BytesIO(raw))
        require_size(path, sum(part.file_size for part in archive.infolist()))
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            formulas = None
            if any(_NO_VALUE.search(archive.read(part)) for part in archive.infolist()):
                formulas = openpyxl.load_workbook(io.BytesIO(raw), read_only=True)
            found = {}
            for sheet in (each for each in book.worksheets if not only or each.title in only):
                cells = _cells(sheet)
                written = cells if formulas is None else _cells(formulas[sheet.title])
                rows = [list(map(_text, *pair)) for pair in zip(cells, written, strict=True)]
                width = max(map(len, rows), default=0)
                found[sheet.title] = [
                    (n, row + [""] * (width - len(row)))
                    for n, row in enumerate(rows, 1)
                    if any(row)
                ]
    except InputError:
        raise
    except Exception as error:  # openpyxl lets each of its parsers' own errors through
        raise InputError(f"{path}: not a readable .xlsx workbook ({error})") from None
    return found


def _cells(sheet: Any) -> list[tuple[Any, ...]]:
    sheet.reset_dimensions()  # some writers state them wrongly
    return list(sheet.iter_rows())


def _text(cell: Any, written: Any) -> str:
    # A formula whose value is empty text has the type "str".
    value = written.value if cell.value is None and cell.data_type != "str" else cell.value
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if value is None:
        return ""
    is_percentage = isinstance(value, int | float) and _SCALING.search(cell.number_format)
    return ShownAsPercentage(value) if is_percentage else str(value)
