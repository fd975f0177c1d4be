"""What a case asks of its scenarios, whichever form they come in."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property
from pathlib import Path

import numpy as np

from hpcsched.arrays import Floats, Mask
from hpcsched.errors import InputError, first_few
from hpcsched.formats.notices import notice
from hpcsched.formats.tables import column_name
from hpcsched.formats.tables.conversion import Units
from hpcsched.formats.tables.moments import Moment

#: To pass over one of these would make the scenarios equally likely.
_FOR_PROBABILITY = {"p", "pr", "pi", "prob", "probs", "weight", "weights", "likelihood"}


@dataclass(frozen=True)
class ScenarioFile:
    """The scenarios of a file, with every series of the case filled in."""

    labels: list[str]
    probabilities: Floats
    values: Floats  # scenarios x series x periods


@dataclass(frozen=True)
class Horizon:
    """A case's periods and series."""

    forecast: Mapping[str, Sequence[float]]
    #: The series that the case reads, in the forecast's order, and without those of curves.
    used: list[str]
    non_negative: set[str]
    shares: set[str]
    units: Units
    period_hours: float
    start: Moment | None
    #: How many periods come before these, if the case is a window of a longer forecast.
    skipped: int | None

    @property
    def periods(self) -> int:
        return len(next(iter(self.forecast.values())))

    @cached_property
    def columns(self) -> dict[str, str]:
        """The series that each name of a column stands for."""
        return {column_name(series): series for series in self.forecast}

    def repeated(self, count: int) -> Floats:
        """The forecast as that many scenarios."""
        return np.tile(np.array(list(self.forecast.values()), dtype=float), (count, 1, 1))

    def faults(self, series: str, numbers: Floats) -> list[tuple[Mask, str]]:
        """Which numbers the series cannot take, and why."""
        found = [(numbers < 0, "is negative")] if series in self.non_negative else []
        if series in self.shares:
            found.append((numbers > 1, "is above 1, the most that an availability is"))
        return found

    def implied_series(self, path: Path) -> str | None:
        """That of values which name none: the one that their file is called after, or the only one."""
        if (stem := column_name(path.name.partition(".")[0])) in self.columns:
            return stem
        return column_name(self.used[0]) if len(self.used) == 1 else None

    def pass_over(
        self, path: Path, given: Collection[str], keys: Collection[str], kind: str
    ) -> None:
        """Warn of the `given` names that are no series and no `keys`, or refuse a mistyped one."""
        if not (unknown := [n for n in given if n not in self.columns and n not in keys]):
            return
        absent = [name for name in map(column_name, self.used) if name not in given]
        for name in unknown:
            meant = resembled(name, absent)
            is_weight = name in _FOR_PROBABILITY or resembled(name, ["probability"])
            if is_weight and "probability" not in given:
                meant = meant or "probability"
            if meant:
                raise InputError(f"{path}: unknown {kind} '{name}'; did you mean '{meant}'?")
        if self.columns.keys().isdisjoint(given):
            raise InputError(
                f"{path}: unknown {kind} '{unknown[0]}', and none is a series of the case: "
                f"{listing(self.used)}"
            )
        rest = f"; the forecast stands for {listing(absent)}" if absent else ""
        notice(f"{path}: the case has no series for {listing(unknown)}, which is passed over{rest}")


def resembled(name: str, choices: Sequence[str]) -> str | None:
    """The choice that `name` may be a slip for, or a longer or shorter form of."""
    words = set(name.split("_"))
    forms = (c for c in choices if c in name or words <= set(c.split("_")))
    return next(iter(get_close_matches(name, choices, n=1)), None) or next(forms, None)


def listing(names: Sequence[str], most: int = 8) -> str:
    return first_few([f"'{name}'" for name in names], most)
