"""Figures in words and digits, wherever people read them."""

import math
from typing import Any

from hpcsched.errors import first_few

STATUS_TEXTS = {
    "optimal": "Optimal",
    "infeasible": "Infeasible: no plan satisfies the constraints in every scenario",
    "unbounded": "Unbounded: the cost can fall without limit, as when a profitable trade has none",
    "limit": "Stopped at a limit",
    "interrupted": "Interrupted",
}
#: More names than this do not fit on a line of a message.
MOST_LISTED = 6
#: A smaller number would show more zeros than digits, and gets an exponent.
_LEAST_IN_DECIMALS = 1e-6
_LABELS = {
    "expected_unserved_mwh": "expected unserved energy, MWh",
    "expected_unserved_kwh": "expected unserved energy, kWh",
    "expected_gas_shortfall_mcf": "expected gas shortfall, Mcf",
    "loss_of_load_probability": "loss-of-load probability",
    "violation_probability": "chance of violation",
    "violation_limit": "upper limit on the chance of violation",
    "expected_make_whole": "expected make-whole payments",
    "cost_var": "VaR of the cost",
    "cost_cvar": "CVaR of the cost",
    "loss_var": "VaR of the loss",
    "loss_cvar": "CVaR of the loss",
    "vss": "value of the stochastic solution",
    "vss_bounds": "proven bounds on the VSS",
    "evpi": "value of perfect information",
    "evpi_bounds": "proven bounds on the EVPI",
    "forecast_plan_cost": "with plans for the forecast",
    "value_of_scenarios": "value of the scenarios",
    "lower": "lower estimate",
    "upper": "upper estimate",
    "storage_value": "storage value, over the horizon",
    "npv": "net present value",
    "npv_without_carbon_price": "net present value with no carbon price",
}


def listed(names: list[str], most: int = MOST_LISTED) -> str:
    """The first few distinct names, and how many more there are."""
    return first_few(list(dict.fromkeys(names)), most)


def size_texts(case: dict[str, Any], sizes: dict[str, float]) -> dict[str, str]:
    """Each planned size of a microgrid, with its unit and the largest that it could have been."""
    texts = {}
    for table, key, unit in (
        ("converters", "max_output", " {}"),
        ("storage", "capacity", " {}h"),
        ("renewables", "scale", " times its series"),
    ):
        for row in case[table]:
            if row["capital_cost"] is not None:
                size = amount(sizes[row["name"]], row[key]) + unit.format(case["unit"])
                texts[row["name"]] = f"{size}, of at most {row[key]:,g}"
    return texts


def label_of(key: str) -> str:
    return _LABELS.get(key, key.replace("_", " "))


def objective_label(attitude: str) -> str:
    labels = {"mean-cvar": "objective", "budget": "worst-case cost", "kl": "worst-case cost"}
    return "cost at the radius" if "igdt" in attitude else labels.get(attitude, "expected cost")


def amount(value: float | None, like: float | None = None) -> str:
    """A number with the decimals that suit `like`, so that a column of them lines up.

    Where `like` is small, they show four of its digits.
    """
    if value is None or not math.isfinite(value):
        return "-"
    size = abs(value if like is None else like)
    if 0 < size < _LEAST_IN_DECIMALS:
        return f"{value + 0.0:.3e}"
    decimals = 2 if size >= 1000 else 4
    if 0 < size < 0.1:
        decimals = 3 - math.floor(math.log10(size))
    return f"{round(value, decimals) + 0.0:,.{decimals}f}"


def shown(key: str, value: Any) -> str | None:
    """None for a table or a list of lines, which is no figure."""
    if isinstance(value, list):
        return " to ".join(map(amount, value)) if value and isinstance(value[0], float) else None
    if isinstance(value, dict):
        return None
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | str):
        return value if isinstance(value, str) else f"{value:,}"
    return f"{value:.2%}" if value is not None and is_share(key) else amount(value)


def is_share(key: str) -> bool:
    return any(
        word in key for word in ("share", "probability", "confidence", "violation", "efficiency")
    )


def labelled(figures: dict[str, Any]) -> dict[str, str]:
    return {label_of(k): text for k, v in figures.items() if (text := shown(k, v)) is not None}


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
