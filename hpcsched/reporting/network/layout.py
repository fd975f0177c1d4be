"""Where to draw each bus. A point is a complex number, x + iy."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import spsolve

from hpcsched.arrays import Floats, Ints

Points = NDArray[np.complex128]

#: An island with no more buses than this is laid out by the distances of all pairs.
_MOST_PIVOTS = 120
_ITERATIONS = 150
#: All buses move at once, and would overshoot each other with a full step.
_STEP = 0.9
#: Between islands, in lengths of a line.
_GAP = 1.5
#: The width of the drawing over its height.
_ASPECT = 1.6


def completed(given: Points, ends: Ints) -> Points:
    """Each bus with no coordinates (NaN) goes to the mean of its neighbours: L x = 0 in its row."""
    is_free = np.isnan(given)
    points = given.copy()
    if is_free.any():
        rows = sparse.csr_array(csgraph.laplacian(_graph(len(given), ends)))[is_free]
        # A slight pull to the centre places an island that has no coordinates at all.
        pull = 1e-9 * sparse.identity(is_free.sum())
        centre = given[~is_free].mean()
        known = rows[:, ~is_free] @ (given[~is_free] - centre)
        points[is_free] = centre - spsolve(sparse.csc_array(rows[:, is_free] + pull), known)
    return points


def schematic(count: int, ends: Ints) -> Points:
    """Distances follow the number of branches between buses. Islands are packed in rows."""
    graph = _graph(count, ends)
    _, labels = csgraph.connected_components(graph, directed=False)
    islands = np.split(np.argsort(labels, kind="stable"), np.bincount(labels).cumsum()[:-1])
    islands.sort(key=len, reverse=True)
    shapes = [_island(graph[buses][:, buses]) for buses in islands]
    sizes = [(shape.real.max() + _GAP, shape.imag.max() + _GAP) for shape in shapes]
    area = sum(width * height for width, height in sizes)
    row_width = 1.3 * max(np.sqrt(_ASPECT * area), sizes[0][0])
    points = np.zeros(count, complex)
    left = top = bottom = 0.0
    for buses, shape, (width, height) in zip(islands, shapes, sizes, strict=True):
        if left + width > row_width:
            left = 0.0
            top = bottom
        points[buses] = shape + complex(left, top - height)
        left += width
        bottom = min(bottom, top - height)
    return points


def _graph(count: int, ends: Ints) -> Any:
    edges = sparse.csr_array((np.ones(len(ends)), tuple(ends.T.astype(np.int32))), (count, count))
    return (edges + edges.T).sign()


def _island(graph: Any) -> Points:
    """With its longer side level, and its lower left corner at 0."""
    if graph.shape[0] <= 2:
        return np.arange(graph.shape[0], dtype=complex)
    pivots, distances = _pivots(graph)
    points = _least_stress(graph, pivots, distances, _pivot_mds(pivots, distances))
    points -= points.mean()
    points *= np.exp(-0.5j * np.angle((points**2).sum()))
    return points - complex(points.real.min(), points.imag.min())


def _pivots(graph: Any) -> tuple[Ints, Floats]:
    """Buses that are each the farthest from those before, and their distances to all buses."""
    nearest = np.full(graph.shape[0], np.inf)
    pivots = []
    distances = []
    for _ in range(min(_MOST_PIVOTS, graph.shape[0])):
        pivots.append(int(nearest.argmax()))
        distances.append(csgraph.dijkstra(graph, indices=pivots[-1]))
        nearest = np.minimum(nearest, distances[-1])
    return np.array(pivots), np.array(distances)


def _pivot_mds(pivots: Ints, distances: Floats) -> Points:
    """Classical scaling from the pivots' distances alone (Brandes and Pich, 2006)."""
    squares = distances**2
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    _, vectors = np.linalg.eigh(squares @ squares.T)
    x, y = vectors[:, [-1, -2]].T @ squares
    points = x + 1j * y
    points *= distances.sum() / abs(points - points[pivots, None]).sum()
    # Buses with the same distances start at one point, and need a direction to part in.
    return np.asarray(points + 0.1 * np.exp(1j * np.arange(len(points))))


def _least_stress(graph: Any, pivots: Ints, distances: Floats, points: Points) -> Points:
    """Lower the stress, the sum of w[i, j] (|x[i] - x[j]| - d[i, j])^2 with w = 1 / d^2, by

    x[i] = the mean over j, weighted by w, of x[j] + d[i, j] (x[i] - x[j]) / |x[i] - x[j]|

    The pairs are those within two branches of each other, and each bus with each farther pivot,
    which counts for the buses that are nearest to it (after Ortmann, Klimenta and Brandes, 2016).
    """
    near = sparse.coo_array((graph @ graph + graph).sign() * 2 - graph)
    is_pair = near.row != near.col
    pivot, bus = np.nonzero(distances > 2)
    i = np.r_[near.row[is_pair], bus]
    j = np.r_[near.col[is_pair], pivots[pivot]]
    length = np.r_[near.data[is_pair], distances[pivot, bus]]
    counts = np.bincount(distances.argmin(axis=0))
    weight = np.r_[np.ones(is_pair.sum()), counts[pivot]] / length**2
    averaging = sparse.csr_array((weight / np.bincount(i, weight)[i], (i, np.arange(i.size))))
    for _ in range(_ITERATIONS):
        others = points[j]
        apart = points[i] - others
        targets = others + apart * (length / np.maximum(abs(apart), 1e-9))
        points = points + _STEP * (averaging @ targets - points)
    return points
