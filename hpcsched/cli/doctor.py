"""Test MPI, HiGHS, Gurobi and HDF5 on this machine.

Run it under your launcher, as in `srun -n 4 hpcsched doctor`, to test that launcher.
"""

import argparse
from collections.abc import Callable
from pathlib import Path

from hpcsched.errors import HpcschedError
from hpcsched.runtime import launcher


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--folder",
        type=Path,
        default=Path(),
        metavar="DIR",
        help="where to test writing; default: the working folder",
    )
    parser.add_argument(
        "--ranks-only", action="store_true", help="test only that the ranks can communicate"
    )


def run(arguments: argparse.Namespace) -> int:
    from hpcsched.runtime import health
    from hpcsched.runtime.world import join_world

    # The ranks come first: MPI must not be loaded in a process that is about to start others.
    is_launched = launcher.was_launched() or arguments.ranks_only
    ranks = _outcome(
        (lambda: health.one_world(join_world())) if is_launched else health.launch_two_ranks
    )
    outcomes = {"ranks": ranks}
    if not arguments.ranks_only:
        outcomes["MPI"] = _outcome(health.mpi_library)
        outcomes["HiGHS"] = _outcome(health.highs)
        outcomes["Gurobi"] = _outcome(health.gurobi)
        if launcher.launched_rank() == 0:  # no other rank needs to see the folder
            outcomes["HDF5"] = _outcome(lambda: health.hdf5(arguments.folder))
        outcomes["SLURM"] = _outcome(health.slurm)
    if launcher.launched_rank() == 0:
        for name, (status, text) in outcomes.items():
            print(text if arguments.ranks_only else f"{status:<7}{name:<7}{text}", flush=True)
    return int(any(status == "FAILED" for status, _ in outcomes.values()))


def _outcome(probe: Callable[[], str]) -> tuple[str, str]:
    from hpcsched.runtime.health import AbsentError

    try:
        return "ok", probe()
    except HpcschedError as error:
        return "absent" if isinstance(error, AbsentError) else "FAILED", str(error)
