"""Probes of what a run depends on. Each returns what it found, or raises what is wrong."""

import shutil
import subprocess
import tempfile
from importlib.metadata import version
from pathlib import Path

import h5py
import numpy as np
from scipy import sparse

from hpcsched.errors import HpcschedError
from hpcsched.runtime import launcher
from hpcsched.runtime.files import read_tree, reading, write_tree, writing
from hpcsched.runtime.solver import Milp, MipSolver, SolverUnavailableError, new_solver
from hpcsched.runtime.stop import Stop
from hpcsched.runtime.world import World, load_mpi

#: Starting takes seconds even on a slow file system, so a launcher that needs this has hung.
_LAUNCH_SECONDS = 60
#: The licence that comes with gurobipy takes this many columns, and as many rows.
_BUNDLED_LICENCE_SIZE = 2000


class AbsentError(HpcschedError):
    """Something optional is not installed."""


def mpi_library() -> str:
    try:
        banner = load_mpi().Get_library_version()
    except HpcschedError as error:
        raise AbsentError(f"{error}. Until then, runs use one process") from None
    name = " ".join(banner.replace("\0", "").splitlines()[0].split(",")[0].split())
    return f"{name}, through mpi4py {version('mpi4py')}"


def one_world(world: World) -> str:
    """Called on all ranks."""
    total = world.sum(np.array([world.rank + 1.0]))[0]
    cores = set().union(*world.gather(launcher.usable_cores()))
    if total != world.size * (world.size + 1) / 2:
        raise HpcschedError(f"a sum over {world.size} ranks came out wrong")
    hosts = len({host for host, _ in cores})
    return f"{world.size} ranks form one world, with {len(cores)} cores on {hosts} host(s)"


def launch_two_ranks() -> str:
    """Start two ranks, as `--ranks 2` would."""
    if (mpiexec := launcher.find_mpiexec()) is None:
        raise AbsentError("no mpiexec was found; to test srun, run: srun -n 2 hpcsched doctor")
    command = launcher.command_on(2, ["doctor", "--ranks-only"])
    try:
        done = subprocess.run(
            command,
            capture_output=True,
            errors="replace",
            env=launcher.launch_environment(),
            stdin=subprocess.DEVNULL,
            timeout=_LAUNCH_SECONDS,
            check=False,
        )
    except subprocess.TimeoutExpired:
        raise HpcschedError(f"{mpiexec} did not finish in {_LAUNCH_SECONDS} s") from None
    if done.returncode != 0 or not done.stdout.startswith("2 ranks"):
        raise HpcschedError(f"{mpiexec}: {' '.join((done.stdout + done.stderr).split())[:400]}")
    return f"{done.stdout.strip()}, through {mpiexec}"


def highs() -> str:
    _solve_knapsacks(1)
    return f"{version('highspy')} solves a test problem"


def gurobi() -> str:
    world = World()
    with MipSolver(world, Stop(world)) as mip_solver:
        try:
            mip_solver.choose("gurobi")
            _solve_knapsacks(1)
        except SolverUnavailableError as error:
            raise AbsentError(f'{error.cause}; only mip_solver = "gurobi" needs it') from None
        found = f"{version('gurobipy')} solves a test problem"
        try:
            _solve_knapsacks(_BUNDLED_LICENCE_SIZE // 3 + 1)
        except SolverUnavailableError:
            return f"{found}, but its licence refuses one of over {_BUNDLED_LICENCE_SIZE:,} columns"
    return found


def _solve_knapsacks(count: int) -> None:
    """Each has three items, and an optimum, -7, that differs from its relaxation's."""
    weights = sparse.csr_array(sparse.kron(sparse.eye_array(count), [[2.0, 3.0, 4.0]]))
    ones = np.ones(3 * count)
    limits = np.zeros(count), np.full(count, 5.5)
    milp = Milp(-np.tile([3.0, 4.0, 5.0], count), 0 * ones, ones, weights, *limits, ones > 0)
    found = new_solver(milp, "a test problem").solve().objective
    if abs(found / count + 7) > 1e-6:
        raise HpcschedError(f"a test problem with the optimum {-7 * count} gave {found}")


def hdf5(folder: Path) -> str:
    try:
        with tempfile.TemporaryDirectory(dir=folder, prefix=".hpcsched-") as scratch:
            path = Path(scratch, "probe.h5")
            before = Path(scratch, "before.h5")
            for number in (1, 2):
                with writing(path, "probe", 1, keep_as=before) as file:
                    write_tree(file, {"number": number})
            for number, written in enumerate((before, path), 1):
                with reading(written, "probe", 1, verify=True) as file:
                    if read_tree(file) != {"number": number}:
                        raise HpcschedError(f"{folder} did not give back what was written")
    except OSError as error:
        raise HpcschedError(f"cannot write in {folder}: {error.strerror}") from None
    free = shutil.disk_usage(folder).free / 1e9
    place = f"{folder.resolve()} ({free:.0f} GB free)"
    return f"{h5py.version.hdf5_version} writes, renames and reads in {place}"


def slurm() -> str:
    if (sbatch := shutil.which("sbatch")) is None:
        raise AbsentError("no sbatch was found; only submitting needs it")
    return sbatch
