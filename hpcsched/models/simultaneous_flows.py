"""Flows that run both ways in one period, as a linear model allows and a device cannot."""

from dataclasses import dataclass

import numpy as np

from hpcsched.arrays import Floats
from hpcsched.models.reservoir import Reservoir

#: As a share of the load, or of the device's largest flow.
_NEGLIGIBLE = 1e-5


@dataclass(frozen=True)
class SimultaneousFlows:
    """Each method takes two flows, scenario x period, and gives a warning or none."""

    weights: Floats
    hours: float
    energy_unit: str

    def of_store(
        self, name: str, store: Reservoir, flows: tuple[Floats, Floats], load: float, remedy: str
    ) -> list[str]:
        if not (amount := self._amount(flows, load)):
            return []
        if store.charge_efficiency == store.discharge_efficiency == 1:
            effect = "it loses nothing that way, so read only the difference of the two"
        else:
            effect = f"that burns energy in its losses; {remedy}"
        return [f"the store '{name}' charges and discharges at once, {amount}: {effect}"]

    def of_market(self, name: str, flows: tuple[Floats, Floats], load: float) -> list[str]:
        if not (amount := self._amount(flows, load)):
            return []
        return [
            f"the market '{name}' buys and sells at once, {amount}: one connection cannot do "
            "that; keep sell_price below buy_price in every period and scenario"
        ]

    def of_link(self, name: str, flows: tuple[Floats, Floats], load: float) -> list[str]:
        if not (amount := self._amount(flows, load)):
            return []
        return [
            f"the link '{name}' sends power both ways at once, {amount}: that burns energy in its "
            "losses; let the surplus go, as with spill_price = 0, or keep the link to one way with "
            "min_flow_mw = 0"
        ]

    def _amount(self, flows: tuple[Floats, Floats], load: float) -> str:
        both = np.minimum(*flows)
        both = np.where(both > _NEGLIGIBLE * max(load, np.max(flows)), both, 0.0)
        if not (periods := np.flatnonzero(both.any(axis=0)) + 1).size:
            return ""
        energy = self.hours * np.average(both.sum(axis=1), weights=self.weights)
        more = f" and {periods.size - 1:,} more" * (periods.size > 1)
        return (
            f"an expected {energy:,.6g} {self.energy_unit} each way, in period {periods[0]}{more}"
        )
