"""A network as its converters see it: components, periods, scenarios, and the series so far."""

from itertools import count
from typing import Any

import numpy as np
import pandas as pd

from hpcsched.arrays import Floats
from hpcsched.errors import InputError
from hpcsched.formats.grids.imported import OwnScenarios
from hpcsched.formats.grids.pypsa.assets import Asset, Assets
from hpcsched.formats.notices import notice
from hpcsched.formats.series.wide import KEYS
from hpcsched.formats.tables import column_name
from hpcsched.formats.tables.calendar import CALENDAR_COLUMNS

Row = dict[str, Any]

#: What `set_scenarios` allows between 1 and the sum of the weights.
_WEIGHT_TOLERANCE = 1e-5
#: Forecasts and scenario files give columns of these names another meaning.
_RESERVED = (*KEYS, *CALENDAR_COLUMNS, "notes", "remarks", "comments")


class Source:
    """`label` names the network in messages."""

    def __init__(self, network: Any, label: str) -> None:
        self.label = label
        self._network = network
        if network.has_investment_periods:
            raise InputError(f"{label}: investment_periods: hpcsched schedules fixed capacities")
        if network.snapshots.empty or not network.snapshots.is_unique:
            raise InputError(f"{label}: snapshots: there have to be some, and none twice")
        self.hours = self.weighting("objective")
        self.probabilities = self._probabilities()
        self.shape = len(self.probabilities), len(network.snapshots)
        self.assets = {c.name: Assets(network, c.name, label) for c in network.components.values()}
        self._series: dict[str, Floats] = {}
        self._taken = set(_RESERVED)

    def bus(self, asset: Asset, key: str = "bus") -> str:
        return asset.reference(key, self.assets["Bus"]).name

    def weighting(self, column: str) -> float:
        weights = pd.to_numeric(self._network.snapshot_weightings[column], errors="coerce")
        place = f"{self.label}: snapshot_weightings: {column}"
        if not ((weights > 0) & np.isfinite(weights)).all():
            raise InputError(f"{place}: each has to be a number above 0")
        if weights.nunique() > 1:
            span = f"runs from {weights.min():g} to {weights.max():g}"
            raise InputError(f"{place}: {span}, and hpcsched's periods have one length")
        return float(weights.iloc[0])

    def start(self) -> str | None:
        times = self._network.snapshots
        if not isinstance(times, pd.DatetimeIndex):
            return None
        steps = (times[1:] - times[:-1]) / pd.Timedelta(hours=1)
        if not times.hasnans and np.allclose(steps, self.hours, rtol=1e-6):
            return times[0].isoformat()
        notice(
            f"{self.label}: the snapshots are not as far apart as their weighting, "
            f"{self.hours:g} h, so the periods have that length and no times"
        )
        return None

    def is_free(self, name: str) -> bool:
        """Whether a series can have this name."""
        return bool(name.strip()) and column_name(name) not in self._taken

    def add_series(self, name: str, values: Floats) -> str:
        """Returns its name, with a number if that was taken."""
        numbered = (f"{name} {k}" for k in count(2))
        name = name if self.is_free(name) else next(filter(self.is_free, numbered))
        self._taken.add(column_name(name))
        self._series[name] = values
        return name

    def varying(self, name: str, values: Floats) -> float | str:
        """The one number, or else a new series."""
        return float(values[0, 0]) if is_constant(values) else self.add_series(name, values)

    def forecast(self) -> dict[str, list[float]]:
        """The mean of the scenarios. Where they agree it is their value, with no rounding."""
        return {
            name: (values[0] + self.probabilities @ (values - values[0]))
            .clip(values.min(axis=0), values.max(axis=0))
            .tolist()
            for name, values in self._series.items()
        }

    def scenarios(self) -> OwnScenarios | None:
        if not self._network.has_scenarios:
            return None
        uncertain = {name: v for name, v in self._series.items() if (v != v[0]).any()}
        labels = list(map(str, self._network.scenarios))
        return OwnScenarios(labels, self.probabilities, uncertain or self._series)

    def _probabilities(self) -> Floats:
        if not self._network.has_scenarios:
            return np.ones(1)
        weights = pd.to_numeric(self._network.scenario_weightings.iloc[:, 0], errors="coerce")
        is_whole = (weights >= 0).all() and abs(weights.sum() - 1) <= _WEIGHT_TOLERANCE
        if not (is_whole and weights.index.is_unique):
            cause = "each scenario needs one weight of at least 0, and they have to sum to 1"
            raise InputError(f"{self.label}: scenario_weightings: {cause}")
        return weights.to_numpy(dtype=float) / weights.sum()


def is_constant(values: Floats) -> bool:
    return bool((values == values[0, 0]).all())


def dispatch_range(asset: Asset, size: float) -> tuple[Floats, Floats]:
    """The least and the most `p`. An infinite size times 0 is 0."""
    least, most = (
        np.multiply(share, size, out=np.zeros_like(share), where=share != 0)
        for share in (asset.series("p_min_pu"), asset.series("p_max_pu"))
    )
    return least, most


def fixed_range(asset: Asset, size: float) -> tuple[Floats, Floats]:
    """The same for what is never off, and is at `p_set` where that is given."""
    least, most = dispatch_range(asset, size)
    if (least > most).any():
        asset.refuse("p_min_pu", "is above p_max_pu")
    fixed = asset.partial_series("p_set")
    if (
        (fixed < least) & ~np.isclose(fixed, least) | (fixed > most) & ~np.isclose(fixed, most)
    ).any():
        asset.refuse("p_set", "is beyond what p_nom, p_min_pu and p_max_pu allow")
    is_free = np.isnan(fixed)
    return np.where(is_free, least, fixed), np.where(is_free, most, fixed)


def given(**keys: Any) -> Row:
    """Without the keys that are none, zero or empty."""
    return {key: value for key, value in keys.items() if value}
