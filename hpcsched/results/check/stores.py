"""Stores of energy."""

from functools import partial
from itertools import compress
from typing import Any

import numpy as np

from hpcsched.arrays import Floats
from hpcsched.results.check.audit import Audit, Realisations, column


def check_stores(
    stores: list[dict[str, Any]], hours: float, realisations: Realisations, audit: Audit
) -> tuple[Floats, Floats]:
    """The rows have a microgrid's keys, and may have `final` and the further keys of a grid's.

    Returns the charge and the discharge.
    """
    names = [store["name"] for store in stores]
    (charge, axes), (discharge, _), (level, _) = (
        realisations.named(quantity, "store", names)
        for quantity in ("charge", "discharge", "level")
    )
    own = partial(realisations.varying, stores)
    least = own("minimum")
    most = own("capacity")
    initial = column(stores, "initial")
    initial = np.where(np.isfinite(initial), initial, (least + most)[0, :, :1] / 2)
    audit.within("charge", charge, 0, own("max_charge"), axes)
    audit.within("discharge", discharge, 0, own("max_discharge"), axes)
    audit.of("level").within("storage level", level, least, most, axes)
    before = np.roll(level, 1, axis=2)
    before[..., :1] = np.where(column(stores, "cyclic", 0), level[..., -1:], initial)
    kept = before * (1 - own("standing_loss")) ** hours
    gained = own("charge_efficiency") * charge + _kept_inflow(stores, realisations, audit)
    given = discharge / own("discharge_efficiency")
    audit.of("level").equal("storage balance", level, kept + hours * (gained - given), axes)
    final = [store.get("final", start) for store, start in zip(stores, initial[:, 0], strict=True)]
    fullest = column(stores, "max_final_mwh")[:, 0]
    audit.of("level").within("final storage level", level[..., -1], final, fullest, axes[:2])
    return charge, discharge


def check_modes(
    stores: list[dict[str, Any]],
    rates: tuple[Floats, Floats],
    plan: dict[str, Floats],
    realisations: Realisations,
    audit: Audit,
) -> float:
    """`rates` are the charge and the discharge. Returns the cost of the activations."""
    kinds = "charging", "discharging"
    cost = 0.0
    for is_fast in (False, True):
        chosen = [bool(x.get("modes")) and bool(x.get("fast")) == is_fast for x in stores]
        if not (some := list(compress(stores, chosen))):
            continue
        names = [store["name"] for store in some]
        axes = realisations.axes("store", names)
        if is_fast:
            modes = [realisations.named(f"fast_{kind}", "store", names)[0] for kind in kinds]
        else:
            modes = [plan[kind] for kind in kinds]
            activations = np.diff(np.add(*modes), prepend=0).clip(min=0)
            cost = float((column(some, "activation_cost") * activations).sum())
        of_modes = axes if is_fast else axes[1:]
        for way, mode, rate in zip(("charge", "discharge"), modes, rates, strict=True):
            whole = mode[:-1] if is_fast else mode  # a mean of modes is fractional
            audit.pure.equal(f"mode of {way}", whole, whole.round().clip(0, 1), of_modes)
            least, most = (mode * realisations.varying(some, f"{x}_{way}") for x in ("min", "max"))
            audit.within(f"{way} in its mode", rate[:, chosen], least, most, axes)
        both = np.array([realisations.forecast(x.get("simultaneous") or 0) != 0 for x in some])
        audit.pure.at_most("number of modes", np.add(*modes), 1 + both, of_modes)
    return cost


def _kept_inflow(stores: list[dict[str, Any]], realisations: Realisations, audit: Audit) -> Floats:
    is_fed = [store.get("inflow") is not None for store in stores]
    fed = list(compress(stores, is_fed))
    spillage, axes = realisations.named("spillage", "store", [store["name"] for store in fed])
    inflow = realisations.varying(fed, "inflow")
    audit.within("spillage", spillage, 0, inflow, axes)
    kept = np.zeros((len(realisations), len(stores), realisations.periods))
    kept[:, np.flatnonzero(is_fed)] = inflow - spillage
    return kept
