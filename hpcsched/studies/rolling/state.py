"""The state at the end of the steps so far, as the start of the next window."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hpcsched.formats.durations import exact_hours
from hpcsched.models.case import Case
from hpcsched.models.commitment import Switchable
from hpcsched.models.grid.case import GridCase
from hpcsched.models.microgrid.case import MicrogridCase
from hpcsched.models.units import Generator, Limits
from hpcsched.program.affine import Affine
from hpcsched.program.program import Program
from hpcsched.studies.rolling.realised import Realised

#: As a share of a unit's size. Reserve beyond a limit by less is the solver's rounding.
_ROUNDING = 1e-7

#: A column's family, its device, and its period in the window.
_Column = tuple[str, str, int]


@dataclass
class Start:
    """A window's case with its initial state, and what of that state a case has no key for."""

    case: Case
    lower_bounds: dict[_Column, float] = field(default_factory=dict)
    costs: dict[_Column, float] = field(default_factory=dict)

    def applied_to(self, program: Program) -> Program:
        columns = program.columns
        families = {family.name: (family, span) for family, span in columns.names.spans()}

        def changed(vector: Affine, values: dict[_Column, float]) -> Affine:
            base = vector.base.copy()
            for (name, device, period), value in values.items():
                family, span = families[name]
                base[span.start + family.keys.index((device, period))] = value
            return replace(vector, base=base)

        lower = changed(columns.lower, self.lower_bounds)
        cost = changed(columns.cost, self.costs)
        return replace(program, columns=replace(columns, lower=lower, cost=cost))


def start_after(past: Realised, case: Case) -> Start:
    """`case` has the window's periods, and the state with which the whole span began."""
    assert isinstance(case, GridCase | MicrogridCase)
    start = Start(case)
    stores = [_with_last_level(store, start) for store in case.storage]
    start.case = case = case.model_copy(update={"storage": stores})
    if past.periods:
        tables = (
            _grid(past, case, start)
            if isinstance(case, GridCase)
            else _microgrid(past, case, start)
        )
        start.case = case.model_copy(update=tables)
    return start


def _grid(past: Realised, case: GridCase, start: Start) -> dict[str, list[Any]]:
    generators = []
    for unit in case.generators:
        keys = _commitment(past, unit, case)
        output = _output(past, unit) if keys["initial_on"] else None
        generators.append(unit.model_copy(update=keys | {"initial_mw": output}))
        # The limit before a stop covers the reserve too, which the window does not know of.
        held = (output or 0.0) + past.last("spinning", unit.name)
        limit = Limits(unit, case.period_hours).with_reserve_before_stop
        if output is not None and held > limit + _ROUNDING * abs(unit.max_mw):
            start.lower_bounds[f"generators.{_on(unit)}", unit.name, 1] = 1.0
    storage = [_with_first_level(past, store, "initial_mwh") for store in case.storage]
    return {"generators": generators, "storage": storage}


def _microgrid(past: Realised, case: MicrogridCase, start: Start) -> dict[str, list[Any]]:
    converters = []
    for converter in case.converters:
        keys = _commitment(past, converter, case) if converter.is_committed else {}
        output = _output(past, converter.generator) if keys.get("initial_on") else None
        converters.append(converter.model_copy(update=keys | {"initial_output": output}))
    chp = [unit.model_copy(update=_commitment(past, unit, case)) for unit in case.chp]
    for store in case.storage:
        # A case takes a store to be idle before period 1, and would pay for leaving that again.
        if past.last("charging", store.name) + past.last("discharging", store.name) > 0.5:
            start.costs["storage.activated", store.name, 1] = 0.0
    storage = [_with_first_level(past, store, "initial") for store in case.storage]
    markets = [
        m.model_copy(update={"paid_peak": past.last("peak", m.name) or None}) for m in case.markets
    ]
    return {"converters": converters, "chp": chp, "storage": storage, "markets": markets}


def _on(unit: Switchable) -> str:
    return "fast_on" if unit.fast else "on"


def _commitment(past: Realised, unit: Switchable, case: Case) -> dict[str, Any]:
    """The hours in its state give both the minimum times and the tier of a start's cost."""
    on = past.row(_on(unit), unit.name) > 0.5
    is_on = bool(on[-1])
    changes = np.flatnonzero(on != is_on)
    since = int(changes[-1]) + 1 if changes.size else 0
    hours: float | None = (on.size - since) * case.exact_period_hours
    if not since and unit.initial_on in (None, is_on):
        before = unit.initial_h
        hours = None if before is None else exact_hours(before) + on.size * case.exact_period_hours
    return {"initial_on": is_on, "initial_h": hours}


def _output(past: Realised, unit: Generator) -> float:
    """Ramps hold for the output above the minimum, of which an outage takes its share."""
    online = past.last("online", unit.name) if unit.availability else 1.0
    above_minimum = past.last("output", unit.name) - unit.min_mw * online
    return float(np.clip(unit.min_mw + above_minimum, unit.min_mw, unit.max_mw))


def _with_last_level(store: Any, start: Start) -> Any:
    """Each window has to end within the limits that the whole span has to, whatever it starts with.
    Limits of the window's own last period come first."""
    reservoir = store.reservoir
    final = reservoir.initial if reservoir.final is None else reservoir.final
    least, most = map(start.case.by_period, (reservoir.minimum, reservoir.capacity))
    final = float(np.clip(final, least[-1], most[-1]))
    start.lower_bounds["storage.level", store.name, start.case.periods] = final
    if final > reservoir.max_final:
        return store.model_copy(update={"max_final_mwh": final})
    return store


def _with_first_level(past: Realised, store: Any, key: str) -> Any:
    """Only rounding is clipped: a limit that varies may have been another in the period before."""
    reservoir = store.reservoir
    least = 0.0 if isinstance(reservoir.minimum, str) else reservoir.minimum
    most = np.inf if isinstance(reservoir.capacity, str) else reservoir.capacity
    level = np.clip(past.last("level", store.name), least, most)
    return store.model_copy(update={key: float(level)})
