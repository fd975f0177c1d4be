"""A job in, a result out, on however many ranks there are."""

from hpcsched.solving.api import SHORTHANDS, scenario_creator, solve
from hpcsched.solving.preparation import OutputOptions
from hpcsched.solving.running import solve_job, solve_program

__all__ = ["SHORTHANDS", "OutputOptions", "scenario_creator", "solve", "solve_job", "solve_program"]
