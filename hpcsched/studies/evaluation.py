"""A plan on other scenarios, over ranks, in memory that does not grow with their number."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hpcsched.arrays import Floats, Ints
from hpcsched.errors import InterruptionError, StoppedError
from hpcsched.methods.common.partitioning import local_subtrees
from hpcsched.methods.recourse.out_of_sample import OutOfSampleEvaluator
from hpcsched.methods.recourse.subtree import SubtreeSolution
from hpcsched.program.pricing import SETTLEMENT, Pricing
from hpcsched.program.program import Program
from hpcsched.program.scaling import Scaling, find_scaling
from hpcsched.program.scenarios import Scenarios
from hpcsched.risk.cvar import PREMIUM
from hpcsched.risk.measures import Distribution, condensed, outcomes, risk_figures
from hpcsched.risk.negligible import negligible_losses
from hpcsched.risk.settings import RiskSettings
from hpcsched.runtime.stop import Stop
from hpcsched.runtime.world import World
from hpcsched.studies.intervals import Estimate, upper_limit_of_rate

#: VaR and CVaR are exact up to this many scenarios, and beyond it come from as many bins.
BINS = 10_000
#: Subtrees in memory at once: enough for NumPy's overhead not to count.
_CHUNK = 250

#: Scenarios that share their second-stage node: their data, probabilities and nodes.
Subtree = tuple[Floats, Floats, Ints]


@dataclass(frozen=True)
class FreshSample:
    """Fresh two-stage scenarios from a program's sampler. They are never all in memory."""

    count: int
    seed: int


@dataclass
class _Sums:
    """Weighted sums over the observations, from which their mean and variance follow."""

    scenarios: int = 0
    infeasible_weight: float = 0.0
    #: These are of the feasible observations.
    weight: float = 0.0
    squared_weight: float = 0.0
    cost: float = 0.0
    squared_cost: float = 0.0
    #: An array over the program's prices, if it has any.
    prices: Any = 0.0
    make_whole: float = 0.0

    def observe(self, weight: float, cost: float) -> None:
        self.weight += weight
        self.squared_weight += weight * weight
        self.cost += weight * cost
        self.squared_cost += weight * cost**2

    def observe_prices(
        self, pricing: Pricing, solution: SubtreeSolution, data: Floats, probabilities: Floats
    ) -> None:
        assert solution.duals is not None
        prices = pricing.at(solution.duals, solution.columns)
        payments = pricing.settle(prices, solution.columns, data)[SETTLEMENT.index("make_whole")]
        self.prices += probabilities @ prices
        self.make_whole += float(payments.sum(axis=0) @ probabilities)

    def add(self, other: "_Sums") -> None:
        for name, value in vars(other).items():
            setattr(self, name, getattr(self, name) + value)


