"""Compare a few variants of a job.

'joint' compares planning gas and power together with planning one after the other. 'storage' finds
what the stores save, and their net present value. 'strategies' compares a microgrid's optimal
schedule with fixed strategies.
"""

import argparse
import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hpcsched.cli import options
from hpcsched.cli.table import format_table
from hpcsched.errors import EXIT_CODES

if TYPE_CHECKING:
    from hpcsched.studies.comparison import Comparison


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("kind", choices=("joint", "storage", "strategies"), help="the study to run")
    options.add_job_options(parser)
    add(
        "--vary",
        action="append",
        default=[],
        metavar="KEY=A,B,C",
        help="repeat the study for each value of this key",
    )
    add("--out", type=Path, metavar="DIR", help="save the figures in this folder, for report")
    options.add_ranks_option(parser)
    add("--json", action="store_true", help="print one JSON object, and no table")


def run(arguments: argparse.Namespace) -> int:
    world = options.enter_world(arguments)
    from hpcsched.cli.progress import Progress
    from hpcsched.jobs import load_job
    from hpcsched.studies import folder, joint, storage_value, strategies
    from hpcsched.studies.comparison import solver_of
    from hpcsched.studies.sweep import grid_of, parse_axes, varied

    require, compare = {
        "joint": (joint.require_coupled, joint.compare_planning),
        "storage": (storage_value.require_stores, storage_value.compare_storage),
        "strategies": (strategies.require_units, strategies.compare_strategies),
    }[arguments.kind]
    job = arguments.job
    out = arguments.out
    axes = parse_axes(arguments.vary)
    points = grid_of(axes)
    changes = [[*options.job_overrides(arguments), *varied(point)] for point in points]

    def prepare() -> None:
        for own in changes:
            require(load_job(job, own), job)
        if out:
            folder.make_folder(out)

    with world.ending_together(), Progress() as progress:
        world.on_root(prepare)
        found = [compare(solver_of(world, job, own, progress)) for own in changes]
    rows = [
        point | {"status": c.status} | c.figures for point, c in zip(points, found, strict=True)
    ]
    summary = {"keys": list(axes), "points": rows} if axes else found[0].summary()
    if world.is_root:
        text = _sweep(rows, list(axes)) if axes else _side_by_side(found[0])
        print(json.dumps(summary, default=str) if arguments.json else text)
        if out:
            folder.save_table(rows, out / f"{arguments.kind}.csv")
            folder.save_study(out, arguments.kind, job, summary)
    return max(EXIT_CODES[comparison.status] for comparison in found)


def _side_by_side(comparison: "Comparison") -> str:
    from hpcsched.cli.table import format_figures
    from hpcsched.results.labels import amount

    results = comparison.results
    accounts = dict.fromkeys(
        a for result in results.values() for a, cost in result.costs.items() if cost
    )
    rows = [{"": a} | {k: r.costs.get(a) for k, r in results.items()} for a in accounts]
    rows += [
        {"": key} | {k: getattr(r, key) for k, r in results.items()}
        for key in ("objective", "bound")
    ]
    table = format_table(rows, {"": str} | dict.fromkeys(results, lambda v: amount(v, 1e3)))
    assumed = [
        f"With [{name}] " + ", ".join(f"{key} = {value}" for key, value in terms.items())
        for name, terms in comparison.assumptions.items()
    ]
    return "\n\n".join([table, format_figures(comparison.figures), *assumed])


def _sweep(rows: list[dict[str, Any]], keys: list[str]) -> str:
    from hpcsched.results.labels import amount

    shown = [key for key in rows[0] if not key.startswith(("value_in", "storage_value_"))]
    return format_table(rows, {key: str if key in (*keys, "status") else amount for key in shown})
