"""Other people's grids, beside HiGHS on the extensive form and mpi-sppy's progressive hedging."""

import shlex

from benchmarks.gap_figure import draw
from benchmarks.measure import (
    ROOT,
    Measurement,
    checked,
    header,
    in_seconds,
    public,
    require_brackets,
    row,
    solve,
)
from benchmarks.peers import stock_hedging
from hpcsched.results.result import Result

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
DESCRIPTIONS = {
    "wecc": "WECC-240, 48 hours",
    "rts-07-06": "RTS-GMLC, a calm day",
    "rts-01-27": "RTS-GMLC, windy, 27 January",
    "rts-04-03": "RTS-GMLC, windy, 3 April",
    "rts-10-27": "RTS-GMLC, windy, 27 October",
    "ieee118-day40": "118 buses, 36 hours",
    "bus500": "500 buses, synthetic units",
    "bus1354": "1,354 buses, synthetic units",
}
#: In seconds. A peer gets twice our time, but no more than this.
LIMIT = 60


def job_of(name: str) -> str:
    return str(public(f"cases/{name}/job.toml"))


def solve_case(name: str, arguments: str, ranks: int = 2) -> tuple[Measurement, Result]:
    run, result = checked(["solve", job_of(name), *shlex.split(arguments)], ranks)
    if result.objective is not None:
        require_brackets(name, run, *KNOWN[name])
    return run, result


def extensive_form(name: str, limit: int) -> str:
    try:
        return solve(f"{job_of(name)} --method extensive --time-limit {limit}").outcome
    except SystemExit:
        return "too large for the memory"


def main() -> None:
    peers = "HiGHS on the extensive form", "mpi-sppy's hedging"
    header("grid", "scenarios", "hpcsched", "its gap", "MB a rank", *peers)
    histories = {}
    for name, description in DESCRIPTIONS.items():
        run, result = solve_case(name, f"--time-limit {LIMIT}")
        histories[description] = result.history
        limit = min(round(2 * run.seconds), LIMIT)
        ours = f"{in_seconds(run.seconds)} s" + ", at the limit" * (result.status != "optimal")
        others = extensive_form(name, limit), stock_hedging(job_of(name), limit)[1]
        row(description, f"{result.scenarios:,}", ours, run.gap, run.memory, *others)
    draw(histories, ROOT / "docs/gaps.png")
