"""How far each random parameter may deviate: by a case's distributions, or by its scenarios."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import NormalDist

import numpy as np

from hpcsched.arrays import Floats, Mask
from hpcsched.program.sampling import Sampler
from hpcsched.program.scenarios import Scenarios

#: Enough for a bisection to exhaust a double's 53 bits.
_HALVINGS = 60


@dataclass(frozen=True)
class Spread:
    """The data is made of equally long series."""

    names: list[str]
    nominal: Floats
    scenarios: Scenarios
    sampler: Sampler | None = None
    #: The source of each series that follows from another.
    sources: dict[str, str] = field(default_factory=dict)
    #: The series that cannot exceed 1.
    shares: set[str] = field(default_factory=set)
    #: The parameters in which the program is linear only on their nominal value's side of 0.
    keep_their_sign: Sequence[int] = ()

    @staticmethod
    def of(scenarios: Scenarios) -> "Spread":
        return Spread(["data"], scenarios.probabilities @ scenarios.all_values(), scenarios)

    @property
    def is_share(self) -> Mask:
        return np.repeat(
            [name in self.shares for name in self.names], self.nominal.size // len(self.names)
        )

    def quantile_range(self, score: float, from_samples: bool) -> tuple[Floats, Floats]:
        """The quantiles below and above that are as unusual as `score` normal deviations."""
        if self.sampler is not None and not from_samples:
            low, high = self.sampler.quantile_range(score)
        else:
            is_possible = self.scenarios.probabilities > 0
            table = self.scenarios.all_values()[is_possible]
            weights = self.scenarios.probabilities[is_possible]
            if from_samples:
                low, high = (
                    sign * _kernel_quantile(sign * table, weights, score) for sign in (-1, 1)
                )
            else:
                deviation = np.sqrt(weights @ (table - self.nominal) ** 2)
                low = self.nominal - score * deviation
                high = self.nominal + score * deviation
            low = np.where((table >= 0).all(axis=0), low.clip(min=0), low)
        high = np.where(self.is_share, high.clip(max=1), high)
        return np.minimum(low, self.nominal), np.maximum(high, self.nominal)


def kl_score(epsilon: float, divergence: float) -> float:
    """The normal score of the reference's tail p, such that no distribution within the divergence
    of it gives that tail more than epsilon:

    epsilon ln(epsilon / p) + (1 - epsilon) ln((1 - epsilon) / (1 - p)) = divergence
    """
    low = -700.0
    high = math.log(epsilon)
    for _ in range(_HALVINGS):
        p = math.exp(middle := (low + high) / 2)
        needed = epsilon * math.log(epsilon / p) + (1 - epsilon) * math.log((1 - epsilon) / (1 - p))
        low, high = (middle, high) if needed > divergence else (low, middle)
    return math.inf if low == -700 else -NormalDist().inv_cdf(math.exp(high))


def _kernel_quantile(table: Floats, weights: Floats, score: float) -> Floats:
    """Of a Gaussian kernel estimate with Silverman's bandwidth, which has a tail where the samples
    have none."""
    from scipy.special import ndtr

    deviation = np.sqrt(weights @ (table - weights @ table) ** 2) * (np.ptp(table, axis=0) > 0)
    width = 1.06 * deviation * (weights @ weights) ** 0.2
    low = table.min(axis=0) + score * width
    high = table.max(axis=0) + score * width
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        is_short = weights @ ndtr((table - middle) / np.where(width > 0, width, 1.0)) > ndtr(-score)
        low = np.where(is_short, middle, low)
        high = np.where(is_short, high, middle)
    return high
