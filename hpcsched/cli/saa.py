"""Estimate the true optimum, and a plan's distance from it, by sample average approximation.

Finished work is kept in the study's folder, so the same command goes on from where it stopped.
"""

import argparse
import json
from pathlib import Path

from hpcsched.cli import options
from hpcsched.errors import EXIT_CODES


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_job_options(parser)
    add = parser.add_argument
    count = options.positive
    add(
        "--replications",
        type=count,
        default=10,
        metavar="M",
        help="the number of samples to solve; default: 10",
    )
    add(
        "--validate",
        type=count,
        default=1000,
        metavar="K",
        help="evaluate the best plan on this many new scenarios; default: 1000",
    )
    add(
        "--sample-epsilon", type=float, metavar="E", help="solve the samples with this risk.epsilon"
    )
    options.add_confidence(parser)
    add("--out", type=Path, metavar="DIR", help="the study's folder; default: JOB-saa")
    options.add_ranks_option(parser)
    add("--json", action="store_true", help="print one JSON object")


def run(arguments: argparse.Namespace) -> int:
    world = options.enter_world(arguments)
    from hpcsched.cli.progress import Progress
    from hpcsched.cli.table import format_figures
    from hpcsched.studies.folder import save_study
    from hpcsched.studies.saa import SaaSettings, run_saa

    folder = arguments.out or Path(f"{Path(arguments.job).stem}-saa")
    counts = arguments.replications, arguments.validate
    settings = SaaSettings(*counts, arguments.confidence, arguments.sample_epsilon, folder)
    summary = run_saa(world, arguments.job, options.job_overrides(arguments), settings, Progress())
    if world.is_root:
        figures = {key: value for key, value in summary.items() if value != "optimal"}
        print(json.dumps(summary) if arguments.json else format_figures(figures))
        save_study(folder, "saa", arguments.job, summary)
    return EXIT_CODES[summary["status"]]
