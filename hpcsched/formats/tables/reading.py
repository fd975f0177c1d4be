"""From a CSV file, a workbook or a data frame to a table: its delimiter, header and rows."""

import csv
import io
from collections.abc import Callable, Collection, Iterable, Iterator
from itertools import islice
from pathlib import Path

from hpcsched.errors import InputError
from hpcsched.formats.notices import notice
from hpcsched.formats.objects import InMemory
from hpcsched.formats.tables.frames import frame_rows
from hpcsched.formats.tables.numerals import standardise_numerals
from hpcsched.formats.tables.table import Table, column_name, split_unit
from hpcsched.formats.tables.times import PERIOD_COLUMNS
from hpcsched.formats.tables.workbook import is_workbook, sheets
from hpcsched.formats.text import decode, read_bytes

_DELIMITERS = ",;\t|"
#: Room for a title and notes above the header, without searching a large file to its end.
_MOST_LINES_ABOVE = 50
_REMARKS = {word + end for word in ("note", "remark", "comment") for end in ("", "s")}
#: A line's number, and its cells.
Row = tuple[int, list[str]]
#: Rewrites a table's rows, and the line of its header, before they are read.
Rewrite = Callable[[list[Row], int], tuple[list[Row], int]]


def read_table(
    source: Path | InMemory,
    expected: Collection[str],
    rewrite: Rewrite = lambda rows, line: (rows, line),
    is_used: Callable[[str], bool] = lambda column: True,
) -> Table:
    """The header is the row, near the top, that has the most of the `expected` columns."""
    if isinstance(source, InMemory):
        rows = list(enumerate(frame_rows(source, expected)))
        return _table(Path(source.label), rows, 0, expected, is_frame=True)
    raw = read_bytes(path := source)
    if is_workbook(raw, path):
        found = {name: rows for name, rows in sheets(raw, path).items() if rows}
        fitting = [name for name, rows in found.items() if _header(rows, expected)[0]]
        fitting = fitting or list(found)[:1]
        if len(fitting) > 1:
            raise InputError(
                f"{path}: the sheets '{fitting[0]}' and '{fitting[1]}' both fit; keep one"
            )
        rows = found[fitting[0]] if fitting else []
        return _table(path, *rewrite(rows, _header(rows, expected)[2]), expected)
    text = decode(raw, path)
    top = list(enumerate(text.split("\n", _MOST_LINES_ABOVE)[:_MOST_LINES_ABOVE], 1))
    headers = {d: _header(((n, _cells(line, d)) for n, line in top), expected) for d in _DELIMITERS}
    delimiter = max(headers, key=lambda d: headers[d][:2])
    line = headers[delimiter][2]
    above = [(n, _cells(content, delimiter)) for n, content in top[: line - 1]]
    table = _table(path, *rewrite([*above, *_rows(path, text, delimiter, line)], line), expected)
    if delimiter != "," or '"' in text:
        standardise_numerals(table, delimiter, is_used)
    return table


def read_sheets(path: Path, titles: Collection[str], expected: Collection[str]) -> list[Table]:
    """A workbook's sheets of these titles, if any has `expected` columns. The rest are not read."""
    raw = read_bytes(path)
    found = sheets(raw, path, titles) if is_workbook(raw, path) else {}
    tables = []
    for title, rows in found.items():
        place = Path(f"{path}, sheet '{title}'")
        known, _, line = _header(rows, expected)
        if known:
            tables.append(_table(place, rows, line, expected))
        elif rows:
            notice(f"{place}: has none of the columns {', '.join(expected)}, and is passed over")
    return tables


def _cells(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True), [])


def _header(rows: Iterable[Row], expected: Collection[str]) -> tuple[int, int, int]:
    """How many expected columns it has, its width, and its line."""
    best = 0, 0, 1
    for line, cells in islice(rows, _MOST_LINES_ABOVE):
        if any(map(str.strip, cells)) and not cells[0].startswith("#"):
            names = map(column_name, cells)
            known = len({n for n in names if n in expected or split_unit(n)[0] in expected})
            is_better = (
                known > best[0] or not best[1] or (known == best[0] and best[1] == 1 < len(cells))
            )
            best = (known, len(cells), line) if is_better else best
    return best


