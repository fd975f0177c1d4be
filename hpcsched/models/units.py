"""What a thermal generator can do, and what that costs."""

import math
from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np
from pydantic import NonNegativeFloat, model_validator

from hpcsched.arrays import Floats
from hpcsched.formats.cost_tables import Point
from hpcsched.formats.schema import InvalidError
from hpcsched.models.commitment import Switchable
from hpcsched.models.curves import require_convex_table, secant_excess, secant_points
from hpcsched.models.values import Amounts, CostTable, Varying


class Generator(Switchable):
    """Fuel costs `cost_fixed + cost_linear p + cost_quadratic p^2` an hour. Ramps are per hour."""

    amounts = ("availability",)
    prices = ("commitment", "price", "minimum", "maximum")
    connections = ("bus",)

    bus: str | None = None
    min_mw: float
    max_mw: float
    #: Narrower limits in MW, which may change from period to period.
    minimum: Varying | None = None
    maximum: Varying | None = None
    cost_fixed: float = 0.0
    cost_linear: float | None = None
    cost_quadratic: NonNegativeFloat = 0.0
    #: Points of MW and cost per hour, in place of the polynomial.
    cost_table: CostTable | None = None
    #: For each MWh, on top of the fuel.
    price: Varying | None = None
    ramp_up_mw: NonNegativeFloat | None = None
    ramp_down_mw: NonNegativeFloat | None = None
    #: The most output, with spinning reserve, in a run's first period and in its last.
    startup_mw: NonNegativeFloat | None = None
    shutdown_mw: NonNegativeFloat | None = None
    #: The least output in those two periods.
    startup_min_mw: float | None = None
    shutdown_min_mw: float | None = None
    #: The ramps hold only between two periods in which it runs, and do not limit a start or a stop.
    ramps_within_runs: bool | None = None
    initial_mw: float | None = None
    #: The series that says what share of the unit is in service.
    availability: str | None = None
    #: The series that is 1 where the unit has to be on, 0 where off, and -1 where it is free.
    commitment: str | None = None
    spinning_mw: NonNegativeFloat | None = None
    #: The regulation that it offers each way, its price per MW held, and per MWh deployed.
    regulation_mw: NonNegativeFloat | None = None
    regulation_price: NonNegativeFloat | None = None
    deployment_price: NonNegativeFloat | None = None
    #: Only a label.
    fuel: str | None = None
    #: The mass of each pollutant for each MWh.
    emissions: Amounts = {}

    @model_validator(mode="after")
    def _outputs_are_in_order(self) -> Self:
        for key in ("max_mw", "startup_mw", "shutdown_mw"):
            self.require_order("min_mw", key)
        if self.initial_on:
            self.require_order("min_mw", "initial_mw")
            self.require_order("initial_mw", "max_mw")
        elif self.initial_mw:
            raise InvalidError("needs initial_on to be true", "initial_mw")
        if self.emissions and self.min_mw < 0:
            raise InvalidError("cannot be given where min_mw is negative", "emissions")
        for key in ("minimum", "maximum", "startup_min_mw", "shutdown_min_mw"):
            if self.availability and getattr(self, key) is not None:
                raise InvalidError("give this or availability, not both", key)
        return self

    @model_validator(mode="after")
    def _has_its_prices(self) -> Self:
        if self.cost_table is None and self.cost_linear is None:
            raise InvalidError("is missing, and there is no cost_table", "cost_linear")
        if self.cost_table is not None:
            if self.cost_fixed or self.cost_linear or self.cost_quadratic:
                raise InvalidError("give a table or a polynomial, not both", "cost_table")
            require_convex_table(self.cost_table, self.min_mw, self.max_mw, "cost_table")
        for key in ("regulation_price", "deployment_price"):
            if self.regulation_mw and getattr(self, key) is None:
                raise InvalidError("is missing, and regulation_mw needs it", key)
        return self

    @property
    def span(self) -> float:
        return self.max_mw - self.min_mw

    def cost_points(self, segments: int) -> list[Point]:
        """The table, or the ends of the polynomial's secants. A straight curve needs only one."""

        def fuel(output: float) -> float:
            return (
                self.cost_fixed + (self.cost_linear or 0) * output + self.cost_quadratic * output**2
            )

        count = segments if self.cost_quadratic else 1
        return self.cost_table or secant_points(fuel, self.min_mw, self.max_mw, count)


def secant_errors(
    units: Sequence[Generator], stored: Mapping[str, Floats], segments: int
) -> dict[int, Floats]:
    """By the row of each curved unit, how far its hourly cost is overstated: scenario x period."""
    outages = [unit.name for unit in units if unit.availability]
    errors = {}
    for k, unit in enumerate(units):
        if unit.cost_quadratic:
            online = stored["online"][:, outages.index(unit.name)] if unit.availability else 1.0
            running = stored["output"][:, k] / np.maximum(online, 1e-9)
            excess = secant_excess(running, unit.min_mw, unit.max_mw, segments)
            errors[k] = unit.cost_quadratic * online * excess
    return errors


class Limits:
    """A generator's limits in MW for one period. A unit may always start to, and stop from, its
    minimum, even where that is more than it can ramp."""

    def __init__(self, unit: Generator, hours: float) -> None:
        self.up = math.inf if unit.ramp_up_mw is None else unit.ramp_up_mw * hours
        self.down = math.inf if unit.ramp_down_mw is None else unit.ramp_down_mw * hours
        least = unit.min_mw
        most = unit.max_mw
        up, down = (math.inf, math.inf) if unit.ramps_within_runs else (self.up, self.down)
        start = max(least, up) if unit.startup_mw is None else unit.startup_mw
        stop = max(least, down) if unit.shutdown_mw is None else unit.shutdown_mw
        self.after_start = min(start, least + up, most)
        self.before_stop = min(stop, least + down, most)
        #: Spinning reserve does not have to be ramped down.
        self.with_reserve_before_stop = min(stop, most)
