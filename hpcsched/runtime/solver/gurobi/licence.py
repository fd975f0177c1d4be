"""Gurobi's environment, which holds the licence that the site has set up."""

from contextlib import redirect_stdout
from io import StringIO

import gurobipy
from gurobipy import GRB

from hpcsched.errors import HpcschedError, SolverError
from hpcsched.runtime.solver.interface import SolverUnavailableError


class Licence:
    """One environment for all of a run's MIPs, as starting one may mean asking a server."""

    def __init__(self) -> None:
        self._environment: gurobipy.Env | None = _start()

    @property
    def environment(self) -> gurobipy.Env:
        if self._environment is None:
            self._environment = _start()
        return self._environment

    def abandon(self) -> None:
        """Leave the environment to a solve that did not stop. Two threads cannot share one."""
        self._environment = None

    def release(self) -> None:
        if self._environment is not None:
            self._environment.dispose()
            self._environment = None


def _start() -> gurobipy.Env:
    try:
        environment = gurobipy.Env(empty=True)
        environment.setParam("OutputFlag", 0)
        # While it starts, a gurobi.env file in the working folder can still turn the output on.
        with redirect_stdout(StringIO()):
            environment.start()
    except gurobipy.GurobiError as error:
        raise _no_licence(error) from None
    return environment


def explained(error: gurobipy.GurobiError, subject: str) -> HpcschedError:
    """An error of Gurobi's while it solved `subject`, as one of ours."""
    if error.errno == GRB.Error.SIZE_LIMIT_EXCEEDED:
        return SolverUnavailableError(
            f"{subject} is too large for Gurobi's size-limited licence",
            "name a full licence in GRB_LICENSE_FILE",
        )
    if error.errno == GRB.Error.NO_LICENSE:
        return _no_licence(error)
    return SolverError(f"Gurobi could not solve {subject} ({_one_line(error)})")


def _no_licence(error: gurobipy.GurobiError) -> SolverUnavailableError:
    return SolverUnavailableError(
        f"Gurobi has no usable licence ({_one_line(error)})", "name one in GRB_LICENSE_FILE"
    )


def _one_line(error: gurobipy.GurobiError) -> str:
    return " ".join(str(error).split())
