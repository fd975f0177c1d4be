"""Thermal and profiled units."""

import math
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from hpcsched.formats.documents import Document
from hpcsched.formats.grids.ucjl.entries import Entry
from hpcsched.formats.grids.ucjl.instance import Instance

_OUTPUTS = "Production cost curve (MW)"
_COSTS = "Production cost curve ($)"
#: UnitCommitment.jl lets a unit that is off have this much initial power, in MW.
_NO_POWER = 1e-3
#: A marginal cost that falls by this share has only been computed in floating point.
_NOISE = 1e-10


def profiled_unit(name: str, unit: Entry, instance: Instance) -> Document:
    steps = instance.steps
    unit.refuse_investment(steps)
    most = unit.series("Maximum power (MW)", steps)
    least = unit.series("Minimum power (MW)", steps, 0)
    instance.add_series(unit, name, most)
    # One series for both, so that they stay equal under an attitude that varies each series.
    is_fixed = np.ptp(least) > 0 and (least == most).all()
    price = instance.per_hour * unit.series("Cost ($/MW)", steps)
    return unit.row(
        name=name,
        bus=instance.bus(unit),
        minimum=name if is_fixed else instance.varying(unit, f"{name}_minimum", least) or None,
        price=instance.varying(unit, f"{name}_price", price),
    )


def thermal_unit(name: str, unit: Entry, instance: Instance, holds_reserve: bool) -> Document:
    unit.refuse_investment(instance.steps)
    unit.pass_over("Non-spinning reserve capacity (MW)")  # such a reserve is refused
    table = _cost_table(name, unit, instance)
    least = table[0][0]
    most = table[-1][0]
    up, down = (unit.number(f"Ramp {way} limit (MW)", math.inf) for way in ("up", "down"))
    if (startup := min(unit.number("Startup limit (MW)", math.inf), most)) < least:
        instance.remark("the startup limit is raised to the least output", name)
        startup = least
    initial = _initial_state(name, unit, instance, least)
    if initial.get("initial_on") is False and startup > least + up:
        instance.remark(
            "a start in the first time step keeps to the ramp limit, as later ones do, where "
            "UnitCommitment.jl applies only the startup limit",
            name,
        )
    min_down = unit.number("Minimum downtime (h)", 1)
    return unit.row(
        name=name,
        bus=instance.bus(unit),
        min_mw=least,
        max_mw=most,
        cost_table=table,
        ramp_up_mw=instance.per_hour * up if up < math.inf else None,
        ramp_down_mw=instance.per_hour * down if down < math.inf else None,
        startup_mw=startup,
        shutdown_mw=min(unit.number("Shutdown limit (MW)", math.inf), most),
        startup_costs=_startup_costs(name, unit, instance, min_down),
        shutdown_cost=unit.number("Shutdown cost ($)", 0),
        min_up_h=unit.number("Minimum uptime (h)", 1),
        min_down_h=min_down,
        spinning_mw=None if holds_reserve else 0.0,
        **initial,
        **_given_commitment(name, unit, instance),
    )


def _cost_table(name: str, unit: Entry, instance: Instance) -> list[tuple[float, float]]:
    """As in UnitCommitment.jl, a marginal cost that falls is raised to the one before."""

    def curve(key: str) -> list[float]:
        points = (unit.by_step(key, point, instance.steps) for point in unit.items(key))
        return [unit.steady(key, [unit.as_number(key, x) for x in point]) for point in points]

    outputs = curve(_OUTPUTS)
    costs = curve(_COSTS)
    if not outputs or len(outputs) != len(costs):
        unit.refuse(_COSTS, f"has {len(costs)} points, for {len(outputs)} outputs")
    points = list(dict.fromkeys(zip(outputs, costs, strict=True)))
    mw, cost = np.array(points).T
    if (np.diff(mw) <= 0).any():
        unit.refuse(_OUTPUTS, "the outputs have to rise")
    slopes = np.diff(cost) / np.diff(mw)
    rising = np.maximum.accumulate(slopes)
    if (rising - slopes > _NOISE * abs(rising)).any():
        instance.remark("a marginal cost that falls is raised to the one before", name)
        cost[1:] = cost[0] + np.cumsum(rising * np.diff(mw))
    return list(zip(mw.tolist(), (instance.per_hour * cost).tolist(), strict=True))


def _startup_costs(
    name: str, unit: Entry, instance: Instance, min_down: float
) -> list[tuple[float, float]]:
    delays, costs = (
        [unit.as_number(key, value) for value in unit.items(key, [default])]
        for key, default in (("Startup delays (h)", 1), ("Startup costs ($)", 0))
    )
    if not delays or len(delays) != len(costs):
        unit.refuse("Startup costs ($)", f"has {len(costs)} costs, for {len(delays)} delays")
    if any(later <= sooner for sooner, later in pairwise(delays)):
        unit.refuse("Startup delays (h)", "the delays have to rise")
    if (rising := list(accumulate(costs, max))) != costs:
        instance.remark("a startup cost that falls is raised to the one before", name)
    if delays[0] > max(min_down, 1 / instance.per_hour) and rising[0] < rising[-1]:
        instance.remark(
            "a start before the first startup delay has the first cost, where UnitCommitment.jl "
            "charges the last",
            name,
        )
    return list(zip(delays, rising, strict=True))


def _initial_state(name: str, unit: Entry, instance: Instance, least: float) -> dict[str, Any]:
    if not (unit.has("Initial status (h)") or unit.has("Initial power (MW)")):
        instance.remark("with no initial status, the state in the first time step is free", name)
        return {}
    hours = unit.number("Initial status (h)")
    power = unit.number("Initial power (MW)")
    if hours == 0:
        unit.refuse("Initial status (h)", "cannot be 0")
    if hours < 0:
        if abs(power) > _NO_POWER:
            unit.refuse("Initial power (MW)", f"is {power:g}, but the unit is off")
        return {"initial_on": False, "initial_h": -hours}
    if power < least:
        instance.remark("the initial power is raised to the least output", name)
    return {"initial_on": True, "initial_h": hours, "initial_mw": max(power, least)}


def _given_commitment(name: str, unit: Entry, instance: Instance) -> dict[str, Any]:
    must_run = unit.flags("Must run?", instance.steps, False)
    status = unit.flags("Commitment status", instance.steps, None)
    states = []
    for step, (must, is_on) in enumerate(zip(must_run, status, strict=True), 1):
        if must and is_on is False:
            unit.refuse("Commitment status", f"is false in time step {step}, where it must run")
        states.append(1 if must or is_on else -1 if is_on is None else 0)
    if set(states) in ({1}, {-1}):
        return {"must_run": states[0] == 1}
    return {"commitment": instance.add_series(unit, f"{name}_commitment", np.array([states]))}
