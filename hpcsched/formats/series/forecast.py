"""A case's forecast: a column of periods, and one for each series."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hpcsched.errors import InputError
from hpcsched.formats.notices import notice
from hpcsched.formats.objects import InMemory, is_series
from hpcsched.formats.series.binary import PARQUET_SUFFIXES, read_binary
from hpcsched.formats.series.frames import frame_table
from hpcsched.formats.series.horizon import listing
from hpcsched.formats.tables import Table, read_table
from hpcsched.formats.tables.calendar import with_timestamps
from hpcsched.formats.tables.columnar import converted
from hpcsched.formats.tables.conversion import Units, notice_percentages
from hpcsched.formats.tables.indexes import with_index_named, with_plain_header, without_index
from hpcsched.formats.tables.moments import Moment
from hpcsched.formats.tables.periods import (
    first_number,
    is_spaced,
    read_periods,
    require_each_once,
    require_spacing,
    times_beside,
)
from hpcsched.formats.tables.times import PERIOD_COLUMNS, Times
from hpcsched.formats.text import read_text


@dataclass(frozen=True)
class ForecastFile:
    """The series of a forecast table, and its timestamps if it has any."""

    path: Path
    series: dict[str, list[float]]
    times: Times | None
    #: Whether its periods have numbers, so that any times only stand beside them.
    is_numbered: bool
    #: By series, the unit that its header states.
    units: Mapping[str, str]
    #: Why some columns are no numbers. Until the case shows if it uses them, they are series of 1.
    unread: dict[str, InputError]

    def starts(self, period_hours: float, skipped: int) -> list[Moment]:
        """Each reading of the time of the first period after those that are `skipped`."""
        if (times := self.times) is None:
            return []
        if self.is_numbered and not is_spaced(times, period_hours):
            _notice_uneven(self.path)
            return []
        require_spacing(self.path, times, period_hours)
        return [start.after(skipped * (times.step or 0)) for start in times.starts]

    def pass_over_unread(self, used: set[str]) -> None:
        for name in filter(used.__contains__, self.unread):
            raise self.unread[name]
        if self.unread:
            notice(
                f"{self.path}: the case does not use {listing(list(self.unread))}, which is not "
                "all numbers and is passed over"
            )


def read_forecast(source: Path | InMemory, units: Units) -> ForecastFile:
    if isinstance(source, InMemory):
        frame = source.data.to_frame() if is_series(source.data) else source.data
        return forecast_from_frame(_renumbered(frame), source.label, units)
    if (path := source).suffix.lower() in PARQUET_SUFFIXES:
        return forecast_from_frame(read_binary(path), str(path), units)
    return _forecast(read_table(path, PERIOD_COLUMNS, with_plain_header), units)


def _renumbered(frame: Any) -> Any:
    """A slice of a longer frame keeps its row numbers, which are not its periods."""
    index = frame.index
    is_slice = index.name is None and index.dtype.kind in "iu" and (np.diff(index) == 1).all()
    return frame.reset_index(drop=True) if is_slice else frame


def forecast_from_frame(frame: Any, label: str, units: Units) -> ForecastFile:
    """From a pandas data frame, which messages call `label`. Its index may give the periods."""
    return _forecast(frame_table(frame, Path(label)), units)


def _forecast(table: Table, units: Units) -> ForecastFile:
    path = table.path
    table = converted(table, units)
    notice_percentages(table, units)
    table = without_index(with_timestamps(with_index_named(table), series=table.header))
    if set(PERIOD_COLUMNS).isdisjoint(table.header):
        raise InputError(
            f"{path}: the column 'period' is missing (found: {listing(table.header)}). Give it "
            "numbers or times, and each series a column, as in these lines: "
            "period,load / 1,120.5 / 2,131"
        )
    periods, times = read_periods(table)
    count = int(periods.max()) + 1
    require_each_once(table, np.zeros_like(periods), periods, [""], count, first_number(table))
    if is_numbered := times is None:
        times = times_beside(table, periods)
        if times and (times.seconds != periods * (times.step or 0)).any():
            _notice_uneven(path)
            times = None
    order = np.argsort(periods)
    series = {}
    unread = {}
    for name in (name for name in table.header if name not in PERIOD_COLUMNS):
        try:
            series[name] = table.numbers(name)[order].tolist()
        except InputError as error:
            series[name] = [1.0] * count
            unread[name] = error
    if unread and len(unread) == len(series):
        raise next(iter(unread.values()))
    return ForecastFile(path, series, times, is_numbered, table.units, unread)


def _notice_uneven(path: Path) -> None:
    notice(f"{path}: the time does not step by period_hours, so only the periods' order counts")


def read_profile(path: Path) -> list[float]:
    """One number on each line, as building simulators write them."""
    lines = read_text(path, comment="#").split("\n")
    filled = [number for number, line in enumerate(lines, 1) if line.strip()]
    return (
        Table(path, ["value"], [[lines[k - 1]] for k in filled], filled).numbers("value").tolist()
    )
