"""The options of commands that submit to SLURM."""

import argparse
from pathlib import Path
from typing import Any

from hpcsched.cli.options import positive
from hpcsched.errors import InputError


def add_batch_options(parser: argparse.ArgumentParser, nodes: bool = True) -> None:
    group = parser.add_argument_group("SLURM")
    if nodes:
        group.add_argument(
            "--nodes", type=positive, default=1, metavar="N", help="the number of nodes; default: 1"
        )
    group.add_argument(
        "--tasks-per-node",
        type=positive,
        default=1,
        metavar="K",
        help="ranks on each node; default: 1",
    )
    group.add_argument(
        "--time", metavar="T", help="the wall time, such as 30 (minutes) or 02:00:00"
    )
    group.add_argument("--partition", metavar="P", help="the partition to submit to")
    group.add_argument("--account", metavar="A", help="the account to charge")
    group.add_argument(
        "--site",
        type=Path,
        metavar="FILE",
        help="the cluster's settings; default: $HPCSCHED_SITE, or ~/.config/hpcsched/site.toml",
    )
    group.add_argument(
        "--dry-run", action="store_true", help="print the script, and submit nothing"
    )


def add_study_options(parser: argparse.ArgumentParser, name: str, nodes: bool = True) -> None:
    """For a study that runs here, or on SLURM to be collected afterwards."""
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help=f"the study's folder; default: JOB-{name}"
    )
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--slurm", action="store_true", help="submit the runs to SLURM")
    where.add_argument(
        "--collect",
        action="store_true",
        help="solve nothing, and tabulate the results in the folder",
    )
    parser.add_argument("--json", action="store_true", help="print the table as one JSON object")
    add_batch_options(parser, nodes)


def study_folder(arguments: argparse.Namespace, name: str) -> Path:
    if (arguments.dry_run or arguments.time) and not (arguments.slurm or arguments.collect):
        raise InputError("--time and --dry-run go with --slurm")
    return arguments.out or Path(f"{Path(arguments.job).stem}-{name}")


def submit(
    arguments: argparse.Namespace, words: list[str], requeue: bool = True, **request: Any
) -> None:
    """Submit `hpcsched WORDS`, or print the script. `request` adds to what the flags ask for."""
    from hpcsched.cluster.sbatch import sbatch
    from hpcsched.cluster.script import Request, batch_script, command_line_options
    from hpcsched.cluster.site import read_site

    if arguments.time is None:
        raise InputError("--time is missing: SLURM needs a wall time")
    flags = ("nodes", "tasks_per_node", "time", "partition", "account")
    asked: dict[str, Any] = {flag: getattr(arguments, flag) for flag in flags if flag in arguments}
    site = read_site(arguments.site)
    if not requeue:
        site = site.model_copy(update={"max_requeues": 0})
    asked = {"name": Path(arguments.job).stem} | asked | request
    wanted = Request(**asked)
    script = batch_script(wanted, site, words)
    if arguments.dry_run:
        print(script, end="")
    else:
        print(f"Submitted batch job {sbatch(script, command_line_options(wanted, site))}")
