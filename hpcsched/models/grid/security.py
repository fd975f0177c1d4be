"""Preventive N-1 security: the same injections keep each line within its emergency limit after
the loss of any one line of a list.

The loss of line c moves the share L[m, c] of its flow onto line m. These line outage distribution
factors hold with phase shifters too, as a shift only adds a constant to the flows:

    |flow[m] + L[m, c] flow[c]| <= the emergency limit of m.
"""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated

import numpy as np
from pydantic import BeforeValidator, PositiveInt, ValidationInfo
from scipy import sparse

from hpcsched.arrays import Ints
from hpcsched.errors import first_few, suggestion
from hpcsched.formats.notices import notice
from hpcsched.formats.schema import InvalidError
from hpcsched.models.builder import ModelBuilder
from hpcsched.models.grid.network import Line, line_labels
from hpcsched.models.grid.power_flow import are_bridges, outage_factors
from hpcsched.models.table import Table
from hpcsched.models.values import Device
from hpcsched.program.lazy_rows import RowPattern

if TYPE_CHECKING:
    from hpcsched.models.grid.case import GridCase

#: Every rank holds the factors and two more arrays of their size, 1.2 GB in all.
_MOST_FACTORS = 50_000_000
#: A warning names this many lines, and counts the rest.
_MOST_NAMED = 30


class Contingency(Device):
    """The loss of one line."""

    #: The line's label, from which the other keys follow.
    line: str | None = None
    from_bus: str
    to_bus: str
    #: Which of the lines from that bus to that one, in the order of their table.
    circuit: PositiveInt = 1


def _loss_of_each(lines: Sequence[Line]) -> list[Contingency]:
    seen: Counter[tuple[str, str]] = Counter()
    losses = []
    for line in lines:
        seen[line.from_bus, line.to_bus] += 1
        circuit = seen[line.from_bus, line.to_bus]
        losses.append(Contingency(from_bus=line.from_bus, to_bus=line.to_bus, circuit=circuit))
    return losses


def _spelled_out(given: object, info: ValidationInfo) -> object:
    lines = info.data.get("lines", [])
    if isinstance(given, list):
        losses = dict(zip(line_labels(lines), _loss_of_each(lines), strict=True))
        return [_with_ends(loss, losses, row) for row, loss in enumerate(given)]
    if given != CONTINGENCIES.keyword:
        return given
    if not lines:
        notice("contingencies: the case has no lines to lose")
    return _loss_of_each(lines)


def _with_ends(given: object, losses: Mapping[str, Contingency], row: int) -> object:
    """A row that names its line, or is only that name, gets the line's buses and circuit."""
    keys = {"line": given} if isinstance(given, str) else given
    if not isinstance(keys, dict) or keys.get("line") is None:
        return given
    if (label := str(keys["line"])) not in losses:
        raise InvalidError(f"there is no line '{label}'{suggestion(label, losses)}", row, "line")
    ends = losses[label].model_dump(exclude={"line"})
    for key, value in ends.items():
        if keys.get(key) is not None and str(keys[key]) != str(value):
            raise InvalidError(f"is {keys[key]}, but that of line '{label}' is {value}", row, key)
    return keys | ends


#: The rows, or the keyword for the loss of each line.
Contingencies = Annotated[list[Contingency], BeforeValidator(_spelled_out)]


def _lost_lines(case: "GridCase") -> Ints:
    """Their places among the lines, each once."""
    places = {(x.from_bus, x.to_bus, x.circuit): k for k, x in enumerate(_loss_of_each(case.lines))}
    lost = []
    for row, loss in enumerate(case.contingencies):
        start, end, circuit = key = loss.from_bus, loss.to_bus, loss.circuit
        if key not in places:
            which = f" {circuit}" * (circuit > 1)
            hint = "; one runs the other way" * ((end, start, circuit) in places)
            cause = f"there is no line{which} from bus '{start}' to bus '{end}'{hint}"
            raise InvalidError(cause, "contingencies", row)
        lost.append(places[key])
    return np.unique(lost)


def _validate(case: "GridCase") -> None:
    if case.contingencies:
        _lost_lines(case)


CONTINGENCIES = Table(validate=_validate, keyword="lines", labels=frozenset({"line"}))


def add_security(builder: ModelBuilder, case: "GridCase") -> None:
    """Call it after `Network.close`. Lazy rows have only free columns, so fixed angles are
    constants."""
    angle = builder.model.network.angle
    fixed = {bus: angle[bus, 1].value for bus in case.bus_names if angle[bus, 1].fixed}
    if pattern := emergency_rows(case, fixed):
        free = [bus for bus in case.bus_names if bus not in fixed]
        groups = [[angle[bus, t] for bus in free] for t in builder.periods]
        for (_, t), flow in builder.model.network.tie_flow.items():
            groups[t - 1].append(flow)
        builder.lazy_rows = pattern, groups


def emergency_rows(case: "GridCase", fixed: Mapping[str, float]) -> RowPattern | None:
    """Their forms are the flows, in the angles that are not `fixed` and then the flows of ties."""
    if not case.contingencies:
        return None
    lines = case.lines
    buses = case.bus_names
    lost = _lost_lines(case)
    if len(lines) * lost.size > _MOST_FACTORS:
        cause = f"with {len(lines):,} lines, list at most {_MOST_FACTORS // len(lines):,}"
        raise InvalidError(f"{cause}, not {lost.size:,}", "contingencies")
    limits = [x.emergency_mw or case.emergency_factor * (x.limit_mw or math.inf) for x in lines]
    if np.isinf(limits).all():
        notice("contingencies: no line has limit_mw or emergency_mw, so they restrict nothing")
        return None
    labels = line_labels(lines)
    incidence = _incidence(buses, lines)
    lost = _without_bridges(incidence, lost, labels)
    if not lost.size:
        return None
    reactance = np.array([line.reactance for line in lines])
    susceptance = np.array([1 / line.reactance if line.reactance else 0.0 for line in lines])
    by_angles = sparse.csr_array(sparse.diags_array(susceptance) @ incidence)
    by_angles.eliminate_zeros()
    by_free_angles = by_angles[:, np.flatnonzero([bus not in fixed for bus in buses])]
    by_ties = sparse.eye_array(len(lines), format="csr")[:, np.flatnonzero(reactance == 0)]
    shifted = np.array([line.shifted_mw or 0.0 for line in lines])
    return RowPattern(
        "network.emergency_limit",
        labels,
        forms=sparse.hstack([by_free_angles, by_ties], format="csr"),
        constant=by_angles @ np.array([fixed.get(bus, 0.0) for bus in buses]) + shifted,
        limit=case.line_limit_factor * np.array(limits),
        pivots=lost,
        factors=outage_factors(incidence, reactance, lost, labels),
    )


def _incidence(buses: list[str], lines: Sequence[Line]) -> sparse.csr_array:
    """Line x bus: 1 where it starts, and -1 where it ends."""
    number = {bus: k for k, bus in enumerate(buses)}
    ends = [number[bus] for line in lines for bus in (line.from_bus, line.to_bus)]
    entries = np.tile([1.0, -1.0], len(lines)), (np.arange(len(lines)).repeat(2), ends)
    return sparse.csr_array(entries, (len(lines), len(buses)))


def _without_bridges(incidence: sparse.csr_array, lost: Ints, labels: list[str]) -> Ints:
    is_bridge = are_bridges(incidence, lost)
    if names := [labels[k] for k in lost[is_bridge]]:
        notice(
            "contingencies: the loss of a line is left out where it would split the network: "
            f"{first_few(names, _MOST_NAMED)}"
        )
    return lost[~is_bridge]
