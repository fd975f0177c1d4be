"""Limits and prices of a generator's output that depend on the period."""

from typing import Any

import numpy as np

from hpcsched.arrays import Floats
from hpcsched.results.check.audit import Audit, Realisations, column
from hpcsched.results.check.commitment import Switching
from hpcsched.results.check.economics import priced


def check_output(
    units: list[dict[str, Any]],
    switching: Switching,
    output: Floats,
    held: dict[str, Floats],
    hours: float,
    realisations: Realisations,
    audit: Audit,
) -> Floats:
    """`held` has the reserves by their kind. Returns what the output costs at its `price`."""
    axes = realisations.axes("unit", [unit["name"] for unit in units])
    # A mean commitment is fractional, and so the mean is left out.
    on, start, stop = (switch[:-1] > 0.5 for switch in switching[:3])
    lowest = output - held["regulation_down"]
    highest = output + held["spinning"] + held["regulation_up"]
    least = np.where(on, realisations.varying(units, "minimum", -np.inf)[:-1], -np.inf)
    most = np.where(on, realisations.varying(units, "maximum")[:-1], np.inf)
    audit.at_least("minimum output", lowest[:-1], least, axes)
    audit.at_most("maximum output", highest[:-1], most, axes)
    before = np.roll(output, 1, axis=2)
    before[..., :1] = column(units, "initial_mw")
    for rule, key, power, switch in (
        ("least output after a start", "startup_min_mw", output, start),
        ("least output before a stop", "shutdown_min_mw", before, stop),
    ):
        limit = np.where(switch, column(units, key, -np.inf), -np.inf)
        audit.at_least(rule, power[:-1], limit, axes)
    return priced(units, "priced output", realisations, price=hours * output)
