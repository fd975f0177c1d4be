"""Evaluate a result's plan on fresh samples, or on a scenario file."""

import argparse
import json
from pathlib import Path

from hpcsched.cli import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    source = parser.add_mutually_exclusive_group()
    add("result", type=Path, metavar="RESULT", help="a file from solve --out")
    source.add_argument("--scenarios", type=Path, metavar="FILE", help="use this scenario file")
    source.add_argument(
        "--samples",
        type=options.positive,
        metavar="N",
        help="draw this many new scenarios; default: 1000",
    )
    add(
        "--seed",
        type=int,
        metavar="K",
        help="the seed of --samples; default: the job's seed plus 1",
    )
    add(
        "--values",
        action="store_true",
        help="compute the values of the stochastic solution (VSS) and of perfect information (EVPI)",
    )
    add(
        "--mip-solver", choices=("highs", "gurobi"), help="default: the solver that made the result"
    )
    options.add_confidence(parser)
    add("--out", type=Path, metavar="DIR", help="save the figures in this folder, for report")
    options.add_ranks_option(parser)
    add("--json", action="store_true", help="print one JSON object")


def run(arguments: argparse.Namespace) -> int:
    world = options.enter_world(arguments)
    from hpcsched.cli.progress import Progress
    from hpcsched.cli.table import format_figures
    from hpcsched.studies.folder import save_study
    from hpcsched.studies.saved_plan import EvaluationSettings, run_evaluation

    settings = EvaluationSettings(
        arguments.scenarios or arguments.samples,
        arguments.seed,
        arguments.values,
        arguments.confidence,
        arguments.mip_solver,
        arguments.out,
    )
    summary = run_evaluation(world, arguments.result, settings, Progress())
    if world.is_root:
        print(json.dumps(summary) if arguments.json else format_figures(summary))
        if summary.get("infeasible_share") and not arguments.json:
            print(
                "\nThe costs and risks are those of the scenarios for which the plan is feasible."
            )
        if arguments.out:
            save_study(arguments.out, "evaluate", str(arguments.result), summary)
    return 0
