"""A job, or one of its values, as Python gives it: copied into the values that TOML would give."""

import os
from collections.abc import Mapping, Sequence, Set
from datetime import date, time
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from hpcsched.errors import InputError
from hpcsched.formats.documents import Document, Origin
from hpcsched.formats.objects import InMemory, is_frame, is_series, kind_of

#: The argument, as messages call it.
LABEL = "job"
#: Whatever these keys hold goes to a reader of its own.
WHOLE_OBJECTS = (("scenarios", "file"), ("plan",))
#: No key lies nearly this deep, so a value that does holds itself.
_DEEPEST = 20

Keys = tuple[str, ...]


def job_document(given: Mapping[str, Any]) -> Document:
    """A case on its own stands for a job that has every default."""
    if "model" in given:
        content = {"case": _case(given, LABEL)}
    elif "case" in given:
        content = _table(given, LABEL, ())
    else:
        raise InputError(
            f"{LABEL}: needs the key 'model' if it is a case, or 'case' if it is a job"
        )
    return Document({"format": 1} | content, Origin(LABEL))


def plain(value: Any, label: str, keys: Keys = ()) -> Any:
    """The `value` at `keys` of a job. What a reader has to read is wrapped as `InMemory`, and a
    whole case is a `Document`."""
    if isinstance(value, np.ndarray) and not value.ndim:
        value = value[()]
    if isinstance(value, np.generic):
        value = _scalar(value, label)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, str | Real | Decimal | date | time | InMemory | None):
        return value
    if len(keys) > _DEEPEST:
        raise InputError(f"{label}: is nested too deeply")
    if keys == ("scenarios",) and is_frame(value):
        return {"file": InMemory(value, label)}
    is_of_forecast = keys[:2] == ("case", "forecast")
    if keys in WHOLE_OBJECTS or is_frame(value) or (is_of_forecast and is_series(value)):
        return InMemory(value, label)
    if isinstance(value, Mapping):
        is_case = keys in (("case",), ("case", "file")) and "file" not in value
        return _case(value, label) if is_case else _table(value, label, keys)
    return [
        item if type(item) is float else plain(item, f"{label}[{k}]", (*keys, str(k)))
        for k, item in enumerate(_items(value, label))
    ]


def _case(given: Mapping[str, Any], label: str) -> Document:
    return Document({"format": 1} | _table(given, label, ("case",)), Origin(label))


def _table(given: Mapping[Any, Any], label: str, keys: Keys) -> dict[str, Any]:
    table = {}
    for key, value in given.items():
        if (name := str(key)) in table:
            raise InputError(f"{label}: has the key '{name}' twice")
        table[name] = plain(value, f"{label}[{name!r}]", (*keys, name))
    return table


def _scalar(value: np.generic, label: str) -> Any:
    """NumPy would give a time, or a duration, as a number of nanoseconds."""
    if isinstance(value, np.datetime64):
        return str(value)
    if isinstance(value, np.timedelta64):
        raise InputError(f"{label}: should be a number, not {kind_of(value)}")
    return value.item()


def _items(value: Any, label: str) -> Sequence[Any]:
    if isinstance(value, np.ndarray) and value.dtype.kind in "mM":
        raise InputError(f"{label}: should hold numbers, not times")
    if hasattr(value, "tolist") and np.ndim(value):  # an array, a Series or an Index
        return value.tolist()
    if isinstance(value, Sequence) and not isinstance(value, bytes | bytearray):
        return value
    if isinstance(value, Set) and all(isinstance(item, str) for item in value):
        return sorted(value)
    raise InputError(
        f"{label}: should be a number, text, a list, an array, a dictionary or a pandas data frame, "
        f"not {kind_of(value)}"
    )
