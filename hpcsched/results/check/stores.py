"""Stores of energy."""

from itertools import compress
from typing import Any

import numpy as np

from hpcsched.arrays import Floats
from hpcsched.results.check.audit import Audit, Realisations, column


def check_stores(
    stores: list[dict[str, Any]], hours: float, realisations: Realisations, audit: Audit
) -> tuple[Floats, Floats]:
    """The rows have a microgrid's keys, and may have `inflow` and `final`.

    Returns the charge and the discharge.
    """
    names = [store["name"] for store in stores]
    (charge, axes), (discharge, _), (level, _) = (
        realisations.named(quantity, "store", names)
        for quantity in ("charge", "discharge", "level")
    )
    least, most, initial = (column(stores, key) for key in ("minimum", "capacity", "initial"))
    initial = np.where(np.isfinite(initial), initial, (least + most) / 2)
    audit.within("charge", charge, 0, column(stores, "max_charge"), axes)
    audit.within("discharge", discharge, 0, column(stores, "max_discharge"), axes)
    audit.of("level").within("storage level", level, least, most, axes)
    before = np.roll(level, 1, axis=2)
    before[..., :1] = initial
    kept = before * (1 - column(stores, "standing_loss")) ** hours
    gained = column(stores, "charge_efficiency") * charge + _kept_inflow(
        stores, realisations, audit
    )
    given = discharge / column(stores, "discharge_efficiency")
    audit.of("level").equal("storage balance", level, kept + hours * (gained - given), axes)
    final = [store.get("final", start) for store, start in zip(stores, initial[:, 0], strict=True)]
    audit.of("level").at_least("final storage level", level[..., -1], final, axes[:2])
    return charge, discharge


def check_modes(
    stores: list[dict[str, Any]],
    rates: tuple[Floats, Floats],
    plan: dict[str, Floats],
    realisations: Realisations,
    audit: Audit,
) -> float:
    """`rates` are the charge and the discharge. Returns the cost of the activations."""
    has_modes = [bool(store.get("modes")) for store in stores]
    if not (some := list(compress(stores, has_modes))):
        return 0.0
    axes = realisations.axes("store", [store["name"] for store in some])
    modes = plan["charging"], plan["discharging"]
    for way, mode, rate in zip(("charge", "discharge"), modes, rates, strict=True):
        audit.pure.equal(f"mode of {way}", mode, mode.round().clip(0, 1), axes[1:])
        least, most = (mode * column(some, f"{end}_{way}") for end in ("min", "max"))
        audit.within(f"{way} in its mode", rate[:, has_modes], least, most, axes)
    audit.pure.at_most("number of modes", np.add(*modes), 1, axes[1:])
    activations = np.diff(np.add(*modes), prepend=0).clip(min=0)
    return float((column(some, "activation_cost") * activations).sum())


def _kept_inflow(stores: list[dict[str, Any]], realisations: Realisations, audit: Audit) -> Floats:
    is_fed = [store.get("inflow") is not None for store in stores]
    fed = list(compress(stores, is_fed))
    spillage, axes = realisations.named("spillage", "store", [store["name"] for store in fed])
    inflow = realisations.varying(fed, "inflow")
    audit.within("spillage", spillage, 0, inflow, axes)
    kept = np.zeros((len(realisations), len(stores), realisations.periods))
    kept[:, np.flatnonzero(is_fed)] = inflow - spillage
    return kept
