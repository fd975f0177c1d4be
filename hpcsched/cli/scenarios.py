"""Write a job's scenarios, as drawn or reduced, to a scenario file."""

import argparse
import json
import sys
from pathlib import Path

from hpcsched.cli import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_job_options(parser)
    parser.add_argument(
        "--out", type=Path, required=True, metavar="FILE.csv", help="the file to write"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(arguments: argparse.Namespace) -> int:
    from hpcsched.cli.table import format_figures
    from hpcsched.jobs import load_job
    from hpcsched.jobs.writing import write_scenarios
    from hpcsched.runtime.files import require_writable

    require_writable(arguments.out)
    loaded = load_job(arguments.job, options.job_overrides(arguments))
    for warning in loaded.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    write_scenarios(loaded, arguments.out)
    summary = {
        "scenarios": len(loaded.neutral.scenarios),
        **loaded.figures,
        "file": str(arguments.out),
    }
    print(json.dumps(summary) if arguments.json else format_figures(summary))
    return 0
