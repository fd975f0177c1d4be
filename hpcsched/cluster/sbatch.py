"""Handing a script to SLURM."""

import re
import subprocess
from collections.abc import Sequence

from hpcsched.errors import HpcschedError

#: SLURM's own default, for where its controller cannot be asked.
_DEFAULT_ARRAY_SIZE = 1001


def sbatch(script: str, options: Sequence[str]) -> str:
    """Submit the script, and return the job's number."""
    try:
        done = subprocess.run(
            ["sbatch", "--parsable", *options],
            input=script,
            capture_output=True,
            encoding="utf-8",
            errors="surrogateescape",
            check=False,
        )
    except FileNotFoundError:
        raise HpcschedError(
            "sbatch was not found: submit from a cluster's login node, or see the script with --dry-run"
        ) from None
    if done.returncode != 0:
        raise HpcschedError(f"SLURM refused the job: {' '.join(done.stderr.split())}")
    return done.stdout.strip().split(";")[0]


def max_array_size() -> int:
    """An array has at most this many tasks, and each index is below it."""
    command = ["scontrol", "show", "config"]
    try:
        settings = subprocess.run(command, capture_output=True, text=True, check=False).stdout
    except FileNotFoundError:
        settings = ""
    limits = re.findall(r"\b(?:MaxArraySize|max_array_tasks) *= *([1-9][0-9]*)", settings)
    return min(map(int, limits), default=_DEFAULT_ARRAY_SIZE)


def split_into_arrays(numbers: Sequence[int], size: int) -> dict[int, list[int]]:
    """The indices of each array, by the offset that turns them back into `numbers`."""
    arrays: dict[int, list[int]] = {}
    for number in numbers:
        arrays.setdefault(number - number % size, []).append(number % size)
    return arrays
