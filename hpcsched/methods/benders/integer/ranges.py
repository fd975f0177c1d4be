"""How far linear forms of the plan can go within the first stage."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from hpcsched.arrays import Floats
from hpcsched.errors import StoppedError
from hpcsched.runtime.solver import Milp, SolveStatus, new_solver
from hpcsched.runtime.stop import Stop


def ranges(first_stage: Milp, forms: sparse.csr_array, stop: Stop) -> Floats:
    """The least and the greatest value of each row of `forms` in the linear relaxation, as two rows.

    Both are infinite if the first stage is infeasible.
    """
    solver = new_solver(replace(first_stage, integer=None, offset=0.0), "the first stage", stop)
    ends = np.outer([-1.0, 1.0], np.full(forms.shape[0], np.inf))
    for k in range(forms.shape[0]):
        for end, sign in enumerate((1.0, -1.0)):
            solver.set_cost(sign * forms[[k]].toarray()[0])
            solution = solver.solve()
            if solution.status is SolveStatus.STOPPED:
                raise StoppedError
            if solution.status is SolveStatus.OPTIMAL:
                ends[end, k] = sign * solution.objective
    return ends
