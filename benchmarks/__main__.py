"""Run suites, and print a Markdown table for each. With none named, run those that the manual shows."""

import argparse
import io
import re
import sys
from contextlib import redirect_stdout
from importlib import import_module

from benchmarks.measure import ROOT, machine

#: The suites whose tables the manual shows.
PUBLISHED = (
    "real_grids",
    "peers",
    "pglib_uc",
    "pglib_opf",
    "integer_recourse",
    "bundled",
    "many_scenarios",
    "sampling",
)
#: Long searches for faults, and comparisons that help in tuning.
OTHERS = ("kills", "units", "auto", "windy_days", "techniques", "prices", "checkpoints")
PAGES = ROOT / "README.md", ROOT / "docs/benchmarks.md"


class Echo(io.StringIO):
    """Keeps what is printed, and shows it at once."""

    def write(self, text: str) -> int:
        print(text, end="", file=sys.__stdout__, flush=True)
        return super().write(text)


def publish(name: str, text: str) -> None:
    """Replace what stands between `<!-- name -->` and the next `<!-- end -->`."""
    for page in PAGES:
        block = re.compile(rf"(<!-- {name} -->\n).*?(<!-- end -->)", re.DOTALL)
        page.write_text(block.sub(lambda m: f"{m[1]}{text.strip()}\n{m[2]}", page.read_text()))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=", ".join(PUBLISHED + OTHERS))
    named = parser.parse_args().suites
    if unknown := set(named) - set(PUBLISHED + OTHERS):
        parser.error(f"unknown suite {unknown.pop()}")
    printed = {"machine": machine()}
    print(printed["machine"])
    failures = []
    for name in named or PUBLISHED:
        suite = import_module(f"benchmarks.{name}")
        print(f"\n## {name}: {suite.__doc__}\n", flush=True)
        with redirect_stdout(Echo()) as output:
            try:
                suite.main()
            except SystemExit as failure:
                print(f"\nFailed: {failure}")
                failures.append(name)
        printed[name] = output.getvalue()
    if failures:
        raise SystemExit(f"these suites failed: {', '.join(failures)}")
    # Only a whole run is published, so that all of the manual's figures are of one run.
    for name, text in {} if named else printed.items():
        publish(name, text)


if __name__ == "__main__":
    main()
