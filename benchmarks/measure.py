"""Timing whole processes."""

import json
import os
import platform
import shlex
import subprocess
import time
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

from hpcsched.runtime.launcher import command_on, launch_environment, usable_cores

#: Other people's data, which is not ours to ship.
PUBLIC = Path(os.environ.get("HPCSCHED_PUBLIC_DATA", Path(__file__).parents[2] / "shared/public"))


@dataclass(frozen=True)
class Measurement:
    seconds: float
    #: The peak resident memory of the largest rank.
    megabytes: float
    summary: dict[str, Any]

    @property
    def outcome(self) -> str:
        status, gap = self.summary["status"], self.summary["gap"]
        reached = (
            "no plan"
            if self.summary["objective"] is None
            else "no bound"
            if gap is None
            else f"{gap:.3%}"
        )
        return reached if status == "optimal" else f"{status}, {reached}"


def measure(command: list[str], repeat: int = 1) -> Measurement:
    """The median run, by time, of a command that prints one JSON object."""
    runs = []
    for _ in range(repeat):
        started = time.perf_counter()
        with subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, env=launch_environment()
        ) as process:
            output = process.stdout.read()
            usage = os.wait4(process.pid, 0)[2]
        if not output:
            raise SystemExit(f"this command failed: {shlex.join(command)}")
        seconds = time.perf_counter() - started
        runs.append(
            Measurement(seconds, usage.ru_maxrss / 1024, json.loads(output.splitlines()[-1]))
        )
    return sorted(runs, key=lambda run: run.seconds)[repeat // 2]


class Table:
    """Prints a row for each run as it finishes."""

    def __init__(self) -> None:
        print("| `hpcsched solve` | ranks | seconds | MB a rank | gap | objective |")
        print("| --- | ---: | ---: | ---: | ---: | ---: |", flush=True)

    def solve(
        self, arguments: str, ranks: int = 2, repeat: int = 1, label: str = ""
    ) -> Measurement:
        command = command_on(ranks, ["solve", *shlex.split(arguments), "--json"])
        return self.add(f"`{label or arguments}`", ranks, measure(command, repeat))

    def add(self, label: str, ranks: int, run: Measurement) -> Measurement:
        objective = run.summary["objective"]
        cost = "-" if objective is None else f"{objective:,.2f}"
        cells = label, ranks, f"{run.seconds:.1f}", f"{run.megabytes:.0f}", run.outcome, cost
        print("|", " | ".join(map(str, cells)), "|", flush=True)
        return run


def ratio(what: str, slow: Measurement, fast: Measurement) -> None:
    """A peer that was stopped at its limit gives no ratio."""
    if slow.summary["status"] == "optimal":
        print(f"\n{what}: {slow.seconds / fast.seconds:.1f} times as fast.", flush=True)
    else:
        print(f"\n{what}: no ratio, as it had not finished in {slow.seconds:.0f} s.", flush=True)


def require_brackets(name: str, run: Measurement, lowest: float, highest: float) -> None:
    slack = 1e-5 * abs(highest)  # published optima have this many good digits at worst
    if run.summary["objective"] is None:
        raise SystemExit(f"{name} has no plan")
    if run.summary["bound"] > highest + slack or run.summary["objective"] < lowest - slack:
        raise SystemExit(f"{name} does not bracket its known optimum, in [{lowest}, {highest}]")


def machine() -> str:
    return (
        f"{len(usable_cores())} cores ({platform.machine()}), Python {platform.python_version()}, "
        f"HiGHS {version('highspy')}"
    )
