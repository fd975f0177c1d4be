"""Seeded random networks, and the cost of a little more load on them."""

import numpy as np

import hpcsched
from hpcsched.results.check import check_result
from tests.support import to_toml

PERIODS = 3
PROBABILITIES = np.array([0.1, 0.2, 0.3, 0.4])


def random_network(seed, buses=4, periods=PERIODS):
    """A ring with a chord. Each bus has a unit that has to run, and a load series of its own."""
    rng = np.random.default_rng(seed)
    names = [f"b{k}" for k in range(buses)]
    ends = [(names[k - 1], names[k]) for k in range(buses)] + [(names[0], names[2])]
    return {
        "model": "grid",
        "period_hours": 0.5,
        "cost_segments": 2,
        "forecast": {name: rng.uniform(20, 70, periods).tolist() for name in names},
        "loads": [{"bus": name, "series": name} for name in names],
        "lines": [
            {"from_bus": a, "to_bus": b, "reactance": rng.uniform(0.1, 0.3), "limit_mw": limit}
            for (a, b), limit in zip(ends, rng.uniform(15, 40, len(ends)), strict=True)
        ],
        "generators": [
            {
                "name": f"g{name}",
                "bus": name,
                "min_mw": 0,
                "max_mw": rng.uniform(90, 140),
                "must_run": True,
            }
            | {"cost_linear": rng.uniform(10, 60), "cost_quadratic": rng.uniform(0, 0.1)}
            for name in names
        ],
        "storage": [
            {"name": "s", "bus": names[1], "energy_mwh": 9, "power_mw": 14, "efficiency": 0.95}
        ],
    }


def random_loads(case, seed, is_tree=False):
    """Scenario x bus x period. On a tree all share period 1, and pairs share period 2."""
    forecast = np.array(list(case["forecast"].values()))
    loads = forecast * np.random.default_rng(seed).uniform(0.6, 1.4, (4, *forecast.shape))
    if is_tree:
        loads[:, :, 0] = loads[0, :, 0]
        loads[1::2, :, 1] = loads[::2, :, 1]
    return loads


def write_job(folder, case, loads=None, probabilities=PROBABILITIES, **job):
    (folder / "case.toml").write_text(to_toml({"format": 1} | case))
    if loads is not None:
        lines = [",".join(["scenario", "period", "probability", *case["forecast"]])]
        for s, t in np.ndindex(len(loads), loads.shape[2]):
            lines.append(",".join(map(str, [s + 1, t + 1, probabilities[s], *loads[s, :, t]])))
        (folder / "scenarios.csv").write_text("\n".join(lines))
        job["scenarios"] = job.get("scenarios", {}) | {"file": "scenarios.csv"}
    (folder / "job.toml").write_text(to_toml({"format": 1, "case": "case.toml"} | job))
    return folder / "job.toml"


def solve_checked(job, **options):
    result = hpcsched.solve(job, **({"gap": 1e-9} | options))
    assert check_result(result).violations == []
    return result
