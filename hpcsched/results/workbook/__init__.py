"""A result as an .xlsx workbook, for people to read, and to edit the schedule in."""

from pathlib import Path

from hpcsched.results.result import Result
from hpcsched.results.workbook.contents import left_out, sheets_of
from hpcsched.results.workbook.writing import write_sheets

__all__ = ["write_workbook"]


def write_workbook(result: Result, path: Path) -> list[str]:
    """Returns what the workbook leaves out, as its first sheet says too."""
    return write_sheets(path, sheets_of(result), left_out(result))
