"""One JSON object as every scenario's file has it, read key by key."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from hpcsched.arrays import Floats
from hpcsched.errors import InputError, suggestion
from hpcsched.formats.documents import Document, Origin

#: The default of a key that has to be given.
REQUIRED: Any = object()
#: Beyond this, an integer is no float, and products overflow.
_LARGEST = 1e100


class Entry:
    """It notes the keys that are asked for, so that `close` can refuse the others. A null counts
    as a key that is left out."""

    def __init__(
        self, paths: Sequence[Path], objects: Sequence[Any], trail: tuple[str, ...] = ()
    ) -> None:
        self._paths = paths
        self._objects = objects
        self._trail = trail
        self._asked: set[str] = set()
        for k, each in enumerate(objects):
            if not isinstance(each, dict):
                self.refuse(None, "should be a JSON object", k)

    def place(self, scenario: int = 0) -> str:
        return ": ".join([str(self._paths[scenario]), *self._trail])

    def refuse(self, key: str | None, cause: str, scenario: int = 0) -> NoReturn:
        raise InputError(": ".join(filter(None, [self.place(scenario), key, cause])))

    def pass_over(self, *keys: str) -> None:
        """Allow keys that play no part in the problem."""
        self._asked.update(keys)

    def has(self, key: str) -> bool:
        return any(value is not None for value in self.each(key, None))

    def each(self, key: str, default: Any = REQUIRED) -> list[Any]:
        """The value in each scenario."""
        self._asked.add(key)
        values = [default if each.get(key) is None else each[key] for each in self._objects]
        if REQUIRED in values:
            self.refuse(key, "is missing", values.index(REQUIRED))
        return values

    def shared(self, key: str, default: Any = REQUIRED) -> Any:
        """A value that all scenarios have to agree on."""
        values = self.each(key, default)
        self.require_alike(key, [value != values[0] for value in values])
        return values[0]

    def require_alike(self, key: str | None, differs: Sequence[Any]) -> None:
        for k in np.flatnonzero(differs)[:1].tolist():
            self.refuse(key, f"differs from {self._paths[0].name}, which is not supported", k)

    def text(self, key: str, default: Any = REQUIRED) -> str:
        if not isinstance(value := self.shared(key, default), str):
            self.refuse(key, f"should be a text, not {value!r}")
        return value

    def items(self, key: str, default: Any = REQUIRED) -> list[Any]:
        if not isinstance(value := self.shared(key, default), list):
            self.refuse(key, f"should be a list, not {value!r}")
        return value

    def number(self, key: str, default: Any = REQUIRED) -> float:
        return self.as_number(key, self.shared(key, default), default == math.inf)

    def as_number(
        self, key: str, value: Any, may_be_infinite: bool = False, scenario: int = 0
    ) -> float:
        is_number = type(value) in (int, float) and abs(value) < _LARGEST
        if not (is_number or (may_be_infinite and value == math.inf)):
            self.refuse(key, f"should be a number, not {value!r}", scenario)
        return float(value)

    def by_step(self, key: str, value: Any, steps: int, scenario: int = 0) -> list[Any]:
        if isinstance(value, list) and len(value) != steps:
            self.refuse(key, f"has {len(value)} time steps, not {steps}", scenario)
        return value if isinstance(value, list) else [value] * steps

    def series(self, key: str, steps: int, default: Any = REQUIRED) -> Floats:
        """Scenario x time step."""
        return np.array(
            [
                [
                    self.as_number(key, x, default == math.inf, k)
                    for x in self.by_step(key, v, steps, k)
                ]
                for k, v in enumerate(self.each(key, default))
            ]
        )

    def certain(self, key: str, steps: int, default: Any = REQUIRED) -> Floats:
        """A series that all scenarios have to agree on."""
        values = self.series(key, steps, default)
        self.require_alike(key, (values != values[0]).any(axis=1).tolist())
        return values

    def constant(self, key: str, steps: int, default: Any = REQUIRED) -> float:
        """What may be a series in the file, and has to be one number here."""
        return self.steady(key, self.certain(key, steps, default)[0].tolist())

    def steady(self, key: str, values: list[float]) -> float:
        if len(set(values)) > 1:
            self.refuse(key, "changes with time, which is not supported")
        return values[0]

    def flags(self, key: str, steps: int, default: bool | None) -> list[bool | None]:
        values = self.by_step(key, self.shared(key, default), steps)
        for value in values:
            if not isinstance(value, bool | None):
                self.refuse(key, f"should be true or false, not {value!r}")
        return [default if value is None else value for value in values]

    def section(self, key: str, default: Any = REQUIRED) -> "Entry":
        return Entry(self._paths, self.each(key, default), (*self._trail, key))

    def members(self) -> Iterator[tuple[str, "Entry"]]:
        """Each is closed once the caller has read it."""
        names = self._objects[0]
        for k, each in enumerate(self._objects):
            for name in sorted(names.keys() ^ each.keys()):
                self.refuse(name, f"is in only one of this file and {self._paths[0].name}", k)
        for name in names:
            yield name, (member := self.section(name))
            member.close()

    def close(self) -> None:
        known = self._asked
        for k, each in enumerate(self._objects):
            for key in (key for key in each if key not in known and each[key] is not None):
                hint = suggestion(key, sorted(known))
                self.refuse(key, f"is not supported{hint * hint.endswith('?')}", k)

    def row(self, **keys: Any) -> Document:
        """A row of the case, which keeps this place for the case's own messages."""
        given = {key: value for key, value in keys.items() if value is not None}
        return Document(given, Origin(self.place()))

    def refuse_investment(self, steps: int) -> None:
        if self.series("Investment cost ($)", steps, 0).any():
            self.refuse("Investment cost ($)", "candidates for investment are not supported")
