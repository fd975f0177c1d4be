"""Gurobi, for MIPs. Only a job that asks for it imports this package.

`licence` starts Gurobi, `model` hands it a problem, and `solver` is the `Solver`.
"""

from hpcsched.runtime.solver.gurobi.licence import Licence
from hpcsched.runtime.solver.gurobi.solver import GurobiSolver

__all__ = ["GurobiSolver", "Licence"]
