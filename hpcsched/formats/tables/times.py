"""A table's timestamps, in the forms that people and spreadsheets write."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np

from hpcsched.arrays import Floats
from hpcsched.errors import InputError
from hpcsched.formats.notices import notice
from hpcsched.formats.tables.moments import Moment
from hpcsched.formats.tables.table import Table

#: A `time` of day goes with the `date` beside it.
TIMESTAMP_COLUMNS = ("timestamp", "datetime", "time", "date")
#: The first of these that a table has orders its rows, and the first that holds times gives them.
PERIOD_COLUMNS = ("period", *TIMESTAMP_COLUMNS)
_CLOCKS = ("%H:%M", "%H:%M:%S", "%I:%M %p", "%I:%M:%S %p")
_DATES = (
    "%d.%m.%Y",
    "%Y/%m/%d",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d/%m/%y",
    "%m/%d/%y",
    "%d-%m-%Y",
    "%d %b %Y",
    "%d-%b-%Y",
    "%Y-%m-%d",
)
_TIME = re.compile(r"\d[:/-]\w|\d\.\d+\.\d|\d [A-Za-z]{3} ")
_EPOCH = datetime(2000, 1, 1)

Parser = Callable[[str], Moment]


@dataclass(frozen=True)
class Times:
    """The timestamps of one column."""

    column: str
    #: For each row, since the earliest.
    seconds: Floats
    #: The earliest time. There are two where days and months may be either way.
    starts: list[Moment]

    @property
    def step(self) -> float | None:
        """The fewest seconds between two times."""
        steps = np.diff(np.unique(self.seconds))
        return float(steps.min()) if steps.size else None


def time_column(table: Table) -> str | None:
    given = (name for name in PERIOD_COLUMNS if name in table.header and table.lines)
    return next((name for name in given if holds_times(table, name)), None)


def holds_times(table: Table, column: str) -> bool:
    return looks_like_a_time(table.first(column))


def looks_like_a_time(text: str) -> bool:
    return bool(_TIME.search(text))


def read_times(table: Table, column: str) -> Times:
    cells = table.text(column)
    if column == "time" and "date" in table.header and re.match(r"\d\d?:", cells[0]):
        dated = [f"{day} {clock}" for day, clock in zip(table.text("date"), cells, strict=True)]
        with suppress(InputError):
            return _times(table, column, dated)
        notice(f"{table.path}: the column 'date' cannot be read as dates, and is passed over")
    return _times(table, column, cells)


def _times(table: Table, column: str, cells: list[str]) -> Times:
    texts, row_text = np.unique(cells, return_inverse=True)
    parsers = [parse for parse in _parsers() if _moment(cells[0], parse)]
    readings = [(_seconds(texts.tolist(), parse), parse) for parse in parsers]
    if not (whole := [reading for reading in readings if not np.isnan(reading[0]).any()]):
        unread = (np.isnan(seconds) for seconds, _ in readings)
        best = min(unread, key=np.sum, default=np.ones(texts.size, dtype=bool))
        table.refuse(best[row_text], column, "is not a time; write it as 2030-01-31 13:00")
    # Of 01/02 as a day and a month or the other way round, only one is evenly spaced.
    even = [r for r in whole if np.unique(np.diff(np.unique(r[0]))).size <= 1]
    if len({tuple(np.argsort(seconds)) for seconds, _ in even}) > 1:
        raise InputError(
            f"{table.path}: {column}: days and months may be either way; write 2030-01-31"
        )
    chosen = min((seconds for seconds, _ in even or whole), key=np.ptp)
    elapsed = chosen - chosen.min()
    earliest = str(texts[chosen.argmin()])
    starts = [_moment(earliest, parse) for s, parse in whole if (s - s.min() == elapsed).all()]
    return Times(column, elapsed[row_text], list(dict.fromkeys(filter(None, starts))))


def _parsers() -> list[Parser]:
    def parser(*forms: str, has_date: bool = True) -> Parser:
        def parse(text: str) -> Moment:
            for form in forms:
                with suppress(ValueError):
                    return Moment(datetime.strptime(text, form), has_date)
            raise ValueError(text)

        return parse

    dated = (parser(*(f"{date} {clock}" for clock in _CLOCKS), date) for date in _DATES)
    return [_iso, parser(*_CLOCKS, has_date=False), *dated]


def _iso(text: str) -> Moment:
    return Moment(datetime.fromisoformat(text))


def _moment(text: str, parse: Parser) -> Moment | None:
    plain, at_midnight = re.subn(r"(^|[ T])24:00", r"\g<1>00:00", text.removesuffix(" UTC"))
    with suppress(ValueError, OverflowError):
        moment = parse(plain)
        when = moment.when + timedelta(days=at_midnight)
        if text.endswith(" UTC") and not moment.has_offset:
            when = when.replace(tzinfo=UTC)
        # A spreadsheet's 12:59:59.999 is 13:00.
        when = (when + timedelta(seconds=0.5)).replace(microsecond=0)
        return Moment(when, moment.has_date)
    return None


def _seconds(texts: list[str], parse: Parser) -> Floats:
    seconds = np.full(len(texts), np.nan)
    for k, text in enumerate(texts):
        if moment := _moment(text, parse):
            since = (
                moment.when.replace(tzinfo=None) - _EPOCH - (moment.when.utcoffset() or timedelta())
            )
            seconds[k] = round(since.total_seconds())
    return seconds
