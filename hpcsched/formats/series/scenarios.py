"""Listed scenarios, from a file or from Python objects."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from hpcsched.errors import InputError
from hpcsched.formats.notices import collecting_notices
from hpcsched.formats.objects import InMemory, is_frame
from hpcsched.formats.series.arrays import (
    named_arrays,
    probabilities_of,
    scenarios_from_arrays,
    series_arrays,
)
from hpcsched.formats.series.binary import is_binary, read_binary
from hpcsched.formats.series.frames import frame_table
from hpcsched.formats.series.horizon import Horizon, ScenarioFile
from hpcsched.formats.series.long import scenarios_from_table
from hpcsched.formats.series.wide import KEYS, as_long, layout_error
from hpcsched.formats.tables import Table, read_table
from hpcsched.formats.tables.calendar import with_timestamps
from hpcsched.formats.tables.columnar import converted, with_columns
from hpcsched.formats.tables.indexes import (
    JOINT,
    with_index_named,
    with_plain_header,
    without_index,
)
from hpcsched.formats.tables.periods import read_periods
from hpcsched.formats.tables.times import PERIOD_COLUMNS, Times
from hpcsched.formats.tables.units import RATIO


def read_scenarios(
    source: Path | InMemory, horizon: Horizon, only_label: str | None = None
) -> ScenarioFile:
    """A series that is left out takes its forecast. Rows outside the case's periods are passed over
    where times or a window tell which they are. With `only_label`, no scenario needs a name.

    In memory they are a data frame, long or wide; a mapping from each series to its array of
    scenario x period, or to its wide frame, perhaps with `scenario` and `probability`; or the array
    of the only series.
    """
    path, content = _content(source, horizon)
    if isinstance(content, Table):
        return scenarios_from_table(_long(content, horizon, only_label), horizon)
    frames = {name: each for name, each in content.items() if is_frame(each)}
    if not frames:
        return scenarios_from_arrays(content, path, horizon)
    for name in content.keys() - frames.keys() - {"probability"}:
        raise InputError(f"{path}: {name}: has to be a data frame, as {next(iter(frames))} is")
    horizon.pass_over(path, content, ["probability"], "series")
    table = _side_by_side({n: frames[n] for n in horizon.columns if n in frames}, path, horizon)
    table = _long(table, horizon, only_label)
    listed = scenarios_from_table(table, horizon)
    if (given := content.get("probability")) is None:
        return listed
    labels = list(dict.fromkeys(table.text("scenario")))
    by_label = dict(zip(labels, probabilities_of(given, labels, path), strict=True))
    return replace(listed, probabilities=np.array([by_label[label] for label in listed.labels]))


def count_periods(path: Path, horizon: Horizon) -> int:
    """How many periods a file of series spans, from the case's start on."""
    with collecting_notices():  # reading it gives them again
        content = _content(path, horizon)[1]
        if isinstance(content, Table):
            periods, times = read_periods(_long(content, horizon, path.name))
            return int(periods.max()) + 1 - _periods_before(times, horizon)
    return next(iter(series_arrays(content, path, horizon).values())).shape[1]


def _periods_before(times: Times | None, horizon: Horizon) -> int:
    """How many of a table's periods come before the case's start, if the table covers that."""
    if times and times.step and horizon.start:
        for first in times.starts:
            if 0 <= (lead := first.seconds_until(horizon.start)) <= times.seconds.max():
                return int(lead // times.step)
    return 0


def _content(source: Path | InMemory, horizon: Horizon) -> tuple[Path, Table | dict[str, Any]]:
    if isinstance(source, InMemory):
        path = Path(source.label)
        data = source.data
    elif is_binary(path := source):
        data = read_binary(path)
    else:
        plain = partial(with_plain_header, series=horizon.columns)
        return path, read_table(path, [*KEYS, *horizon.columns], plain)
    if is_frame(data):
        return path, frame_table(data, path, horizon.columns)
    return path, named_arrays(data, path, horizon)


def _side_by_side(frames: Mapping[str, Any], path: Path, horizon: Horizon) -> Table:
    import pandas as pd

    try:
        joined = pd.concat(frames, axis=1)
    except (ValueError, TypeError, AssertionError, pd.errors.InvalidIndexError):
        raise InputError(f"{path}: needs a frame for a series, and the same rows in each") from None
    return frame_table(joined, path, horizon.columns)


def _long(table: Table, horizon: Horizon, only_label: str | None) -> Table:
    units = {**horizon.units, "probability": [RATIO]}
    table = with_index_named(converted(table, units), has_scenarios=True)
    table = with_timestamps(table, horizon.columns, horizon.period_hours)
    # A table of what happened is laid out as a forecast, unless it names its scenario.
    may_be_wide = not only_label or any(n == "scenario" or JOINT in n for n in table.header)
    if may_be_wide and (stacked := as_long(table, horizon)) is not table:
        table = converted(stacked, units)
    table = without_index(table)
    if only_label and "scenario" not in table.header:
        table = with_columns(table, {"scenario": [only_label] * len(table.lines)})
    for columns in (["scenario"], PERIOD_COLUMNS):
        if set(columns).isdisjoint(table.header):
            raise layout_error(table, horizon, f"the column '{columns[0]}' is missing")
    return table
