"""Run the named suites, or all of them, and print a Markdown table for each."""

import argparse
from importlib import import_module

from benchmarks.measure import machine

SUITES = (
    "real_grids",
    "windy_days",
    "security",
    "grid_peers",
    "pglib_opf",
    "integer_recourse",
    "auto",
    "peers",
    "commitment",
    "techniques",
    "prices",
    "checkpoints",
    "kills",
    "hedging",
    "smps",
    "risk",
    "grids",
    "microgrids",
    "sampling",
    "rolling",
    "million",
    "startup",
    "units",
)

parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
parser.add_argument("suites", nargs="*", metavar="SUITE", help=", ".join(SUITES))
suites = parser.parse_args().suites or SUITES
if unknown := set(suites) - set(SUITES):
    parser.error(f"unknown suite {unknown.pop()}")
print(machine())
for name in suites:
    suite = import_module(f"benchmarks.{name}")
    print(f"\n## {name}: {suite.__doc__}\n", flush=True)
    suite.main()
