"""Thermal generators, and the reserves that they hold."""

from typing import Any

import numpy as np

from hpcsched.arrays import Floats
from hpcsched.results.check.audit import Audit, Realisations, column
from hpcsched.results.check.commitment import Switching, check_commitment
from hpcsched.results.check.output import check_output
from hpcsched.results.result import Result


def check_units(
    result: Result, realisations: Realisations, audit: Audit
) -> tuple[Floats, dict[str, Floats]]:
    """A grid's generators. Returns what each feeds in, and the costs."""
    rows = result.case["generators"]
    output, _ = realisations.named("output", "unit", [unit["name"] for unit in rows])
    switching = check_commitment(rows, result, realisations, audit)
    units = Units(rows, switching, output, result, realisations, audit)
    units.dispatch()
    units.costs["priced output"] = check_output(
        rows, switching, output, units.held, result.case["period_hours"], realisations, audit
    )
    units.requirements()
    return output + units.regulation(), units.costs


class Units:
    """The dispatch of committed units. Arrays are realisation x unit x period."""

    def __init__(
        self,
        units: list[dict[str, Any]],
        switching: Switching,
        output: Floats,
        result: Result,
        realisations: Realisations,
        audit: Audit,
    ) -> None:
        self.result = result
        self.case = result.case
        self.realisations = realisations
        self.audit = audit
        self.units = units
        self.switching = switching
        self.output = output
        self.hours = self.case["period_hours"]
        self.costs = dict(switching.costs)
        self.axes = self.realisations.axes("unit", [unit["name"] for unit in units])
        self.least = column(units, "min_mw")
        self.most = column(units, "max_mw")
        self.available = self.realisations.varying(units, "availability", 1)
        can_fail = [unit["availability"] is not None for unit in units]
        self.online = (
            self._of("online", can_fail) + self.switching.on * ~np.array(can_fail, bool)[:, None]
        )
        spins = any(reserve["kind"] == "spinning" for reserve in self.case.get("reserves", ()))
        regulates = [bool(unit["regulation_mw"]) for unit in units]
        self.held = {
            "spinning": self._of("spinning", [spins and u["spinning_mw"] != 0 for u in units]),
            "regulation_up": self._of("regulation_up", regulates),
            "regulation_down": self._of("regulation_down", regulates),
        }
        self.deployed = [self._of(f"deployed_{way}", regulates) for way in ("up", "down")]

    def dispatch(self) -> None:
        self._limits()
        self._ramps()
        self._fuel()

    def _limits(self) -> None:
        audit = self.audit
        axes = self.axes
        spinning, up, down = self.held.values()
        # The mean of a product is not the product of the means, so the mean is left out.
        audit.pure.equal(
            "outage", self.online[:-1], (self.available * self.switching.on)[:-1], axes
        )
        audit.within("spinning reserve", spinning, 0, column(self.units, "spinning_mw"), axes)
        lowest = self.least * self.online + self.available * down
        highest = self.most * self.online - self.available * up - spinning
        audit.within("output", self.output, lowest, highest, axes)

    def _ramps(self) -> None:
        units = self.units
        least = self.least
        span = self.most - self.least
        up, down = (self.hours * column(units, f"ramp_{way}_mw") for way in ("up", "down"))
        is_exempt = column(units, "ramps_within_runs", 0) > 0
        at_start, at_stop = np.where(is_exempt, np.inf, [up, down])
        first, last = (
            np.minimum(np.where(np.isfinite(given), given, np.maximum(least, ramp)), self.most)
            - least
            for given, ramp in (
                (column(units, "startup_mw"), at_start),
                (column(units, "shutdown_mw"), at_stop),
            )
        )
        on, start, stop, _ = self.switching
        now = self.output - least * self.online
        spinning = self.held["spinning"]
        before = np.roll(now, 1, axis=2)
        spun = np.roll(spinning, 1, axis=2)
        spun[..., 0] = 0
        before[..., :1] = np.where(
            column(units, "initial_on", 0), column(units, "initial_mw", 0) - least, 0
        )
        # With no initial output, nothing carries into period 1 but the limit of a start.
        is_free = np.zeros(now.shape[1:], dtype=bool)
        is_free[:, 0] = [u["initial_on"] is not False and u["initial_mw"] is None for u in units]
        before[:, is_free] = 0
        running = on - start
        outage = span * (1 - self.available)
        rise = np.minimum(up, span) * running + np.minimum(first, at_start) * start
        fall = np.minimum(down, span) * running + np.minimum(last, at_stop) * stop + outage
        self.audit.at_most(
            "ramp up", now + spinning - before, np.where(is_free, np.inf, rise), self.axes
        )
        self.audit.at_most("ramp down", before - now, fall, self.axes)
        room = span * running + last * stop + outage
        self.audit.at_most("output before a stop", before + spun, room, self.axes)

    def _fuel(self) -> None:
        by_curve = np.zeros_like(self.output)
        axes = self.axes
        for g, unit in enumerate(self.units):
            if unit["cost_table"]:
                points, hourly = np.array(unit["cost_table"]).T
            else:
                points = np.linspace(unit["min_mw"], unit["max_mw"], self.case["cost_segments"] + 1)
                curve = [unit["cost_quadratic"], unit["cost_linear"], unit["cost_fixed"]]
                hourly = np.polyval(curve, points)
            running = self.output[:, g] / self.online[:, g].clip(min=1e-9)
            by_curve[:, g] = self.hours * self.online[:, g] * np.interp(running, points, hourly)
        fuel = self.realisations.quantity("fuel_cost", len(self.units), self.realisations.periods)
        self.audit.money.equal("fuel cost", fuel[:-1], by_curve[:-1], axes)
        self.audit.money.at_least("fuel cost of the mean", fuel[-1], by_curve[-1], axes[1:])
        self.costs["fuel"] = fuel.sum(axis=(1, 2))

    def requirements(self) -> None:
        reserves = self.case["reserves"]
        soft = [row for row, reserve in enumerate(reserves) if reserve.get("shortfall_price")]
        missing, axes = self.realisations.named(
            "reserve_shortfall", "reserve", [str(row + 1) for row in soft]
        )
        self.audit.at_least("reserve shortfall", missing, 0, axes)
        paid = self.hours * column([reserves[row] for row in soft], "shortfall_price") * missing
        self.costs["reserve shortfall"] = paid.sum(axis=(1, 2))
        for row, reserve in enumerate(reserves):
            kind = reserve["kind"]
            bus = reserve["bus"]
            held = self.held[kind][:, [bus in (None, unit["bus"]) for unit in self.units]]
            needed = self.realisations.varying([reserve], "mw")[:, 0]
            needed = needed if kind == "spinning" else self.realisations.forecast(reserve["mw"])
            rule = f"{kind} requirement" + ("" if bus is None else f" at bus {bus}")
            needed = needed - (missing[:, soft.index(row)] if row in soft else 0)
            self.audit.at_least(rule, held.sum(axis=1), needed, self.axes[::2])

    def regulation(self) -> Floats:
        """Returns the net deployment."""
        offered = column(self.units, "regulation_mw", 0) * self.switching.on
        bought = [self.held["regulation_up"], self.held["regulation_down"]]
        for way, held, deployed in zip(("up", "down"), bought, self.deployed, strict=True):
            self.audit.within(f"regulation {way}", held, 0, offered, self.axes)
            self.audit.within(f"deployment {way}", deployed, 0, self.available * held, self.axes)
        for account, power in (("regulation", bought), ("deployment", self.deployed)):
            paid = self.hours * column(self.units, f"{account}_price", 0) * np.add(*power)
            self.costs[account] = paid.sum(axis=(1, 2))
        return self.deployed[0] - self.deployed[1]

    def _of(self, name: str, has_it: list[bool]) -> Floats:
        """A quantity that only some units have, with zeros for the others."""
        values = np.zeros_like(self.output)
        planned = self.result.plan.get(name)
        shape = sum(has_it), self.realisations.periods
        values[:, has_it] = self.realisations.quantity(name, *shape) if planned is None else planned
        return values
