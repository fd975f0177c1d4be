"""Lines, and the balance of power at each bus."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

from pydantic import PositiveFloat, model_validator
from pyomo.core import Constraint, Expression, NonNegativeReals, Var

from hpcsched.formats.schema import InvalidError
from hpcsched.models.balances import Balances
from hpcsched.models.builder import ModelBuilder
from hpcsched.models.table import Table
from hpcsched.models.values import Device, SoftPrice

if TYPE_CHECKING:
    from hpcsched.models.grid.case import GridCase

#: The one bus of a case that has no network.
COPPER_PLATE = "system"


class Line(Device):
    """A line or a transformer, in the DC approximation."""

    #: Only a label.
    name: str | None = None
    from_bus: str
    to_bus: str
    #: 0 makes it a tie, whose ends have the same angle.
    reactance: float
    limit_mw: PositiveFloat | None = None
    #: The limit after the loss of another line.
    emergency_mw: PositiveFloat | None = None
    #: What a phase shifter drives through the line when its ends have the same angle.
    shifted_mw: float | None = None
    #: Limits on the flow from `from_bus` to `to_bus`, such as limits on the angle give.
    min_flow_mw: float | None = None
    max_flow_mw: float | None = None
    #: For each MWh beyond `limit_mw`.
    overload_price: SoftPrice = None

    @model_validator(mode="after")
    def _can_carry_power(self) -> Self:
        if self.from_bus == self.to_bus:
            raise InvalidError(f"the line ends at bus '{self.to_bus}', where it starts", "to_bus")
        if self.shifted_mw and not self.reactance:
            raise InvalidError("needs a reactance that is not 0", "shifted_mw")
        self.require_order("min_flow_mw", "max_flow_mw")
        return self


class Network:
    """Collects what devices feed in, then balances each bus.

    flow = (angle[from] - angle[to]) / reactance + shifted_mw, within the line's limit

    A tie has no reactance. Its flow is a variable of its own, and angle[from] = angle[to].
    """

    def __init__(self, builder: ModelBuilder, buses: Sequence[str], lines: Sequence[Line]) -> None:
        self._builder = builder
        self._lines = lines
        self._buses = list(buses) or [COPPER_PLATE]
        self._is_copper_plate = not buses
        self._balances = Balances()

    def node(self, bus: str | None) -> str:
        return COPPER_PLATE if bus is None or self._is_copper_plate else bus

    def inject(self, bus: str | None, t: int, power: Any) -> None:
        self._balances.inject(self.node(bus), t, power)

    def close(self, limit_factor: float, fixed_angles: Mapping[str, float]) -> None:
        builder = self._builder
        lines = dict(zip(line_labels(self._lines), self._lines, strict=True))
        block = builder.block("network")
        block.angle = angle = Var(self._buses, builder.periods)
        for bus, value in self._references(fixed_angles).items():
            for t in builder.periods:
                angle[bus, t].fix(value)

        overload = _add_overloads(builder, block, lines)

        ties = [label for label, line in lines.items() if not line.reactance]
        block.tie_flow = Var(ties, builder.periods)

        def same_angle(_: Any, label: str, t: int) -> Any:
            return angle[lines[label].from_bus, t] - angle[lines[label].to_bus, t] == 0

        def flow(_: Any, label: str, t: int) -> Any:
            line = lines[label]
            if line.reactance:
                susceptance = 1 / line.reactance
                power = susceptance * angle[line.from_bus, t] - susceptance * angle[line.to_bus, t]
                power += line.shifted_mw or 0
            else:
                power = block.tie_flow[label, t]
            self.inject(line.from_bus, t, -power)
            self.inject(line.to_bus, t, power)
            return power

        def within_limit(_: Any, label: str, t: int) -> Any:
            if (limit := lines[label].limit_mw) is None:
                return Constraint.Skip
            within = block.flow[label, t] - overload.get((label, t), 0)
            return -limit_factor * limit, within, limit_factor * limit

        def within_range(_: Any, label: str, t: int) -> Any:
            return lines[label].min_flow_mw, block.flow[label, t], lines[label].max_flow_mw

        ranged = [k for k, x in lines.items() if (x.min_flow_mw, x.max_flow_mw) != (None, None)]
        block.flow = Expression(list(lines), builder.periods, rule=flow)
        block.line_limit = Constraint(list(lines), builder.periods, rule=within_limit)
        block.flow_range = Constraint(ranged, builder.periods, rule=within_range)
        block.same_angle = Constraint(ties, builder.periods, rule=same_angle)
        block.balance = self._balances.constraint()
        builder.report(flow=block.flow)
        builder.report_prices("price", block.balance, self._buses, builder.hours)

    def _references(self, fixed_angles: Mapping[str, float]) -> dict[str, float]:
        """The fixed angles, and a zero at one bus of each island that has none.

        That bus is the root of this union-find, which a library's components do not give. Another
        choice would change the matrices, and so cost stored checkpoints their cuts.
        """
        island = {bus: bus for bus in self._buses}

        def reference(bus: str) -> str:
            while island[bus] != bus:
                island[bus] = island[island[bus]]
                bus = island[bus]
            return bus

        for line in self._lines:
            island[reference(line.to_bus)] = reference(line.from_bus)
        free = set(map(reference, self._buses)) - set(map(reference, fixed_angles))
        return {**dict.fromkeys(free, 0), **fixed_angles}


def _add_overloads(
    builder: ModelBuilder, block: Any, lines: Mapping[str, Line]
) -> dict[tuple[str, int], Any]:
    """The flow beyond a soft limit, with its sign.

    Each way has a column, so that the limit stays one row. The working set adds them with it.
    """
    prices = {k: x.overload_price for k, x in lines.items() if x.overload_price and x.limit_mw}
    block.forward = forward = Var(list(prices), builder.periods, domain=NonNegativeReals)
    block.backward = backward = Var(list(prices), builder.periods, domain=NonNegativeReals)
    builder.add_cost(
        "overload",
        (
            (builder.hours * prices[k], v)
            for way in (forward, backward)
            for (k, _), v in way.items()
        ),
    )
    builder.report_values("overload", {key: v + backward[key] for key, v in forward.items()})
    return {key: v - backward[key] for key, v in forward.items()}


def line_labels(lines: Sequence[Line]) -> list[str]:
    """Its name, or else `from-to`, and `from-to#2` for the second of parallel lines."""
    by_ends = numbered(f"{line.from_bus}-{line.to_bus}" for line in lines)
    return [line.name or label for line, label in zip(lines, by_ends, strict=True)]


def _require_distinct_labels(case: "GridCase") -> None:
    counts = Counter(line_labels(case.lines))
    for row, line in enumerate(case.lines):
        if line.name and counts[line.name] > 1:
            cause = f"'{line.name}' is the label of another line, which has no name"
            raise InvalidError(cause, "lines", row, "name")


LINES = Table(validate=_require_distinct_labels, labels=frozenset({"name"}))


def numbered(names: Iterable[str]) -> list[str]:
    """The second of the same name gets `#2`, and so on."""
    seen: dict[str, int] = defaultdict(int)
    labels = []
    for label in names:
        seen[label] += 1
        labels.append(label if seen[label] == 1 else f"{label}#{seen[label]}")
    return labels
