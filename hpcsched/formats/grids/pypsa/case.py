"""A whole network as a case and its scenarios."""

from typing import Any

import numpy as np

from hpcsched.errors import InputError
from hpcsched.formats.documents import Document, Origin
from hpcsched.formats.grids.imported import Imported
from hpcsched.formats.grids.pypsa import branches
from hpcsched.formats.grids.pypsa.emissions import Emissions
from hpcsched.formats.grids.pypsa.generators import generators
from hpcsched.formats.grids.pypsa.irrelevant import PASSIVE_KINDS
from hpcsched.formats.grids.pypsa.source import Row, Source, given
from hpcsched.formats.grids.pypsa.storage import storage
from hpcsched.formats.notices import notice

_CONVERTED_KINDS = (
    *("Bus", "Line", "Transformer", "Link", "Load"),
    *("Generator", "StorageUnit", "Store", "GlobalConstraint"),
)
#: A quadratic cost is then overstated by at most 1/1,600 of its value at the largest output.
_SECANTS = 20


def convert(network: Any, label: str) -> Imported:
    """`label` names the network in messages."""
    source = Source(network, label)
    for kind, assets in source.assets.items():
        for asset in assets.active() if kind not in _CONVERTED_KINDS + PASSIVE_KINDS else ():
            raise InputError(f"{label}: {kind} '{asset.name}': hpcsched has no such component")
    emissions = Emissions(source)
    units, farms = generators(source, emissions)
    tables = given(
        buses=_buses(source),
        lines=branches.lines(source),
        links=branches.links(source),
        generators=units,
        renewables=farms,
        storage=storage(source, emissions),
    )
    if not units:
        raise InputError(f"{label}: the network has no active generator")
    tables["loads"] = _loads(source, units[0]["bus"])
    for kind in _CONVERTED_KINDS:
        source.assets[kind].refuse_unread()
    keys = given(
        period_hours=source.hours,
        start=source.start(),
        isolated_buses=_isolated_buses(tables),
        emission_caps=emissions.caps(units),
    )
    if any("cost_quadratic" in unit for unit in units):
        keys["cost_segments"] = _SECANTS
        notice(f"{label}: marginal_cost_quadratic becomes {_SECANTS} secants; see cost_segments")
    if source.shape[0] > 1 and not all(unit.get("must_run") for unit in units):
        notice(
            f"{label}: one commitment serves all scenarios, where PyPSA has one for each; "
            "fast = true on the generators gives PyPSA's"
        )
    case = keys | tables | {"forecast": source.forecast()}
    return Imported(Document(case, Origin(label)), source.scenarios())


def _buses(source: Source) -> list[Row]:
    """A network that is not drawn has all of its buses at the origin."""
    buses = source.assets["Bus"].active()
    rows = [{"name": bus.name, "x": bus.optional("x"), "y": bus.optional("y")} for bus in buses]
    is_drawn = any(row["x"] or row["y"] for row in rows)
    return [row if is_drawn and None not in row.values() else {"name": row["name"]} for row in rows]


def _isolated_buses(tables: dict[str, list[Row]]) -> list[str]:
    joining = tables.get("lines", []) + tables.get("links", [])
    reached = {branch[end] for branch in joining for end in ("from_bus", "to_bus")}
    return [bus["name"] for bus in tables["buses"] if bus["name"] not in reached]


def _loads(source: Source, any_bus: str) -> list[Row]:
    """A case needs a load, so a network with none gets one of 0."""
    rows = []
    for load in source.assets["Load"].active():
        demand = -load.number("sign") * load.series("p_set")
        name = load.name if "load" in load.name.lower() else f"{load.name} load"
        rows.append({"bus": source.bus(load), "series": source.add_series(name, demand)})
    return rows or [{"bus": any_bus, "series": source.add_series("load", np.zeros(source.shape))}]
