"""Runs of every method are killed at random, and resumed on other ranks. None may be lost or wrong."""

import os
import random
import re
import shlex
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import h5py

from hpcsched import Result, load_result
from hpcsched.errors import EXIT_CODES
from hpcsched.results.check import check_result
from hpcsched.runtime.launcher import command_on, launch_environment

JOBS = {
    "extensive": "bus7 --method extensive --gap 1e-6 --set scenarios.first=2",
    "benders": "bus7-storage --method benders --gap 1e-4 --set scenarios.first=3",
    "benders, tree": "bus7 --method benders --gap 1e-6 --set benders.tree=true",
    "benders, nested": "bus7-tree --method benders --gap 0.01",
    "benders, integer recourse": (
        "bus7 --method benders --set case.generators.g2.fast=true --set scenarios.first=3"
    ),
    "hedging": "bus7 --method hedging --gap 0.02 --set scenarios.first=2",
    "hybrid": "bus7 --method hybrid --set case.generators.g2.fast=true --set scenarios.first=2",
    "worst-case": (
        "cchp-robust --gap 1e-6 --set case.forecast_periods=[9,11] --set risk.budget=1.5 "
        "--set risk.width=3 --set case.markets.grid.buy_limit=450 --set case.shed_price=2"
    ),
    "igdt": "chp-igdt --gap 1e-6 --set case.forecast_periods=[9,14]",
}
SIGNALS = signal.SIGUSR1, signal.SIGTERM, signal.SIGINT, signal.SIGKILL
RANKS = 1, 2, 3
#: These jobs are so small that start-up would get most of the kills, if all moments were alike.
START_UP_SHARE = 0.25
#: Many times what any of these runs takes. After it, a run counts as hung.
PATIENCE_SECONDS = 60
#: The solver's relative precision, within which two runs' brackets have to overlap.
SLACK = 1e-5


class LostError(Exception):
    """Work that was done is gone, or a run did not come to its end."""


class WrongError(Exception):
    """A run ended with an answer, or an exit code, that cannot be right."""


class Solve:
    """A running `hpcsched solve`, with its log in a file."""

    def __init__(self, job: str, ranks: int, folder: Path) -> None:
        self.out = folder / "r.h5"
        self._log = folder / "log"
        words = [*shlex.split(JOBS[job]), f"--out={self.out}", "--resume", "--checkpoint-every=0"]
        with self._log.open("w") as log:
            self._process = subprocess.Popen(
                command_on(ranks, ["solve", *words]),
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=log,
                env=launch_environment(),
            )

    @property
    def log(self) -> str:
        return self._log.read_text()

    @property
    def is_solving(self) -> bool:
        return re.search(r" ranks?, by ", self.log) is not None

    def wait_until_solving(self) -> None:
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not self.is_solving and self._process.poll() is None and time.monotonic() < deadline:
            time.sleep(0.01)

    def send(self, number: int, rank: int | None) -> None:
        """To a rank, or with None to the launcher. So too if that rank does not exist just now."""
        if self._process.poll() is None:
            family = _family(self._process.pid)
            target = next((p for p in family if rank is not None and _rank(p) == rank), family[0])
            with suppress(ProcessLookupError):
                os.kill(target, number)

    def finish(self) -> int:
        """The exit code, once every process that holds its output has gone."""
        try:
            self._process.communicate(timeout=PATIENCE_SECONDS)
        except subprocess.TimeoutExpired:
            for pid in _family(self._process.pid):
                with suppress(ProcessLookupError):
                    os.kill(pid, signal.SIGKILL)
            raise LostError(f"it hung, after: {self.log[-300:]}") from None
        return self._process.returncode


def _family(pid: int) -> list[int]:
    """A process, and then all that descend from it."""
    children = []
    with suppress(OSError):
        children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    return [pid, *(member for child in children for member in _family(int(child)))]


def _rank(pid: int) -> int | None:
    with suppress(OSError):
        environment = Path(f"/proc/{pid}/environ").read_bytes()
        if found := re.search(rb"(?:^|\0)PMIX?_RANK=([0-9]+)", environment):
            return int(found[1])
    return None


@dataclass(frozen=True)
class Unbroken:
    result: Result
    start_up_seconds: float
    solving_seconds: float


@cache
def unbroken(job: str) -> Unbroken:
    with tempfile.TemporaryDirectory() as folder:
        started = time.monotonic()
        run = Solve(job, 2, Path(folder))
        run.wait_until_solving()
        solving = time.monotonic()
        if run.finish() != 0:
            raise SystemExit(f"{job} fails without a kill: {run.log}")
        return Unbroken(load_result(run.out), solving - started, time.monotonic() - solving)


