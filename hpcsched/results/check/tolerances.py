"""By how much a condition may be missed: a share of the result's own sizes, whatever its units."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hpcsched.results.dispatch import Dispatch
from hpcsched.results.result import Result

#: Of the size of a power, an amount of gas or a sum of money.
SHARE = 1e-6
#: For what has no unit to change: binaries, probabilities and hours.
PURE = 1e-4

_BINARIES = ("on", "start", "stop", "online", "charging", "discharging", "build", "built")
_PRICES = ("price", "gas_price")
_POWERS = (
    *("output", "chp_power", "chp_heat", "renewable", "bought", "sold", "charge", "discharge"),
    *("shed", "spill", "deployed_up", "deployed_down"),
)


@dataclass(frozen=True)
class Tolerances:
    """Absolute tolerances, each in the unit of its quantity."""

    money: float
    power: float = 0.0
    gas: float = 0.0
    #: For each quantity of the plan and the dispatch.
    by_name: dict[str, float] = field(default_factory=dict)


def case_tolerances(result: Result, dispatch: Dispatch) -> Tolerances:
    """Sizes come from what flows, as a limit may be a huge number that stands for none. Where
    nothing flows, the case's least rating and least price keep a tolerance above rounding."""
    case = result.case
    flows = dispatch.by_scenario
    hours = case["period_hours"]
    ratings = _numbers(case, "_mw", "max_output", "max_charge", "buy_limit", "sell_limit")
    power = max([_least(ratings), *(largest(flows[name]) for name in _POWERS if name in flows)])
    gases = [name for name in flows if name.startswith(("gas_", "lng_")) and name not in _PRICES]
    burnt = hours * power * largest(_numbers(case, "heat_rate"))
    gas = max([burnt, _least(_numbers(case, "_mcf")), *(largest(flows[name]) for name in gases)])
    emitted = hours * power * largest(_numbers(case, "emissions", "emissions_t_per_mwh"))
    price = _least(_numbers(case, "_price", "cost_linear", "cost_power"))
    money = money_tolerance(result, price * (hours * power or gas))
    sizes = dict.fromkeys(gases, gas) | {"level": max(hours, 1) * power}
    sizes |= {name: max(largest(flows[name]), price) for name in _PRICES if name in flows}

    def tolerance(name: str) -> float:
        if name.removeprefix("fast_") in _BINARIES or name.startswith("piece_of_"):
            return PURE
        return money if "cost" in name else SHARE * sizes.get(name, power)

    by_name = {name: tolerance(name) for name in [*result.plan, *flows]}
    return Tolerances(money, SHARE * power, SHARE * gas, by_name | {"emitted": SHARE * emitted})


def money_tolerance(result: Result, least_payment: float = 0.0) -> float:
    """Costs count without their signs, as revenue may bring the objective near zero, and by their
    probability, as one rare scenario may cost thousands of times the objective."""
    table = result.scenario_table
    sizes = [result.objective or 0.0, 1e-3 * least_payment]
    sizes.append(sum(map(abs, result.costs.values())))
    if "cost" in table:
        sizes.append(table["probability"] @ abs(table["cost"]))
    return SHARE * largest(sizes)


def largest(values: Any, axis: Any = None) -> Any:
    """The largest finite magnitude, or 0."""
    sizes = np.abs(np.asarray(values, dtype=float))
    return sizes.max(axis, initial=0.0, where=np.isfinite(sizes))


def _least(values: list[float]) -> float:
    return min((abs(value) for value in values if value), default=0.0)


def _numbers(case: dict[str, Any], *endings: str) -> list[float]:
    """The numbers under the keys, of the case and of its devices, that end in this way."""
    rows = [row for table in case.values() if isinstance(table, list) for row in table]
    found = [
        value
        for row in [case, *rows]
        if isinstance(row, dict)
        for key, value in row.items()
        if key.endswith(endings)
    ]
    spread = [x for v in found for x in (v.values() if isinstance(v, dict) else [v])]
    return [value for value in spread if isinstance(value, int | float)]
