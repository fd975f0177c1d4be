"""The sizes that a microgrid's plan chooses."""

from dataclasses import replace
from typing import Any

import numpy as np

from hpcsched.results.check.audit import Audit
from hpcsched.results.check.tolerances import SHARE
from hpcsched.results.result import Result

#: For each table, the keys that grow with the size. The first is the size itself.
_PROPORTIONAL = {
    "converters": ("max_output", "min_output", "no_load_input", "cost_fixed", "cost_table"),
    "storage": (
        *("capacity", "minimum", "initial"),
        *("max_charge", "max_discharge", "min_charge", "min_discharge"),
    ),
    "renewables": ("scale",),
}


def as_built(result: Result, audit: Audit) -> tuple[Result, float]:
    """The result with its case's devices at their planned sizes, and the capital cost."""
    case = dict(result.case)
    years = case["period_hours"] * len(next(iter(case["forecast"].values()))) / (365 * 24)
    capital = 0.0
    for table, keys in _PROPORTIONAL.items():
        case[table] = rows = [dict(row) for row in case[table]]
        for row in (row for row in rows if row.get("capital_cost") is not None):
            size = result.plan["size"][result.axes["size"][0].index(row["name"])].item()
            largest = row[keys[0]]
            rule = f"size of {row['name']}"
            audit.allowing(SHARE * largest).within(rule, size, row["min_size"] or 0, largest)
            capital += years * row["capital_cost"] * size
            row |= {key: _times(row[key], size / largest) for key in keys}
    return replace(result, case=case), capital


def _times(value: Any, share: float) -> Any:
    return None if value is None else np.multiply(value, share).tolist()
