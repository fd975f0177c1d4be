"""Time and memory for a million scenarios, for storing all dispatch, and the speed-up on 2 ranks."""

import argparse
import tempfile
from pathlib import Path

from benchmarks.measure import Measurement, Table
from hpcsched import load_result

#: The most memory that a rank should take, in the tables' MB.
MOST_MEGABYTES = 1e9 / 2**20


def samples(scale: float) -> None:
    table = Table()
    few, many = (table.solve(f"bus7 --samples {round(n * scale)}") for n in (100_000, 1_000_000))
    print()
    _memory_target(many)
    growth = many.seconds / few.seconds
    _target("Ten times the scenarios take", f"{growth:.1f} times as long", "11", growth <= 11)


def dispatch(scale: float) -> None:
    table = Table()
    job = f"ieee118 --samples {round(20_000 * scale)} --set output.dispatch=all"
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "all.h5")
        runs = [
            table.solve(f"{job} --out {out}{flag}", label=f"{job} --out FILE{flag}")
            for flag in ("", " --resume")
        ]
        result = load_result(out)
        if result.dispatch is None or result.dispatch.stored.size != result.scenarios:
            raise SystemExit("the result does not have the dispatch of all scenarios")
        print(f"\nThe file has {out.stat().st_size / 1e9:.2f} GB.")
    _memory_target(*runs)


def speedup(scale: float) -> None:
    table = Table()
    job = f"ieee118 --samples {round(50_000 * scale)}"
    runs, passes = [], []
    with tempfile.TemporaryDirectory() as folder:
        for ranks in (1, 2):
            out = Path(folder, f"{ranks}.h5")
            runs.append(table.solve(f"{job} --out {out}", ranks, label=f"{job} --out FILE"))
            passes.append(_seconds_for_a_pass(out))
    print(f"\nAn exact pass takes {passes[0]:.1f} s on 1 rank, and {passes[1]:.1f} s on 2.")
    ratio = passes[0] / passes[1]
    _target("On 2 ranks a pass is", f"{ratio:.2f} times as fast", "1.9", ratio >= 1.9)
    ratio = runs[0].seconds / runs[1].seconds
    _target("The whole process is", f"{ratio:.2f} times as fast", "1.85", ratio >= 1.85)


def _seconds_for_a_pass(out: Path) -> float:
    """On the clock, so with all waiting: the mean of the iterations that evaluate a plan."""
    history = load_result(out, dispatch=False).history
    objective, seconds = history["objective"], history["seconds"]
    improved = objective[1:] < objective[:-1]
    return float((seconds[1:] - seconds[:-1])[improved].mean())


def _memory_target(*runs: Measurement) -> None:
    most = max(run.megabytes for run in runs)
    _target("The largest rank takes", f"{most:.0f} MB", "1 GB", most < MOST_MEGABYTES)


def _target(subject: str, found: str, target: str, is_met: bool) -> None:
    print(f"{subject} {found}; the target of {target} is {'met' if is_met else 'MISSED'}.")


PARTS = {"samples": samples, "dispatch": dispatch, "speedup": speedup}


def main(parts: tuple[str, ...] = tuple(PARTS), scale: float = 1.0) -> None:
    for part in parts:
        PARTS[part](scale)
        print(flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.million", description=__doc__)
    parser.add_argument("part", nargs="?", choices=PARTS, help="left out: all")
    parser.add_argument("--scale", type=float, default=1.0, help="a factor on the scenarios")
    arguments = parser.parse_args()
    main((arguments.part,) if arguments.part else tuple(PARTS), arguments.scale)
