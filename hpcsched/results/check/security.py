"""N-1 security, by a power flow on the network without each lost line."""

from collections import Counter
from typing import Any

import numpy as np
from scipy import sparse

from hpcsched.arrays import Floats, Ints
from hpcsched.results.check.audit import Audit, Axes, column


def check_security(
    case: dict[str, Any], leaves: Floats, flow: Floats, axes: Axes, audit: Audit
) -> None:
    """`leaves` is line x bus, 1 where a line starts and -1 where it ends. `flow` is realisation x
    line x period, and gives the injections, which a loss does not change."""
    # Results of earlier releases lack the key.
    listed = {(x["from_bus"], x["to_bus"], x["circuit"]) for x in case.get("contingencies", ())}
    if not listed:
        return
    from scipy.sparse.csgraph import connected_components

    lines = case["lines"]
    limit = column(lines, "emergency_mw", np.nan)
    limit = np.where(np.isnan(limit), case["emergency_factor"] * column(lines, "limit_mw"), limit)
    limit *= case["line_limit_factor"]
    is_tie = (reactance := column(lines, "reactance")) == 0
    susceptance = 1 / np.where(is_tie, np.inf, reactance)
    shifted = column(lines, "shifted_mw", 0)
    whole = sparse.csr_array(leaves)
    islands, island = connected_components(whole.T @ whole)
    ends = whole[:, _all_but_the_first(island)]
    before = flow.swapaxes(0, 1).reshape(len(lines), -1)
    injections = ends.T @ before
    given = np.where(is_tie, before, shifted) if is_tie.any() else shifted
    circuits: Counter[tuple[str, str]] = Counter()
    for k, line in enumerate(lines):
        pair = line["from_bus"], line["to_bus"]
        circuits[pair] += 1
        if (*pair, circuits[pair]) not in listed:
            continue
        in_service = np.arange(len(lines))[:, None] != k
        rest = whole[np.flatnonzero(in_service)]
        if connected_components(rest.T @ rest)[0] > islands:
            continue
        by_angles = sparse.csr_array(ends * (susceptance * in_service))
        ties = sparse.csr_array(whole * (is_tie & in_service))
        driven = given * in_service
        moved = _power_flow(ends, by_angles, ties, injections - ends.T @ driven)
        after = abs(moved + driven).reshape(len(lines), len(flow), -1)
        name = "-".join(pair) + f"#{circuits[pair]}" * (circuits[pair] > 1)
        rule = f"emergency limit after the loss of line {line.get('name') or name}"
        audit.at_most(rule, after.swapaxes(0, 1), limit, axes)


def tied_groups(ties: sparse.csr_array) -> Ints:
    """A number for each bus, which those that the ties join have in common."""
    if not ties.count_nonzero():
        return np.arange(ties.shape[1])
    from scipy.sparse.csgraph import connected_components

    return connected_components(ties.T @ ties)[1]


def _power_flow(
    ends: sparse.csr_array, by_angles: sparse.csr_array, ties: sparse.csr_array, injections: Floats
) -> Floats:
    """Ties hold their ends at one angle. Their flows are differences of the multipliers of those
    conditions, which makes them the least flows, in squares, that balance the buses."""
    from scipy.sparse.linalg import splu

    if not ties.count_nonzero():
        return by_angles @ splu(sparse.csc_array(ends.T @ by_angles)).solve(injections)
    by_multipliers = ties[:, _all_but_the_first(tied_groups(ties))]
    border = ends.T @ by_multipliers
    system = sparse.block_array([[ends.T @ by_angles, border], [border.T, None]], format="csc")
    sides = np.pad(injections, ((0, border.shape[1]), (0, 0)))
    return sparse.hstack([by_angles, by_multipliers]) @ splu(system).solve(sides)


def _all_but_the_first(groups: Ints) -> Ints:
    """The first bus of each group is its reference."""
    return np.delete(np.arange(groups.size), np.unique(groups, return_index=True)[1])
