"""A grid's emissions, bids, overloads and curtailment."""

from typing import Any

import numpy as np

from hpcsched.arrays import Floats
from hpcsched.results.check.audit import Audit, Axes, Realisations, column

Case = dict[str, Any]


def check_emissions(case: Case, power: Floats, realisations: Realisations, audit: Audit) -> Floats:
    """`power` is what each generator feeds in. Returns the cost."""
    rates = [unit.get("emissions", {}) for unit in case["generators"]]
    names = sorted({name for own in rates for name in own})
    stated, axes = realisations.named("emitted", "pollutant", names)
    masses = audit.of("emitted")
    totals = audit.allowing(realisations.periods * masses.tolerance)
    cost = np.zeros(len(realisations))
    for k, name in enumerate(names):
        emitted = case["period_hours"] * np.array([own.get(name, 0) for own in rates]) @ power
        masses.equal(f"emissions of {name}", stated[:, k], emitted, axes[::2])
        cap = case["emission_caps"].get(name, np.inf)
        totals.at_most(f"cap on {name}", emitted.sum(axis=1), cap, axes[:1])
        cost += case["emission_prices"].get(name, 0) * stated[:, k].sum(axis=1)
    return cost


def check_bids(case: Case, realisations: Realisations, audit: Audit) -> tuple[Floats, Floats]:
    """Returns what each bid takes, and the cost."""
    bids = case.get("bids", [])
    cleared, axes = realisations.named("cleared", "bid", [bid["name"] for bid in bids])
    audit.within("cleared bid", cleared, 0, realisations.varying(bids, "mw"), axes)
    return cleared, priced(bids, "bids", realisations, price=-case["period_hours"] * cleared)


def priced(
    rows: list[Case], account: str, realisations: Realisations, **energies: Floats
) -> Floats:
    """What the energies cost. Each is named by the key of its price, which a row may lack."""
    cost = np.zeros(len(realisations))
    is_uncertain = False
    for key, energy in energies.items():
        prices = realisations.varying(rows, key, 0)
        cost += (prices * energy).sum(axis=(1, 2))
        is_uncertain |= bool(np.ptp(prices, axis=0).any())
    if is_uncertain:  # the mean of a product is not the product of the means
        cost[-1] = realisations.expectation(cost, account)
    return cost


def check_line_limits(
    case: Case, flow: Floats, axes: Axes, realisations: Realisations, audit: Audit
) -> Floats:
    """Returns the cost of the overloads."""
    lines = case["lines"]
    limit = case["line_limit_factor"] * column(lines, "limit_mw")
    soft = [k for k, line in enumerate(lines) if line.get("overload_price") and line["limit_mw"]]
    overload = realisations.quantity("overload", len(soft), realisations.periods)
    audit.at_least("overload", overload, 0, [axes[0], [axes[1][k] for k in soft], axes[2]])
    allowed = limit
    if soft:
        allowed = limit + np.zeros_like(flow)
        allowed[:, soft] += overload
    audit.within("line limit", flow, -allowed, allowed, axes)
    dispatch = realisations.dispatch
    if "loading" in dispatch.mean:  # results of earlier releases lack it
        rows = np.flatnonzero(np.isfinite(limit)).tolist()
        places = [[axes[1][k] for k in rows], axes[2]]
        levels = [f"level {level:g}" for level in dispatch.quantile_levels]
        for stated, labels in ((dispatch.mean, places), (dispatch.quantiles, [levels, *places])):
            share = stated["flow"][..., rows, :] / limit[rows]
            audit.pure.equal("loading", stated["loading"], share, labels)
    prices = column([lines[k] for k in soft], "overload_price")
    return case["period_hours"] * (prices * overload).sum(axis=(1, 2))


def check_curtailment(unused: Floats, axes: Axes, realisations: Realisations, audit: Audit) -> None:
    if "curtailed" in realisations.dispatch.mean:  # results of earlier releases lack it
        stated = realisations.quantity("curtailed", *unused.shape[1:])
        audit.equal("curtailment", stated, unused, axes)
