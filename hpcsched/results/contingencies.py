"""Which contingencies bind: after which loss, which line would be at its emergency limit."""

from collections import Counter
from typing import Any

import numpy as np

from hpcsched.methods.common.evaluation import Evaluation
from hpcsched.program.program import Program
from hpcsched.runtime.large_arrays import release, slices

#: A flow within this share of its limit is at it, as far as the solver's tolerances can tell.
_AT_LIMIT = 1e-6


def binding_contingencies(program: Program, evaluation: Evaluation) -> list[dict[str, Any]]:
    """Over the kept scenarios, the longest first. A grid's lazy rows have its flows as forms."""
    if program.lazy is None:
        return []
    pattern = program.lazy.pattern
    flow = evaluation.kept_outputs["flow"]
    count, lines, periods = flow.shape
    probability: Counter[int] = Counter()
    hours: Counter[int] = Counter()
    for piece in slices(count, lines * periods):
        weights = evaluation.kept_weights[piece]
        forms = flow[piece].swapaxes(0, 1).reshape(lines, -1)
        pairs, column, _ = pattern.loaded(forms, 1 - _AT_LIMIT)
        found, times = np.unique(pairs * weights.size + column // periods, return_counts=True)
        for pair, scenario, length in zip(*np.divmod(found, weights.size), times, strict=True):
            probability[pair] += weights[scenario]
            hours[pair] += weights[scenario] * length * program.period_hours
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
