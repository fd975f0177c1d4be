"""Prices, by complementary slackness: no device gains by a small change that it is free to make.

One that could supply more has a marginal cost of at least the price, and one that could supply less
of at most the price. Every optimal dual meets that, so one that is not unique raises no alarm.
"""

from typing import Any

import numpy as np

from hpcsched.arrays import Floats, Mask
from hpcsched.results.check.audit import Audit, Realisations
from hpcsched.results.check.settlement import (
    Row,
    Rows,
    check_settlement,
    conversion,
    emission_price,
    place_of,
)
from hpcsched.results.result import Result

#: A device is clear of a limit by this many times the tolerance of power.
_CLEAR = 100
#: Of a marginal cost. The solver's tolerance on an unlikely scenario's duals can come to this.
_COST_SHARE = 1e-3


def check_prices(result: Result, realisations: Realisations, audit: Audit) -> None:
    """Results of earlier releases have no prices, nor have those whose job asks for none."""
    if "price" not in realisations.dispatch.mean:
        return
    if result.method != "roll":
        check_settlement(result, realisations, audit)
    risk = result.job["risk"]
    # A limit on another loss has a dual of its own, which adds to the costs of what causes it.
    if risk["attitude"] not in ("cvar-cap", "chance") or risk["loss"] == "shed":
        margins = _Margins(result, realisations, audit)
        margins.shedding_and_surplus()
        for unit in result.case.get("generators", ()):
            margins.generator(unit)
        for unit in result.case.get("converters", ()):
            margins.converter(unit)


class _Margins:
    """Arrays are realisation x period."""

    def __init__(self, result: Result, realisations: Realisations, audit: Audit) -> None:
        self.result = result
        self.case = result.case
        self.audit = audit
        self.realisations = realisations
        self.row = Rows(result, realisations)
        self.clear = _CLEAR * audit.tolerance
        self.axes = realisations.axes("", [])[::2]
        self.is_tested = np.ones((len(realisations), realisations.periods), dtype=bool)
        self.is_tested[-1] = False  # the mean of a product is not the product of the means
        if (ends := result.job["scenarios"]["stage_ends"][:-1]) and result.method != "extensive":
            # Nested Benders has an inner node's decisions and its duals only to within the gap.
            self.is_tested[:, : ends[-1]] = False
        for window in result.figures.get("windows", ()):
            # Its ramps led on to a dispatch that was not kept.
            self.is_tested[:, window["last_period"] - 1] = False

    def shedding_and_surplus(self) -> None:
        case, axes = self.case, self.result.axes
        for place in axes["price"][0]:
            price = self.row("price", place)
            if case["model"] != "microgrid" and case["shed_price"] is not None:
                is_shed = self.row("shed", place) > self.clear
                self._if_it_can_fall(f"shedding at {place}", is_shed, price, case["shed_price"])
            for quantity, cost in (("spill", case.get("spill_price")), ("dumped", 0.0)):
                if place in axes.get(quantity, [[]])[0]:
                    what = f"surplus at {place}"
                    self._if_it_can_rise(what, True, -price, cost)
                    self._if_it_can_fall(what, self.row(quantity, place) > self.clear, -price, cost)

    def generator(self, unit: Row) -> None:
        """Outages, regulation and a cap on its emissions limit a unit in further ways."""
        is_capped = unit.get("emissions", {}).keys() & self.case.get("emission_caps", {}).keys()
        if unit["availability"] or unit["regulation_mw"] or is_capped:
            return
        name = unit["name"]
        output = self.row("output", name)
        top = output + self.row("spinning", name)
        up, down = (
            np.inf if ramp is None else self.case["period_hours"] * ramp - self.clear
            for ramp in (unit["ramp_up_mw"], unit["ramp_down_mw"])
        )
        before = np.roll(output, 1, axis=1)
        before[:, 0] = output[:, 0] if unit["initial_mw"] is None else unit["initial_mw"]
        below_up, below_down = top - before < up, before - output < down
        on, start, stop = (self.row.switch(kind, name) > 0.5 for kind in ("on", "start", "stop"))
        runs = on & ~start & _next(~stop)
        most = self._varying(unit, "maximum", np.inf).clip(max=unit["max_mw"])
        least = self._varying(unit, "minimum", -np.inf).clip(min=unit["min_mw"])
        can_rise = runs & (top < most - self.clear) & below_up & _next(below_down)
        can_fall = runs & (output > least + self.clear) & below_down & _next(below_up)
        if can_rise.any() or can_fall.any():
            price = self.row("price", place_of(unit, self.result))
            above, below = (self._slope(unit, output + step) for step in (self.clear, -self.clear))
            self._if_it_can_rise(f"unit {name}", can_rise, price, above)
            self._if_it_can_fall(f"unit {name}", can_fall, price, below)

    def converter(self, unit: Row) -> None:
        """One that is neither committed nor sized. Its price is that of its outputs less its input."""
        name = unit["name"]
        if (
            name in self.result.axes.get("fuel_cost", [[]])[0]
            or unit.get("capital_cost") is not None
        ):
            return
        supply, emitted = conversion(unit, 1.0, 0.0, self.case)
        price = sum(amount * self.row("price", carrier) for carrier, amount in supply.items())
        output = self.row("output", name)
        most = np.inf if unit["max_output"] is None else unit["max_output"]
        cost = unit["cost_linear"] + emitted
        self._if_it_can_rise(f"unit {name}", output < most - self.clear, price, cost)
        self._if_it_can_fall(f"unit {name}", output > self.clear, price, cost)

    def _slope(self, unit: Row, output: Floats) -> Floats:
        if unit["cost_table"]:
            points, hourly = np.array(unit["cost_table"]).T
        else:
            points = np.linspace(unit["min_mw"], unit["max_mw"], self.case["cost_segments"] + 1)
            hourly = np.polyval([unit["cost_quadratic"], unit["cost_linear"], 0], points)
        slopes = np.diff(hourly) / np.diff(points)
        further = emission_price(unit, self.case) + self._varying(unit, "price", 0)
        return slopes[points[1:-1].searchsorted(output)] + further

    def _varying(self, unit: Row, key: str, absent: float) -> Floats:
        return self.realisations.varying([unit], key, absent)[:, 0]

    def _if_it_can_rise(self, what: str, can: Any, price: Any, cost: Any) -> None:
        limit = np.where(can & self.is_tested, cost + _COST_SHARE * abs(cost), np.inf)
        self.audit.of("price").at_most(f"price for more of {what}", price, limit, self.axes)

    def _if_it_can_fall(self, what: str, can: Any, price: Any, cost: Any) -> None:
        limit = np.where(can & self.is_tested, cost - _COST_SHARE * abs(cost), -np.inf)
        self.audit.of("price").at_least(f"price for less of {what}", price, limit, self.axes)


def _next(holds: Mask) -> Mask:
    """Whether it holds in the next period. After the last one, nothing is in the way."""
    return np.pad(holds[:, 1:], ((0, 0), (0, 1)), constant_values=True)
