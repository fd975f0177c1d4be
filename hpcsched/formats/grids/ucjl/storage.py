"""Storage units."""

from typing import Any

import numpy as np

from hpcsched.formats.documents import Document
from hpcsched.formats.grids.ucjl.entries import REQUIRED, Entry
from hpcsched.formats.grids.ucjl.instance import Instance

#: Our key, and the file's with its default.
_LIMITS = {
    "energy_mwh": ("Maximum level (MWh)", REQUIRED),
    "min_mwh": ("Minimum level (MWh)", 0),
    "power_mw": ("Maximum discharge rate (MW)", REQUIRED),
    "charge_mw": ("Maximum charge rate (MW)", REQUIRED),
    "min_charge_mw": ("Minimum charge rate (MW)", 0),
    "min_discharge_mw": ("Minimum discharge rate (MW)", 0),
    "charge_efficiency": ("Charge efficiency", 1),
    "discharge_efficiency": ("Discharge efficiency", 1),
}
_PRICES = {"charge_price": "Charge cost ($/MW)", "discharge_price": "Discharge cost ($/MW)"}


def storage_unit(name: str, store: Entry, instance: Instance) -> Document:
    """UnitCommitment.jl chooses the modes in each scenario. They matter only where they keep a
    store to one way, or to a least rate."""
    steps = instance.steps
    store.refuse_investment(steps)
    values = {ours: store.certain(key, steps, default) for ours, (key, default) in _LIMITS.items()}
    values |= {ours: instance.per_hour * store.series(key, steps) for ours, key in _PRICES.items()}
    loss = store.certain("Loss factor", steps, 0)
    if not 0 <= loss.min() <= loss.max() < 1:
        store.refuse("Loss factor", "has to be from 0 to below 1")
    values["standing_loss"] = 1 - (1 - loss) ** instance.per_hour
    keys: dict[str, Any] = {}
    both_ways = store.flags("Allow simultaneous charging and discharging", steps, True)
    if not all(both_ways) or values["min_charge_mw"].any() or values["min_discharge_mw"].any():
        values["simultaneous"] = np.array([both_ways], dtype=float)
        keys = {"modes": True, "fast": True}
    keys |= {key: instance.varying(store, f"{name}_{key}", v) for key, v in values.items()}
    if store.has(highest := "Last period maximum level (MWh)"):
        keys["max_final_mwh"] = store.number(highest)
    return store.row(
        name=name,
        bus=instance.bus(store),
        initial_mwh=store.number("Initial level (MWh)", 0),
        final_mwh=store.number("Last period minimum level (MWh)", 0),
        **keys,
    )
