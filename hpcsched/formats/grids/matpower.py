"""A MATPOWER case, as one period of DC dispatch with every unit in service on."""

import math
from itertools import zip_longest
from pathlib import Path
from typing import Any, Literal

import numpy as np
from scipy import sparse

from hpcsched.errors import InputError
from hpcsched.formats.cost_tables import without_rounding
from hpcsched.formats.documents import Document, Origin
from hpcsched.formats.grids.dclines import link_of
from hpcsched.formats.grids.fields import read_fields
from hpcsched.formats.grids.matlab import Row
from hpcsched.formats.notices import notice
from hpcsched.formats.schema import Section

#: MATPOWER's codes for types of bus.
_REFERENCE = 3
_ISOLATED = 4
#: Its codes for models of cost.
_PIECEWISE = 1
_POLYNOMIAL = 2
#: Per unit. At 30 degrees it carries 5 kW, which is still well above the solver's tolerance.
_NEARLY_OPEN = 1e4


class MatpowerSettings(Section):
    """The `[matpower]` table of a job."""

    #: MATPOWER's own 1 / (x tap), or pglib-opf's x / (r^2 + x^2) with no phase shifts.
    susceptance: Literal["tap", "series"] = "tap"


def read_matpower(path: Path, settings: MatpowerSettings) -> Document:
    fields = read_fields(path)
    buses: dict[float, Row] = {}
    for row in fields["bus"]:
        if buses.setdefault(row.numbers[0], row) is not row:
            raise InputError(f"{row.place}: the bus {row.numbers[0]:.15g} is given twice")

    def is_live(row: Row, status: int, *ends: int) -> bool:
        for number in (row.numbers[end] for end in ends):
            if number not in buses:
                raise InputError(f"{row.place}: there is no bus {number:.15g}")
        kinds = [buses[row.numbers[end]].numbers[1] for end in ends]
        return row.numbers[status] > 0 and _ISOLATED not in kinds

    fuels = _fuels(fields)
    units = [
        _located(row, {"name": f"g{k}"} | fuels[k - 1] | _generator(row, cost))
        for k, (row, cost) in enumerate(zip(fields["gen"], fields["gencost"], strict=False), 1)
        if is_live(row, 7, 0)
    ]
    base = fields["baseMVA"][0].numbers[0]
    branches = [row for row in fields["branch"] if is_live(row, 10, 0, 1)]
    if settings.susceptance == "series":
        branches = _with_susceptance(branches)
    lines = [_located(row, _line(row, base, settings)) for row in branches]
    if settings.susceptance == "series" and (shifters := [b for b in branches if b.numbers[9]]):
        more = f", here and on {len(shifters) - 1:,} more" * (len(shifters) > 1)
        notice(f"{shifters[0].place}: susceptance = series leaves out the phase shift{more}")
    dclines = zip_longest(fields.get("dcline", []), fields.get("dclinecost", []))
    links = [
        _located(row, {"name": f"dc{k}"} | _ends(row) | link_of(row, cost))
        for k, (row, cost) in enumerate(dclines, 1)
        if row and row.numbers[2] > 0 and is_live(row, 2, 0, 1)
    ]
    # A shunt draws its conductance at a voltage of 1 per unit.
    live = {_name(n): row.numbers for n, row in buses.items() if row.numbers[1] != _ISOLATED}
    demand = {bus: numbers[2] + numbers[4] for bus, numbers in live.items()}
    total = sum(power for power in demand.values() if power > 0) or 1.0
    reached = {line[end] for line in lines for end in ("from_bus", "to_bus")}
    case: dict[str, Any] = {
        "isolated_buses": [bus for bus in live if bus not in reached],
        "forecast": {"load": [total]},
        "generators": units,
        "lines": lines,
        "loads": [{"bus": bus, "share": power / total} for bus, power in demand.items() if power],
    }
    if links:
        case["links"] = links
    if angles := _fixed_angles(live, lines, base):
        case["fixed_angles"] = angles
    return Document(case, Origin(str(path), path.parent))


def _fuels(fields: dict[str, list[Row]]) -> list[dict[str, str]]:
    """Only a label, so a list that does not fit the units is no reason to refuse the case."""
    count = len(fields["gen"])
    fuels = fields.get("genfuel", [])
    if len(fuels) == count:
        return [{"fuel": row.text} if row.text else {} for row in fuels]
    if fuels:
        cause = f"it needs a row for each of {count:,} units"
        notice(f"{fuels[0].place}: genfuel is passed over: {cause}")
    return [{}] * count


def _fixed_angles(
    buses: dict[str, list[float]], lines: list[Document], base: float
) -> dict[str, float]:
    """MATPOWER fixes each reference bus's angle. That restricts flows where an island has several."""
    references = [bus for bus, numbers in buses.items() if numbers[1] == _REFERENCE]
    if len(references) < 2:
        return {}
    from scipy.sparse.csgraph import connected_components  # slow to load, and seldom needed

    position = {bus: k for k, bus in enumerate(buses)}
    ends = [[position[line[end]] for line in lines] for end in ("from_bus", "to_bus")]
    graph = sparse.coo_array((np.ones(len(lines)), np.array(ends, int)), (len(buses),) * 2)
    islands = connected_components(graph, directed=False)[1][[position[b] for b in references]]
    return {
        bus: math.radians(base) * sum(buses[bus][8:9])
        for bus, is_shared in zip(references, np.bincount(islands)[islands] > 1, strict=True)
        if is_shared
    }


