"""Global constraints on primary energy, as caps on emissions."""

import math

from hpcsched.formats.grids.pypsa.assets import Asset
from hpcsched.formats.grids.pypsa.source import Row, Source
from hpcsched.formats.notices import notice


class Emissions:
    """sum of weighting x the carrier's attribute x p / efficiency <= constant, in each scenario"""

    def __init__(self, source: Source) -> None:
        self._source = source
        #: By the attribute of the carriers, for periods of the case's length.
        self._caps: dict[str, float] = {}
        for constraint in source.assets["GlobalConstraint"].active():
            for key, needed in (("type", "primary_energy"), ("sense", "<=")):
                if (value := constraint.text(key)) != needed:
                    constraint.refuse(key, f"is '{value}', and hpcsched models only '{needed}'")
            attribute = constraint.text("carrier_attribute")
            if attribute not in source.assets["Carrier"].static:
                constraint.refuse("carrier_attribute", f"the carriers have no '{attribute}'")
            cap = constraint.number("constant", 0, is_finite=False)
            cap *= source.hours / source.weighting("generators")
            if cap < self._caps.get(attribute, math.inf):
                self._caps[attribute] = cap

    def rates(self, generator: Asset) -> dict[str, float]:
        """By pollutant, for each MWh of output."""
        generator.ignore("efficiency")
        contents = self.contents(generator.text("carrier"))
        return {name: mass / generator.positive("efficiency") for name, mass in contents.items()}

    def contents(self, carrier: str) -> dict[str, float]:
        """By pollutant, for each MWh of primary energy."""
        if (known := self._source.assets["Carrier"].by_name.get(carrier)) is None:
            return {}
        return {_pollutant(key): mass for key in self._caps if (mass := known.number(key, 0))}

    def caps(self, units: list[Row]) -> dict[str, float]:
        emitted = {name for unit in units for name in unit.get("emissions", ())}
        for key in self._caps:
            if _pollutant(key) not in emitted:
                notice(f"{self._source.label}: no generator has {key}, so their cap is left out")
        return {_pollutant(k): cap for k, cap in self._caps.items() if _pollutant(k) in emitted}


def _pollutant(attribute: str) -> str:
    return "co2" if attribute == "co2_emissions" else attribute
