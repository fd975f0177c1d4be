"""What each unit earns at the prices, what it costs, and what it is left short of."""

from typing import Any, NamedTuple

import numpy as np

from hpcsched.arrays import Floats
from hpcsched.results.check.audit import Audit, Realisations
from hpcsched.results.check.commitment import startup_costs
from hpcsched.results.check.sizes import as_built
from hpcsched.results.result import Result

Row = dict[str, Any]


#: Revenues may dwarf the costs where load is shed, and then so does their rounding.
_REVENUE_SHARE = 1e-7


class Trade(NamedTuple):
    """A unit's net supply by place, and its own cost: each realisation x period."""

    supply: dict[str, Floats]
    cost: Floats


def check_settlement(result: Result, realisations: Realisations, audit: Audit) -> None:
    if result.case["model"] == "microgrid":
        result = as_built(result, Audit())[0]  # the sizes have been tested already
    case = result.case
    stated = result.settlement
    units = [unit for table in ("generators", "converters", "chp") for unit in case.get(table, ())]
    if [unit["name"] for unit in units] != list(stated.get("unit", ())):
        audit.fail("the settlement does not have the case's units")
    elif units:
        revenue, cost = _accounts(units, result, realisations)
        axes = [[f"unit {unit['name']}" for unit in units]]
        money = audit.allowing(audit.money.tolerance + _REVENUE_SHARE * abs(revenue).max())
        shortfall = np.maximum(stated["cost"] - stated["revenue"], 0)
        money.at_least("make-whole payment", stated["make_whole"], shortfall, axes)
        if realisations.is_complete:
            mean = result.scenario_table["probability"]
            money.equal("revenue", stated["revenue"], mean @ revenue[:-1], axes)
            money.equal("cost", stated["cost"], mean @ cost[:-1], axes)
            short = np.maximum(cost - revenue, 0)[:-1]
            money.equal("make-whole payment", stated["make_whole"], mean @ short, axes)
        else:
            # The mean dispatch gives a cost only where that is linear in it.
            is_linear = [
                not (unit["fast"] and (unit["startup_costs"] or unit.get("availability")))
                and not np.ptp(realisations.varying([unit], "price", 0), axis=0).any()
                for unit in units
            ]
            money.equal("cost", stated["cost"], np.where(is_linear, cost[-1], stated["cost"]), axes)


def emission_price(unit: Row, case: Row) -> float:
    """For each unit of what its emission factors go by."""
    prices = case.get("emission_prices", {})
    return sum(prices.get(name, 0) * rate for name, rate in unit.get("emissions", {}).items())


def place_of(device: Row, result: Result) -> str:
    """The bus whose price a grid's device has."""
    return "system" if result.axes["price"][0] == ["system"] else device["bus"]


def conversion(converter: Row, output: Any, online: Any, case: Row) -> Trade:
    """Without the fuel that is a cost and not a carrier. The cost is for an hour."""
    ratio = (converter["input_per_output"] or 1) / (converter["efficiency"] or 1)
    throughput = ratio * output + converter["no_load_input"] * online
    supply = {carrier: share * throughput for carrier, share in converter["byproducts"].items()}
    for carrier, amount in ((converter["output"], output), (converter["input"], -throughput)):
        if carrier is not None:
            supply[carrier] = supply.get(carrier, 0) + amount
    return Trade(supply, emission_price(converter, case) * throughput)


class Rows:
    """Gives one row of a quantity as realisation x period, or zeros where there is none."""

    def __init__(self, result: Result, realisations: Realisations) -> None:
        self._result = result
        self._dispatch = realisations.dispatch
        self._zeros = np.zeros((len(realisations), realisations.periods))
        self._places = {
            quantity: {label: k for k, label in enumerate(axes[0])}
            for quantity, axes in result.axes.items()
            if axes
        }

    def __call__(self, quantity: str, name: str) -> Floats:
        if (k := self._places.get(quantity, {}).get(name)) is None:
            return self._zeros
        if quantity in self._result.plan:
            return self._zeros + self._result.plan[quantity][k]
        dispatch = self._dispatch
        return np.vstack([dispatch.by_scenario[quantity][:, k], dispatch.mean[quantity][k]])

    def switch(self, kind: str, name: str) -> Floats:
        return self(kind, name) + self(f"fast_{kind}", name)


def _accounts(units: list[Row], result: Result, realisations: Realisations) -> Floats:
    """Revenues and costs over the horizon: each realisation x unit."""
    row = Rows(result, realisations)
    hours = result.case["period_hours"]
    accounts = np.zeros((2, len(realisations), len(units)))
    for k, unit in enumerate(units):
        start, stop = (row.switch(kind, unit["name"]) for kind in ("start", "stop"))
        trade = _generator if result.case["model"] == "grid" else _machine
        supply, cost = trade(unit, row, result, realisations)
        energy = [(place, hours * power) for place, power in supply.items()]
        energy += [(place, -used * start) for place, used in unit.get("startup_use", {}).items()]
        energy += [(place, back * stop) for place, back in unit.get("shutdown_yield", {}).items()]
        for place, amount in energy:
            accounts[0, :, k] += (row("price", place) * amount).sum(axis=1)
        accounts[1, :, k] = (cost + unit["shutdown_cost"] * stop).sum(axis=1)
        accounts[1, :, k] += startup_costs(
            [unit], start[:, None], stop[:, None], result, realisations
        )
    return accounts


def _generator(unit: Row, row: Rows, result: Result, realisations: Realisations) -> Trade:
    name = unit["name"]
    up, down = row("deployed_up", name), row("deployed_down", name)
    power = row("output", name) + up - down
    held = row("regulation_up", name) + row("regulation_down", name)
    hourly = (unit["regulation_price"] or 0) * held + (unit["deployment_price"] or 0) * (up + down)
    hourly += emission_price(unit, result.case) * power
    hourly += realisations.varying([unit], "price", 0)[:, 0] * row("output", name)
    cost = row("fuel_cost", name) + result.case["period_hours"] * hourly
    return Trade({place_of(unit, result): power}, cost)


def _machine(unit: Row, row: Rows, result: Result, realisations: Realisations) -> Trade:
    name, case = unit["name"], result.case
    hours = case["period_hours"]
    if "region" in unit:
        power = row("chp_power", name)
        supply = {unit["power"]: power}
        supply[unit["heat"]] = supply.get(unit["heat"], 0) + row("chp_heat", name)
        return Trade(
            supply, row("chp_fuel_cost", name) + hours * emission_price(unit, case) * power
        )
    output = row("output", name)
    online = row.switch("on", name) * realisations.varying([unit], "availability", 1)[:, 0]
    supply, emitted = conversion(unit, output, online, case)
    is_committed = name in result.axes.get("fuel_cost", [[]])[0]
    fuel = row("fuel_cost", name) if is_committed else hours * unit["cost_linear"] * output
    return Trade(supply, fuel + hours * emitted)
