"""A pandas data frame as a table, whose numbers stay numbers."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from hpcsched.errors import InputError
from hpcsched.formats.tables import Table, column_name
from hpcsched.formats.tables.columnar import ColumnarTable
from hpcsched.formats.tables.indexes import JOINT, UNNAMED, joined_levels


def frame_table(frame: Any, path: Path, series: Collection[str] = ()) -> Table:
    """The levels of its index become columns. Columns of two levels have `series` in one."""
    unnamed = iter(UNNAMED)
    header = _header(frame.columns, path, series)
    columns = []
    for level, name in enumerate(frame.index.names):
        known = next(unnamed, "") if name is None else column_name(str(name))
        if known not in header:
            columns.append((known, frame.index.get_level_values(level)))
    columns += zip(header, (values for _, values in frame.items()), strict=True)
    arrays: dict[str, np.ndarray] = {}
    for name, values in columns:
        if not name or name in arrays:
            cause = f"two columns are called '{name}'" if name else "a column has no name"
            raise InputError(f"{path}: {cause}")
        arrays[name] = _array(values)
    rows = list(range(1, len(frame) + 1))
    return ColumnarTable(path, list(arrays), [], rows, arrays=arrays, row_word="row")


def _header(columns: Any, path: Path, series: Collection[str]) -> list[str]:
    levels = [list(map(str, columns.get_level_values(k))) for k in range(columns.nlevels)]
    if len(levels) == 1:
        return list(map(column_name, levels[0]))
    if len(levels) == 2 and (joined := joined_levels(levels[0], levels[1], series)):
        # An index that was reset has no label in the lower level.
        return [name.strip(JOINT) for name in joined]
    wanted = "one level, or two of which one has the case's series" if series else "one level"
    raise InputError(f"{path}: its columns have {len(levels)} levels; give them {wanted}")


def _array(values: Any) -> np.ndarray:
    if values.dtype.kind in "iuf":
        return values.to_numpy(float, na_value=np.nan) if values.hasnans else np.asarray(values)
    try:
        which, distinct = values.factorize()
    except (TypeError, NotImplementedError):  # cells that are lists, say
        which, distinct = np.arange(len(values)), values
    # A missing value has the code -1.
    return np.array([*(str(value).strip() for value in distinct), ""], dtype=object)[which]
