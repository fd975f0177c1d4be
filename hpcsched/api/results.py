"""`hpcsched.check` and `hpcsched.report`. Each is the work of one process."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hpcsched.api.arguments import FileName, result_or_path
from hpcsched.errors import InputError
from hpcsched.results.check import check_result
from hpcsched.results.result import Result
from hpcsched.results.storage import load_result


def check(result: Result | FileName) -> list[str]:
    """What a result violates of its case's physics and its own cost: nothing, if it passes.

    Under `mpiexec`, call it on rank 0, which has the dispatch.
    """
    given = _with_dispatch(result)
    return check_result(given if isinstance(given, Result) else load_result(given)).violations


def report(
    result: Result | FileName | Sequence[Result | FileName], out: FileName | None = None
) -> Path:
    """Write a result, or a study's folder, as one HTML page, and return its path. A list of two
    results sets them side by side. Without `out`, the page goes beside the first result's file.

    Under `mpiexec`, call it on rank 0, which has the dispatch.
    """
    from hpcsched.reporting import write_report  # Matplotlib is slow to load

    given: Sequence[Any] = result if isinstance(result, list | tuple) else [result]
    return write_report(list(map(_with_dispatch, given)), None if out is None else Path(out))


def _with_dispatch(result: Result | FileName) -> Result | Path:
    """A copy that lacks the dispatch must not be taken for a run that found none."""
    given = result_or_path(result)
    if isinstance(given, Result) and given.dispatch is None and "cost" in given.scenario_table:
        raise InputError(
            "result: lacks its dispatch, which solve gives only to rank 0, and which "
            "load_result(dispatch=False) leaves out"
        )
    return given
