"""How much longer `auto` takes than the best method. It should be at most twice, plus a second."""

import sys
import tempfile
import warnings
from pathlib import Path

import hpcsched
from benchmarks.measure import PUBLIC
from benchmarks.random_cases import random_case
from hpcsched.resources import bundled_jobs

METHODS = "extensive", "benders", "hedging", "hybrid"
RANDOM_CASES = 200
#: `auto` is stopped here, and then counts as too slow unless the others are stopped too.
LIMIT = 30


def compare(job: str | Path) -> tuple[str, float, str | None, float]:
    """`auto`'s method and time, and a method that is so much faster, if there is one, with its time.

    The others get only the time in which they would have to finish, to show that.
    """
    auto = hpcsched.solve(job, time_limit=LIMIT)
    allowed = (auto.seconds - 1) / 2
    for method in METHODS if allowed > 0 else ():
        try:
            other = (
                None
                if method == auto.method
                else hpcsched.solve(job, method=method, time_limit=allowed)
            )
        except hpcsched.InputError:
            continue
        if other and other.status == "optimal" and other.seconds < allowed:
            return auto.method, auto.seconds, method, other.seconds
    return auto.method, auto.seconds, None, allowed


def main(jobs: list[str] | None = None) -> None:
    warnings.simplefilter("ignore")
    hpcsched.solve(
        "bus7", method="hedging", max_iterations=1
    )  # so that no job pays for the imports
    public = [str(path) for path in sorted(PUBLIC.glob("cases/egret-*/job.toml"))]
    print(
        "| job | `auto` takes | seconds, on 1 rank | a method under half of that, less a second |"
    )
    print("| --- | --- | ---: | --- |")
    for job in jobs or [*bundled_jobs(), *public]:
        method, seconds, faster, time = compare(job)
        name = Path(job).parent.name or job
        print(
            f"| `{name}` | {method} | {seconds:.1f} | {f'{faster}, {time:.1f} s' if faster else 'none'} |",
            flush=True,
        )
    slow = []
    for seed in range(RANDOM_CASES * (not jobs)):
        with tempfile.TemporaryDirectory() as folder:
            slow += [seed] * (compare(random_case(seed).write(Path(folder)))[2] is not None)
    if not jobs:
        print(f"\nOf {RANDOM_CASES} small random cases, {len(slow)} have such a method: {slow}")


if __name__ == "__main__":
    main(sys.argv[1:])
