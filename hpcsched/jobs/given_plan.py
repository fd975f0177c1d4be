"""The job's key `plan`: from a result or a table to values of a program's first-stage columns."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from pathlib import Path

import h5py
import numpy as np

from hpcsched.arrays import Floats
from hpcsched.errors import InputError, suggestion
from hpcsched.formats.objects import InMemory
from hpcsched.formats.plans import Entry, read_plan_table
from hpcsched.formats.tables import column_name
from hpcsched.program.program import Program
from hpcsched.results.result import Result
from hpcsched.results.storage import load_result
from hpcsched.runtime.files import is_file

#: An attitude's own variables. They measure a plan's risk and decide nothing, so they stay free.
_THRESHOLDS = ("cost_threshold", "loss_threshold")
#: Ten times the solver's own tolerance for integers.
_WHOLE = 1e-5

_Key = tuple[str, int | None]


def read_plan(source: Path | InMemory) -> list[Entry]:
    if (result := _result_in(source)) is None:
        if not (entries := read_plan_table(source)):
            raise InputError(f"{source}: the table gives no value")
        return entries
    if not result.plan:
        raise InputError(f"{source}: holds no plan; its status is {result.status}")
    return list(entries_of(result, str(source)))


def _result_in(source: Path | InMemory) -> Result | None:
    if isinstance(source, InMemory):
        return source.data if isinstance(source.data, Result) else None
    if not is_file(source):
        raise InputError(f"{source}: no such file")
    is_result = source.suffix == ".h5" or h5py.is_hdf5(source)
    return load_result(source, dispatch=False) if is_result else None


def entries_of(result: Result, place: str) -> Iterator[Entry]:
    for quantity, values in result.plan.items():
        keys = _keys(result.axes[quantity], "forecast" in result.case)
        for (name, period), value in zip(keys, values.ravel().tolist(), strict=True):
            yield Entry(quantity, name, period, value, place)


def given_values(program: Program, entries: Sequence[Entry], has_periods: bool) -> Floats:
    """A value for each of the program's columns, which is NaN where none is given."""
    columns = {
        quantity: dict(zip(_keys(out.axes, has_periods), out.matrix.indices.tolist(), strict=True))
        for quantity, out in program.outputs.items()
        if out.is_plan
    }
    is_integer = program.columns.integer
    is_binary = is_integer & (program.columns.lower.base == 0) & (program.columns.upper.base == 1)
    values = np.full(is_integer.size, np.nan)
    for entry in entries:
        if entry.quantity in _THRESHOLDS and entry.quantity not in columns:
            continue
        column = _column(entry, columns)
        value = entry.value
        if not np.isnan(values[column]):
            raise _refusal(entry, "is given twice")
        if not np.isfinite(value):
            raise _refusal(entry, "is not a finite number")
        if is_binary[column] and min(abs(value), abs(value - 1)) > _WHOLE:
            raise _refusal(entry, f"is {value:g}, and should be 0 or 1")
        if is_integer[column] and abs(value - round(value)) > _WHOLE:
            raise _refusal(entry, f"is {value:g}, and should be a whole number")
        values[column] = round(value) if is_integer[column] else value
    return values


def _keys(axes: Sequence[Sequence[str]], has_periods: bool) -> list[_Key]:
    """As in the tables of `export`: in an energy case the last axis is the period."""
    if has_periods and axes:
        return [(",".join(key[:-1]), int(key[-1])) for key in product(*axes)]
    return [(",".join(key), None) for key in product(*axes)]


def _column(entry: Entry, columns: Mapping[str, Mapping[_Key, int]]) -> int:
    quantity = _spelling(entry.quantity, list(columns))
    if quantity not in columns:
        hint = suggestion(quantity, columns)
        raise InputError(f"{entry.place}: this job's plan has no quantity '{quantity}'{hint}")
    own = columns[quantity]
    if (entry.name, entry.period) in own:
        return own[entry.name, entry.period]
    names = list(dict.fromkeys(name for name, _ in own))
    name = _spelling(entry.name, names)
    if name not in names:
        hint = suggestion(name, names)
        raise InputError(f"{entry.place}: the plan's '{quantity}' has no name '{name}'{hint}")
    if (name, entry.period) in own:
        return own[name, entry.period]
    periods = [period for known, period in own if known == name and period is not None]
    if not periods:
        raise _refusal(entry, "cannot have a period")
    if entry.period is None:
        if len(periods) == 1:
            return own[name, periods[0]]
        raise _refusal(entry, "needs a period")
    raise _refusal(entry, f"is outside the periods {min(periods)} to {max(periods)}")


def _spelling(word: str, known: list[str]) -> str:
    """A header loses its letter case, so a name matches as headers do, unless two would."""
    if word in known:
        return word
    alike = [name for name in known if column_name(name) == column_name(word)]
    return alike[0] if len(alike) == 1 else word


def _refusal(entry: Entry, cause: str) -> InputError:
    subject = f"'{entry.quantity}'" + f" of {entry.name}" * bool(entry.name)
    when = "" if entry.period is None else f" in period {entry.period}"
    return InputError(f"{entry.place}: {subject}{when} {cause}")
