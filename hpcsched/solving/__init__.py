"""A job in, a result out, on however many ranks there are."""

from hpcsched.solving.preparation import OutputOptions
from hpcsched.solving.running import solve_job, solve_program

__all__ = ["OutputOptions", "solve_job", "solve_program"]
