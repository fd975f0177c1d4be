"""The components of a network, each with its attributes by scenario and snapshot."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from hpcsched.arrays import Floats
from hpcsched.errors import InputError
from hpcsched.formats.grids.pypsa.irrelevant import is_irrelevant
from hpcsched.formats.notices import notice

#: PyPSA takes such a column of a link as a further port, even where its defaults lack it.
_PORT = re.compile(r"bus\d+")
_BY_SCENARIO = "differs between scenarios, and hpcsched needs it the same in all"


class Assets:
    """All components of one kind. A network without scenarios has one here."""

    def __init__(self, network: Any, kind: str, label: str) -> None:
        self.kind = kind
        self.label = label
        self._component = network.components[kind]
        self._snapshots = network.snapshots
        self._scenarios = list(network.scenarios) or [None]
        static = self._component.static
        for name in static.index[static.index.duplicated()].get_level_values(-1):
            raise InputError(f"{label}: {kind} '{name}': the name is used twice")
        names = static.index.get_level_values(-1).unique()
        rows = names.take(np.tile(np.arange(len(names)), len(self._scenarios)))
        if static.index.nlevels > 1:
            rows = pd.MultiIndex.from_product([self._scenarios, names])
        #: By attribute, scenario x component.
        self.static = {
            key: column.to_numpy(dtype=object).reshape(len(self._scenarios), len(names))
            for key, column in static.reindex(rows).items()
        }
        self.by_name = {str(name): Asset(self, str(name), k) for k, name in enumerate(names)}

    def active(self) -> list["Asset"]:
        has_switch = "active" in self.static
        return [each for each in self.by_name.values() if not has_switch or each.flag("active")]

    def by_snapshot(self, name: str, key: str, static: Any) -> Floats:
        """Scenario x snapshot. A series takes the place of the static value."""
        values = np.tile(static.astype(float)[:, None], len(self._snapshots))
        if (series := self._component.dynamic.get(key)) is not None:
            for k, scenario in enumerate(self._scenarios):
                if (column := (scenario, name) if series.columns.nlevels > 1 else name) in series:
                    values[k] = series[column].reindex(self._snapshots).to_numpy(dtype=float)
        return values

    def refuse_unread(self) -> None:
        """Refuse each input that may matter and was not read, and name the columns passed over."""
        known = self._component.defaults
        inputs = dict(known.default[known.status.str.startswith("Input")].drop("name"))
        if self.kind == "Link":
            inputs = {key: "" for key in self.static if _PORT.fullmatch(str(key))} | inputs
        unread = defaultdict(set)
        for key in inputs:
            if not is_irrelevant(self.kind, key):
                for name in self._given(key):
                    unread[name].add(key)
        for asset in self.active():
            for key in inputs if asset.name in unread else ():
                if key in unread[asset.name] - asset.read:
                    asset.require_default(key, inputs[key])
            for key, curves in self._component.piecewise.items():
                if asset.name in curves and not is_irrelevant(self.kind, key):
                    asset.refuse(key, "hpcsched cannot model a piecewise curve here")
        self._notice_unknown({*known.index, *inputs})

    def _given(self, key: str) -> Iterator[str]:
        """The components that have a series, or a static value other than the default."""
        names = np.array(list(self.by_name), dtype=object)
        default = self._component.defaults.default.get(key, "")
        if key in self.static:
            yield from names[~is_default(self.static[key], default).all(axis=0)]
        yield from self._names_with_series(key)

    def _names_with_series(self, key: str) -> list[str]:
        series = self._component.dynamic.get(key)
        return [] if series is None else list(map(str, series.columns.get_level_values(-1)))

    def _notice_unknown(self, known: set[str]) -> None:
        """`optimize` passes over these too, but they may be misspelt."""
        place = f"{self.label}: {self.kind}"
        known = known.union(*(asset.read for asset in self.by_name.values()))
        keys = dict.fromkeys(map(str, [*self.static, *self._component.dynamic]))
        if own := [key for key in keys if key not in known and not is_irrelevant(self.kind, key)]:
            notice(f"{place}: passed over {', '.join(own)}, which PyPSA does not know")
        for key in self._component.dynamic:
            if names := sorted(set(self._names_with_series(key)) - set(self.by_name)):
                notice(f"{place}: passed over {key} of {', '.join(names)}, which the network lacks")


class Asset:
    """One component. Each way to read an attribute refuses what does not fit that way."""

    def __init__(self, assets: Assets, name: str, column: int) -> None:
        self.name = name
        self.read: set[str] = set()
        self._assets = assets
        self._column = column

    def refuse(self, key: str, cause: str) -> NoReturn:
        raise InputError(f"{self._assets.label}: {self._assets.kind} '{self.name}': {key}: {cause}")

    def ignore(self, *keys: str) -> None:
        """These have no effect on this component."""
        self.read.update(keys)

    def require_default(self, key: str, default: Any) -> None:
        given = self._static(key) if isinstance(default, str | bool) else self._numbers(key)
        for value in given[~is_default(given, default)][:1].tolist():
            shown = f"{value:g}" if isinstance(value, float) else repr(value)
            self.refuse(key, f"is {shown}, which hpcsched cannot model")

    def text(self, key: str) -> str:
        value = self._in_all_scenarios(key)
        return "" if pd.isna(value) else str(value)

    def flag(self, key: str) -> bool:
        if (value := self._in_all_scenarios(key)) not in (True, False):
            self.refuse(key, f"should be True or False, not {value!r}")
        return bool(value)

    def series(self, key: str, least: float = -math.inf) -> Floats:
        """Scenario x snapshot."""
        values = self._numbers(key)
        self._require_range(key, values, least, is_finite=True)
        return values

    def certain_series(self, key: str, least: float = -math.inf, most: float = math.inf) -> Floats:
        """One that is the same in every scenario."""
        values = self.series(key, least)
        if (values > most).any():
            self.refuse(key, f"{values.max():g} is above {most:g}")
        if (values != values[0]).any():
            self.refuse(key, _BY_SCENARIO)
        return values

    def partial_series(self, key: str) -> Floats:
        """With NaN where it is not set."""
        values = self._numbers(key)
        self._require_range(key, values[~np.isnan(values)], -math.inf, is_finite=True)
        return values

    def number(self, key: str, least: float = -math.inf, is_finite: bool = True) -> float:
        values = self._numbers(key)
        self._require_range(key, values, least, is_finite)
        if (values != values[:, :1]).any():
            self.refuse(key, "changes over time, and hpcsched needs one value")
        if (values != values[0]).any():
            self.refuse(key, _BY_SCENARIO)
        return float(values[0, 0])

    def positive(self, key: str) -> float:
        if (value := self.number(key)) <= 0:
            self.refuse(key, f"is {value:g}, and has to be above 0")
        return value

    def optional(self, key: str, least: float = -math.inf) -> float | None:
        return None if np.isnan(self._numbers(key)).all() else self.number(key, least)

    def reference(self, key: str, others: Assets) -> "Asset":
        if (name := self.text(key)) not in others.by_name:
            self.refuse(key, f"there is no {others.kind} '{name}'")
        return others.by_name[name]

    def _static(self, key: str) -> Any:
        self.read.add(key)
        if key not in self._assets.static:
            self.refuse(key, "is missing")
        return self._assets.static[key][:, self._column]

    def _in_all_scenarios(self, key: str) -> Any:
        first, *others = self._static(key)
        if others and not is_default(np.array(others, dtype=object), first).all():
            self.refuse(key, _BY_SCENARIO)
        return first

    def _numbers(self, key: str) -> Floats:
        try:
            return self._assets.by_snapshot(self.name, key, self._static(key))
        except (TypeError, ValueError):
            self.refuse(key, "should be one number for each snapshot")

    def _require_range(self, key: str, values: Floats, least: float, is_finite: bool) -> None:
        if np.isnan(values).any():
            self.refuse(key, "lacks a value")
        if is_finite and np.isinf(values).any():
            self.refuse(key, "has to be finite")
        if (values < least).any():
            self.refuse(key, f"{values.min():g} is below {least:g}")


def is_default(values: Any, default: Any) -> Any:
    if pd.isna(default):
        return pd.isna(values)
    return (values == default) | (pd.isna(values) & (default == ""))
