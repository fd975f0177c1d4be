"""The physics of a microgrid."""

from collections import defaultdict
from itertools import compress
from typing import Any

import numpy as np

from hpcsched.arrays import Floats
from hpcsched.results.check.audit import Audit, Realisations, column
from hpcsched.results.check.chp import check_chp
from hpcsched.results.check.commitment import Switching, check_commitment
from hpcsched.results.check.durations import meant_hours
from hpcsched.results.check.positive_parts import positive_parts
from hpcsched.results.check.sizes import as_built
from hpcsched.results.check.stores import check_modes, check_stores
from hpcsched.results.check.units import Units
from hpcsched.results.result import Result

Row = dict[str, Any]

_NEED_COMMITMENT = (
    *("min_output", "no_load_input", "cost_fixed", "cost_quadratic", "cost_table", "availability"),
    *("startup_cost", "startup_costs", "shutdown_cost", "startup_use", "shutdown_yield"),
    *("min_up_h", "min_down_h", "must_run", "fast", "initial_on", "initial_h", "steady"),
)


def check_microgrid(result: Result, realisations: Realisations, audit: Audit) -> dict[str, Floats]:
    built, capital = as_built(result, audit)
    site = _Site(built, realisations, audit)
    site.costs["capital"] += capital
    site.machines()
    site.markets()
    site.demand_charges()
    site.storage()
    site.loads(site.renewables())
    site.balances()
    return site.costs


