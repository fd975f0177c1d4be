"""A case's devices in a few groups: by fuel, by name, or by cost."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hpcsched.arrays import Floats
from hpcsched.reporting.phrases import joined, rounded

#: Up to so many devices of a table are shown singly, and so many groups can be told apart.
_MOST_SINGLE = 6
_MOST_GROUPS = 8
_COST_BANDS = 5
#: Even a few of these are better grouped, as wind farms or batteries differ little.
_ALIKE = ("renewables", "storage")
#: The labels of other flows. A unit that stands for shedding may have the fuel "load".
_RESERVED = ("load", "shed", "shortfall", "spilled", "dumped", "bids")
#: The tables whose devices are grouped, and what the page calls them.
_NOUNS = {
    "generators": "units",
    "plants": "plants",
    "converters": "converters",
    "chp": "CHP units",
    "renewables": "renewables",
    "storage": "stores",
}


@dataclass(frozen=True)
class Groups:
    """They follow from the case alone, so all results of a case have the same."""

    #: By table, and then by device.
    labels: dict[str, dict[str, str]] = field(default_factory=dict)
    #: For each way of grouping, the devices that are grouped so.
    ways: dict[str, list[str]] = field(default_factory=dict)
    #: The groups that are bands of cost, from the cheapest on.
    bands: list[str] = field(default_factory=list)

    @staticmethod
    def of(case: Mapping[str, Any]) -> "Groups":
        groups = Groups()
        for table, noun in _NOUNS.items():
            rows = case.get(table) or []
            names = [row["name"] for row in rows]
            how = ""
            if any(row.get("fuel") for row in rows):
                labels = [row.get("fuel") or f"other {noun}" for row in rows]
                how = "by fuel"
            elif len(rows) <= _MOST_SINGLE and table not in _ALIKE:
                labels = names
            elif (words := shared_words(names)) and (len(set(words)) > 1 or table != "generators"):
                labels = words
                how = "by the word that their names share"
            elif table == "generators":
                labels = _cost_bands(rows, groups.bands)
                how = "into bands of about equal capacity, by their cost per MWh at full output"
            else:
                labels = names
            labels = [f"{label} {noun}" if label in _RESERVED else label for label in labels]
            groups.labels[table] = dict(zip(names, labels, strict=True))
            if how:
                groups.ways.setdefault(how, []).append(noun)
        return groups

    @property
    def notes(self) -> list[str]:
        return [f"The {joined(nouns)} are grouped {how}." for how, nouns in self.ways.items()]

    def summed(self, table: str, rows: Mapping[str, Floats]) -> dict[str, Floats]:
        return summed((self.labels[table][name], values) for name, values in rows.items())


def summed(terms: Iterable[tuple[str, Floats]]) -> dict[str, Floats]:
    totals: dict[str, Floats] = {}
    for label, values in terms:
        totals[label] = totals.get(label, 0.0) + values
    return totals


def shared_words(names: Sequence[str]) -> list[str]:
    """Each name without its numbers and separators, or else its last word, or else its first.

    Empty unless one of these makes a few groups, with two names or more in each on average.
    """
    words = [re.findall(r"[^\W\d_]+", name) for name in names]
    for part in (slice(None), slice(-1, None), slice(1)) if all(words) else ():
        labels = [" ".join(own[part]) for own in words]
        if len(set(labels)) <= min(_MOST_GROUPS, len(names) // 2):
            return labels
    return []


def _cost_bands(units: Sequence[Mapping[str, Any]], bands: list[str]) -> list[str]:
    """Units of one cost are in one band. The bands' labels are also added to `bands`."""
    costs, level = np.unique([_full_load_cost(unit) for unit in units], return_inverse=True)
    capacity = np.bincount(level, [max(unit["max_mw"], 0.0) for unit in units])
    middle = (capacity.cumsum() - capacity / 2) / (capacity.sum() or 1.0)
    band = np.minimum(_COST_BANDS * middle, _COST_BANDS - 1).astype(int)
    labels = {}
    for k in np.unique(band):
        ends = dict.fromkeys(map(rounded, costs[band == k][[0, -1]]))
        labels[k] = "units at " + "\N{EN DASH}".join(ends) + " per MWh"
    bands.extend(dict.fromkeys(labels.values()))
    return [labels[k] for k in band[level]]


def _full_load_cost(unit: Mapping[str, Any]) -> float:
    """Per MWh. A price that is a series is left out."""
    mw = unit["max_mw"]
    if mw <= 0:
        return 0.0
    if unit["cost_table"]:
        hourly = np.interp(mw, *np.transpose(unit["cost_table"]))
    else:
        hourly = np.polyval(
            [unit["cost_quadratic"], unit["cost_linear"] or 0.0, unit["cost_fixed"]], mw
        )
    price = unit.get("price")
    return float(hourly) / mw + (price if isinstance(price, float) else 0.0)
