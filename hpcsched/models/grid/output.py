"""Limits and prices of a generator's output that depend on the period."""

from typing import Any

from pyomo.core import Constraint, Var

from hpcsched.models.builder import ModelBuilder
from hpcsched.models.curves import difference
from hpcsched.models.fleet import Fleet


def limit_output(builder: ModelBuilder, block: Any, fleet: Fleet) -> None:
    """minimum[t] on[t] <= output[t] - regulation_down[t]

    output[t] + spinning[t] + regulation_up[t] <= maximum[t] on[t]
    """
    spinning, up, down = (
        dict(builder.reported(name).items())
        for name in ("spinning", "regulation_up", "regulation_down")
    )
    on = fleet.commitment.on
    least = {}
    most = {}
    for name, unit in fleet.units.items():
        if unit.minimum is not None:
            for t, mw in builder.varying(unit.minimum).items():
                lowest = fleet.output[name, t] - down.get((name, t), 0)
                least[name, t] = lowest - mw * on[name, t] >= 0
        if unit.maximum is not None:
            for t, mw in builder.varying(unit.maximum).items():
                highest = fleet.output[name, t] + spinning.get((name, t), 0) + up.get((name, t), 0)
                most[name, t] = highest - mw * on[name, t] <= 0
    block.least_output = Constraint(list(least), rule=least)
    block.most_output = Constraint(list(most), rule=most)


def limit_ends_of_runs(builder: ModelBuilder, block: Any, fleet: Fleet) -> None:
    """With q the output above minimum:

    q[t] >= (startup_min_mw - min_mw) start[t], and q[t-1] >= (shutdown_min_mw - min_mw) stop[t]
    """
    _, start, stop = fleet.commitment
    above = fleet.above_minimum
    first: dict[tuple[str, int], Any] = {}
    last = {}
    for name, unit in fleet.units.items():
        rise, fall = (
            0 if mw is None else difference(mw, unit.min_mw)
            for mw in (unit.startup_min_mw, unit.shutdown_min_mw)
        )
        if rise > 0:
            first |= {(name, t): above[name, t] >= rise * start[name, t] for t in builder.periods}
        if fall > 0:
            for t in builder.periods:
                if t > 1:
                    last[name, t] = above[name, t - 1] >= fall * stop[name, t]
                elif (
                    unit.initial_mw is not None
                    and difference(unit.initial_mw - unit.min_mw, fall) < 0
                ):
                    last[name, t] = stop[name, t] <= 0
    block.least_at_start = Constraint(list(first), rule=first)
    block.least_at_stop = Constraint(list(last), rule=last)


def price_output(builder: ModelBuilder, block: Any, fleet: Fleet) -> None:
    """The price is on a copy of the output, so that an uncertain one stays off the commitment."""
    prices = {n: builder.varying(u.price) for n, u in fleet.units.items() if u.price is not None}

    def bounds(_: Any, name: str, t: int) -> tuple[float, float]:
        return min(fleet.units[name].min_mw, 0), max(fleet.units[name].max_mw, 0)

    index = list(prices), builder.periods
    block.priced = Var(*index, bounds=bounds)
    block.pricing = Constraint(*index, rule=lambda b, g, t: b.priced[g, t] == fleet.output[g, t])
    builder.add_cost(
        "priced output", ((builder.hours * prices[g][t], v) for (g, t), v in block.priced.items())
    )
