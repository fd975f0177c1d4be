"""Other people's grids, to a gap or for a time. Each result is checked."""

import shlex
import tempfile
from pathlib import Path

from benchmarks.measure import PUBLIC, Measurement, measure, require_brackets
from hpcsched import load_result
from hpcsched.results.check import check_result
from hpcsched.results.result import Result
from hpcsched.runtime.launcher import command_on

CASES = PUBLIC / "cases"
#: The optimum of each lies between these, by earlier runs of this and of other implementations.
KNOWN = {
    "wecc": (47_056, 47_091),
    "rts-07-06": (2_088_196, 2_089_003),
    # HiGHS proves this lower bound on the cuts of our tree, with only the counts integer.
    "rts-01-27": (912_738, 912_893),
    "rts-04-03": (1_192_962, 1_218_265),
    "rts-10-27": (1_074_353, 1_098_749),
    "ieee118-day40": (4_463_408, 4_463_676),
    "bus500": (7_088_565, 7_097_665),
    "bus1354": (17_010_812, float("inf")),
}
WINDY = "rts-01-27", "rts-04-03", "rts-10-27"
RUNS = {
    "wecc": "--time-limit 60",
    "rts-07-06": "--time-limit 60",
    "ieee118-day40": "--time-limit 60",
    "bus500": "--time-limit 60",
    "bus1354": "--gap 0.005 --time-limit 60",
} | dict.fromkeys(WINDY, "--time-limit 60")
#: When a first plan should be there, in seconds.
EARLY = 15


def solve_case(name: str, arguments: str, ranks: int = 2) -> tuple[Measurement, Result]:
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "result.h5")
        words = ["solve", str(CASES / name / "job.toml"), *shlex.split(arguments)]
        run = measure(command_on(ranks, [*words, f"--out={out}", "--json"]))
        result = load_result(out)
    if result.objective is not None:
        if violations := check_result(result).violations:
            raise SystemExit(f"{name} fails its check: {violations[0]}")
        require_brackets(name, run, *KNOWN[name])
    return run, result


def gap_at(result: Result, seconds: float) -> str:
    gaps = result.history["gap"][result.history["seconds"] <= seconds]
    return f"{gaps[-1]:.2%}" if gaps.size and gaps[-1] < float("inf") else "no plan"


def least_busy(result: Result) -> float:
    """The share of the run in which the rank that waited most did not wait."""
    return 1 - float(result.times["wait"].max()) / result.seconds


def main() -> None:
    if not CASES.exists():
        print("Skipped: cases/ is not in $HPCSCHED_PUBLIC_DATA.")
        return
    print(f"| case | seconds | MB a rank | gap | objective | gap at {EARLY} s | least busy rank |")
    print("| --- | ---: | ---: | ---: | ---: | ---: | ---: |")
    for name, arguments in RUNS.items():
        run, result = solve_case(name, arguments)
        cost = "-" if result.objective is None else f"{result.objective:,.0f}"
        cells = f"`{name}`", f"{run.seconds:.0f}", f"{run.megabytes:.0f}", run.outcome, cost
        print(
            "|",
            " | ".join(cells),
            f"| {gap_at(result, EARLY)} | {least_busy(result):.0%} |",
            flush=True,
        )
