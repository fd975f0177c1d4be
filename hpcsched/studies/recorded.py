"""A result that a study starts from, and the job that it records."""

from collections.abc import Sequence
from pathlib import Path

from hpcsched.errors import InputError
from hpcsched.formats.documents import Override
from hpcsched.jobs import LoadedJob, load_job
from hpcsched.jobs.reading import Recorded
from hpcsched.results.result import Result
from hpcsched.results.storage import load_result


def label_of_result(planned: Result | Path) -> str:
    """How to name it in a message."""
    return "result" if isinstance(planned, Result) else str(planned)


def result_with_plan(planned: Result | Path) -> Result:
    result = planned if isinstance(planned, Result) else load_result(planned)
    if result.objective is None:
        label = label_of_result(planned)
        raise InputError(f"{label}: holds no plan; its status is {result.status}")
    return result


def reloaded(label: str, result: Result, overrides: Sequence[Override]) -> LoadedJob:
    return load_job(Recorded(label, result.job, result.case, result.forecast_periods), overrides)
