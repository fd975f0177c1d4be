"""The loading of a grid's lines: the flow as a share of the limit, with the flow's sign.

Flows are most of a large result, so each scenario's loading is worked out only for its tables.
"""

from dataclasses import replace

import numpy as np

from hpcsched.results.result import Result


def with_loading(result: Result, by_scenario: bool = False) -> Result:
    """With the mean and the quantiles of `loading`, for the lines that have a limit."""
    dispatch = result.dispatch
    if dispatch is None or result.case.get("model") != "grid":
        return result
    limits = np.array([line["limit_mw"] or 0.0 for line in result.case["lines"]])
    if not (rows := np.flatnonzero(limits)).size:
        return result
    limits = result.case["line_limit_factor"] * limits[rows, None]
    parts = {}
    for part in ("mean", "quantiles", "by_scenario") if by_scenario else ("mean", "quantiles"):
        quantities = getattr(dispatch, part)
        parts[part] = quantities | {"loading": quantities["flow"][..., rows, :] / limits}
    lines, periods = result.axes["flow"]
    axes = result.axes | {"loading": [[lines[k] for k in rows], periods]}
    return replace(result, axes=axes, dispatch=replace(dispatch, **parts))