@dataclass(frozen=True)
class CostEstimator:
    """Estimates a fixed plan's expected cost and risk out of sample. For all ranks to call."""

    world: World
    stop: Stop
    program: Program
    risk: RiskSettings
    #: The job's. Integer recourse is solved to a tenth of it, so that it adds little to the error.
    gap: float
    confidence: float = 0.95
    #: The cost that a robust plan promises to keep within.
    critical_cost: float | None = None

    def estimate(self, plan: Floats, draw: FreshSample | None = None) -> dict[str, Any]:
        """On the program's own scenarios, or a `draw`. The figures are of the feasible ones."""
        subtrees = _drawn(self.world, self.program.scenarios, draw) if draw else self._own()
        # Both are found from the scenarios' data, which only the root may have.
        found = self.world.on_root(
            lambda: (find_scaling(self.program), negligible_losses(self.program))
        )
        scaling, negligible = self.world.broadcast(found)
        parts = self.world.on_each(lambda: self._observe(plan, subtrees, scaling, negligible))
        sums = _Sums()
        distributions: dict[str, list[Distribution]] = {}
        for own_sums, own_distributions in parts:
            sums.add(own_sums)
            _merge(distributions, own_distributions)
        weight = sums.weight
        summary: dict[str, Any] = {"scenarios": sums.scenarios, "confidence": self.confidence}
        summary |= {"infeasible_share": sums.infeasible_weight / (sums.infeasible_weight + weight)}
        summary |= dict.fromkeys(("objective", "interval", "expected_cost"))
        if weight:
            mean = sums.cost / weight
            size = weight**2 / sums.squared_weight
            estimate = Estimate.of(
                mean, sums.squared_cost / weight - mean**2, size, self.confidence
            )
            summary |= {"objective": mean, "interval": estimate.interval}
            summary |= risk_figures(distributions, self.risk.level)
            summary |= _price_figures(self.program.pricing, sums)
        if (rate := summary.get("violation_probability")) is not None:
            summary["violation_limit"] = upper_limit_of_rate(rate, sums.scenarios, self.confidence)
        return summary

    def _own(self) -> Iterator[list[Subtree]]:
        scenarios = self.program.scenarios.with_positive_probabilities()
        subtrees = [
            (data, scenarios.probabilities[members], scenarios.nodes[members])
            for members, data in local_subtrees(self.world, self.stop, scenarios)
        ]
        return (subtrees[k : k + _CHUNK] for k in range(0, len(subtrees), _CHUNK))

    def _observe(
        self,
        plan: Floats,
        chunks: Iterator[list[Subtree]],
        scaling: Scaling,
        negligible: dict[str, float],
    ) -> tuple[_Sums, dict[str, list[Distribution]]]:
        """A subtree is one observation, as its scenarios are not independent."""
        scaled_plan = plan / scaling.column[self.program.plan_columns]
        sums = _Sums()
        scaled = scaling.apply(self.program)
        evaluator = OutOfSampleEvaluator(scaled, scaled_plan, self.gap / 10, self.stop)
        distributions: dict[str, list[Distribution]] = {}
        for chunk in chunks:
            feasible = []
            self.world.watch.task = (
                f"evaluating the plan, {sums.scenarios:,} scenarios done on this rank"
            )
            for data, probabilities, nodes in chunk:
                weight = float(probabilities.sum())
                try:
                    solution = evaluator.evaluate(data, probabilities, nodes)
                except StoppedError:
                    raise InterruptionError("the evaluation was interrupted") from None
                sums.scenarios += probabilities.size
                if solution is None:
                    sums.infeasible_weight += weight
                else:
                    costs, losses = self._figures(scaling.column * solution.columns, data)
                    if scaled.pricing:
                        sums.observe_prices(scaled.pricing, solution, data, probabilities)
                    sums.observe(weight, float(probabilities @ costs / weight))
                    feasible.append((costs, losses, probabilities))
            if feasible:
                _merge(distributions, self._distributions(negligible, *zip(*feasible, strict=True)))
        return sums, distributions

    def _figures(self, columns: Floats, data: Floats) -> tuple[Floats, dict[str, Floats]]:
        program = self.program
        offset = program.offset.at(data)[:, 0]
        costs = (program.columns.cost.at(data) * columns).sum(axis=1) + offset
        losses = program.losses.items()
        return costs, {k: (x.matrix @ columns.T).T + x.constant.at(data) for k, x in losses}

    def _distributions(
        self, negligible: dict[str, float], costs: Any, losses: Any, probabilities: Any
    ) -> dict[str, list[Distribution]]:
        by_period = {name: np.vstack([part[name] for part in losses]) for name in losses[0]}
        paid = np.concatenate(costs) - by_period.pop(PREMIUM, np.zeros((1, 1)))[:, 0]
        found = outcomes(paid, by_period, self.program.period_hours, self.risk, negligible)
        if (critical := self.critical_cost) is not None:
            found["is_within"] = (paid <= critical + 1e-9 * abs(critical))[None].astype(float)
        weights = np.concatenate(probabilities)
        return {name: [(row, weights) for row in rows] for name, rows in found.items()}


def _price_figures(pricing: Pricing | None, sums: _Sums) -> dict[str, Any]:
    if pricing is None or "price" not in pricing.axes:
        return {}
    means = pricing.by_name(sums.prices / sums.weight)["price"].mean(axis=1)
    figures = {"mean_prices": dict(zip(pricing.axes["price"][0], means.tolist(), strict=True))}
    return figures | (
        {"expected_make_whole": sums.make_whole / sums.weight} if pricing.units.names else {}
    )


def _drawn(world: World, scenarios: Scenarios, draw: FreshSample) -> Iterator[list[Subtree]]:
    own = world.share(draw.count)
    for start in range(0, len(own), _CHUNK):
        numbers = np.array(own[start : start + _CHUNK])
        nodes = np.column_stack([0 * numbers, numbers])
        source = replace(scenarios.source, nodes=nodes, seed=draw.seed, latin=False)  # type: ignore[type-var]
        data = source.values(np.arange(numbers.size))
        yield [(data[[k]], np.ones(1), nodes[[k]]) for k in range(numbers.size)]


def _merge(
    distributions: dict[str, list[Distribution]], more: dict[str, list[Distribution]]
) -> None:
    for name, parts in more.items():
        for k, (old, new) in enumerate(zip(distributions.get(name, ()), parts, strict=False)):
            joined = np.append(old[0], new[0]), np.append(old[1], new[1])
            distributions[name][k] = (
                condensed(joined, BINS) if joined[0].size > 2 * BINS else joined
            )
        distributions.setdefault(name, list(parts))
