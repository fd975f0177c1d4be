"""Lines, transformers and links."""

import math

import numpy as np

from hpcsched.formats.grids.pypsa.assets import Asset
from hpcsched.formats.grids.pypsa.source import Row, Source, fixed_range, given, is_constant

#: PyPSA's reactances are per unit of 1 MVA. The customary base keeps the coefficients moderate.
_BASE_MVA = 100.0


def lines(source: Source) -> list[Row]:
    rows = {line.name: _line(source, line) for line in source.assets["Line"].active()}
    for transformer in source.assets["Transformer"].active():
        name = transformer.name
        while name in rows:
            name = f"transformer {name}"
        rows[name] = _transformer(source, transformer)
    return [{"name": name} | row for name, row in rows.items()]


def links(source: Source) -> list[Row]:
    return [_link(source, link) for link in source.assets["Link"].active()]


def _line(source: Source, line: Asset) -> Row:
    """x / v_nom^2, where a type gives x = x_per_length length / num_parallel"""
    key = _impedance_key(source, line)
    line.ignore("x")
    if line.text("type"):
        per_length = line.reference("type", source.assets["LineType"]).number(f"{key}_per_length")
        ohms = per_length * line.number("length") / line.positive("num_parallel")
    else:
        ohms = line.number(key)
    bus = line.reference("bus0", source.assets["Bus"])
    if (line.text("carrier") or bus.text("carrier")) != "AC":
        line.ignore("v_ang_max")
        angle = math.inf
    else:
        angle = line.number("v_ang_max", 0, is_finite=False)
    rating = line.number("s_nom", 0, is_finite=False)
    return _passive(source, line, ohms / bus.positive("v_nom") ** 2, rating, 0.0, angle)


def _transformer(source: Source, transformer: Asset) -> Row:
    """x tap_ratio / s_nom. A type overrides all three, and the phase shift."""
    key = _impedance_key(source, transformer)
    transformer.ignore("x")
    if transformer.text("type"):
        transformer.ignore("s_nom", "tap_ratio", "phase_shift")
        rated = transformer.reference("type", source.assets["TransformerType"])
        resistance = rated.number("vscr", 0)
        reactance = math.sqrt(rated.number("vsc", resistance) ** 2 - resistance**2)
        percent = reactance if key == "x" else resistance
        impedance = percent / 100 / transformer.positive("num_parallel")
        steps = transformer.number("tap_position") - rated.number("tap_neutral")
        tap = 1 + steps * rated.number("tap_step") / 100
    else:
        rated = transformer
        impedance = transformer.number(key)
        tap = transformer.positive("tap_ratio")
    rating = rated.positive("s_nom")
    angle = transformer.number("v_ang_max", 0, is_finite=False)
    shift = rated.number("phase_shift")
    return _passive(source, transformer, impedance * tap / rating, rating, shift, angle)


def _impedance_key(source: Source, branch: Asset) -> str:
    """Flows divide by the reactance between AC buses, and by the resistance between others."""
    ends = [branch.reference(end, source.assets["Bus"]) for end in ("bus0", "bus1")]
    is_ac = {bus.text("carrier") == "AC" for bus in ends}
    if len(is_ac) > 1:
        branch.refuse("bus1", "only one of the two buses has the carrier AC; use a link")
    return "x" if is_ac.pop() else "r"


def _passive(
    source: Source, branch: Asset, reactance: float, rating: float, shift: float, angle: float
) -> Row:
    """difference of the angles = reactance flow + shift, within +-angle, both in degrees"""
    row = _ends(source, branch) | {"reactance": _BASE_MVA * reactance}
    share = branch.number("s_max_pu", 0)
    limit = share * rating if share else 0.0
    shifted = 0.0
    reach = math.inf
    if shift or angle < math.inf:
        if not reactance:
            branch.refuse("x", "is 0, which does not go with a phase_shift or a v_ang_max")
        shifted = -math.radians(shift) / reactance
        reach = math.radians(angle) / abs(reactance)
    if not limit:
        if abs(shifted) > reach:
            branch.refuse("v_ang_max", "is less than the phase_shift, and nothing may flow")
        row |= {"min_flow_mw": 0.0, "max_flow_mw": 0.0}
    elif reach < math.inf:
        row |= {"min_flow_mw": shifted - reach, "max_flow_mw": shifted + reach}
    return row | given(limit_mw=limit < math.inf and limit, shifted_mw=shifted)


def _link(source: Source, link: Asset) -> Row:
    row = {"name": link.name} | _ends(source, link)
    size = link.number("p_nom", 0, is_finite=False)
    least, most = fixed_range(link, size)
    limit = float(np.abs([least, most]).max())
    if limit < math.inf:
        row["limit_mw"] = limit
    for key, share, flow, widest in (
        ("min_flow_mw", "p_min_pu", least, -limit),
        ("max_flow_mw", "p_max_pu", most, limit),
    ):
        if is_constant(flow) and flow[0, 0] == widest:
            continue
        if np.isinf(flow).any():
            link.refuse("p_nom", f"has to be finite for this {share}")
        row[key] = source.varying(f"{link.name} {key}", flow)
    if (efficiency := link.positive("efficiency")) != 1:
        row["efficiency"] = efficiency
    return row | given(price=source.varying(f"{link.name} price", link.series("marginal_cost")))


def _ends(source: Source, branch: Asset) -> Row:
    if branch.text("bus0") == branch.text("bus1"):
        branch.refuse("bus1", "is the same as bus0")
    return {"from_bus": source.bus(branch, "bus0"), "to_bus": source.bus(branch, "bus1")}
