"""Storage units and stores."""

import numpy as np

from hpcsched.arrays import Floats
from hpcsched.errors import InputError
from hpcsched.formats.grids.pypsa.assets import Asset
from hpcsched.formats.grids.pypsa.emissions import Emissions
from hpcsched.formats.grids.pypsa.source import Row, Source, given


def storage(source: Source, emissions: Emissions) -> list[Row]:
    rows: dict[str, Row] = {}
    for kind, convert in (("StorageUnit", _storage_unit), ("Store", _store)):
        for asset in source.assets[kind].active():
            name = asset.name
            while name in rows:
                name = f"store {name}"
            rows[name] = row = {"bus": source.bus(asset)} | convert(source, asset)
            carrier = asset.text("carrier")
            if kind == "Store" and not carrier:
                carrier = asset.reference("bus", source.assets["Bus"]).text("carrier")
            if not row.get("cyclic") and emissions.contents(carrier):
                asset.refuse("carrier", "has emissions, and our caps count only generators")
    if rows and (hours := source.weighting("stores")) != source.hours:
        raise InputError(
            f"{source.label}: snapshot_weightings: stores: is {hours:g} and objective is "
            f"{source.hours:g}, but hpcsched's periods have one length"
        )
    return [{"name": name} | row for name, row in rows.items()]


def _storage_unit(source: Source, unit: Asset) -> Row:
    size = unit.number("p_nom", 0)
    capacity = size * unit.number("max_hours", 0)
    limits = {
        "power_mw": size * unit.certain_series("p_max_pu", 0),
        "charge_mw": size * abs(unit.certain_series("p_min_pu", most=0)),
    }
    for key, attribute, rate in (
        ("charge_efficiency", "efficiency_store", limits["charge_mw"]),
        ("discharge_efficiency", "efficiency_dispatch", limits["power_mw"]),
    ):
        unit.ignore(attribute)  # a dam with no pump often has an efficiency_store of 0
        if rate.any():
            limits[key] = unit.certain_series(attribute, 0, 1)
            if not limits[key].all():
                unit.refuse(attribute, "has to be above 0")
    further = {"inflow": unit.series("inflow", 0), "discharge_price": unit.series("marginal_cost")}
    cyclic = unit.flag("cyclic_state_of_charge")
    return (
        {"energy_mwh": capacity}
        | _keys(source, unit, limits)
        | given(**_keys(source, unit, further))
        | _levels(source, unit, capacity, cyclic, "state_of_charge_initial")
    )


def _store(source: Source, store: Asset) -> Row:
    """It has no limit on its power, but cannot move more than its capacity in a period."""
    size = store.number("e_nom", 0)
    least, most = (size * store.certain_series(key, 0) for key in ("e_min_pu", "e_max_pu"))
    if (least > most).any():
        store.refuse("e_min_pu", "is above e_max_pu")
    capacity = float(most.max())
    row = _keys(source, store, {"energy_mwh": most}) | {"power_mw": capacity / source.hours}
    row |= given(**_keys(source, store, {"min_mwh": least}))
    return row | _levels(source, store, capacity, store.flag("e_cyclic"), "e_initial")


def _levels(source: Source, asset: Asset, capacity: float, is_cyclic: bool, initial: str) -> Row:
    """PyPSA's initial level has no standing loss in the first snapshot, and ours has."""
    loss = asset.certain_series("standing_loss", 0, 1)
    kept = (1 - loss) ** source.hours
    if not kept.all():
        asset.refuse("standing_loss", "has to be below 1")
    row = given(**_keys(source, asset, {"standing_loss": loss}))
    if is_cyclic:
        asset.ignore(initial)
        return row | {"cyclic": True}
    if (level := asset.number(initial, 0)) > capacity and not np.isclose(level, capacity):
        asset.refuse(initial, f"{level:g} is above the capacity, {capacity:g}")
    return row | {"initial_mwh": min(level, capacity) / float(kept[0, 0]), "final_mwh": 0.0}


def _keys(source: Source, asset: Asset, series: dict[str, Floats]) -> Row:
    return {key: source.varying(f"{asset.name} {key}", values) for key, values in series.items()}
