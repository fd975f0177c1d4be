"""An order of scenarios in which each resembles the last, so that warm starts need few pivots."""

import numpy as np

from hpcsched.arrays import Floats, Ints
from hpcsched.runtime.large_arrays import is_large, slices

#: A tour compares all pairs. Among this many, that costs little beside the solves.
_LONGEST_TOUR = 512


def similar_in_turn(data: Floats) -> Ints:
    """Halve the rows of `data` along their longest extent until the parts are small, and tour each."""
    return _in_turn(data, np.arange(len(data)), np.einsum("kd,kd->k", data, data))


def _in_turn(data: Floats, rows: Ints, squares: Floats) -> Ints:
    """These `rows` in order. They are copied only a piece at a time."""
    if rows.size < 3:
        return rows
    if rows.size <= _LONGEST_TOUR:
        return rows[_nearest_neighbour_tour(data[rows] - data[rows[0]])]
    copy = None if is_large(rows.size * data.shape[1]) else data[rows]

    def along(direction: Floats) -> Floats:
        if copy is not None:
            return copy @ direction
        pieces = slices(rows.size, data.shape[1])
        return np.concatenate([data[rows[piece]] @ direction for piece in pieces])

    one_end = data[rows[(squares[rows] - 2 * along(data[rows[0]])).argmax()]]
    other_end = data[rows[(squares[rows] - 2 * along(one_end)).argmax()]]
    halves = np.array_split(rows[np.argsort(along(other_end - one_end), kind="stable")], 2)
    return np.concatenate([_in_turn(data, half, squares) for half in halves])


def _nearest_neighbour_tour(data: Floats) -> Ints:
    # |a - b|^2 = |a|^2 + |b|^2 - 2 a'b, and the first term is the same for all b.
    products = -2 * (data @ data.T)
    squares = np.einsum("kd,kd->k", data, data)
    tour = [0]
    for _ in range(len(data) - 1):
        squares[tour[-1]] = np.inf
        tour.append(int((squares + products[tour[-1]]).argmin()))
    return np.array(tour)
