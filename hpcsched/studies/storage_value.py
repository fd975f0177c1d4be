"""What a case's stores save, and whether that pays for them."""

from typing import Any

from hpcsched.errors import InputError
from hpcsched.jobs import LoadedJob
from hpcsched.jobs.schema import InvestmentSettings
from hpcsched.results.result import Result
from hpcsched.studies.comparison import Comparison, Solve


def require_stores(loaded: LoadedJob, job: str) -> None:
    if not loaded.record.get("storage") or loaded.job.risk.seeks_a_radius:
        raise InputError(
            f"{job}: this study needs a case with storage, and an attitude that minimises cost"
        )
    sizes = (store.get(k) for store in loaded.record["storage"] for k in ("power_mw", "energy_mwh"))
    if any(isinstance(size, str) for size in sizes):
        raise InputError(f"{job}: a store whose size is a series has no capital cost to compare")
    if any(store.get("capital_cost") is not None for store in loaded.record["storage"]):
        raise InputError(f"{job}: this study values stores of a given size, with no capital_cost")


def net_present_value(daily: float, capital: float, terms: InvestmentSettings) -> float:
    discounts = [(1 + terms.discount_rate) ** -year for year in range(1, terms.years + 1)]
    savings = daily * terms.days_a_year * sum(discounts)
    return savings + capital * (terms.salvage * discounts[-1] - 1)


def compare_storage(solve: Solve) -> Comparison:
    """The four cases of Zhao et al. (2020), and the last two again with no carbon price."""
    none = {"case.storage": False}
    bare = {"case.renewables": False}
    both = solve("both", {})
    case = both.case
    terms = InvestmentSettings(**both.job["investment"])
    results = {"renewables": solve("renewables", none), "both": both}
    if case["renewables"]:
        results = {
            "neither": solve("neither", none | bare),
            "storage": solve("storage", bare),
        } | results
    days = len(next(iter(case["forecast"].values()))) * case["period_hours"] / 24
    capital = sum(_capital(store, case.get("unit", "MW"), terms) for store in case["storage"])

    def value(without: Result, with_it: Result) -> float:
        return (without.objective or 0.0) - (with_it.objective or 0.0)

    without = results["renewables"]
    figures = {"storage_value": value(without, both)}
    if without.bound is not None and both.bound is not None:
        figures["storage_value_at_least"] = without.bound - (both.objective or 0.0)
        figures["storage_value_at_most"] = (without.objective or 0.0) - both.bound
    for account in without.costs | both.costs:
        if abs(saved := without.costs.get(account, 0.0) - both.costs.get(account, 0.0)) > 1e-9:
            figures[f"value_in_{account}"] = saved
    if "neither" in results:
        figures["storage_value_without_renewables"] = value(results["neither"], results["storage"])
    figures |= {
        "capital": capital,
        "npv": net_present_value(figures["storage_value"] / days, capital, terms),
    }
    if case.get("emission_prices", {}).get(terms.carbon):
        free = {f"case.emission_prices.{terms.carbon}": 0.0}
        pair = {"renewables, free carbon": none | free, "both, free carbon": free}
        results |= {label: solve(label, changes) for label, changes in pair.items()}
        daily = value(*(results[label] for label in pair)) / days
        figures["npv_without_carbon_price"] = net_present_value(daily, capital, terms)
    return Comparison(results, figures, {"investment": terms.model_dump()})


def _capital(store: dict[str, Any], unit: str, terms: InvestmentSettings) -> float:
    power, energy = (
        store[a if a in store else b]
        for a, b in (("max_discharge", "power_mw"), ("capacity", "energy_mwh"))
    )
    return (1000 if unit == "MW" else 1) * (terms.power_price * power + terms.energy_price * energy)
