"""The windy days of RTS-GMLC to a tighter gap, on 2 ranks and with four times the ranks and the time."""

import sys
from collections.abc import Sequence

from benchmarks.measure import header, row
from benchmarks.real_grids import WINDY, solve_case

GAP = 1e-4
#: On two cores, every rank of either run has a core for a minute.
RUNS = (2, 60), (8, 240)


def main(days: Sequence[str] = WINDY) -> None:
    header("case", "ranks", "seconds", "gap", "bound", "objective", "least busy rank")
    for name in days:
        for ranks, limit in RUNS:
            run, result = solve_case(name, f"--gap {GAP} --time-limit {limit}", ranks)
            busy = 1 - result.times["wait"].max() / result.seconds
            figures = f"{result.bound:,.0f}", f"{result.objective:,.0f}", f"{busy:.0%}"
            row(f"`{name}`", ranks, f"{run.seconds:.0f}", f"{result.gap:.3%}", *figures)


if __name__ == "__main__":
    main(sys.argv[1:] or WINDY)
