"""The larger bundled jobs, whose data is synthetic or from papers. Each result is checked."""

import shlex

from benchmarks.measure import Table, checked, in_seconds, require_brackets
from hpcsched.resources import bundled

#: With bounds on the optimum, where a separate implementation has given them.
JOBS = {
    "ieee118": (1_374_893.94, 1_374_926.60),
    "ieee118 --method hedging": (1_374_893.94, 1_374_926.60),
    "ieee118-storage": (1_373_758.50, 1_374_006.55),
    "ieee118-secure": None,
    "ieee118-fast --gap 0.003": None,
    "ieee118-risk": None,
    "ieee118-tree": None,
    "cchp-long": (1449.10, 1460.60),
    "cchp-robust": None,
    "gas-power-tree": None,
}
WEEK = "ieee118-week --horizon 36 --step 24 --samples 100"


def main() -> None:
    table = Table()
    for job, known in JOBS.items():
        run = table.add(f"`{job}`", 2, checked(["solve", *shlex.split(job)])[0])
        if known:
            require_brackets(job, run, *known)
    actual = bundled("data") / "ieee118/week-actual.csv"
    run = checked(["roll", *shlex.split(WEEK), f"--actual={actual}"])[0]
    gap = max(window["gap"] for window in run.summary["windows"])
    print(
        f"\n`hpcsched roll {WEEK}` takes {in_seconds(run.seconds)} s. "
        f"The widest gap of a window is {gap:.2%}."
    )
