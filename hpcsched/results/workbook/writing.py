"""Sheets as an .xlsx file that is ready to read, and within Excel's limits."""

import io
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice, zip_longest
from pathlib import Path
from typing import Any

from openpyxl import Workbook
from openpyxl.utils import get_column_letter

from hpcsched.results.workbook.cells import Cells, width_of
from hpcsched.runtime.files import WriteError, write_whole

#: Excel's limits.
MOST_ROWS = 1_048_576
MOST_COLUMNS = 16_384
_LONGEST_TITLE = 31
_NOT_IN_TITLES = re.compile(r"[\\/*?:\[\]'\x00-\x1f]")
#: A column is as wide as this many of its first cells need, but no wider than a screen.
_MEASURED_ROWS = 200
_WIDEST = 110


@dataclass(frozen=True)
class Sheet:
    """A table, whose rows may be made as they are written."""

    title: str
    about: str
    headers: Sequence[Sequence[Any]]
    rows: Iterable[Sequence[Any]]
    row_count: int
    #: How many columns name the rows. They stay in view, as the headers do.
    labels: int = 1


def write_sheets(path: Path, sheets: Iterable[Sheet], left_out: Sequence[str]) -> list[str]:
    """A first sheet lists the others, and what is `left_out`. Returns that, with anything that
    Excel's limits cut off."""
    titled: list[Sheet] = []
    for sheet in sheets:
        title = _title(sheet.title, ["contents", *(other.title for other in titled)])
        titled.append(replace(sheet, title=title))
    missing = [*left_out, *(cut for sheet in titled for cut in _cuts(sheet))]
    rows = [[sheet.title, sheet.about] for sheet in titled]
    rows += [["(left out)", text] for text in missing]
    book = Workbook(write_only=True)
    image = io.BytesIO()
    try:
        for sheet in (Sheet("contents", "", [["sheet", "content"]], rows, len(rows)), *titled):
            _write(book.create_sheet(sheet.title), sheet)
        book.save(image)
    except OSError as error:  # openpyxl keeps each sheet in a temporary file
        raise WriteError.of(path, error) from None
    write_whole(path, image.getbuffer())
    return missing


def _title(wanted: str, taken: list[str]) -> str:
    """Titles have to differ by more than letter case, and Excel keeps `History` for itself."""
    used = {title.lower() for title in taken} | {"history"}
    stem = _NOT_IN_TITLES.sub("_", wanted)
    endings = ("", *(f" {k + 2}" for k in range(len(used))))
    titles = (stem[: _LONGEST_TITLE - len(ending)] + ending for ending in endings)
    return next(title for title in titles if title.lower() not in used)


def _cuts(sheet: Sheet) -> list[str]:
    sizes = (
        ("rows", len(sheet.headers) + sheet.row_count, MOST_ROWS),
        ("columns", len(sheet.headers[0]), MOST_COLUMNS),
    )
    return [
        f"the last {size - most:,} {kind} of '{sheet.title}', as a sheet holds only {most:,}"
        for kind, size, most in sizes
        if size > most
    ]


def _write(page: Any, sheet: Sheet) -> None:
    headers = [row[:MOST_COLUMNS] for row in sheet.headers]
    rows = (row[:MOST_COLUMNS] for row in islice(sheet.rows, MOST_ROWS - len(headers)))
    measured = list(islice(rows, _MEASURED_ROWS))
    for k, column in enumerate(zip_longest(*headers, *measured), 1):
        width = min(max(map(width_of, column)), _WIDEST)
        page.column_dimensions[get_column_letter(k)].width = width + 2
    page.freeze_panes = f"{get_column_letter(sheet.labels + 1)}{len(headers) + 1}"
    is_text = [isinstance(value, str) for row in measured[:1] for value in row]
    cells = Cells(page)
    for row in headers:
        page.append(cells.header(row, is_text))
    for row in chain(measured, rows):
        page.append(cells.row(row))
    page.close()
