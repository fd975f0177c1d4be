"""How one scenario differs from the mean: in its series, and in what the system does about them."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hpcsched.arrays import Floats
from hpcsched.formats.tables import column_name
from hpcsched.reporting.curtailment import available, by_kind, curtailed
from hpcsched.reporting.energy import UNMET
from hpcsched.reporting.groups import summed
from hpcsched.reporting.outcome import Outcome
from hpcsched.reporting.phrases import around_peak, joined, percent, rounded, sentence
from hpcsched.reporting.sources import LOAD, balances, loads
from hpcsched.reporting.system import System, largest_first

#: How many series, places and sources a scenario's sentences name.
_MOST_NAMED = 3
#: A difference below this share of the largest of its kind explains nothing.
_LEAST_SHARE = 0.05


class Difference(NamedTuple):
    """A sum of series in a scenario and on average. The unit is empty if it is not known."""

    name: str
    own: Floats
    mean: Floats
    unit: str = ""

    @property
    def size(self) -> float:
        """Powers compare as they are, and other series as shares of their mean."""
        change = float(abs(self.own - self.mean).sum())
        return change if self.unit else change / (float(abs(self.mean).sum()) or 1.0)


def differences(system: System, scenario: Outcome) -> list[Difference]:
    """The loads and the renewables that differ the most, and then the other series that do."""
    mean = system.mean
    own = _powers(system, scenario)
    powers = [Difference(k, own[k], v, mean.unit) for k, v in _powers(system, mean).items()]
    names = sorted(mean.data.keys() - _power_series(mean))
    # Series that differ only in a number are of one kind, and are averaged.
    stems = [re.sub(r"\d+", "*", name) for name in names]
    labels = [k if stems.count(k) > 1 else name for k, name in zip(stems, names, strict=True)]
    own, usual = (
        summed((k, x.data[name] / labels.count(k)) for k, name in zip(labels, names, strict=True))
        for x in (scenario, mean)
    )
    others = [Difference(label, own[label], usual[label]) for label in own]
    found = []
    for kind in (powers, others):
        changed = sorted((x for x in kind if not np.allclose(x.own, x.mean)), key=lambda x: -x.size)
        found += [x for x in changed[:_MOST_NAMED] if x.size >= _LEAST_SHARE * changed[0].size]
    return found


def _powers(system: System, outcome: Outcome) -> dict[str, Floats]:
    demand = loads(outcome)
    if outcome.model == "expansion":
        demand.pop("gas", None)
    offered = by_kind(system, available(outcome))
    return {f"the {carrier} load": load for carrier, load in demand.items()} | {
        f"available {kind}": power for kind, power in offered.items()
    }


def _power_series(outcome: Outcome) -> set[str]:
    """The series that `_powers` covers, and those from which a curve gives one of them."""
    farms = available(outcome)
    values = [row["series"] for row in outcome.table("loads")]
    values += [row["demand_mw"] for row in outcome.table("power_nodes")]
    values += [row.get("series", row["name"]) for row in outcome.table("renewables")]
    values += [row["capacity_factor"] for row in outcome.table("plants") if row["name"] in farms]
    names = {column_name(value) for value in values if isinstance(value, str)}
    curves = outcome.result.case["curves"]
    return names | {column_name(curves[k]["of"]) for k in curves if column_name(k) in names}


def describe(scenario: Outcome, difference: Difference) -> str:
    name, own, mean, unit = difference
    change = own - mean
    peak = change[abs(change).argmax()]
    amount = percent(abs(change.sum()), abs(mean.sum()))
    if unit:
        amount = f"{rounded(abs(scenario.energy(change)))} {unit}h ({amount})"
    else:
        name = f"the series {name}"
    side, peak_side = ("above" if value > 0 else "below" for value in (change.sum(), peak))
    most = f"{rounded(abs(peak))} {unit}".strip()
    when = around_peak(scenario.result, np.sign(peak) * change)
    link = "and" if side == peak_side else "but"
    return sentence(
        f"{name} is {amount} {side} the mean, {link} up to {most} {peak_side} it {when}"
    )


def responses(system: System, scenario: Outcome) -> Iterator[str]:
    """Sentences on what the system fails to do, on what runs more, and on the cost of both."""
    yield from _failures(system, scenario)
    yield from _redispatch(system, scenario)
    mean = system.mean
    case = system.result.case
    costs = {}
    if mean.model == "grid":
        costs["fuel"] = _excess(mean, scenario, "fuel_cost")
    if mean.model != "microgrid":
        for account, quantity in (("shedding", "shed"), ("spilling", "spill")):
            price = mean.hours * (case[f"{quantity}_price"] or 0.0)
            costs[account] = price * _excess(mean, scenario, quantity)
    if mean.model == "expansion":
        price = case["gas_shortfall_price"]
        costs["the gas shortfall"] = price * _excess(mean, scenario, "gas_shortfall")
    least = max(_LEAST_SHARE * max(costs.values(), default=0.0), system.negligible)
    if more := [f"{k} costs {rounded(cost)} more" for k, cost in costs.items() if cost > least]:
        yield sentence(joined(more))


def _excess(mean: Outcome, scenario: Outcome, quantity: str) -> float:
    return float((scenario.total(quantity) - mean.total(quantity)).sum())


def _failures(system: System, scenario: Outcome) -> Iterator[str]:
    """A microgrid sheds by carrier, and the other models by place."""
    place = {"grid": "at bus", "expansion": "at node", "microgrid": "of"}[scenario.model]
    for quantity, text, where in (
        ("shed", "the system sheds {} of load", place),
        ("gas_shortfall", "the gas supply falls short by {}", place),
        ("reserve_shortfall", "reserves fall short by {}", "of"),
        ("overload", "lines are overloaded by {}", "on"),
        ("spill", "the system spills a surplus of {}", place),
    ):
        total = scenario.total(quantity)
        if total.max() <= system.negligible:
            continue
        is_gas = quantity == "gas_shortfall"
        length, unit = (1.0, "Mcf") if is_gas else (scenario.hours, f"{scenario.unit}h")
        text = text.format(f"{rounded(length * total.sum())} {unit}")
        rows = largest_first(scenario.rows(quantity))
        has_places = scenario.model != "grid" or scenario.table("lines") or scenario.table("links")
        if has_places or len(rows) > 1:
            places = [name for name, values in rows.items() if values.max() > system.negligible]
            named = [f"{rounded(length * rows[k].sum())} {unit} {where} {k}" for k in places]
            if len(places) == 1:
                named = [f"all {where} {places[0]}"]
            rest = ["the rest elsewhere"] * (len(places) > _MOST_NAMED)
            text += f" ({joined(named[:_MOST_NAMED] + rest)})" * bool(places)
        yield sentence(f"{text}, peaking {around_peak(scenario.result, total)}")


def _redispatch(system: System, scenario: Outcome) -> Iterator[str]:
    """Only for the carriers that have a load, as the others follow from them."""
    farms = by_kind(system, available(scenario))
    rises = []
    for carrier, balance in balances(scenario, system.groups).items():
        usual = system.balances[carrier].sources if carrier in system.balances else {}
        for label, flow in balance.sources.items() if LOAD in balance.uses else ():
            rise = balance.total(flow - usual.get(label, 0.0))
            if label not in (*UNMET, *farms) and rise > system.negligible:
                of = f" of {carrier}" * (len(system.balances) > 1)
                rises.append((rise, f"{rounded(rise)} {balance.total_unit}{of} from {label}"))
    rises.sort(reverse=True)
    if named := [text for rise, text in rises[:_MOST_NAMED] if rise >= _LEAST_SHARE * rises[0][0]]:
        yield f"The system takes an extra {joined(named)}."
    own, mean = (sum(map(x.energy, curtailed(x).values())) for x in (scenario, system.mean))
    if abs(own - mean) > max(_LEAST_SHARE * mean, system.negligible):
        change = f"{rounded(abs(own - mean))} {scenario.unit}h"
        yield f"Curtailment {'rises' if own > mean else 'falls'} by {change}."
