"""Write a result, or a study's folder, as one HTML page that works offline."""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "result", type=Path, metavar="RESULT", help="a file from solve --out, or a study's folder"
    )
    parser.add_argument(
        "--out", type=Path, metavar="FILE.html", help="default: RESULT's name, with .html"
    )


def run(arguments: argparse.Namespace) -> int:
    from hpcsched.reporting import write_report

    print(f"The report is in {write_report(arguments.result, arguments.out)}")
    return 0
