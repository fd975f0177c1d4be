"""Find a plan for a job, and prove how close it is to the optimum.

Progress goes to standard error. Exit codes: 0 optimal, 2 bad input, 3 infeasible or unbounded,
4 limit, 75 interrupted.
"""

import argparse
import json
from pathlib import Path

from hpcsched.cli import options
from hpcsched.errors import EXIT_CODES


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_job_options(parser)
    parser.add_argument(
        "--out",
        type=Path,
        metavar="FILE.h5",
        help="write the result here, and checkpoints beside it",
    )
    start = parser.add_mutually_exclusive_group()
    start.add_argument(
        "--resume",
        action="store_true",
        help="continue from the checkpoint beside --out, if there is one",
    )
    start.add_argument("--restart", action="store_true", help="discard an unfinished checkpoint")
    options.add_checkpoint_interval(parser)
    options.add_ranks_option(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON object, and no summary")


def run(arguments: argparse.Namespace) -> int:
    world = options.enter_world(arguments)
    from hpcsched.cli.progress import Progress
    from hpcsched.results.summary import summary
    from hpcsched.solving import OutputOptions, solve_job

    overrides = options.job_overrides(arguments)
    output = OutputOptions(
        arguments.out, arguments.resume, arguments.restart, arguments.checkpoint_every
    )
    with Progress() as progress:
        result = solve_job(world, arguments.job, overrides, output, progress)
    if world.is_root:
        print(json.dumps(result.summary()) if arguments.json else summary(result, arguments.out))
    return EXIT_CODES[result.status]
