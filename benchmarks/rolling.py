"""A week of the 118-bus grid on a rolling horizon, and a day under a plan that is given."""

import shlex
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.measure import Table, measure
from hpcsched import load_result
from hpcsched.resources import bundled
from hpcsched.results.check import check_result
from hpcsched.runtime.launcher import command_on

WEEK = "ieee118-week --horizon 36 --step 24 --samples 100"
TARGET_SECONDS = 45


def main() -> None:
    actual = bundled("data") / "ieee118/week-actual.csv"
    with TemporaryDirectory() as folder:
        out = Path(folder, "week.h5")
        words = ["roll", *shlex.split(WEEK), f"--actual={actual}", f"--out={out}", "--json"]
        run = measure(command_on(2, words))
        if violations := check_result(load_result(out)).violations:
            raise SystemExit(f"the week fails its check: {violations[0]}")
        gap = max(window["gap"] for window in run.summary["windows"])
        print(
            "| `hpcsched roll` | ranks | seconds | target | MB a rank | widest gap | realised cost |"
        )
        print("| --- | ---: | ---: | ---: | ---: | ---: | ---: |")
        print(
            f"| `{WEEK}` | 2 | {run.seconds:.1f} | {TARGET_SECONDS} | {run.megabytes:.0f} | "
            f"{gap:.3%} | {run.summary['objective']:,.2f} |\n"
        )
        table = Table()
        table.solve(f"ieee118 --out {folder}/day.h5", label="ieee118 --out FILE")
        table.solve(f"ieee118 --plan {folder}/day.h5", label="ieee118 --plan FILE")


if __name__ == "__main__":
    main()
