"""What each column of a case's tables holds, and in which unit."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, get_args

from hpcsched.formats.devices import Column
from hpcsched.formats.tables import column_name
from hpcsched.formats.tables.conversion import Units
from hpcsched.formats.tables.units import RATIO
from hpcsched.models.case import Case
from hpcsched.models.values import Device

#: Keys, with the units in which they are right. P is the case's unit of power, and $ any currency.
#: The first that fits a key counts: with its table, then by itself, then by its last word.
_UNITS = {
    "ramp_up ramp_down ramp_up_mw ramp_down_mw": "P/h P",
    "mw output series inflow minimum name buy_limit sell_limit paid_peak no_load_input "
    "min_size max_charge min_charge max_discharge min_discharge region": "P",
    "mwh capacity initial storage.minimum storage.min_size startup_use shutdown_yield": "Ph",
    "h": "h",
    "mcf": "Mcf",
    "efficiency share loss factor availability elasticity lowest_price highest_price "
    "price_spread max_curtailment input_per_output byproducts": RATIO,
    "standing_loss": f"{RATIO} {RATIO}/h",
    "reactance": f"{RATIO} ohm",
    "cost startup_costs steps fuel_price": "$",
    "cost_fixed cost_table": "$/h $",
    "price cost_linear cost_power cost_heat": "$/Ph $/P $",
    "cost_quadratic cost_power_squared cost_heat_squared cost_cross": "$/P2/h $/Ph2 $/P2 $",
    "demand_charge": "$/P $",
    "capital_cost": "$/P/yr",
    "storage.capital_cost": "$/Ph/yr",
    "holding_price pipelines.transport_price": "$/Mcf $",
    "heat_rate": "Mcf/MWh",
    "emissions": "t/Ph kg/Ph lb/Ph g/Ph",
    "emissions_t_per_mwh": "t/MWh",
}
_UNITS_BY_KEY = {key: units.split() for keys, units in _UNITS.items() for key in keys.split()}
#: For a number that is not listed, no unit is known to agree.
_UNLISTED = ["the unit that the manual gives"]
#: A series that one of these multiplies may be a ratio, with the size in that key.
_MULTIPLIERS = ("share", "scale")


def columns_of(kind: type[Case], table: str, document: Mapping[str, Any]) -> dict[str, Column]:
    device = _device(kind, table)
    is_drawing = table in kind.labels
    return {
        key: Column(
            units=_units(kind, table, key, document)
            if _holds(float, field.annotation) and not is_drawing
            else (),
            aliases=[alias for alias, meant in device.aliases.items() if meant == key],
            is_required=field.is_required(),
            is_boolean=_holds(bool, field.annotation),
            is_bus=key.endswith("bus") or (table, key) == ("buses", "name"),
            is_label=is_drawing or key in kind.tables[table].labels,
        )
        for key, field in device.model_fields.items()
    }


def series_units(kind: type[Case], document: Mapping[str, Any]) -> Units:
    """Of each series that the case names. It is not validated yet, so it may hold anything."""
    found: dict[str, Sequence[str]] = {}
    for name, units in _uses_by_devices(kind, document):
        # Where a period is an hour, the energy in it is the power.
        if document.get("period_hours", 1) == 1:
            units = [*units, *(f"{unit}h" for unit in units if unit in ("kW", "MW"))]
        found[name] = [unit for unit in found.get(name, units) if unit in units] or units
    for curve in _sections(document.get("curves")):
        found.setdefault(column_name(str(curve.get("of"))), ())
    for group in _sections(document.get("uncertainty")):
        names = group.get("series")
        for name in map(column_name, map(str, names if isinstance(names, list) else ())):
            found.setdefault(name, ())
            if isinstance(deviation := group.get("deviation"), str):
                found.setdefault(column_name(deviation), found[name])
    return found


def _uses_by_devices(
    kind: type[Case], document: Mapping[str, Any]
) -> Iterator[tuple[str, list[str]]]:
    for table in kind.tables:
        device = _device(kind, table)
        rows = document.get(table, [{}] if table == "loads" else [])
        for row in _sections(rows):
            for key in device.series_keys():
                if isinstance(name := row.get(key, device.model_fields[key].default), str):
                    ratio = [RATIO] if _has_a_size(row) else []
                    yield column_name(name), _units(kind, table, key, document) + ratio


def _has_a_size(row: Mapping[str, Any]) -> bool:
    with suppress(TypeError, ValueError, OverflowError):
        return any(float(row.get(key, 1)) > 1 for key in _MULTIPLIERS)
    return False


def _units(kind: type[Case], table: str, key: str, document: Mapping[str, Any]) -> list[str]:
    power = "MW"
    if "unit" in kind.model_fields:
        power = str(document.get("unit", kind.model_fields["unit"].default))
    names = f"{table}.{key}", key, key.rpartition("_")[2]
    units = next((_UNITS_BY_KEY[name] for name in names if name in _UNITS_BY_KEY), _UNLISTED)
    return [unit.replace("P", power) for unit in units]


def _device(kind: type[Case], table: str) -> type[Device]:
    return get_args(kind.model_fields[table].annotation)[0]


def _holds(kind: type, annotation: object) -> bool:
    return annotation is kind or any(_holds(kind, part) for part in get_args(annotation))


def _sections(given: object) -> list[dict[str, Any]]:
    values = given.values() if isinstance(given, dict) else given if isinstance(given, list) else ()
    return [value for value in values if isinstance(value, dict)]
