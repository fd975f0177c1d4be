"""A grid's generation, by the fuels that its case names."""

from hpcsched.arrays import Floats
from hpcsched.results.result import Result

#: For the devices that name no fuel, where others do.
_UNNAMED = {"generators": "other units", "renewables": "other renewables"}


def output_by_fuel(result: Result) -> dict[str, Floats]:
    """The mean output in each period. Empty if no device has a fuel."""
    if result.dispatch is None or result.case.get("model") != "grid":
        return {}
    if not any(row.get("fuel") for table in _UNNAMED for row in result.case[table]):
        return {}
    totals: dict[str, Floats] = {}
    for table, quantity in (("generators", "output"), ("renewables", "renewable")):
        outputs = result.dispatch.mean.get(quantity, ())
        for row, output in zip(result.case[table], outputs, strict=True):
            fuel = row.get("fuel") or _UNNAMED[table]
            totals[fuel] = totals.get(fuel, 0.0) + output
    return totals