def _generator(row: Row, cost: Row) -> dict[str, Any]:
    most, least = row.numbers[8:10]
    unit = {"bus": _name(row.numbers[0]), "min_mw": least, "max_mw": most, "must_run": True}
    model, startup, shutdown, count, *terms = cost.numbers
    unit |= {"startup_cost": startup, "shutdown_cost": shutdown}
    needed = count * (2 if model == _PIECEWISE else 1)
    if model not in (_PIECEWISE, _POLYNOMIAL):
        raise InputError(f"{cost.place}: the cost model is {model:g}, not 1 or 2")
    if not 0 <= needed <= len(terms) or count % 1 or not np.isfinite(terms).all():
        raise InputError(f"{cost.place}: does not have its {count:g} finite terms")
    terms = terms[: int(needed)]
    if model == _POLYNOMIAL:
        if any(terms[:-3]):
            raise InputError(f"{cost.place}: a cost of a degree above 2 is not supported")
        keys = "cost_quadratic", "cost_linear", "cost_fixed"
        return unit | dict(zip(keys, [0.0, 0.0, 0.0, *terms][-3:], strict=True))
    outputs = np.array(terms[::2])
    costs = np.array(terms[1::2])
    if count < 2 or (np.diff(outputs) <= 0).any():
        raise InputError(f"{cost.place}: needs two or more points, whose outputs rise")

    def at(output: float) -> float:
        """The first and the last piece go on beyond their ends."""
        k = int(np.searchsorted(outputs[1:-1], output))
        slope = (costs[k + 1] - costs[k]) / (outputs[k + 1] - outputs[k])
        return float(costs[k] + slope * (output - outputs[k]))

    corners = dict.fromkeys([least, *(mw for mw in outputs.tolist() if least < mw < most), most])
    points = [(mw, at(mw)) for mw in corners if math.isfinite(mw)]
    written = list(zip(terms[::2], terms[1::2], strict=True))
    return unit | {"cost_table": without_rounding(points, cost.place, written)}


def _with_susceptance(branches: list[Row]) -> list[Row]:
    """x / (r^2 + x^2) is 0 for a branch that has only a resistance, but limits on its angle hold."""
    kept = []
    for row in branches:
        start, end, resistance, reactance, *rest = row.numbers
        said = f"{row.place}: with susceptance = series, a branch that has only a resistance"
        if reactance or not resistance:
            kept.append(row)
        elif any(0 < abs(angle) < 360 for angle in row.numbers[11:13]):
            notice(f"{said} gets the reactance {_NEARLY_OPEN:g}, to keep the limits on its angle")
            kept.append(Row(row.place, [start, end, 0.0, _NEARLY_OPEN, *rest]))
        else:
            notice(f"{said} carries nothing, and is left out")
    return kept


def _line(row: Row, base: float, settings: MatpowerSettings) -> dict[str, Any]:
    _, _, resistance, reactance, _, rating, _, _, tap, shift, _, *angles = row.numbers
    lowest, highest = [*angles, 0.0, 0.0][:2]
    if not reactance:
        if (shift and settings.susceptance == "tap") or not lowest <= 0 <= highest:
            cause = "a branch with no reactance cannot have an angle between its ends"
            raise InputError(f"{row.place}: {cause}")
        return _ends(row) | {
            "reactance": 0.0,
            "limit_mw": rating if 0 != rating != math.inf else None,
        }
    if settings.susceptance == "tap":
        reactance *= tap or 1.0
    else:
        reactance = reactance + resistance * resistance / reactance
        shift = 0.0
    per_degree = math.radians(base) / reactance
    limit = rating or math.inf
    least = -math.inf
    most = math.inf
    if (lowest, highest) != (0, 0) and (lowest > -360 or highest < 360):
        if lowest > highest:
            raise InputError(f"{row.place}: angmin, {lowest:g}, is above angmax, {highest:g}")
        span = lowest if lowest > -360 else -math.inf, highest if highest < 360 else math.inf
        least, most = sorted(per_degree * (angle - shift) for angle in span)
        if lowest == -highest and not shift:
            limit = min(limit, most)
    return _ends(row) | {
        "reactance": reactance,
        "limit_mw": limit if limit != math.inf else None,
        "shifted_mw": -per_degree * shift or None,
        "min_flow_mw": least if least > -limit else None,
        "max_flow_mw": most if most < limit else None,
    }


def _ends(row: Row) -> dict[str, Any]:
    return {"from_bus": _name(row.numbers[0]), "to_bus": _name(row.numbers[1])}


def _name(bus: float) -> str:
    return f"{bus:.15g}"


def _located(row: Row, content: dict[str, Any]) -> Document:
    return Document(content, Origin(row.place))