def _rows(path: Path, text: str, delimiter: str, first: int) -> Iterator[Row]:
    lines = islice(io.StringIO(text), first - 1, None)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        yield from ((reader.line_num + first - 1, cells) for cells in reader)
    except csv.Error as error:
        raise InputError(
            f"{path}, line {reader.line_num + first - 1}: not valid CSV: {error}"
        ) from None


def _table(
    path: Path, rows: list[Row], header_line: int, expected: Collection[str], is_frame: bool = False
) -> Table:
    row_word = "row" if is_frame else "line"
    rows = [row for row in rows if "".join(row[1]).strip()]
    start = next((k for k, (line, _) in enumerate(rows) if line >= header_line), None)
    if start is None:
        raise InputError(f"{path}: the file is empty")
    header = [column_name(cell) for cell in rows[start][1]]
    while not header[-1]:
        header.pop()
    header = [_plain(path, name, header, expected) for name in header]
    width = len(header)
    for line, cells in rows[:start]:
        if (
            len(cells) >= width > 1
            and not cells[0].startswith("#")
            and any(map(_is_number, cells[1:]))
        ):
            raise InputError(
                f"{path}, line {line}: a row of data stands above the header, in line {header_line}"
            )
    body = [row for row in rows[start + 1 :] if is_frame or not _is_comment(row[1])]
    for line, cells in body:
        if len(cells) != width and (len(cells) < width or "".join(cells[width:]).strip()):
            count = f"{len(cells)} cell{'s' * (len(cells) > 1)}"
            raise InputError(f"{path}, line {line}: {count}, but the header has {width}")
    skipped = 0
    while not header[skipped] and _is_margin([cells[skipped].strip() for _, cells in body]):
        skipped += 1
    for index, name in islice(enumerate(header), skipped, None):
        if not name or name in header[:index]:
            cause = f"repeats the name '{name}'" if name else "has no name"
            raise InputError(f"{path}, line {header_line}: column {index + 1} {cause}")
    if body and body[-1][1][skipped].strip().lower() in ("total", "sum"):
        raise InputError(
            f"{path}, {row_word} {body[-1][0]}: looks like a row of totals; remove or rename it"
        )
    kept = [k for k in range(skipped, width) if header[k] not in _REMARKS or header[k] in expected]
    content = [cells if len(kept) == width else [cells[k] for k in kept] for _, cells in body]
    return Table(
        path, [header[k] for k in kept], content, [line for line, _ in body], row_word=row_word
    )


def _plain(path: Path, column: str, header: list[str], expected: Collection[str]) -> str:
    """A column that orders the rows, without the brackets of `Time (UTC)`."""
    name, remark = split_unit(column)
    if column in expected or name not in expected or name not in (*PERIOD_COLUMNS, "scenario"):
        return column
    if name in header or (name in PERIOD_COLUMNS and "period" in header):
        return column
    if name not in ("period", "scenario") and remark != "h":
        notice(
            f"{path}: the '{remark}' in the header of {name} is passed over; only its cells count"
        )
    return name


def _is_number(cell: str) -> bool:
    return cell.strip().lstrip("+-").replace(".", "").replace(",", "").isdecimal()


def _is_comment(cells: list[str]) -> bool:
    """A unit may be called #1, but then its row has numbers."""
    return cells[0].startswith("#") and (
        cells[0].startswith("# ") or not any(map(_is_number, cells))
    )


def _is_margin(cells: list[str]) -> bool:
    """An empty column, or the row numbers that pandas and R write."""
    return not any(cells) or any(
        cells == [str(k + first) for k in range(len(cells))] for first in (0, 1)
    )
