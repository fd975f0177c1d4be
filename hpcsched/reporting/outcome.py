"""What an energy system does on average, or in one scenario."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hpcsched.arrays import Floats
from hpcsched.formats.tables import column_name
from hpcsched.results.result import Result


@dataclass(frozen=True)
class Outcome:
    """The plan, with one dispatch and the series that it answers. An older file lacks the newer
    tables and quantities, and they are empty here."""

    result: Result
    #: By quantity, and then by device and period.
    quantities: dict[str, Floats]
    #: By the name of the series, as `column_name` spells it.
    data: dict[str, Floats]

    @staticmethod
    def of(result: Result, stored: int | None = None) -> "Outcome":
        """The mean, or the scenario in this row of the stored ones."""
        dispatch = result.dispatch
        assert dispatch is not None
        quantities = dispatch.mean
        data = dispatch.mean_data
        if stored is not None:
            quantities = {name: rows[stored] for name, rows in dispatch.by_scenario.items()}
            data = dispatch.data[stored]
        names = list(map(column_name, result.case["forecast"]))
        series = dict(zip(names, data.reshape(len(names), -1), strict=True))
        return Outcome(result, result.plan | quantities, series)

    @property
    def model(self) -> str:
        return str(self.result.case["model"])

    @property
    def hours(self) -> float:
        """The length of a period."""
        return float(self.result.case["period_hours"])

    @property
    def unit(self) -> str:
        """Of power."""
        return str(self.result.case.get("unit", "MW"))

    def table(self, name: str) -> list[dict[str, Any]]:
        return self.result.case.get(name) or []

    def rows(self, *quantities: str) -> dict[str, Floats]:
        """By device. Where several of the quantities have a device, the last counts."""
        return {
            label: values
            for quantity in quantities
            if quantity in self.quantities
            for label, values in zip(
                self.result.axes[quantity][0], self.quantities[quantity], strict=True
            )
        }

    def total(self, quantity: str) -> Floats:
        """Over the devices, by period."""
        return sum(self.rows(quantity).values(), self.series(0.0))

    def series(self, value: str | float) -> Floats:
        """A key's value by period, whether it is a number or the name of a series."""
        if isinstance(value, str):
            return self.data[column_name(value)]
        return np.full(len(next(iter(self.data.values()))), float(value))

    def energy(self, power: Floats) -> float:
        return self.hours * float(power.sum())
