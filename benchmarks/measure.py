"""Timing whole processes."""

import json
import os
import platform
import re
import shlex
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import hpcsched
from hpcsched.results.result import Result
from hpcsched.runtime.launcher import command_on, launch_environment, usable_cores

ROOT = Path(__file__).parents[1]
#: Other people's data, which is not ours to ship.
PUBLIC = Path(os.environ.get("HPCSCHED_PUBLIC_DATA", ROOT.parent / "shared/public"))
#: A process inherits the peak memory of its parent, so this small one starts each command.
_METER = """
import resource, subprocess, sys, time
started = time.perf_counter()
subprocess.run(sys.argv[1:], stderr=subprocess.DEVNULL)
print(time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)
"""


@dataclass(frozen=True)
class Measurement:
    seconds: float
    #: The peak resident memory of the largest rank.
    megabytes: float
    summary: dict[str, Any]

    @property
    def gap(self) -> str:
        if self.summary["objective"] is None:
            return "no plan"
        return "no bound" if self.summary["gap"] is None else f"{self.summary['gap']:.2%}"

    @property
    def outcome(self) -> str:
        """The time to the gap that was asked for, or else how far the run had come."""
        if self.summary["status"] == "optimal":
            return f"{in_seconds(self.seconds)} s"
        return f"{self.gap} after {in_seconds(self.seconds)} s"

    @property
    def memory(self) -> str:
        return f"{round(self.megabytes, -1):,.0f}"


def in_seconds(seconds: float) -> str:
    """Times repeat to about two digits."""
    return f"{seconds:.1f}" if seconds < 9.95 else f"{seconds:.0f}"


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def header(*titles: str, texts: int = 1) -> None:
    """The first `texts` columns are set to the left."""
    row(*titles)
    row(*["---"] * texts, *["---:"] * (len(titles) - texts))


def public(name: str) -> Path:
    if not (path := PUBLIC / name).exists():
        raise SystemExit(f"{name} is not in $HPCSCHED_PUBLIC_DATA; see docs/benchmarks.md")
    return path


def measure(command: list[str], repeat: int = 1) -> Measurement:
    """The median run, by time, of a command that prints one JSON object."""
    runs = []
    for _ in range(repeat):
        metered = [sys.executable, "-I", "-S", "-c", _METER, *command]
        output = subprocess.check_output(metered, env=launch_environment(), text=True)
        *printed, usage = output.splitlines()
        if not printed:
            raise SystemExit(f"this command failed: {shlex.join(command)}")
        seconds, megabytes = map(float, usage.split())
        runs.append(Measurement(seconds, megabytes, json.loads(printed[-1])))
    return sorted(runs, key=lambda run: run.seconds)[repeat // 2]


def solve(arguments: str, ranks: int = 2, repeat: int = 1) -> Measurement:
    return measure(command_on(ranks, ["solve", *shlex.split(arguments), "--json"]), repeat)


def checked(words: list[str], ranks: int = 2) -> tuple[Measurement, Result]:
    """A command that also writes its result, which has to pass `check` if it has a plan."""
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "result.h5")
        run = measure(command_on(ranks, [*words, f"--out={out}", "--json"]))
        result = hpcsched.load_result(out)
        if result.objective is not None and (violations := hpcsched.check(result)):
            raise SystemExit(f"{shlex.join(words)} fails its check: {violations[0]}")
    return run, result


class Table:
    """Prints a row for each run as it finishes."""

    def __init__(self) -> None:
        header("`hpcsched solve`", "ranks", "seconds", "MB a rank", "gap", "objective")

    def solve(
        self, arguments: str, ranks: int = 2, repeat: int = 1, label: str = ""
    ) -> Measurement:
        return self.add(f"`{label or arguments}`", ranks, solve(arguments, ranks, repeat))

    def add(self, label: str, ranks: int, run: Measurement) -> Measurement:
        objective = run.summary["objective"]
        cost = "-" if objective is None else f"{objective:,.{2 * (abs(objective) < 1e4)}f}"
        gap = run.gap + ", at the limit" * (run.summary["status"] != "optimal")
        row(label, ranks, in_seconds(run.seconds), run.memory, gap, cost)
        return run


def require_brackets(name: str, run: Measurement, lowest: float, highest: float) -> None:
    slack = 1e-5 * abs(highest)  # published optima have this many good digits at worst
    if run.summary["objective"] is None:
        raise SystemExit(f"{name} has no plan")
    if run.summary["bound"] > highest + slack or run.summary["objective"] < lowest - slack:
        raise SystemExit(f"{name} does not bracket its known optimum, in [{lowest}, {highest}]")


def machine() -> str:
    models = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    described = subprocess.run(
        ["git", "describe", "--always", "--dirty"], cwd=ROOT, capture_output=True, text=True
    )
    return (
        f"Commit {described.stdout.strip() or 'unknown'} ran on {len(usable_cores())} cores "
        f"({models[0] if models else platform.machine()}), with Python "
        f"{platform.python_version()} and HiGHS {version('highspy')}."
    )
