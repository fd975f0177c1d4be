"""A few scenarios that stand for many, by fast forward selection (Heitsch and Römisch 2003)."""

import heapq

import numpy as np

from hpcsched.arrays import Floats
from hpcsched.program.scenarios import Listed, Scenarios

#: The table of distances grows with the square of this.
MOST_REDUCED = 10_000
#: Rows of that table made at a time, as SciPy makes them in double precision.
_CHUNK = 500


def reduced(scenarios: Scenarios, count: int, series: int) -> tuple[Scenarios, float]:
    """The selection, and its Kantorovich distance from the whole.

    Each scenario that goes gives its probability to the nearest that stays. The data is made of
    equally long `series`, each of which is measured by its own spread.
    """
    from scipy.spatial.distance import cdist

    table = scenarios.all_values()
    probabilities = scenarios.probabilities
    errors = (table - probabilities @ table).reshape(len(table), series, -1)
    spread = np.sqrt(probabilities @ (errors**2).sum(axis=2))
    varies = np.ptp(table, axis=0).reshape(series, -1).any(axis=1) & (spread > 0)
    points = (errors[:, varies] / spread[varies, None]).reshape(len(table), -1)
    distances = np.empty((len(table), len(table)), dtype=np.float32)
    for start in range(0, len(table), _CHUNK):
        distances[start : start + _CHUNK] = cdist(points[start : start + _CHUNK], points)
    kept = np.sort(_select(distances, probabilities, count))
    weights = np.bincount(distances[kept].argmin(axis=0), probabilities, kept.size)
    labels = [scenarios.label(k) for k in kept.tolist()]
    distance = float(probabilities @ distances[kept].min(axis=0))
    return Scenarios.two_stage(weights.astype(float), Listed(table[kept]), labels), distance


def _select(distances: np.ndarray, probabilities: Floats, count: int) -> list[int]:
    """A candidate's gain only falls as others are kept, so most are not looked at again."""
    kept = [int(np.argmin([row @ probabilities for row in distances]))]
    nearest = distances[kept[0]]
    queue = [(-np.inf, k) for k in range(len(distances))]
    while queue and len(kept) < count:
        k = heapq.heappop(queue)[1]
        gain = float(probabilities @ (nearest - distances[k]).clip(min=0))
        if gain > 0 and queue and gain < -queue[0][0]:
            heapq.heappush(queue, (-gain, k))
        elif gain > 0:
            kept.append(k)
            nearest = np.minimum(nearest, distances[k])
    return kept
