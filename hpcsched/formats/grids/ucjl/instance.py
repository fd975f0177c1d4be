"""What the sections of an instance share: its time steps, its buses, and the series so far."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from hpcsched.arrays import Floats
from hpcsched.errors import first_few
from hpcsched.formats.grids.ucjl.entries import Entry
from hpcsched.formats.notices import notice
from hpcsched.formats.tables import column_name

#: A warning names this many devices, and counts the rest.
_MOST_NAMED = 5


@dataclass
class Instance:
    """An instance while it is read."""

    steps: int
    #: Time steps in an hour.
    per_hour: int
    buses: set[str] = field(default_factory=set)
    #: By name, scenario x time step.
    series: dict[str, Floats] = field(default_factory=dict)
    _columns: set[str] = field(default_factory=lambda: {"scenario", "period", "probability"})
    _remarks: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))

    def bus(self, entry: Entry, key: str = "Bus") -> str:
        if (bus := entry.text(key)) not in self.buses:
            entry.refuse(key, f"there is no bus '{bus}'")
        return bus

    def add_series(self, entry: Entry, name: str, values: Floats) -> str:
        if column_name(name) in self._columns:
            entry.refuse(None, f"its series would be called '{name}', as another column is")
        self._columns.add(column_name(name))
        self.series[name] = values
        return name

    def varying(self, entry: Entry, name: str, values: Floats) -> float | str:
        """One number if that says it all, or else the name of a new series."""
        return self.add_series(entry, name, values) if np.ptp(values) else float(values.flat[0])

    def remark(self, text: str, name: str) -> None:
        """One warning will name all the devices that it holds for."""
        self._remarks[text].append(name)

    def warn(self, place: str) -> None:
        for text, names in self._remarks.items():
            notice(f"{place}: {first_few(names, _MOST_NAMED)}: {text}")
