"""N-1 security, by a power flow on the network without each lost line."""

from collections import Counter
from typing import Any

import numpy as np
from scipy import sparse

from hpcsched.arrays import Floats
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
    from scipy.sparse.linalg import splu

    lines = case["lines"]
    limit = column(lines, "emergency_mw", np.nan)
    limit = np.where(np.isnan(limit), case["emergency_factor"] * column(lines, "limit_mw"), limit)
    limit *= case["line_limit_factor"]
    susceptance = 1 / column(lines, "reactance")
    shifted = column(lines, "shifted_mw", 0)
    whole = sparse.csr_array(leaves)
    islands, island = connected_components(whole.T @ whole)
    # The first bus of each island has the angle 0.
    others = np.delete(np.arange(island.size), np.unique(island, return_index=True)[1])
    ends = whole[:, others]
    injections = ends.T @ flow.swapaxes(0, 1).reshape(len(lines), -1)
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
        driven = shifted * in_service
        angles = splu(sparse.csc_array(ends.T @ by_angles)).solve(injections - ends.T @ driven)
        after = abs(by_angles @ angles + driven).reshape(len(lines), len(flow), -1)
        name = "-".join(pair) + f"#{circuits[pair]}" * (circuits[pair] > 1)
        rule = f"emergency limit after the loss of line {line.get('name') or name}"
        audit.at_most(rule, after.swapaxes(0, 1), limit, axes)
