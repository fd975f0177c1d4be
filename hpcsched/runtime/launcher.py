"""What the MPI launcher tells a process, and how to start one. Nothing here loads MPI."""

import os
import platform
import shutil
import sys
from pathlib import Path

from hpcsched.errors import InputError

#: Launchers that run inside a SLURM step come before SLURM, whose variables they pass on.
_SIZE_VARIABLES = (
    "OMPI_COMM_WORLD_SIZE",
    "MV2_COMM_WORLD_SIZE",
    "PMI_SIZE",
    "SLURM_STEP_NUM_TASKS",
)
_RANK_VARIABLES = (
    "OMPI_COMM_WORLD_RANK",
    "MV2_COMM_WORLD_RANK",
    "PMI_RANK",
    "PMI_ID",
    "PMIX_RANK",
    "PALS_RANKID",
    "SLURM_PROCID",
)
#: Set by the launchers of Open MPI, MVAPICH, MPICH and Cray, and never by srun.
_MPIEXEC_VARIABLES = (
    "OMPI_COMM_WORLD_SIZE",
    "MV2_COMM_WORLD_SIZE",
    "MPI_LOCALNRANKS",
    "PALS_RANKID",
)
#: How srun tells a task its place among the ranks.
_TASK_PREFIXES = ("PMI_", "PMIX_", "SLURM_STEP_NUM_TASKS", "SLURM_PROCID")

INSTALL_MPI = "install the 'mpi' extra (pip install '.[mpi]') or load your site's MPI module"


def _is_typed_in_srun_shell() -> bool:
    """A command in the shell of `srun --pty` inherits a task's variables, but is no task.

    It has a terminal, as the tasks of a further srun do not, and the shell has given it a process
    group of its own, as a task's wrapper script does not.
    """
    if "SLURM_PTY_PORT" not in os.environ or any(v in os.environ for v in _MPIEXEC_VARIABLES):
        return False
    try:
        os.close(os.open(os.ctermid(), os.O_RDONLY))
    except OSError:
        return False
    return os.environ.get("SLURM_TASK_PID") != str(os.getpgrp())


def _own_environment() -> dict[str, str]:
    if not _is_typed_in_srun_shell():
        return dict(os.environ)
    own = {name: text for name, text in os.environ.items() if not name.startswith(_TASK_PREFIXES)}
    # The shell's step holds the job's cores, and a launcher's own srun would wait for them.
    return own | {"SLURM_OVERLAP": "1"}


def _first_set(variables: tuple[str, ...]) -> int | None:
    environment = _own_environment()
    return next((int(environment[v]) for v in variables if environment.get(v, "").isdigit()), None)


def launched_size() -> int | None:
    """How many processes the launcher says that it started."""
    return _first_set(_SIZE_VARIABLES)


def launched_rank() -> int:
    return _first_set(_RANK_VARIABLES) or 0


def was_launched() -> bool:
    """Whether this process may be one of several."""
    if (size := launched_size()) is not None:
        return size > 1
    return not _own_environment().keys().isdisjoint(("PMIX_RANK", "PALS_RANKID", "PMI_PORT"))


def find_mpiexec() -> str | None:
    """The launcher beside this Python comes first: it matches the MPI wheel installed there."""
    beside = Path(sys.executable).parent
    return shutil.which("mpiexec", path=f"{beside}{os.pathsep}{os.environ.get('PATH', '')}")


def command_on(ranks: int, arguments: list[str]) -> list[str]:
    """The command line that runs `hpcsched ARGUMENTS` on this many local ranks."""
    command = [sys.executable, "-m", "hpcsched", *arguments]
    if ranks == 1:
        return command
    if (mpiexec := find_mpiexec()) is None:
        raise InputError(f"{ranks} ranks need mpiexec, which was not found; {INSTALL_MPI}")
    return [mpiexec, "-n", str(ranks), *command]


def launch_environment() -> dict[str, str]:
    """Open MPI refuses root, and more ranks than cores, unless it is told otherwise."""
    permissions = {
        "OMPI_ALLOW_RUN_AS_ROOT": "1",
        "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
        "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
        "OMPI_MCA_rmaps_base_oversubscribe": "1",
    }
    return permissions | _own_environment()


def usable_cores() -> set[tuple[str, int]]:
    """The cores that this process may run on, by host and number."""
    has_affinity = hasattr(os, "sched_getaffinity")
    numbers = os.sched_getaffinity(0) if has_affinity else range(os.cpu_count() or 1)
    return {(platform.node(), number) for number in numbers}
