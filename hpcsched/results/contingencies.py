"""Which contingencies bind: after which loss, which line would be at its emergency limit."""

from collections import Counter
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from hpcsched.arrays import Floats
from hpcsched.formats.notices import collecting_notices
from hpcsched.runtime.large_arrays import release, slices

if TYPE_CHECKING:
    from hpcsched.models.case import Case

#: A flow within this share of its limit is at it, as far as the solver's tolerances can tell.
_AT_LIMIT = 1e-6


def binding_contingencies(
    case: "Case", by_scenario: Mapping[str, Floats], probabilities: Floats
) -> list[dict[str, Any]]:
    """The longest first. `by_scenario` has each output as scenario x row x period."""
    # Imported here: only the root reads cases, and Pyomo is slow to load.
    from hpcsched.models.grid.case import GridCase
    from hpcsched.models.grid.security import emergency_rows

    with collecting_notices():  # they were given when the case was read
        pattern = emergency_rows(case, {}) if isinstance(case, GridCase) else None
    if pattern is None:
        return []
    flow = by_scenario["flow"]
    count, lines, periods = flow.shape
    probability: Counter[int] = Counter()
    hours: Counter[int] = Counter()
    for piece in slices(count, lines * periods):
        weights = probabilities[piece]
        forms = flow[piece].swapaxes(0, 1).reshape(lines, -1)
        pairs, column, _ = pattern.loaded(forms, 1 - _AT_LIMIT)
        found, times = np.unique(pairs * weights.size + column // periods, return_counts=True)
        for pair, scenario, length in zip(*np.divmod(found, weights.size), times, strict=True):
            probability[pair] += weights[scenario]
            hours[pair] += weights[scenario] * length * case.period_hours
        release(flow)
    pairs = np.array([pair for pair, _ in hours.most_common()], dtype=int)
    return [
        {
            "lost_line": pattern.labels[lost],
            "line": pattern.labels[line],
            "emergency_mw": float(pattern.limit[line]),
            "probability": min(float(probability[pair]), 1.0),
            "expected_hours": float(hours[pair]),
        }
        for pair, line, lost, _ in zip(pairs, *pattern.parts(pairs), strict=True)
    ]
