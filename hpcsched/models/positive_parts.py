"""max(d, 0) and max(-d, 0) for a series d that may be negative, each linear in the data."""

from typing import Any

from pyomo.core import Any as AnyIndex
from pyomo.core import Param, Reals

from hpcsched.models.case import Case, Support


class PositiveParts:
    """Where a value has one sign in all scenarios, its positive part is itself or 0. Elsewhere it is
    a random parameter of its own, as `program/positive_parts.py` explains."""

    def __init__(self, model: Any, case: Case, uncertain: set[str], support: Support) -> None:
        self._model = model
        self._case = case
        self._uncertain = uncertain
        self._support = support
        self._rows = {name: row for row, name in enumerate(case.forecast)}
        self._parts: dict[str, dict[int, Any]] = {}
        model.positive_part = Param(AnyIndex, mutable=True, within=Reals)
        #: By the place in the data vector of the value whose positive part each is.
        self.parameters: dict[int, Any] = {}
        #: The places of the other uncertain values whose positive part is used.
        self.keep_their_sign: list[int] = []

    def of(self, series: str) -> dict[int, Any]:
        """max(d, 0), by period."""
        if (name := self._case.series(series)) not in self._parts:
            self._parts[name] = {t: self._part(name, t) for t in self._model.periods}
        return self._parts[name]

    def negative(self, series: str) -> dict[int, Any]:
        """max(-d, 0) = max(d, 0) - d, only for the periods in which d may be negative."""
        name = self._case.series(series)
        return {
            t: part - self._value(name, t)
            for t, part in self.of(name).items()
            if self._range(name, t)[0] < 0
        }

    def changing_sign(self) -> dict[tuple[str, int], Any]:
        """The positive parts of the series that have a parameter for one. The mean of the data
        does not give their mean."""
        rows = {place // self._case.periods for place in self.parameters}
        names = [name for name, row in self._rows.items() if row in rows]
        return {(name, t): part for name in names for t, part in self._parts[name].items()}

    def _part(self, name: str, t: int) -> Any:
        least, most = self._range(name, t)
        place = self._rows[name] * self._case.periods + t - 1
        if least < 0 < most:
            self._model.positive_part[place] = max(self._case.forecast[name][t - 1], 0.0)
            return self.parameters.setdefault(place, self._model.positive_part[place])
        if name in self._uncertain:
            self.keep_their_sign.append(place)
        return self._value(name, t) if least >= 0 else 0.0

    def _value(self, name: str, t: int) -> Any:
        is_uncertain = name in self._uncertain
        return self._model.series[name, t] if is_uncertain else self._case.forecast[name][t - 1]

    def _range(self, name: str, t: int) -> tuple[float, float]:
        if name not in self._uncertain:
            return self._value(name, t), self._value(name, t)
        least, most = self._support
        return least[self._rows[name], t - 1], most[self._rows[name], t - 1]
