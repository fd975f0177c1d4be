"""Time series in tables: a case's forecast, and scenario files."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import compress
from pathlib import Path

import numpy as np

from hpcsched.arrays import Floats, Ints
from hpcsched.errors import InputError
from hpcsched.formats.notices import notice
from hpcsched.formats.tables import Table, column_name, read_table
from hpcsched.formats.tables.conversion import Units, in_units, notice_percentages
from hpcsched.formats.tables.moments import Moment
from hpcsched.formats.tables.periods import (
    is_spaced,
    period_column,
    periods_from,
    read_periods,
    require_spacing,
    times_beside,
)
from hpcsched.formats.tables.times import PERIOD_COLUMNS, Times, read_times, time_column
from hpcsched.formats.tables.units import RATIO
from hpcsched.formats.text import read_text

#: Allows for probabilities that were rounded in a file, and not for a missing scenario.
PROBABILITY_TOLERANCE = 1e-6


@dataclass(frozen=True)
class ScenarioFile:
    """The scenarios of a file, with every series of the case filled in."""

    labels: list[str]
    probabilities: Floats
    values: Floats  # scenarios x series x periods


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

    def starts(self, period_hours: float, skipped: int) -> list[Moment]:
        """Each reading of the time of the first period after those that are `skipped`."""
        if (times := self.times) is None:
            return []
        if self.is_numbered and not is_spaced(times, period_hours):
            _notice_uneven(self.path, times)
            return []
        require_spacing(self.path, times, period_hours)
        return [start.after(skipped * (times.step or 0)) for start in times.starts]


def read_forecast(path: Path, units: Units) -> ForecastFile:
    """A column of periods and one for each series."""
    table = in_units(read_table(path, PERIOD_COLUMNS), units)
    notice_percentages(table, units)
    periods, times = read_periods(table)
    _require_each_once(table, np.zeros_like(periods), periods, [""], int(periods.max()) + 1)
    if is_numbered := times is None:
        times = times_beside(table, periods)
        if times and (times.seconds != periods * (times.step or 0)).any():
            _notice_uneven(path, times)
            times = None
    order = np.argsort(periods)
    names = [n for n in table.header if n not in PERIOD_COLUMNS]
    series = {name: table.numbers(name)[order].tolist() for name in names}
    return ForecastFile(path, series, times, is_numbered, table.units)


def _notice_uneven(path: Path, times: Times) -> None:
    notice(f"{path}: the column '{times.column}' does not step by period_hours, and is passed over")


def read_profile(path: Path) -> list[float]:
    """One number on each line, as building simulators write them."""
    lines = read_text(path, comment="#").split("\n")
    filled = [number for number, line in enumerate(lines, 1) if line.strip()]
    return (
        Table(path, ["value"], [[lines[k - 1]] for k in filled], filled).numbers("value").tolist()
    )


def read_scenarios(
    path: Path,
    forecast: Mapping[str, Sequence[float]],
    non_negative: set[str],
    shares: set[str],
    units: Units,
    period_hours: float,
    start: Moment | None,
    only_label: str | None = None,
) -> ScenarioFile:
    """Read a scenario file. A series that it leaves out takes its forecast. If it has times and
    the case has a `start`, only the rows of the case's own periods count. With `only_label`, it
    needs no column of scenarios."""
    known = ["scenario", *PERIOD_COLUMNS, "probability", *map(column_name, forecast)]
    table = in_units(read_table(path, known), {**units, "probability": [RATIO]})
    if only_label and "scenario" not in table.header:
        rows = [[*row, only_label] for row in table.rows]
        table = Table(path, [*table.header, "scenario"], rows, table.lines)
    names = table.text("scenario")
    table.refuse([not name for name in names], "scenario", "is empty")
    expected = np.array(list(forecast.values()), dtype=float)
    period_count = expected.shape[1]
    periods = _scenario_periods(table, names, period_hours, start, period_count)
    table.allow_only(known)
    if not (inside := periods >= 0).all():
        table = table.only(inside)
        names = list(compress(names, inside))
        periods = periods[inside]

    labels = list(dict.fromkeys(names))
    if all(label.isdecimal() and len(label) < 100 for label in labels):
        labels.sort(key=int)
    position = {label: k for k, label in enumerate(labels)}
    scenarios = np.array([position[name] for name in names])
    _require_each_once(table, scenarios, periods, [f"scenario {s}: " for s in labels], period_count)

    values = np.tile(expected, (len(labels), 1, 1))
    for index, series in enumerate(forecast):
        if (column := column_name(series)) in table.header:
            numbers = table.numbers(column)
            if series in non_negative:
                table.refuse(numbers < 0, column, "is negative")
            if series in shares:
                table.refuse(numbers > 1, column, "is above 1, the most that an availability is")
            values[scenarios, index, periods] = numbers
    return ScenarioFile(labels, _probabilities(table, scenarios, len(labels)), values)


def count_periods(path: Path) -> int:
    """How many periods a table of series spans."""
    return int(read_periods(read_table(path, PERIOD_COLUMNS))[0].max()) + 1


def _scenario_periods(
    table: Table, names: list[str], hours: float, start: Moment | None, period_count: int
) -> Ints:
    """From 0, or -1 for a row whose time is outside the case's periods."""
    column = period_column(table)
    times = None
    if start is not None and time_column(table) == column:
        times = read_times(table, column)
    elif start is not None:
        times = times_beside(table, read_periods(table)[0])
    if start is None or times is None:
        periods, times = read_periods(table)
        require_spacing(table.path, times, hours)
        table.refuse(periods >= period_count, column, f"is past the case's {period_count} periods")
        return periods
    periods = periods_from(table.path, times, start, hours, period_count)
    begun = set(compress(names, periods == 0))
    for name in (name for name in names if name not in begun):
        first = times.starts[0].after(times.seconds[np.array(names) == name].min())
        raise InputError(
            f"{table.path}: scenario {name} starts at {first}, and has no row for the case's "
            f"start, {start}"
        )
    return periods


def _require_each_once(
    table: Table, scenarios: Ints, periods: Ints, prefixes: list[str], period_count: int
) -> None:
    slots, first_rows = np.unique(scenarios * period_count + periods, return_index=True)
    repeated = np.ones(periods.size, dtype=bool)
    repeated[first_rows] = False
    table.refuse(repeated, period_column(table), "is given twice")
    if slots.size < len(prefixes) * period_count:
        gap = int(np.append(slots != np.arange(slots.size), True).argmax())
        scenario, period = divmod(gap, period_count)
        raise InputError(f"{table.path}: {prefixes[scenario]}period {period + 1} is missing")


def _probabilities(table: Table, scenarios: Ints, count: int) -> Floats:
    if "probability" not in table.header:
        return np.full(count, 1 / count)
    given = table.numbers("probability")
    table.refuse(given <= 0, "probability", "is not above 0")
    probabilities = given[np.unique(scenarios, return_index=True)[1]]
    differs = given != probabilities[scenarios]
    table.refuse(differs, "probability", "differs from that in the scenario's first row")
    if abs((total := probabilities.sum()) - 1) > PROBABILITY_TOLERANCE:
        raise InputError(f"{table.path}: the probabilities sum to {total:.8g}, not 1")
    return probabilities / total
