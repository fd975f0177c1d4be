"""Failures that are reported as one message, with no traceback."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches

EXIT_CODES = {"optimal": 0, "infeasible": 3, "unbounded": 3, "limit": 4, "interrupted": 75}


class HpcschedError(Exception):
    """An expected failure, with the exit code that it gives the process."""

    exit_code = 1
    #: Whether every rank is raising this error, so that none is left waiting.
    is_shared = False


class InputError(HpcschedError):
    """The input cannot be used. The message names the file, the place and the cause."""

    exit_code = 2


class SolverError(HpcschedError):
    """The solver failed, or gave an answer that cannot be right."""


class InterruptionError(HpcschedError):
    """A signal ended work that has no status of its own to say so."""

    exit_code = 75


class StoppedError(InterruptionError):
    """The run was told to stop in the middle of a step, whose work is dropped."""

    def __init__(self, bound: float = float("-inf")) -> None:
        super().__init__(bound)
        #: What the step had proven by then.
        self.bound = bound

    def __str__(self) -> str:
        return "interrupted"


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The tail of a message about an unknown `word`: the likely intent, or else the choices."""
    known = list(choices)
    if close := get_close_matches(word, known, n=1):
        return f"; did you mean '{close[0]}'?"
    return f"; expected one of: {', '.join(known)}" if 0 < len(known) <= 25 else ""


def first_few(names: Sequence[str], most: int) -> str:
    """For a message: at most this many of the names, and a count of the rest."""
    more = f" and {len(names) - most:,} more" * (len(names) > most)
    return ", ".join(names[:most]) + more
