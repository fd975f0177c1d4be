"""Switching units on and off."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise, product
from typing import Any, NamedTuple, Self

from pydantic import NonNegativeFloat, model_validator
from pyomo.core import Binary, Constraint, Var, quicksum

from hpcsched.formats.durations import exact_hours
from hpcsched.formats.schema import InvalidError
from hpcsched.models.builder import ModelBuilder
from hpcsched.models.values import Device, Pairs


class Switchable(Device):
    """A unit that is on or off. Without `initial_on`, period 1 is free."""

    name: str
    startup_cost: NonNegativeFloat = 0.0
    #: In its place: pairs of hours off, and the cost from then on. The first covers less time too.
    startup_costs: Pairs | None = None
    shutdown_cost: NonNegativeFloat = 0.0
    min_up_h: NonNegativeFloat = 0.0
    min_down_h: NonNegativeFloat = 0.0
    must_run: bool | None = None
    #: Committed within each stage, once its data is known, and not in the plan.
    fast: bool | None = None
    initial_on: bool | None = None
    #: For how long the unit has been in its initial state. Left out: long enough to leave it.
    initial_h: NonNegativeFloat | None = None

    @model_validator(mode="after")
    def _initial_state_is_whole(self) -> Self:
        if self.initial_h is not None and self.initial_on is None:
            raise InvalidError("needs initial_on", "initial_h")
        return self

    @model_validator(mode="after")
    def _colder_starts_cost_more(self) -> Self:
        if self.startup_costs and self.startup_cost:
            raise InvalidError("give this or startup_cost, not both", "startup_costs")
        for (sooner, cheaper), (later, costlier) in pairwise(self.startup_costs or ()):
            if later <= sooner or costlier < cheaper:
                raise InvalidError(
                    "the hours have to rise, and the costs not fall", "startup_costs"
                )
        return self

    @property
    def cold_start_cost(self) -> float:
        return self.startup_costs[-1][1] if self.startup_costs else self.startup_cost


class Commitment(NamedTuple):
    """Binaries by unit and period."""

    on: dict[tuple[str, int], Any]
    start: dict[tuple[str, int], Any]
    stop: dict[tuple[str, int], Any]


def add_commitment(builder: ModelBuilder, block: Any, units: Sequence[Switchable]) -> Commitment:
    """Add the binaries, with minimum times in the tight turn-on form.

    on[t] - on[t-1] = start[t] - stop[t]
    sum of start over the last min_up periods <= on[t]
    sum of stop over the last min_down periods <= 1 - on[t]
    """
    by_name = {unit.name: unit for unit in units}
    index = list(by_name), builder.periods
    commitment = Commitment({}, {}, {})
    on, start, stop = commitment
    for prefix, is_fast in (("", False), ("fast_", True)):
        names = [unit.name for unit in units if bool(unit.fast) == is_fast]
        for kind, members in zip(Commitment._fields, commitment, strict=True):
            binary = Var(names, builder.periods, domain=Binary)
            block.add_component(prefix + kind, binary)
            members.update(binary.items())
            builder.report(**{prefix + kind: binary})
            if not is_fast:
                builder.set_first_stage(binary)

    def recent(switch: Any, name: str, t: int, hours: float) -> Any:
        first = t - max(builder.whole_periods(hours), 1) + 1
        return quicksum(switch[name, i] for i in range(max(first, 1), t + 1))

    def switching(_: Any, name: str, t: int) -> Any:
        initial = by_name[name].initial_on
        if t == 1 and initial is None:
            return start[name, t] + stop[name, t] == 0
        before = on[name, t - 1] if t > 1 else int(bool(initial))
        return on[name, t] - before == start[name, t] - stop[name, t]

    def minimum_up(_: Any, name: str, t: int) -> Any:
        return recent(start, name, t, by_name[name].min_up_h) - on[name, t] <= 0

    def minimum_down(_: Any, name: str, t: int) -> Any:
        return recent(stop, name, t, by_name[name].min_down_h) + on[name, t] <= 1

    def initial_state(_: Any, name: str, t: int) -> Any:
        unit = by_name[name]
        least = unit.min_up_h if unit.initial_on else unit.min_down_h
        if unit.initial_h is None or t > builder.whole_periods(least, unit.initial_h):
            return Constraint.Skip
        return on[name, t] == int(bool(unit.initial_on))

    block.switching = Constraint(*index, rule=switching)
    block.minimum_up = Constraint(*index, rule=minimum_up)
    block.minimum_down = Constraint(*index, rule=minimum_down)
    block.initial_state = Constraint(*index, rule=initial_state)
    must_run = [unit.name for unit in units if unit.must_run]
    block.must_run = Constraint(must_run, builder.periods, rule=lambda _, g, t: on[g, t] == 1)
    builder.add_cost("start-up", ((by_name[g].cold_start_cost, start[g, t]) for g, t in start))
    builder.add_cost("shut-down", ((by_name[g].shutdown_cost, stop[g, t]) for g, t in stop))
    for prefix, is_fast in (("", False), ("fast_", True)):
        some = [unit for unit in units if bool(unit.fast) == is_fast]
        matches = _add_startup_matches(builder, block, f"{prefix}warm_start", some, commitment)
        if not is_fast:
            builder.set_first_stage(matches)
    return commitment


def _add_startup_matches(
    builder: ModelBuilder,
    block: Any,
    name: str,
    units: Sequence[Switchable],
    commitment: Commitment,
) -> Any:
    """A start costs as a cold one, and gets a rebate if it is matched with a recent stop.

    Each start and each stop is matched at most once, which is tighter than categories.
    """
    rebates = {}
    for unit in units:
        tiers = [(exact_hours(hours), cost) for hours, cost in unit.startup_costs or ()]
        stops = {float(t): t for t in builder.periods} if len(tiers) > 1 else {}
        if stops and unit.initial_on is False and unit.initial_h is not None:
            stops[1 - exact_hours(unit.initial_h) / builder.exact_hours] = 0
        for (moment, stop), t in product(stops.items(), builder.periods):
            off = (t - moment) * builder.exact_hours + 1e-9
            if stop < t and exact_hours(unit.min_down_h) <= off < tiers[-1][0]:
                cost = max([tiers[0][1], *(cost for hours, cost in tiers if hours <= off)])
                rebates[unit.name, stop, t] = unit.cold_start_cost - cost
    startup_matches = Var(list(rebates), bounds=(0, 1))
    block.add_component(name, startup_matches)
    matches = defaultdict(list)
    for (unit_name, stop, t), match in startup_matches.items():
        matches[unit_name, "start", t].append(match)
        if stop:
            matches[unit_name, "stop", stop].append(match)

    def matched_once(_: Any, unit: str, kind: str, t: int) -> Any:
        return quicksum(matches[unit, kind, t]) <= getattr(commitment, kind)[unit, t]

    block.add_component(f"{name}_match", Constraint(list(matches), rule=matched_once))
    builder.add_cost("start-up", ((-rebates[key], match) for key, match in startup_matches.items()))
    return startup_matches
