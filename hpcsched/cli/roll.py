"""Simulate operation on a rolling horizon, against the values that actually occurred.

The case's forecast covers the whole span. The objective is the realised cost. The gap and the
limits hold for each window's plan, and the exit codes are those of solve.
"""

import argparse
import json
from pathlib import Path
from typing import TYPE_CHECKING

from hpcsched.cli import options, solve
from hpcsched.errors import EXIT_CODES

if TYPE_CHECKING:
    from hpcsched.results.result import Result

_COMPARISON = ("forecast_plan_cost", "value_of_scenarios")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    for flag, meaning in (("--horizon", "planned"), ("--step", "kept")):
        about = f"how many periods of each window are {meaning}"
        add(flag, type=options.positive, required=True, metavar="N", help=about)
    add("--actual", type=Path, metavar="FILE", help="the actual values; default: the forecast")
    add("--compare", action="store_true", help="compare with plans for the forecast alone")
    solve.add_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    world = options.enter_world(arguments)
    from hpcsched.cli.progress import Progress
    from hpcsched.solving import OutputOptions
    from hpcsched.studies.rolling import RollSettings, roll

    overrides = options.job_overrides(arguments)
    settings = RollSettings(arguments.horizon, arguments.step, arguments.actual, arguments.compare)
    output = OutputOptions(
        arguments.out, arguments.resume, arguments.restart, arguments.checkpoint_every
    )
    with Progress() as progress:
        result = roll(world, arguments.job, overrides, settings, output, progress)
    if world.is_root:
        print(json.dumps(result.summary()) if arguments.json else _summary(result, arguments.out))
    return EXIT_CODES[result.status]


def _summary(result: "Result", out: Path | None) -> str:
    from hpcsched.cli.table import format_table
    from hpcsched.results.labels import amount, label_of
    from hpcsched.results.overview import status_line
    from hpcsched.results.timeline import Timeline

    figures = result.figures
    parts = [status_line(result)]
    if windows := figures["windows"]:
        columns = {"first_period": str, "last_period": str, "method": str, "scenarios": str}
        if timeline := Timeline.of(result.case):
            windows = [row | {"time": timeline.label(row["first_period"])} for row in windows]
            columns = {"time": str} | columns
        numbers = {"gap": "{:.3%}".format, "seconds": "{:.1f}".format, "realised_cost": amount}
        parts.append(format_table(windows, columns | numbers))
    if result.objective is not None:
        rows = {"realised cost": result.objective}
        rows |= {f"  {account}": cost for account, cost in result.costs.items() if cost}
        rows |= {label_of(key): figures[key] for key in _COMPARISON if key in figures}
        width = max(map(len, rows))
        lines = (f"{key:<{width}} {amount(v, result.objective):>16}" for key, v in rows.items())
        parts.append("\n".join(lines))
    for key in ("infeasibility", "unboundedness"):
        if key in figures:
            parts.append("\n".join(figures[key]))
        if lines_of_forecast := figures.get(f"forecast_{key}"):
            parts.append("\n".join(["The plans for the forecast fail.", *lines_of_forecast]))
    if out is not None:
        is_unfinished = result.status == "interrupted" or (
            result.status == "limit" and result.objective is None
        )
        parts.append(f"The result is in {out}{'; --resume continues the run' * is_unfinished}")
    return "\n" + "\n\n".join(parts)
