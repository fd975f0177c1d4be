"""Risk figures, from what each scenario costs and loses."""

from collections.abc import Mapping, Sequence

import numpy as np

from hpcsched.arrays import Floats
from hpcsched.risk.losses import loss_measure
from hpcsched.risk.settings import RiskSettings

_MEANS = {
    "cost": "expected_cost",
    "is_short": "loss_of_load_probability",
    "is_violated": "violation_probability",
    "is_within": "share_within_critical_cost",
}

#: Values, and their weights.
Distribution = tuple[np.ndarray, np.ndarray]


def var_and_cvar(values: Floats, probabilities: Floats, level: float) -> tuple[float, float]:
    """The value at risk, and the conditional value at risk."""
    order = np.argsort(values)
    reached = probabilities[order].cumsum() / probabilities.sum()
    at_risk = values[order[np.searchsorted(reached[:-1], level - 1e-12)]]
    excess = probabilities @ (values - at_risk).clip(min=0) / probabilities.sum()
    return float(at_risk), float(at_risk + excess / (1 - level))


def outcomes(
    costs: Floats,
    losses: Mapping[str, Floats],
    hours: float,
    settings: RiskSettings,
    negligible: Mapping[str, float],
) -> dict[str, Floats]:
    """What the figures are made from: arrays of part x scenario.

    `negligible` has, for each loss, how much of it in one period is the solver's rounding.
    """
    found = {"cost": costs[None]}
    if "shed" in losses:
        found["is_short"] = 1.0 * (losses["shed"].max(axis=1)[None] > negligible["shed"])
    if (loss := losses.get(settings.loss)) is not None:
        measure, periods = loss_measure(loss.shape[1], hours, settings)
        # A sparse product would copy the losses of all scenarios.
        is_total = settings.per == "total"
        parts = measure.toarray() @ loss.T if is_total else loss.T[periods[0] : periods[-1] + 1]
        found["loss"] = parts
        if settings.attitude == "chance":
            rounding = negligible[settings.loss] * (max(hours, 1) if settings.per == "total" else 1)
            violated = parts > (settings.allowance or 0.0) + rounding
            violated = violated.any(axis=0, keepdims=True) if settings.per == "joint" else violated
            found["is_violated"] = violated.astype(float)
    return found


def risk_figures(
    distributions: Mapping[str, Sequence[Distribution]], level: float
) -> dict[str, float]:
    """Where each period is limited on its own, a loss's figures are those of the worst period."""
    figures = {}
    for name, parts in distributions.items():
        if name in _MEANS:
            figures[_MEANS[name]] = max(float(p @ values / p.sum()) for values, p in parts)
        if name in ("cost", "loss"):
            worst = np.max([var_and_cvar(*part, level) for part in parts], axis=0).tolist()
            figures[f"{name}_var"], figures[f"{name}_cvar"] = worst
    return figures


def condensed(distribution: Distribution, size: int) -> Distribution:
    """At most `size` values, each the mean of neighbours, so that the mean stays as it is."""
    values, weights = distribution
    if values.size <= size:
        return distribution
    order = np.argsort(values)
    values = values[order]
    weights = weights[order]
    bins = ((weights.cumsum() - weights / 2) / weights.sum() * size).astype(int)
    masses = np.bincount(bins, weights)
    return np.bincount(bins, weights * values)[masses > 0] / masses[masses > 0], masses[masses > 0]
