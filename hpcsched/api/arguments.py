"""What the functions take, and the changes to a job that their keywords stand for."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from hpcsched.errors import InputError
from hpcsched.formats.documents import Origin, Override
from hpcsched.results.result import Result

if TYPE_CHECKING:
    from numpy.typing import ArrayLike
    from pandas import DataFrame

FileName: TypeAlias = str | os.PathLike[str]
GivenScenarios: TypeAlias = "FileName | DataFrame | Mapping[str, ArrayLike] | ArrayLike"
GivenPlan: TypeAlias = "FileName | Result | DataFrame"

#: The job keys that have an argument and a flag of their own.
SHORTHANDS = {
    "method": "method.name",
    "gap": "method.gap",
    "time_limit": "method.time_limit",
    "max_iterations": "method.max_iterations",
    "scenarios": "scenarios.file",
    "samples": "scenarios.samples",
    "seed": "scenarios.seed",
    "plan": "plan",
    "cor": "smps.cor",
    "tim": "smps.tim",
}


def overrides_of(settings: Mapping[str, Any] | None, **keywords: Any) -> list[Override]:
    """The `keywords` are among the `SHORTHANDS`, and None where they are not given."""
    if not isinstance(settings, Mapping | None):
        raise InputError(f"settings: should be a dictionary, not {type(settings).__name__}")
    given = [(str(key), value, f"settings['{key}']") for key, value in (settings or {}).items()]
    given += [(SHORTHANDS[k], value, k) for k, value in keywords.items() if value is not None]
    return [Override(tuple(key.split(".")), value, Origin(by)) for key, value, by in given]


def result_or_path(result: Result | FileName) -> Result | Path:
    if not isinstance(result, Result | str | os.PathLike):
        raise InputError(
            f"result: should be a Result or a file's name, not {type(result).__name__}"
        )
    return result if isinstance(result, Result) else Path(result)
