"""A grid that is solved by hand: `base` serves up to 10 MW at 1, and `peak` the rest at 10."""

from dataclasses import replace

import hpcsched
from tests.support import to_toml

PEAK = "=peak<b>"
UNITS = [
    {"name": "base", "min_mw": 0, "max_mw": 10, "cost_linear": 1, "fuel": "coal"},
    {"name": PEAK, "min_mw": 0, "max_mw": 20, "cost_linear": 10, "cost_fixed": 1},
]
LOADS = {"low": [4, 12, 6], "high": [8, 16, 6]}
#: 22 MWh from `base` and 4 from `peak`, on average, and one hour of `peak` being on.
COST = 22 + 40 + 1


def write_case(folder, **keys):
    line = {"from_bus": 1, "to_bus": 2, "reactance": 0.1, "limit_mw": 40}
    case = {"format": 1, "model": "grid", "forecast": {"load": [6, 14, 6]}, "lines": [line]}
    case |= {"generators": [unit | {"bus": 1} for unit in UNITS]}
    case |= {"loads": [{"bus": 2, "series": "load"}]}
    (folder / "case.toml").write_text(to_toml(case | keys))
    rows = (f"{s},{t},{mw}\n" for s, own in LOADS.items() for t, mw in enumerate(own, 1))
    (folder / "scenarios.csv").write_text("scenario,period,load\n" + "".join(rows))
    return folder / "case.toml"


def solve(folder, **options):
    scenarios = folder / "scenarios.csv"
    return hpcsched.solve(folder / "case.toml", scenarios=scenarios, gap=0, **options)


def starting(result, start, hours=1.0):
    """The same numbers at other times."""
    return replace(result, case=result.case | {"start": start, "period_hours": hours})
