"""HiGHS, as a solver that stays warm between changes and whose statuses can be trusted.

`solver` holds the problem and reads the solutions, `options` sets HiGHS up, `running` makes one call
that can be stopped, `callbacks` follows that call, and `retries` settles a doubtful status.
"""

from hpcsched.runtime.solver.highs.solver import HighsSolver

__all__ = ["HighsSolver"]
