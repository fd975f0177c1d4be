"""Solve a job on several numbers of ranks, and tabulate and plot the speed-up.

It measures the time to --gap. Runs that end at --time-limit are compared by their gap.
"""

import argparse
import json
import math
import subprocess
import sys
import textwrap
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hpcsched.cli import batch, options
from hpcsched.cli.table import format_table
from hpcsched.errors import EXIT_CODES, HpcschedError, InputError
from hpcsched.runtime import launcher

if TYPE_CHECKING:
    from hpcsched.studies.scaling import TimedRun

#: About as wide as the table.
_NOTE_WIDTH = 100


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_job_options(parser)
    parser.add_argument(
        "--ranks", type=_counts, required=True, metavar="1,2,4", help="the numbers of ranks"
    )
    parser.add_argument(
        "--weak",
        action="store_true",
        help="weak scaling: draw the job's number of scenarios for each rank",
    )
    parser.add_argument(
        "--repeat",
        type=options.positive,
        default=1,
        metavar="N",
        help="report the median of N runs",
    )
    parser.add_argument(
        "--latency",
        type=_above_zero,
        metavar="US",
        help="the latency that the projection assumes, in microseconds; default: 50",
    )
    parser.add_argument(
        "--bandwidth",
        type=_above_zero,
        metavar="GB",
        help="the bandwidth that the projection assumes, in gigabytes a second; default: 1",
    )
    batch.add_study_options(parser, "scale", nodes=False)


def _above_zero(text: str) -> float:
    with suppress(ValueError):
        if 0 < float(text) < math.inf:
            return float(text)
    raise argparse.ArgumentTypeError(f"should be a number above 0, not '{text}'")


def _counts(text: str) -> list[int]:
    return sorted({options.positive(count.strip()) for count in text.split(",")})


def run(arguments: argparse.Namespace) -> int:
    if launcher.was_launched():
        raise InputError("scale starts its own ranks, so run it without a launcher")
    folder = batch.study_folder(arguments, "scale")
    timed_runs = _plan(arguments, folder)
    for timed_run in [] if arguments.collect else timed_runs:
        words = [
            "solve",
            *options.job_words(arguments),
            *timed_run.words,
            f"--out={timed_run.out}",
            "--restart",
        ]
        if arguments.slurm:
            _submit(arguments, timed_run, words, folder)
        elif (code := _run_here(timed_run, words)) not in (0, EXIT_CODES["limit"]):
            return code
    if not arguments.slurm:
        return _report(arguments, timed_runs, folder)
    if not arguments.dry_run:
        print("When they are done, run this command again with --collect in place of --slurm.")
    return 0


def _plan(arguments: argparse.Namespace, folder: Path) -> "list[TimedRun]":
    from hpcsched.jobs import load_job
    from hpcsched.studies.folder import make_folder, tag
    from hpcsched.studies.scaling import plan_runs, run_stem

    per_rank = None
    if arguments.weak:
        per_rank = len(load_job(arguments.job, options.job_overrides(arguments)).program.scenarios)
        arguments.scenarios = None
        arguments.samples = per_rank * arguments.ranks[0]
    stem = run_stem(arguments.weak, arguments.ranks[0], 1)
    study = tag(arguments.job, options.job_overrides(arguments), folder / stem)
    if not arguments.dry_run:
        make_folder(folder)
    return plan_runs(arguments.ranks, arguments.repeat, per_rank, folder, study)


def _run_here(timed_run: "TimedRun", words: list[str]) -> int:
    print(f"running on {timed_run.ranks} rank(s)", file=sys.stderr, flush=True)
    command = launcher.command_on(timed_run.ranks, words)
    environment = launcher.launch_environment()
    done = subprocess.run(
        command, capture_output=True, errors="replace", env=environment, check=False
    )
    if done.returncode not in (0, EXIT_CODES["limit"]):
        print(done.stderr + done.stdout, end="", file=sys.stderr)
    return done.returncode


def _submit(
    arguments: argparse.Namespace, timed_run: "TimedRun", words: list[str], folder: Path
) -> None:
    nodes = -(-timed_run.ranks // arguments.tasks_per_node)
    # A requeued run would be timed in pieces.
    batch.submit(
        arguments,
        words,
        requeue=False,
        nodes=nodes,
        tasks=timed_run.ranks,
        tasks_per_node=-(-timed_run.ranks // nodes),
        log_folder=folder,
    )


def _report(arguments: argparse.Namespace, timed_runs: "list[TimedRun]", folder: Path) -> int:
    from hpcsched.reporting.scaling import plot_scaling
    from hpcsched.studies.folder import result_at, save_study, save_table
    from hpcsched.studies.projection import Network
    from hpcsched.studies.scaling import scaling_study

    saved = (result_at(timed_run.out) for timed_run in timed_runs)
    results = [result for result in saved if result and result.status != "interrupted"]
    if not results:
        raise HpcschedError(f"{folder}: no run of this study has finished")
    network = Network(
        arguments.latency or Network.latency_microseconds,
        arguments.bandwidth or Network.gigabytes_per_second,
    )
    study = scaling_study(results, arguments.weak, network)
    rows = study["points"]
    table = folder / "scale.csv"
    plot = folder / "scale.png"
    save_table(rows, table)
    save_study(folder, "scale", arguments.job, study)
    plot_scaling(rows, arguments.weak).savefig(plot)
    if missing := len(timed_runs) - len(results):
        print(f"warning: {missing} of {len(timed_runs)} runs have not finished", file=sys.stderr)
    if arguments.json:
        print(json.dumps(study))
    else:
        _print(study)
        print(f"\nThe table is in {table}, and the plot in {plot}")
    return EXIT_CODES["limit"] if missing else 0


def _print(study: dict[str, Any]) -> None:
    from hpcsched.studies.scaling import SHARES

    counts = dict.fromkeys(["kind", "ranks", "scenarios"], str)
    times = dict.fromkeys(["seconds", "speed_up"], "{:.2f}".format)
    percent = dict.fromkeys(["efficiency", *(f"{name}_share" for name in SHARES)], "{:.0%}".format)
    marks = {
        "gap": "{:.3%}".format,
        "status": str,
        "oversubscribed": lambda is_over: "yes" if is_over else "no",
    }
    print(format_table(study["points"], counts | times | percent | marks))
    for note in study["notes"]:
        print(f"\n{textwrap.fill(note, _NOTE_WIDTH)}")
