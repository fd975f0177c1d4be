"""Schedule and plan energy systems under uncertainty."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hpcsched.api.results import check, report
    from hpcsched.api.solving import scenario_creator, solve
    from hpcsched.api.studies import evaluate, saa
    from hpcsched.errors import InputError, SolverError
    from hpcsched.formats.grids.pypsa.job import from_pypsa
    from hpcsched.formats.python.problem import Problem, from_pyomo, from_scenario_creator
    from hpcsched.results.result import Result
    from hpcsched.results.storage import load_result

__all__ = [
    "InputError",
    "Problem",
    "Result",
    "SolverError",
    "check",
    "evaluate",
    "from_pyomo",
    "from_pypsa",
    "from_scenario_creator",
    "load_result",
    "report",
    "saa",
    "scenario_creator",
    "solve",
]

_MODULES = {
    "InputError": "errors",
    "Problem": "formats.python.problem",
    "Result": "results.result",
    "SolverError": "errors",
    "check": "api.results",
    "evaluate": "api.studies",
    "from_pyomo": "formats.python.problem",
    "from_pypsa": "formats.grids.pypsa.job",
    "from_scenario_creator": "formats.python.problem",
    "load_result": "results.storage",
    "report": "api.results",
    "saa": "api.studies",
    "scenario_creator": "api.solving",
    "solve": "api.solving",
}


def __getattr__(name: str) -> Any:
    # Imported on first use: `hpcsched --help` should not wait for NumPy.
    if name not in _MODULES:
        raise AttributeError(f"module 'hpcsched' has no attribute {name!r}")
    return getattr(import_module(f"hpcsched.{_MODULES[name]}"), name)
