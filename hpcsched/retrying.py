"""Trying again after the passing errors of a network file system."""

import errno
import functools
import re
import time
from collections.abc import Callable
from typing import ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")

#: What NFS and Lustre report while a server restarts, or after another host has replaced a file.
_PASSING = {errno.ESTALE, errno.EIO, errno.ETIMEDOUT, errno.EAGAIN}
#: In seconds. Together they are short beside the margin before a batch job's wall time.
_PAUSES = (0.05, 0.25, 1.0, 3.0, 6.0)


def error_number(error: BaseException) -> int | None:
    """The system's error behind this one. h5py often has it only in a message, of any class."""
    if isinstance(error, OSError) and error.errno:
        return error.errno
    if found := re.search(r"\berrno = ([1-9][0-9]*)", str(error)):
        return int(found[1])
    return None if error.__cause__ is None else error_number(error.__cause__)


def retried(action: Callable[P, T]) -> Callable[P, T]:
    """`action` has to open its files anew, and be safe to repeat."""

    @functools.wraps(action)
    def attempts(*arguments: P.args, **options: P.kwargs) -> T:
        for pause in _PAUSES:
            try:
                return action(*arguments, **options)
            except Exception as error:
                if error_number(error) not in _PASSING:
                    raise
            time.sleep(pause)
        return action(*arguments, **options)

    return attempts