@dataclass(frozen=True)
class Kill:
    job: str
    signal: signal.Signals
    ranks: int
    #: The rank that gets the signal, or None for the launcher.
    target: int | None
    in_start_up: bool
    #: The moment, as a share of the start-up, or of the time from then to the exit.
    moment: float
    resumed_ranks: int

    @staticmethod
    def draw(seed: int) -> "Kill":
        chance = random.Random(seed)
        ranks, resumed_ranks = chance.sample(RANKS, 2)
        target = chance.choice([None, chance.randrange(ranks)])
        job = list(JOBS)[seed % len(JOBS)]
        when = chance.random() < START_UP_SHARE, chance.random()
        return Kill(job, chance.choice(SIGNALS), ranks, target, *when, resumed_ranks)


def kill_and_resume(kill: Kill, folder: Path) -> str:
    """Returns how far the killed run had come."""
    reference = unbroken(kill.job)
    run = Solve(kill.job, kill.ranks, folder)
    if not kill.in_start_up:
        run.wait_until_solving()
    span = reference.start_up_seconds if kill.in_start_up else reference.solving_seconds
    time.sleep(kill.moment * span)
    was_solving = run.is_solving
    run.send(kill.signal, kill.target)
    code = run.finish()
    had_finished = run.out.exists() and load_result(run.out).status == "optimal"
    can_stop = was_solving and kill.signal != signal.SIGKILL
    if can_stop and not had_finished and code != EXIT_CODES["interrupted"]:
        raise WrongError(f"the signal gave the exit code {code}, after: {run.log[-300:]}")

    saved = _checkpoint(folder)
    bound, history = saved or (float("-inf"), [])
    printed = max(map(int, re.findall(r"(?m)^ *([0-9]+)  [a-z]", run.log)), default=0)
    if len(history) < printed:
        raise LostError(f"{printed} iterations were printed, and {len(history)} saved")
    run = Solve(kill.job, kill.resumed_ranks, folder)
    if (code := run.finish()) != 0 or (saved and "resuming from" not in run.log):
        raise LostError(f"resuming gave the exit code {code}, after: {run.log[-300:]}")
    _require_right(load_result(run.out), reference.result, bound, history)
    return "finished" if had_finished else "saved" if saved else "unsaved"


def _checkpoint(folder: Path) -> tuple[float, list[float]] | None:
    """Its bound and the bounds of its history, read without the code that resumes."""
    for path in (folder / "r.checkpoint.h5", folder / "r.checkpoint-previous.h5"):
        if path.exists():
            with h5py.File(path) as file:
                return float(file["bound"][()]), file["history/bound"][()].tolist()
    return None


def _require_right(result: Result, reference: Result, bound: float, history: list[float]) -> None:
    slack = SLACK * abs(reference.objective)
    if result.bound > reference.objective + slack or result.objective < reference.bound - slack:
        raise WrongError(f"{result} contradicts the unbroken {reference}")
    if violations := check_result(result).violations:
        raise WrongError(f"check: {violations[0]}")
    bounds = result.history["bound"].tolist()
    if bounds[: len(history)] != history:
        raise LostError("the history does not begin with the checkpoint's")
    # A bound is clipped to a better plan's cost, which it may have passed by rounding.
    if (least := min([*bounds[len(history) :], result.bound])) < bound - 1e-9 * abs(bound):
        raise WrongError(f"the bound fell from the checkpoint's {bound} to {least}")


def main(count: int = 100) -> None:
    outcomes: dict[str, Counter[str]] = {job: Counter() for job in JOBS}
    started = time.monotonic()
    for seed in range(count):
        kill = Kill.draw(seed)
        with tempfile.TemporaryDirectory() as folder:
            try:
                outcome = kill_and_resume(kill, Path(folder))
            except (LostError, WrongError) as error:
                outcome = "lost" if isinstance(error, LostError) else "wrong"
                print(f"seed {seed}, {kill}: {outcome}: {error}", file=sys.stderr, flush=True)
        outcomes[kill.job][outcome] += 1
    total = sum(outcomes.values(), Counter())
    print("| method | runs | before a checkpoint | after one | after the result | lost | wrong |")
    print("| --- |" + " ---: |" * 6)
    for job, counts in (outcomes | {"all": total}).items():
        cells = (counts[key] for key in ("unsaved", "saved", "finished", "lost", "wrong"))
        print(f"| {job} | {counts.total()} |", " | ".join(map(str, cells)), "|")
    print(f"\nThat took {time.monotonic() - started:.0f} s.")
    if total["lost"] or total["wrong"]:
        raise SystemExit("some runs were lost or wrong")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:2]))
