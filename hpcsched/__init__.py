"""Schedule and plan energy systems under uncertainty."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hpcsched.errors import InputError, SolverError
    from hpcsched.formats.python.problem import Problem, from_pyomo, from_scenario_creator
    from hpcsched.results.result import Result
    from hpcsched.results.storage import load_result
    from hpcsched.solving import scenario_creator, solve

__all__ = [
    "InputError",
    "Problem",
    "Result",
    "SolverError",
    "from_pyomo",
    "from_scenario_creator",
    "load_result",
    "scenario_creator",
    "solve",
]

_MODULES = {
    "InputError": "errors",
    "Problem": "formats.python.problem",
    "Result": "results.result",
    "SolverError": "errors",
    "from_pyomo": "formats.python.problem",
    "from_scenario_creator": "formats.python.problem",
    "load_result": "results.storage",
    "scenario_creator": "solving",
    "solve": "solving",
}


def __getattr__(name: str) -> Any:
    # Imported on first use: `hpcsched --help` should not wait for NumPy.
    if name not in _MODULES:
        raise AttributeError(f"module 'hpcsched' has no attribute {name!r}")
    return getattr(import_module(f"hpcsched.{_MODULES[name]}"), name)
