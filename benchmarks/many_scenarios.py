"""How time and memory grow with the scenarios, and what a second rank gains."""

import tempfile
from pathlib import Path

from benchmarks.measure import Table

MANY = "ieee118 --samples 10000"


def main() -> None:
    table = Table()
    table.solve("ieee118 --samples 1000")
    one = table.solve(MANY, ranks=1)
    two = table.solve(MANY)
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "all.h5")
        job = f"{MANY} --set output.dispatch=all --out"
        table.solve(f"{job} {out}", label=f"{job} FILE")
        gigabytes = out.stat().st_size / 1e9
    table.solve("bus7 --samples 100000")
    table.solve("bus7 --samples 1000000")
    print(
        f"\nOn 10,000 samples, 2 ranks are {one.seconds / two.seconds:.1f} times as fast as 1. "
        f"The file with every scenario's dispatch has {gigabytes:.1f} GB."
    )
