"""N-1 security against the loss of every line, beside the same jobs without it."""

from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.measure import PUBLIC, Table
from hpcsched import load_result
from hpcsched.results.check import check_result

_RTS = PUBLIC / "cases/rts-07-06/job.toml"
#: Each job's arguments, with the seconds and the megabytes a rank that it should stay within.
TARGETS = {
    "ieee118": None,
    "ieee118-secure": (20, 600),
    f"{_RTS} --gap 0.005": None,
    f"{_RTS} --gap 0.005 --set case.contingencies=lines": (60, float("inf")),
}


def main() -> None:
    table = Table()
    missed = []
    with TemporaryDirectory() as folder:
        out = Path(folder, "result.h5")
        for job, target in TARGETS.items():
            if str(_RTS) in job and not _RTS.exists():
                continue
            label = job.replace(str(_RTS), _RTS.parent.name)
            run = table.solve(f"{job} --time-limit 120 --restart --out {out}", label=label)
            if violations := check_result(load_result(out)).violations:
                raise SystemExit(f"{label} fails the check: {violations[0]}")
            is_solved = run.summary["status"] == "optimal"
            if target and not (
                is_solved and run.seconds <= target[0] and run.megabytes <= target[1]
            ):
                missed.append(label)
    verdict = f"These miss their targets: {', '.join(missed)}" if missed else "The targets are met"
    print(f"\nEach result passes `check`. {verdict}.")
