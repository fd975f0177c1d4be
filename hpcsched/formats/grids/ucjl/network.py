"""Transmission lines, and their contingencies."""

import math
from typing import Any

from hpcsched.formats.documents import Document
from hpcsched.formats.grids.ucjl.entries import Entry
from hpcsched.formats.grids.ucjl.instance import Instance

#: UnitCommitment.jl's own stand-in for no limit, in MW. With none, a line would keep its normal one.
_NO_EMERGENCY_LIMIT = 1e8


def network(top: Entry, instance: Instance) -> dict[str, Any]:
    """With no lines, all buses are one, as they are in UnitCommitment.jl."""
    section = top.section("Transmission lines", {})
    lines = {name: _line(name, line, instance) for name, line in section.members()}
    losses = _contingencies(top, lines)
    if not lines:
        return {}
    reached = {line[end] for line in lines.values() for end in ("from_bus", "to_bus")}
    keys: dict[str, Any] = {"lines": list(lines.values())}
    if isolated := sorted(instance.buses - reached):
        keys["isolated_buses"] = isolated
    if losses and any("emergency_mw" in line for line in lines.values()):
        keys["contingencies"] = losses
        for name, line in lines.items():
            if "emergency_mw" in line:
                instance.remark(
                    "the emergency limit is hard, where UnitCommitment.jl lets a flow exceed it "
                    "at the flow limit penalty",
                    name,
                )
            elif "limit_mw" in line:
                line["emergency_mw"] = _NO_EMERGENCY_LIMIT
    return keys


def _line(name: str, line: Entry, instance: Instance) -> Document:
    steps = instance.steps
    line.refuse_investment(steps)
    line.pass_over("Reactance (ohms)", "Max number of parallel circuits")
    if (susceptance := line.number("Susceptance (S)")) == 0:
        line.refuse("Susceptance (S)", "cannot be 0")
    if (penalty := line.constant("Flow limit penalty ($/MW)", steps, 5000)) < 0:
        line.refuse("Flow limit penalty ($/MW)", "cannot be negative")
    limits = (
        line.constant(f"{x} flow limit (MW)", steps, math.inf) for x in ("Normal", "Emergency")
    )
    # A limit that costs nothing to exceed is none.
    normal, emergency = (limit if penalty and limit < math.inf else None for limit in limits)
    return line.row(
        name=name,
        from_bus=instance.bus(line, "Source bus"),
        to_bus=instance.bus(line, "Target bus"),
        reactance=1 / susceptance,
        limit_mw=normal,
        emergency_mw=emergency,
        overload_price=None if normal is None else instance.per_hour * penalty,
    )


def _contingencies(top: Entry, lines: dict[str, Document]) -> list[Document]:
    losses = []
    for _, contingency in top.section("Contingencies", {}).members():
        for key in ("Affected generators", "Affected units"):
            if contingency.items(key, []):
                contingency.refuse(key, "the loss of a generator is not supported")
        if len(lost := contingency.items("Affected lines", [])) > 1:
            contingency.refuse("Affected lines", "the loss of several at once is not supported")
        for name in lost:
            if not isinstance(name, str) or name not in lines:
                contingency.refuse("Affected lines", f"there is no line {name!r}")
            losses.append(contingency.row(line=name))
    return losses
