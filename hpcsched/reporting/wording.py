"""The keys of jobs, cases and studies, and their values, as a page says them."""

from typing import Any

from hpcsched.results.labels import label_of, shown

_SETTINGS = {
    "case": "case file",
    "plan": "given plan",
    "method.name": "method",
    "method.gap": "requested gap",
    "method.time_limit": "time limit",
    "method.max_iterations": "iteration limit",
    "method.mip_solver": "MIP solver",
    "risk.attitude": "attitude to risk",
    "risk.budget": "uncertainty budget",
    "risk.level": "level of VaR and CVaR",
    "risk.weight": "weight of CVaR",
    "risk.epsilon": "allowed chance of violation",
    "scenarios.file": "scenario file",
    "scenarios.first": "number of scenarios read",
    "scenarios.samples": "number of samples",
    "scenarios.reduce_to": "number of scenarios kept",
    "scenarios.seed": "seed",
    "power_price": "price of a store per kW",
    "energy_price": "price of a store per kWh",
    "salvage": "share of the capital that is salvaged",
    "carbon": "pollutant with the carbon price",
    "cost_linear": "linear cost",
    "cost_fixed": "fixed cost",
    "cost_quadratic": "quadratic cost",
    "case.shed_price": "price of shed load",
    "case.spill_price": "price of spilled power",
    "case.period_hours": "length of a period, in hours",
}
_CAPITALS = {name.lower(): name for name in ("MW", "MWh", "kW", "kWh", "Mcf", "CO2", "CHP", "LNG")}
_FIGURES = {
    "bound": "proven lower bound",
    "speed_up": "speed-up",
    "samples": "scenarios in each replication",
    "validation": "scenarios that validate the best plan",
    "interval": "confidence interval of the objective",
    "confidence": "confidence level",
    "lower_interval": "confidence interval of the lower estimate",
    "upper_interval": "confidence interval of the upper estimate",
    "gap_interval": "confidence interval of the gap",
    "optimum_interval": "interval for the true optimum",
    "order_statistic_bound": "lower bound from the order statistic",
    "is_feasible": "meets the chance constraint",
    "result": "result file of the best plan",
    "infeasible_share": "infeasible scenarios",
    "share_within_critical_cost": "scenarios within the critical cost",
    "mean_scenario_plan_cost": "expected cost of the plan for the mean scenario",
    "wait_and_see_cost": "expected cost with perfect information",
    "joint_cost": "cost of planning together",
    "separate_cost": "cost of planning separately",
    "saving_share": "saving, as a share of the separate cost",
    "storage_value_at_least": "storage value, proven to be at least",
    "storage_value_at_most": "storage value, proven to be at most",
    "capital": "capital cost of the stores",
}
_PREFIXES = {"value_in_": "storage value in ", "saving_share_against_": "saving against "}
_STATUSES = {"limit": "stopped at a limit", "missing": "not run"}
#: A run with one of these has not reached its gap, and running it again may change its figures.
UNFINISHED = ("limit", "interrupted", "missing")


def setting_label(key: str) -> str:
    """For a key as `--set` takes it."""
    words = key.removeprefix("case.").replace(".", " ").replace("_", " ").split()
    return _SETTINGS.get(key) or " ".join(_CAPITALS.get(word, word) for word in words)


def setting_text(value: Any) -> str:
    if value is None:
        return "not set"
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, list):
        return f"[{', '.join(map(setting_text, value))}]"
    return f"{value:,.10g}" if isinstance(value, int | float) else str(value)


def figure_label(key: str) -> str:
    for prefix, words in _PREFIXES.items():
        if key.startswith(prefix):
            return words + label_of(key.removeprefix(prefix))
    return _FIGURES.get(key) or label_of(key)


def gap_text(gap: float | None) -> str:
    return "-" if gap is None else f"{gap:.3%}"


def run_text(key: str, value: Any) -> str:
    """A cell of a table with a row for each run, where `gap` is relative."""
    if value is None or key == "gap":
        return gap_text(value)
    if key == "status":
        return _STATUSES.get(value, value)
    return f"{value:,.2f}" if key in ("seconds", "speed_up") else shown(key, value) or ""