class _Site:
    """Checks each kind of device, and sums its injections, emissions and costs on the way."""

    def __init__(self, result: Result, realisations: Realisations, audit: Audit) -> None:
        self.result = result
        self.case = result.case
        self.realisations = realisations
        self.audit = audit
        self.hours = self.case["period_hours"]
        shape = (len(realisations), realisations.periods)
        self.surplus = {carrier: np.zeros(shape) for carrier in self.case["carriers"]}
        self.emitted: dict[str, Floats] = defaultdict(lambda: np.zeros(shape))
        self.costs: dict[str, Floats] = defaultdict(lambda: np.zeros(shape[0]))

    def machines(self) -> None:
        converters = self.case["converters"]
        chp = self.case["chp"]
        is_switched = [
            any(row[key] for key in _NEED_COMMITMENT)
            or {row["ramp_up"], row["ramp_down"]} != {None}
            for row in converters
        ]
        machines = [*compress(converters, is_switched), *chp]
        count = sum(is_switched)
        on, start, stop, costs = check_commitment(
            machines, self.result, self.realisations, self.audit
        )
        for k, machine in enumerate(machines):
            self._spread(self.surplus, machine["startup_use"], -start[:, k] / self.hours)
            self._spread(self.surplus, machine["shutdown_yield"], stop[:, k] / self.hours)
        self._converters(
            is_switched, Switching(on[:, :count], start[:, :count], stop[:, :count], costs)
        )
        power, heat, fuel = check_chp(self.case, on[:, count:], self.realisations, self.audit)
        self._inject(chp, power, "power")
        self._inject(chp, heat, "heat")
        self._emit(chp, power)
        self._add_cost("fuel", fuel / self.hours)

    def markets(self) -> None:
        for way, sign, quantity in (("buy", 1, "bought"), ("sell", -1, "sold")):
            markets = [m for m in self.case["markets"] if m[f"{way}_price"] is not None]
            power, axes = self.realisations.named(quantity, "market", [m["name"] for m in markets])
            limit = self.realisations.varying(markets, f"{way}_limit")
            self.audit.within(
                quantity, power, 0, limit * self.realisations.varying(markets, "availability"), axes
            )
            self._inject(markets, sign * power)
            self._emit(markets, power * (way == "buy"))
            for k, market in enumerate(markets):
                usual = self.realisations.forecast(market[f"{way}_price"]).mean()
                swing = self.realisations.varying([market], f"{way}_price") - usual
                price = market["price_factor"] * (usual + market["price_spread"] * swing)
                self._add_cost(market["name"], sign * price * power[:, [k]])
        for market in self.case["markets"]:
            # The mean of a product is not the product of the means.
            prices = [
                self.realisations.varying([market], f"{way}_price", 0) for way in ("buy", "sell")
            ]
            if np.ptp(prices, axis=1).any():
                costs = self.costs[market["name"]]
                costs[-1] = self.realisations.expectation(costs, market["name"])

    def demand_charges(self) -> None:
        buyers = [m for m in self.case["markets"] if m["buy_price"] is not None]
        is_charged = [bool(market.get("demand_charge")) for market in buyers]
        if markets := list(compress(buyers, is_charged)):
            bought, _ = self.realisations.named("bought", "market", [m["name"] for m in buyers])
            peak = self.realisations.quantity("peak", len(markets), 1)[..., 0]
            paid = column(markets, "paid_peak", 0)[:, 0]
            highest = np.maximum(bought[:, is_charged].max(axis=2), paid)
            axes = self.realisations.axes("market", [m["name"] for m in markets])
            self.audit.equal("peak", peak[:-1], highest[:-1], axes[:2])
            self.audit.at_least("peak of the mean", peak[-1], highest[-1], axes[1:2])
            self.costs["demand charge"] += (peak - paid) @ column(markets, "demand_charge")[:, 0]

    def storage(self) -> None:
        stores = self.case["storage"]
        charge, discharge = check_stores(stores, self.hours, self.realisations, self.audit)
        self._inject(stores, discharge - charge)
        self._add_cost("storage", column(stores, "discharge_price") * discharge)
        self.costs["storage"] += check_modes(
            stores, (charge, discharge), self.result.plan, self.realisations, self.audit
        )

    def renewables(self) -> Floats:
        farms = self.case["renewables"]
        output, axes = self.realisations.named(
            "renewable", "farm", [farm["name"] for farm in farms]
        )
        available = column(farms, "scale") * self.realisations.varying(farms, "series")
        least = available - column(farms, "max_curtailment") * self._positive_parts(farms)
        self.audit.within("renewable output", output, least, available, axes)
        self._inject(farms, output)
        self._add_cost("renewables", column(farms, "price") * output)
        self._add_cost("curtailment", column(farms, "curtailment_price") * (available - output))
        return output.sum(axis=1)

    def loads(self, renewable: Floats) -> None:
        loads = self.case["loads"]
        usual = self.case["shed_price"]
        each = self._positive_parts(loads)
        fed_in = each - column(loads, "scale") * self.realisations.varying(loads, "series")
        if (target := self.case["renewable_target"]) is not None:
            carriers = {farm["carrier"] for farm in self.case["renewables"]}
            counted = each[:, [load["carrier"] in carriers for load in loads]].sum(axis=1)
            self.realisations.losses["renewable_shortfall"] = target * counted - renewable
        keys = [
            (x["carrier"], usual if x["shed_price"] is None else x["shed_price"]) for x in loads
        ]
        groups = [{"carrier": c, "price": price} for c, price in dict.fromkeys(keys)]
        members = np.array([[key == tuple(g.values()) for key in keys] for g in groups])
        demand = members @ each
        shares = column(loads, "shift_share")

        shifts = (members @ shares)[:, 0] > 0
        shift, axes = self.realisations.named(
            "shift", "load", [g["carrier"] for g in compress(groups, shifts)]
        )
        self.audit.at_most("shifted load", abs(shift), (members @ (shares * each))[:, shifts], axes)
        days = np.arange(0, self.realisations.periods, max(round(24 / meant_hours(self.hours)), 1))
        by_day = [*axes[:2], [f"day {k + 1}" for k in range(days.size)]]
        self.audit.equal("shifted energy", np.add.reduceat(shift, days, axis=2), 0, by_day)
        demand[:, shifts] += shift
        self._inject(groups, members @ fed_in - demand)

        is_priced = [group["price"] is not None for group in groups]
        priced = list(compress(groups, is_priced))
        shed, axes = self.realisations.named("shed", "load", [group["carrier"] for group in priced])
        self.audit.within("shedding", shed, 0, demand[:, is_priced], axes)
        self._inject(priced, shed)
        self._add_cost("shedding", column(priced, "price") * shed)
        self.realisations.losses["shed"] = shed.sum(axis=1)
        unserved = self.result.figures[f"expected_unserved_{self.case['unit'].lower()}h"]
        self.audit.equal("expected unserved energy", unserved, self.hours * shed[-1].sum())

    def balances(self) -> None:
        dumped, axes = self.realisations.named("dumped", "carrier", self.case["dumped"])
        self.audit.at_least("dumping", dumped, 0, axes)
        self._inject([{"carrier": carrier} for carrier in self.case["dumped"]], -dumped)
        surplus = np.stack(list(self.surplus.values()), axis=1)
        self.audit.equal(
            "balance", surplus, 0, self.realisations.axes("carrier", list(self.surplus))
        )
        stated, axes = self.realisations.named(
            "emitted", "pollutant", names := sorted(self.emitted)
        )
        masses = self.audit.of("emitted")
        for k, name in enumerate(names):
            masses.equal(f"emissions of {name}", stated[:, k], self.emitted[name], axes[::2])
            price = self.case["emission_prices"].get(name, 0)
            self.costs["emissions"] += price * stated[:, k].sum(axis=1)

    def _converters(self, is_switched: list[bool], switching: Switching) -> None:
        converters = self.case["converters"]
        output, axes = self.realisations.named(
            "output", "unit", [row["name"] for row in converters]
        )
        self.audit.within("output", output, 0, column(converters, "max_output"), axes)
        switched = [_as_generator(row) for row in compress(converters, is_switched)]
        units = Units(
            switched, switching, output[:, is_switched], self.result, self.realisations, self.audit
        )
        units.dispatch()
        self.costs |= units.costs
        above = units.output - units.least * units.online
        change = abs(np.diff(above, prepend=above[..., :1])) * column(switched, "steady", 0)
        room = (units.most - units.least) * (switching.start + switching.stop)
        self.audit.at_most("steady output", change, room, units.axes)
        online = np.zeros_like(output)
        online[:, is_switched] = units.online
        is_free = ~np.array(is_switched, dtype=bool)
        self._add_cost("fuel", (column(converters, "cost_linear") * output)[:, is_free])
        ratio = column(converters, "input_per_output", 1) / column(converters, "efficiency", 1)
        throughput = ratio * output + column(converters, "no_load_input") * online
        self._inject(converters, output, "output")
        self._inject(converters, -throughput, "input")
        self._emit(converters, throughput)
        for k, row in enumerate(converters):
            self._spread(self.surplus, row["byproducts"], throughput[:, k])

    def _positive_parts(self, rows: list[Row]) -> Floats:
        names = [row["series"] for row in rows]
        return column(rows, "scale") * positive_parts(names, self.result, self.realisations)

    def _inject(self, rows: list[Row], power: Floats, key: str = "carrier") -> None:
        for k, row in enumerate(rows):
            if row[key] is not None:
                self.surplus[row[key]] += power[:, k]

    def _emit(self, rows: list[Row], power: Floats) -> None:
        for k, row in enumerate(rows):
            self._spread(self.emitted, row["emissions"], self.hours * power[:, k])

    @staticmethod
    def _spread(totals: dict[str, Floats], factors: dict[str, float], amount: Floats) -> None:
        for name, factor in factors.items():
            totals[name] += factor * amount

    def _add_cost(self, account: str, hourly: Floats) -> None:
        self.costs[account] += self.hours * hourly.sum(axis=(1, 2))


def _as_generator(converter: Row) -> Row:
    return (
        converter
        | {f"{end}_mw": converter[f"{end}_output"] for end in ("min", "max", "initial")}
        | {f"ramp_{way}_mw": converter[f"ramp_{way}"] for way in ("up", "down")}
        | dict.fromkeys(("startup_mw", "shutdown_mw", "spinning_mw", "regulation_mw"))
    )
