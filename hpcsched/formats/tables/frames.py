"""A data frame's cells as the text that its file would have, so that both are read alike."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from hpcsched.errors import InputError
from hpcsched.formats.objects import InMemory, is_frame
from hpcsched.formats.tables.table import column_name


def frame_rows(given: InMemory, expected: Collection[str]) -> list[list[str]]:
    """The header, and then each row. The index comes first, unless it only numbers the rows."""
    frame = given.data
    if not is_frame(frame):
        raise InputError(f"{given}: should be a data frame or a file's name, not {given!r}")
    if frame.columns.nlevels > 1:
        raise InputError(f"{given}: its columns have {frame.columns.nlevels} levels; give them one")
    columns = [(_text(name), values) for name, values in frame.items()]
    columns[:0] = _index_columns(frame.index, {column_name(name) for name, _ in columns}, expected)
    if not columns:
        raise InputError(f"{given}: has no columns; write [] for a table with no rows")
    names = [column_name(name) for name, _ in columns]
    for name in (name for k, name in enumerate(names) if not name or name in names[:k]):
        cause = f"two columns are called '{name}'" if name else "a column has no name"
        raise InputError(f"{given}: {cause}")
    texts = [[name, *_cells(values)] for name, values in columns]
    return [list(row) for row in zip(*texts, strict=True)]


def _index_columns(
    index: Any, header: set[str], expected: Collection[str]
) -> list[tuple[str, Any]]:
    """An index that is not called after a key has the rows' names, if no column has."""
    columns = []
    lacks_names = "name" in expected and "name" not in header and index.nlevels == 1
    for level, label in enumerate(index.names):
        values = index.get_level_values(level)
        has_times = values.dtype.kind == "M"
        name = ("time" if has_times else "index") if label is None else column_name(str(label))
        if name in header or (label is None and values.dtype.kind in "iu"):
            continue
        has_names = lacks_names and not has_times and name not in expected
        columns.append(("name" if has_names else name, values))
    return columns


def _cells(values: Any) -> list[str]:
    cells = zip(values.to_numpy(), values.isna(), strict=True)
    return ["" if is_blank else _text(cell) for cell, is_blank in cells]


def _text(cell: Any) -> str:
    """A list of pairs, or a dictionary of amounts, is written as `10:250 20:540`."""
    if isinstance(cell, float | np.floating):
        return str(cell).removesuffix(".0")
    if isinstance(cell, Mapping):
        cell = list(cell.items())
    if _is_list(cell) and all(_is_list(pair) and len(pair) == 2 for pair in cell):
        return " ".join(":".join(map(_text, pair)) for pair in cell)
    return " ".join(str(cell).split("\n"))


def _is_list(cell: Any) -> bool:
    return isinstance(cell, list | tuple) or (isinstance(cell, np.ndarray) and cell.ndim > 0)
