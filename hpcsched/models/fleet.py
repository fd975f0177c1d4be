"""The dispatch of committed units: a grid's generators, or a microgrid's engines."""

from collections.abc import Iterator, Sequence
from itertools import takewhile
from typing import Any

from pyomo.core import Constraint, Expression, Var, quicksum

from hpcsched.models.builder import ModelBuilder
from hpcsched.models.commitment import Commitment
from hpcsched.models.curves import Segment, difference, segments_of
from hpcsched.models.units import Generator, Limits

#: A unit that is at least this share of another's size can mostly stand in for it.
_ALIKE = 0.8


class Fleet:
    """output = min_mw online + sum of segments, where online = availability x on"""

    def __init__(
        self,
        builder: ModelBuilder,
        block: Any,
        commitment: Commitment,
        generators: Sequence[Generator],
        segments: int,
    ) -> None:
        self._builder = builder
        self._block = block
        self.commitment = commitment
        self.units = {unit.name: unit for unit in generators}
        self._points = {unit.name: unit.cost_points(segments) for unit in generators}
        self._segments = {name: segments_of(points) for name, points in self._points.items()}
        self.available = {g.name: builder.varying(g.availability or 1) for g in generators}
        self.online = {key: on for key, on in commitment.on.items() if key[0] in self.units}
        self.online |= self._add_outages()
        self.above_minimum = self._add_segments()
        self._add_output()
        self._add_counts()
        self.output = block.output
        self.fuel_cost = block.fuel_cost

    def limit_ramps(self, spinning: dict[tuple[str, int], Any]) -> None:
        """With q the output above minimum, and the mirror image going down:

        q[t] + spinning[t] - q[t-1] <= ramp_up (on[t] - start[t]) + (after_start - min_mw) start[t]
        """
        up = {}
        down = {}
        on, start, stop = self.commitment
        for name, unit in self.units.items():
            limits = Limits(unit, self._builder.hours)
            for t in self._builder.periods:
                if t > 1:
                    before = self.above_minimum[name, t - 1]
                elif unit.initial_on and unit.initial_mw is not None:
                    before = unit.initial_mw - unit.min_mw
                else:
                    continue
                rise = self.above_minimum[name, t] - before
                running = on[name, t] - start[name, t]
                if limits.up < unit.span:
                    at_start = difference(limits.after_start - unit.min_mw, limits.up)
                    room = limits.up * on[name, t] + at_start * start[name, t]
                    up[name, t] = rise + spinning.get((name, t), 0) <= room
                if limits.down < unit.span or t == 1:
                    room = min(limits.down, unit.span) * running
                    room += (limits.before_stop - unit.min_mw) * stop[name, t]
                    # An outage does not wait for the ramp.
                    room += unit.span * (1 - self.available[name][t])
                    down[name, t] = (-rise - room, 0)
        self._block.ramp_up = Constraint(list(up), rule=up)
        self._block.ramp_down = Constraint(list(down), rule=lambda _, *key: (None, *down[key]))

    def reachable_widths(
        self, name: str, segment: Segment, before_stop: float, ramps_down: bool = False
    ) -> Iterator[tuple[int, int, Any]]:
        """How much of a segment of output can be reached, in one or two forms for each period.

        width on[t] - sum of (what is out of reach i periods after a start) start[t - i]
                    - sum of (what is out of reach j periods before a stop) stop[t + 1 + j]

        The ramps imply the terms with i, j > 0, and the minimum up time keeps two from holding at
        once. They tighten the relaxation, and carry the ramps into periods that are solved apart
        (Knueven, Ostrowski and Watson, 2020). Reserve need not ramp down, and so has no j > 0.
        """
        builder = self._builder
        unit = self.units[name]
        on, start, stop = self.commitment
        limits = Limits(unit, builder.hours)
        spare = builder.whole_periods(unit.min_up_h) - 2
        starting, stopping = segment.above(limits.after_start), segment.above(before_stop)
        losses = {(starting, stopping)}
        if spare < 0:
            # A run that starts and stops around one period loses the larger, not the sum.
            extra = difference(stopping, starting)
            losses = {(starting, max(extra, 0.0)), (max(-extra, 0.0), stopping)}
        # A derated unit fills its segments in another order, and an outage does not wait for a ramp.
        spare = 0 if unit.availability else max(spare, 0)
        rising = _out_of_reach(segment, limits.after_start, limits.up, spare)
        falling = _out_of_reach(segment, before_stop, limits.down, spare * ramps_down)
        while len(rising) + len(falling) > spare:
            min(filter(None, (falling, rising)), key=lambda terms: terms[-1]).pop()
        for form, (at_start, at_stop) in enumerate(sorted(losses)):
            for t in builder.periods:
                room = segment.width * on[name, t]
                for i, loss in enumerate([at_start, *rising]):
                    if loss and t - i >= 1:
                        room -= loss * start[name, t - i]
                for j, loss in enumerate([at_stop, *falling]):
                    if loss and t + j < builder.last_period:
                        room -= loss * stop[name, t + 1 + j]
                yield form, t, room

    def _add_counts(self) -> None:
        """Units are alike if they have about the same size and the same minimum up time."""
        builder, on = self._builder, self.commitment.on
        kinds: list[list[Generator]] = []
        planned = [u for u in self.units.values() if not u.fast and not u.must_run and u.max_mw > 0]
        planned = [unit for unit in planned if on[unit.name, 1].is_integer()]
        for unit in sorted(planned, key=lambda unit: (unit.min_up_h, -unit.max_mw)):
            largest = kinds[-1][0] if kinds else None
            if (
                largest
                and largest.min_up_h == unit.min_up_h
                and unit.max_mw >= _ALIKE * largest.max_mw
            ):
                kinds[-1].append(unit)
            else:
                kinds.append([unit])
        for units in kinds:
            counts = [[on[unit.name, t] for unit in units] for t in builder.periods]
            builder.add_counts(units[0].max_mw, counts)

    def _add_outages(self) -> dict[tuple[str, int], Any]:
        block = self._block
        on = self.commitment.on
        index = (
            [name for name, unit in self.units.items() if unit.availability],
            self._builder.periods,
        )
        block.online = Var(*index, bounds=(0, None))
        block.outage = Constraint(
            *index, rule=lambda _, g, t: block.online[g, t] == self.available[g][t] * on[g, t]
        )
        self._builder.report(online=block.online)
        return dict(block.online.items())

    def _add_segments(self) -> dict[tuple[str, int], Any]:
        """Each is limited here by starts and stops, which keeps that when periods are solved apart."""
        block = self._block
        builder = self._builder
        segments = self._segments

        def bounds(_: Any, name: str, k: int, t: int) -> tuple[float, Any]:
            return 0, segments[name][k].width * self.available[name][t]

        pieces = [(name, k) for name in self.units for k in range(len(segments[name]))]
        block.segment = Var(pieces, builder.periods, bounds=bounds)
        rows = {}
        for name, k in pieces:
            before_stop = Limits(self.units[name], builder.hours).before_stop
            for form, t, room in self.reachable_widths(
                name, segments[name][k], before_stop, ramps_down=True
            ):
                rows[name, k, form, t] = block.segment[name, k, t] <= room
        block.capacity = Constraint(list(rows), rule=rows)
        return {
            (name, t): quicksum(block.segment[name, k, t] for k in range(len(segments[name])))
            for name, t in self.online
        }

    def _add_output(self) -> None:
        block = self._block
        builder = self._builder
        fuel = {
            (name, t): [(builder.hours * self._points[name][0][1], online)]
            + [
                (builder.hours * s.price, block.segment[name, k, t])
                for k, s in enumerate(self._segments[name])
            ]
            for (name, t), online in self.online.items()
        }

        def output(_: Any, name: str, t: int) -> Any:
            return self.units[name].min_mw * self.online[name, t] + self.above_minimum[name, t]

        index = list(self.units), builder.periods
        block.output = Expression(*index, rule=output)
        block.fuel_cost = Expression(
            *index, rule=lambda _, *key: quicksum(p * v for p, v in fuel[key])
        )
        builder.add_cost("fuel", (term for terms in fuel.values() for term in terms))


def _out_of_reach(segment: Segment, first: float, ramp: float, periods: int) -> list[float]:
    """How much of the segment lies above first + k ramp, for k from 1 up to `periods`."""
    return list(takewhile(bool, (segment.above(first + k * ramp) for k in range(1, periods + 1))))
