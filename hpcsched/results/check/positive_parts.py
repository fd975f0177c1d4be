"""The positive part of a series that may be negative, such as a net load."""

from collections.abc import Sequence

import numpy as np

from hpcsched.arrays import Floats
from hpcsched.results.check.audit import Audit, Realisations
from hpcsched.results.result import Result

_QUANTITY = "positive_part"


def check_positive_parts(result: Result, realisations: Realisations, audit: Audit) -> None:
    """The mean of the positive parts is at least the positive part of the mean, by Jensen's
    inequality. Where all scenarios are stored, the check of the statistics has its value."""
    if _QUANTITY in result.axes:
        names = result.axes[_QUANTITY][0]
        stated, axes = realisations.named(_QUANTITY, "series", names)
        own = np.stack([realisations.series(name) for name in names], axis=1).clip(min=0)
        audit.equal("positive part", stated[:-1], own[:-1], axes)
        audit.at_least("positive part of the mean", stated[-1], own[-1], axes[1:])


def positive_parts(names: Sequence[str], result: Result, realisations: Realisations) -> Floats:
    """Realisation x series x period. The result states the mean of a series that changes sign."""
    parts = realisations.varying([{"series": name} for name in names], "series").clip(min=0)
    stated = [realisations.position(name) for name in result.axes.get(_QUANTITY, [[]])[0]]
    for k, name in enumerate(names):
        if (series := realisations.position(name)) in stated:
            parts[-1, k] = realisations.dispatch.mean[_QUANTITY][stated.index(series)]
    return parts
