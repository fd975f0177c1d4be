"""A grid's lines and links, and how often each is at its limit."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hpcsched.arrays import Floats, Ints, Mask
from hpcsched.reporting.network.markets import stored_probabilities
from hpcsched.reporting.outcome import Outcome
from hpcsched.runtime.large_arrays import release, slices

#: A flow within this share of its limit is at it, as far as the solver's tolerances can tell.
_AT_LIMIT = 1e-6
_FLOWS = ("flow", "link_flow")


@dataclass(frozen=True)
class Binding:
    """Exact if every scenario is stored. If not, these are the least that the quantiles imply."""

    #: By direction (forward, backward), branch and period: the probability of being at the limit.
    chance: Floats
    #: By branch: the probability of being at a limit in at least one period.
    probability: Floats
    is_exact: bool
    #: By branch: E[sum over t of hours x flow x (price[to] - price[from])], if that is known.
    rent: Floats | None = None


@dataclass(frozen=True)
class Branches:
    """The lines, and then the links. A flow is positive from the first end to the second."""

    names: list[str]
    is_link: Mask
    #: In the order of the prices, if there are any.
    buses: list[str]
    #: By branch, its two buses.
    ends: Ints
    #: By direction and branch, the most that may flow that way. It may be infinite.
    limits: Floats
    #: By branch and period.
    mean_flow: Floats
    binding: Binding

    @staticmethod
    def of(mean: Outcome) -> "Branches | None":
        """None unless the case is a grid with a network."""
        lines = mean.table("lines")
        links = mean.table("links")
        if mean.model != "grid" or not (rows := lines + links):
            return None
        pairs = [(row["from_bus"], row["to_bus"]) for row in rows]
        buses = list(dict.fromkeys([*mean.rows("price"), *(bus for x in pairs for bus in x)]))
        number = {bus: k for k, bus in enumerate(buses)}
        ends = np.array([[number[bus] for bus in pair] for pair in pairs])
        factor = mean.result.case["line_limit_factor"]
        limits = np.array([*(_limits(x, factor) for x in lines), *(_limits(x, 1) for x in links)]).T
        return Branches(
            [name for quantity in _FLOWS for name in mean.rows(quantity)],
            np.arange(len(rows)) >= len(lines),
            buses,
            ends,
            limits,
            _flows(mean.quantities),
            _binding(mean, ends, limits),
        )

    @property
    def periods_at_limit(self) -> Floats:
        """The expected number, by branch."""
        return np.asarray(self.binding.chance.sum(axis=(0, 2)))

    @property
    def peak_loading(self) -> Floats:
        """By branch, the mean flow's highest share of the limit in its direction."""
        limits = np.where(self.limits > 0, self.limits, np.inf)[..., None]
        return np.asarray((np.stack([self.mean_flow, -self.mean_flow]) / limits).max(axis=(0, 2)))

    def called(self, branch: int) -> str:
        return f"{'link' if self.is_link[branch] else 'line'} {self.names[branch]}"

    def congested(self) -> Ints:
        """The branches that reach a limit, with those that stay there longest first."""
        periods = self.periods_at_limit
        return np.argsort(-periods.round(9), kind="stable")[: np.count_nonzero(periods)]


def _limits(row: dict[str, Any], factor: float) -> list[float]:
    """A limit that is a series is left out. So is one of 0: an idle link is not congested."""
    rating = factor * (row["limit_mw"] or np.inf)
    bounds = (row.get("max_flow_mw"), 1), (row.get("min_flow_mw"), -1)
    return [
        min(rating, sign * bound) if isinstance(bound, int | float) and bound else rating
        for bound, sign in bounds
    ]


def _flows(quantities: dict[str, Floats], rows: slice = slice(None)) -> Floats:
    return np.concatenate([quantities[x][rows] for x in _FLOWS if x in quantities], axis=-2)


def _at_limit(flows: Floats, limits: Floats) -> Mask:
    """By direction, and then as `flows`."""
    forward, backward = (limits * (1 - _AT_LIMIT * np.sign(limits)))[..., None]
    is_forward = flows >= forward
    return np.stack([is_forward, (-flows >= backward) & ~is_forward])


def _binding(mean: Outcome, ends: Ints, limits: Floats) -> Binding:
    dispatch = mean.result.dispatch
    assert dispatch is not None
    weights = stored_probabilities(mean.result)
    if weights is None:
        # With q the quantile at level a: P(flow >= q) >= 1 - a, and P(flow <= q) >= a.
        levels = np.stack([1 - dispatch.quantile_levels, dispatch.quantile_levels])
        is_full = _at_limit(_flows(dispatch.quantiles), limits)
        chance = (levels[..., None, None] * is_full).max(axis=1)
        return Binding(chance, chance.sum(axis=0).max(axis=1), is_exact=False)

    stored = dispatch.by_scenario
    chance = np.zeros((2, *_flows(dispatch.mean).shape))
    probability = np.zeros(len(ends))
    rent = np.zeros(len(ends))
    for piece in slices(len(weights), chance.size):
        flows = _flows(stored, piece)
        is_full = _at_limit(flows, limits)
        chance += np.einsum("s,dsbt->dbt", weights[piece], is_full)
        probability += weights[piece] @ is_full.any(axis=(0, 3))
        if "price" in stored:
            prices = stored["price"][piece]
            rise = prices[:, ends[:, 1]] - prices[:, ends[:, 0]]
            rent += mean.hours * weights[piece] @ (flows * rise).sum(axis=2)
        for rows in stored.values():
            release(rows)
    return Binding(chance, probability, True, rent if "price" in stored else None)
