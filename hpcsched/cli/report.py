"""Write a result, two results side by side, or a study's folder, as one offline HTML page."""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("result", type=Path, metavar="RESULT", help="a file from --out, or a study's folder")
    add("other", type=Path, nargs="?", metavar="OTHER", help="a second result, to compare it with")
    default = "default: RESULT's name with .html, or RESULT-vs-OTHER.html"
    add("--out", type=Path, metavar="FILE.html", help=default)


def run(arguments: argparse.Namespace) -> int:
    from hpcsched.reporting import write_report

    sources = [path for path in (arguments.result, arguments.other) if path]
    print(f"The report is in {write_report(sources, arguments.out)}")
    return 0
