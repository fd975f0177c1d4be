"""Benders on the 118-bus grid and beyond, to 0.1%."""

import csv
import subprocess
import tempfile
from pathlib import Path

from benchmarks.measure import Table, ratio, require_brackets
from hpcsched import load_result
from hpcsched.resources import bundled
from hpcsched.runtime.launcher import command_on
from hpcsched.studies.projection import PROJECTED_RANKS, Network, projection

MANY = "ieee118 --samples 10000"
VARIANTS = (
    "--seed 7",
    "--set case.uncertainty.wind.deviation=90",
    "--set case.line_limit_factor=0.8",
)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder, table = Path(name), Table()
        out = folder / "result.h5"
        table.solve(f"ieee118 --out {out}", repeat=3, label="ieee118 --out FILE")
        each = load_result(out).times["solve"].sum() / 100
        table.solve("ieee118-storage", repeat=3)
        thousand = table.solve("ieee118 --samples 1000", repeat=3)
        one, two = table.solve(MANY, ranks=1, repeat=3), table.solve(MANY, repeat=3)
        saved = table.solve(f"{MANY} --out {out}", label=f"{MANY} --out FILE")
        result = load_result(out)
        table.solve("bus7 --samples 100000")
        for variant in VARIANTS:
            table.solve(f"ieee118 --samples 100 {variant}")
            table.solve(f"{MANY} {variant}")
        words = ["scenarios", *MANY.split(), f"--out={folder}/many.csv"]
        subprocess.run(command_on(1, words), check=True, stdout=subprocess.DEVNULL)
        table.solve(
            f"ieee118 --scenarios {folder}/many.csv", label="ieee118 --scenarios (10,000 in a file)"
        )
        require_brackets("ieee118", table.solve("ieee118", ranks=16), 1374893.94, 1374926.60)
        table.solve(
            f"{three_areas(folder)} --samples 100",
            repeat=3,
            label="(354 buses, 162 units) --samples 100",
        )
    ratio("2 ranks against 1, on 10,000 samples", one, two)
    ratio("1,000 samples against 10,000", two, thousand)
    passes = result.times["solve"]
    print(
        f"\nA scenario takes {1000 * each:.1f} ms among 100, and {passes.sum() / 10:.1f} ms among 10,000. "
        f"Of that run, {saved.seconds - passes.max():.1f} s is serial, and the ranks' shares of the rest "
        f"differ by {passes.max() / passes.min() - 1:.0%}."
    )
    start_up = saved.seconds - result.seconds
    rows = (projection(result, n, 10_000, Network()) for n in PROJECTED_RANKS)
    projected = (
        f"{start_up + row.serial + row.passes + row.measured_tree:.1f} s on {row.ranks:,}"
        for row in rows
    )
    print(f"\nProjected, not measured: {', '.join(projected)} ranks.")


def three_areas(folder: Path) -> Path:
    """Three copies of the 118-bus grid with unequal fuel prices, in a ring of tie lines."""
    source = bundled("data") / "ieee118"
    for table in ("generators", "lines", "loads", "renewables", "forecast"):
        with (source / f"{table}.csv").open() as stream:
            rows = list(csv.DictReader(stream))
        if table == "forecast":
            rows = [
                row | {f"{area}{k}": v for area in "bc" for k, v in row.items() if "wind" in k}
                for row in rows
            ]
        else:
            rows = [
                in_area(row, area, factor)
                for area, factor in (("", 1), ("b", 1.1), ("c", 0.9))
                for row in rows
            ]
        if table == "lines":
            ties = [
                (f"{a}{i}", f"{b}{j}")
                for a, b in (("", "b"), ("b", "c"), ("c", ""))
                for i, j in ((80, 30), (100, 8))
            ]
            rows += [
                {"from_bus": i, "to_bus": j, "reactance": 0.05, "limit_mw": 300} for i, j in ties
            ]
        with (folder / f"{table}.csv").open("w", newline="") as stream:
            writer = csv.DictWriter(stream, list(rows[0]))
            writer.writeheader()
            writer.writerows(rows)
    text = (source / "case.toml").read_text()
    wind = text[text.index("[uncertainty.wind]") :]
    (folder / "case.toml").write_text(
        text + "".join(wind.replace("wind", f"{area}wind") for area in "bc")
    )
    return folder / "case.toml"


def in_area(row: dict[str, str], area: str, factor: float) -> dict[str, object]:
    renamed = {key: area + cell for key, cell in row.items() if key.endswith(("bus", "name"))}
    return (
        row
        | renamed
        | {key: factor * float(cell) for key, cell in row.items() if key == "cost_linear"}
    )
