"""The phase-one (elastic) problem, which minimises the total violation of the rows:

    min  1's + 1't   s.t.   l <= A x + s - t <= u,   s, t >= 0,   x within its bounds.

Its optimum is zero exactly if the rows can hold. Otherwise its duals are a Farkas certificate.
"""

import numpy as np
from scipy import sparse

from hpcsched.arrays import Mask
from hpcsched.runtime.solver import Milp


def slack_columns(may_fall_short: Mask, may_exceed: Mask) -> sparse.csc_array:
    """The columns of s, for rows that may fall short of l, and then of t."""
    identity = sparse.eye_array(may_fall_short.size, format="csc")
    return sparse.hstack([identity[:, may_fall_short], -identity[:, may_exceed]])


def elastic_problem(problem: Milp, is_elastic: Mask) -> Milp:
    """Each row that `is_elastic` gets both slacks. The others have to hold."""
    slacks = slack_columns(is_elastic, is_elastic)
    added = slacks.shape[1]
    return Milp(
        cost=np.append(0 * problem.cost, np.ones(added)),
        lower=np.pad(problem.lower, (0, added)),
        upper=np.append(problem.upper, np.full(added, np.inf)),
        matrix=sparse.hstack([problem.matrix, slacks], format="csr"),
        row_lower=problem.row_lower,
        row_upper=problem.row_upper,
        integer=None if problem.integer is None else np.pad(problem.integer, (0, added)),
        lazy=problem.lazy,
    )
