"""Running the product as users do, and the reference optima that it has to meet."""

import json
import os
import subprocess
from pathlib import Path

import pytest
import tomli_w

from hpcsched import solve
from hpcsched.results.check import check_result
from hpcsched.runtime.launcher import command_on, launch_environment
from tests.forked import run_forked

ROOT = Path(__file__).parents[1]
DATA = ROOT / "data"
to_toml = tomli_w.dumps

#: Bounds on the optimum, from a separate implementation of the same equations.
REFERENCE = {
    "bus7": (65002.1958, 65002.1958),
    "bus7-storage": (63214.0007, 63214.0007),
    "bus7-cvar": (57598.3787, 57598.3787),
    "bus7-tree": (65358.7130, 65358.7130),
    "cchp": (120.734401, 120.734402),
    "cchp-long": (1449.10, 1460.60),
    "ieee118": (1374893.94, 1374926.60),
    "ieee118-storage": (1373758.50, 1374006.55),
}


def public(name):
    """A path in other people's data, which is not ours to ship. Without it, the test is skipped."""
    path = Path(os.environ.get("HPCSCHED_PUBLIC_DATA", ROOT.parent / "shared/public"), name)
    if not path.exists():
        pytest.skip(f"{name} is not in $HPCSCHED_PUBLIC_DATA")
    return path


def hpcsched(*words, ranks=1, **options):
    """On one rank it is forked, which saves a second, unless it needs more than a folder of its own."""
    words = [str(word) for word in words]
    if ranks == 1 and options.keys() <= {"cwd"}:
        return run_forked(words, launch_environment(), **options)
    command = command_on(ranks, words)
    options = {"env": launch_environment(), "timeout": 300} | options
    return subprocess.run(command, capture_output=True, text=True, check=False, **options)


def script(path, *words, ranks=1):
    """Run a Python file on real ranks."""
    command = [*command_on(ranks, [])[:-2], str(path), *map(str, words)]
    options = {"env": launch_environment() | {"PYTHONPATH": str(ROOT)}, "timeout": 300}
    return subprocess.run(command, capture_output=True, text=True, check=False, **options)


def solved(*words, ranks=1, exit_code=0):
    done = hpcsched("solve", *words, "--json", ranks=ranks)
    assert done.returncode == exit_code, done.stderr
    return json.loads(done.stdout)


def assert_brackets(summary, reference, gap=1e-3):
    lower, upper = reference
    assert summary["status"] == "optimal"
    assert summary["bound"] <= upper + 1e-6 * abs(upper)
    assert summary["objective"] >= lower - 1e-6 * abs(lower)
    assert 0 <= summary["objective"] - summary["bound"] <= (gap + 1e-9) * abs(summary["objective"])


def assert_agree(job, settings=None, **gaps):
    """Each method reaches its gap with a plan that passes the check, and below no other's bound."""
    results = [
        solve(job, method=method, gap=gap, settings=settings) for method, gap in gaps.items()
    ]
    for result in results:
        assert result.status == "optimal"
        assert check_result(result).violations == []
        assert all(
            other.bound <= result.objective + 1e-6 * abs(result.objective) for other in results
        )
    return results


def assert_refused(done, *phrases):
    """Exit code 2, and one line that holds each phrase."""
    assert done.returncode == 2, done.stderr
    assert done.stdout == ""
    assert len(done.stderr.splitlines()) == 1, done.stderr
    for phrase in phrases:
        assert phrase in done.stderr
