"""Solve a job for several values of some keys, and tabulate and plot the results.

Finished points are skipped and unfinished ones resumed, so the same command can be run again.
"""

import argparse
import json
from pathlib import Path
from typing import TYPE_CHECKING

from hpcsched.cli import batch, options
from hpcsched.cli.table import format_table
from hpcsched.errors import EXIT_CODES
from hpcsched.retrying import retried

if TYPE_CHECKING:
    from hpcsched.runtime.world import World
    from hpcsched.studies.sweep import Point


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_job_options(parser)
    parser.add_argument(
        "--vary",
        action="append",
        required=True,
        metavar="KEY=A,B,C",
        help="a key as for --set, and its values; repeat it to solve every combination",
    )
    parser.add_argument(
        "--point", type=options.positive, metavar="N", help="solve only the Nth combination"
    )
    options.add_ranks_option(parser)
    batch.add_study_options(parser, "sweep")


def run(arguments: argparse.Namespace) -> int:
    folder = batch.study_folder(arguments, "sweep")
    if arguments.slurm or arguments.collect:
        points = _points(arguments, folder)
        return (
            _submit(arguments, points, folder)
            if arguments.slurm
            else _report(arguments, points, folder)
        )
    world = options.enter_world(arguments)
    with world.ending_together():
        points = world.broadcast(world.on_root(lambda: _points(arguments, folder)))
        status = _solve(world, arguments.job, points)
    if arguments.point is not None:
        return EXIT_CODES[status]
    code = world.broadcast(world.on_root(lambda: _report(arguments, points, folder)))
    return EXIT_CODES[status] if status == "interrupted" else code


def _points(arguments: argparse.Namespace, folder: Path) -> "list[Point]":
    from hpcsched.studies.folder import make_folder
    from hpcsched.studies.sweep import parse_axes, sweep_points

    overrides = options.job_overrides(arguments)
    axes = parse_axes(arguments.vary)
    points = sweep_points(arguments.job, overrides, axes, folder, arguments.point)
    if not arguments.dry_run:
        make_folder(folder)
    return points


def _solve(world: "World", job: str, points: "list[Point]") -> str:
    """Returns the status of the last point that was solved."""
    import numpy as np

    from hpcsched.cli.progress import Progress
    from hpcsched.runtime.signals import catching_signals
    from hpcsched.solving import OutputOptions, solve_job

    status = "optimal"
    signals = np.zeros(1)
    with catching_signals(lambda: signals.fill(1)), Progress() as progress:
        for point in points:
            if status == "interrupted" or world.sum(signals)[0]:
                return "interrupted"
            is_finished = world.broadcast(world.on_root(point.is_finished))
            if world.is_root:
                progress.note(f"point {point.number}: {point}{' (finished already)' * is_finished}")
            if not is_finished:
                output = OutputOptions(point.out, resume=True)
                status = solve_job(world.afresh(), job, point.overrides, output, progress).status
    return status


def _submit(arguments: argparse.Namespace, points: "list[Point]", folder: Path) -> int:
    from hpcsched.cluster.sbatch import max_array_size, split_into_arrays

    if not (unfinished := [point.number for point in points if not point.is_finished()]):
        return _report(arguments, points, folder)
    varied = [f"--vary={text}" for text in arguments.vary]
    words = ["sweep", *options.job_words(arguments), *varied, f"--out={folder}"]
    for offset, array in split_into_arrays(unfinished, max_array_size()).items():
        batch.submit(arguments, words, array=array, point_offset=offset, log_folder=folder)
    if not arguments.dry_run:
        print("When it is done, run this command again with --collect in place of --slurm.")
    return 0


def _report(arguments: argparse.Namespace, points: "list[Point]", folder: Path) -> int:
    from hpcsched.reporting.sweep import plot_sweep
    from hpcsched.results.labels import amount
    from hpcsched.studies.folder import save_study, save_table

    rows = [point.row() for point in points]
    keys = list(points[0].values)
    table = folder / "sweep.csv"
    plot = folder / "sweep.png"
    save_table(rows, table)
    save_study(folder, "sweep", arguments.job, {"keys": keys, "points": rows})
    retried(plot_sweep(rows, keys).savefig)(plot)
    if arguments.json:
        print(json.dumps({"keys": keys, "points": rows}, default=str))
    else:
        figures = {
            "objective": amount,
            "bound": amount,
            "gap": "{:.3%}".format,
            "seconds": "{:.1f}".format,
        }
        print(format_table(rows, {**dict.fromkeys([*keys, "status"], str), **figures}))
        print(f"\nThe table is in {table}, and the plot in {plot}")
    unfinished = any(row["status"] in ("missing", "limit", "interrupted") for row in rows)
    return EXIT_CODES["limit"] if unfinished else 0
