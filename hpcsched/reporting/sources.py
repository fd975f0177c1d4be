"""Where each carrier comes from, on average, in each model."""

from collections import defaultdict

import numpy as np

from hpcsched.arrays import Floats
from hpcsched.formats.tables import column_name
from hpcsched.results.fuels import output_by_fuel
from hpcsched.results.result import Result

#: More layers than this cannot be told apart by their colours.
_MOST_LAYERS = 6


def supply(result: Result) -> dict[str, tuple[dict[str, Floats], str]]:
    """For each carrier, its sources by period, and its unit."""
    if result.case["model"] == "microgrid":
        unit = result.case["unit"]
        carriers = {name: (layers, unit) for name, layers in _microgrid(result).items()}
    else:
        fuels = {fuel: output.clip(min=0) for fuel, output in output_by_fuel(result).items()}
        power = _largest(fuels, "other fuels") or _largest(_rows(result, "output"), "other units")
        for quantity, name in (
            ("renewable", "renewables"),
            ("discharge", "storage"),
            ("deployed_up", "regulation"),
            ("shed", "shed"),
        ):
            if not (fuels and quantity == "renewable"):
                total = np.sum(list(_rows(result, quantity).values()), axis=0)
                power[name] = power.get(name, 0) + total
        parts = ("gas_produced", "production"), ("lng_sent", "LNG"), ("gas_shortfall", "shortfall")
        gas = {
            name: np.sum(list(_rows(result, quantity).values()), axis=0) for quantity, name in parts
        }
        carriers = {"power": (power, "MW"), "gas": (gas, "Mcf")}
    used = {
        name: ({k: v for k, v in layers.items() if v.max() > 1e-6}, unit)
        for name, (layers, unit) in carriers.items()
    }
    return {name: entry for name, entry in used.items() if entry[0]}


def load_of(result: Result, carrier: str) -> Floats | None:
    case = result.case
    if case["model"] == "expansion":
        key = "demand_mw" if carrier == "power" else "demand_mcf"
        terms = [(1.0, node[key]) for node in case[f"{carrier}_nodes"]]
    else:
        loads = (load for load in case["loads"] if load.get("carrier", "power") == carrier)
        terms = [(load.get("scale", load.get("share")), load["series"]) for load in loads]
    if not terms or result.dispatch is None:
        return None
    table = result.dispatch.mean_data.reshape(len(case["forecast"]), -1)
    series = dict(zip(map(column_name, case["forecast"]), table, strict=True))
    parts = (size * (series[column_name(v)] if isinstance(v, str) else v) for size, v in terms)
    return sum(parts, np.zeros(table.shape[1]))


def _microgrid(result: Result) -> dict[str, dict[str, Floats]]:
    case = result.case
    layers = defaultdict[str, dict[str, Floats]](dict)
    for quantity, table, key in (
        ("output", "converters", "output"),
        ("chp_power", "chp", "power"),
        ("chp_heat", "chp", "heat"),
        ("renewable", "renewables", "carrier"),
        ("bought", "markets", "carrier"),
        ("discharge", "storage", "carrier"),
    ):
        carrier = {row["name"]: row[key] for row in case[table]}
        for name, values in _rows(result, quantity).items():
            layers[carrier[name]][name] = layers[carrier[name]].get(name, 0) + values
    on = _rows(result, "on") | _rows(result, "fast_on") | _rows(result, "online")
    for row, output in zip(case["converters"], _rows(result, "output").values(), strict=True):
        ratio = row["input_per_output"] or 1 / (row["efficiency"] or 1)
        idling = row["no_load_input"] * on.get(row["name"], 0)
        if row.get("capital_cost") is not None:
            idling = idling * _rows(result, "size")[row["name"]] / row["max_output"]
        for carrier_name, share in row["byproducts"].items():
            layers[carrier_name][row["name"]] = share * (ratio * output + idling)
    found = {carrier: _largest(layers[carrier], "others") for carrier in case["carriers"]}
    for label, shed in _rows(result, "shed").items():
        own = found[label if label in found else label.rpartition(" at ")[0]]
        own["shed"] = own.get("shed", 0) + shed
    return found


def _rows(result: Result, quantity: str) -> dict[str, Floats]:
    values = (result.plan | (result.dispatch.mean if result.dispatch else {})).get(quantity)
    return (
        {}
        if values is None
        else dict(zip(result.axes[quantity][0], values.clip(min=0), strict=True))
    )


def _largest(layers: dict[str, Floats], rest: str) -> dict[str, Floats]:
    names = sorted(layers, key=lambda name: -layers[name].sum())
    if len(names) <= _MOST_LAYERS:
        return {name: layers[name] for name in names}
    kept = {name: layers[name] for name in names[: _MOST_LAYERS - 1]}
    return kept | {rest: np.sum([layers[name] for name in names[_MOST_LAYERS - 1 :]], axis=0)}
