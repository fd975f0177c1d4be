"""The ranks that work on one run. A lone process is a world of one, and never loads MPI."""

import os
import sys
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any, NoReturn, TypeVar, cast

import numpy as np

from hpcsched.arrays import Floats
from hpcsched.errors import HpcschedError, InputError
from hpcsched.runtime import launcher
from hpcsched.runtime.clock import Stopwatch
from hpcsched.runtime.large_arrays import slices
from hpcsched.runtime.traffic import Traffic

T = TypeVar("T")

#: Ranks that are in step meet within this time, and so pay for no sleep.
_SPIN_SECONDS = 2e-4
#: Long enough to free the core, and short beside the solve of one scenario.
_SLEEP_SECONDS = 5e-4
#: In a long wait the sleeps grow to this share of it, but stay short enough to pass on a signal.
_SLEEP_SHARE = 0.005
_LONGEST_SLEEP_SECONDS = 5e-3


class World:
    """Collective operations: every rank calls the same ones in the same order. Rank 0 is root."""

    def __init__(self, comm: Any = None) -> None:
        self.comm = comm
        self.rank: int = 0 if comm is None else comm.Get_rank()
        self.size: int = 1 if comm is None else comm.Get_size()
        self.watch = Stopwatch()
        self.traffic = Traffic(is_counted=self.is_root)
        self.while_waiting: Callable[[], object] = lambda: None

    @property
    def is_root(self) -> bool:
        return self.rank == 0

    @cached_property
    def _objects(self) -> Any:
        """The communicator for Python objects. The plain one fails beyond 2 GiB, and copies arrays."""
        from mpi4py.util import pkl5

        return pkl5.Intracomm(self.comm)

    def afresh(self) -> "World":
        """The same ranks, with a new stopwatch."""
        return World(self.comm)

    def alone(self) -> "World":
        """This rank as a world of its own."""
        return World(None if self.comm is None else load_mpi().COMM_SELF)

    def share(self, count: int) -> range:
        """This rank's part of `count` items. Round robin spreads hard neighbours out."""
        return range(self.rank, count, self.size)

    def in_order(self, shares: Sequence[Sequence[T]]) -> list[T]:
        """Undo `share`, given each rank's items."""
        return [shares[k % self.size][k // self.size] for k in range(sum(map(len, shares)))]

    def broadcast(self, value: T | None) -> T:
        if self.size == 1:
            return cast(T, value)
        with self._barrier():
            return self.traffic.count("broadcast", self._objects.bcast(value))

    def scatter(self, values: Sequence[T] | None) -> T:
        if self.size == 1:
            return cast(Sequence[T], values)[0]
        with self._barrier():
            return self._objects.scatter(self.traffic.count("gather", values))

    def gather(self, value: T) -> list[T]:
        """Every rank's value on the root, and an empty list elsewhere."""
        if self.size == 1:
            return [value]
        with self._barrier():
            return self.traffic.count("gather", self._objects.gather(value) or [])

    def all_gather(self, value: T) -> list[T]:
        """Every rank's value, on every rank."""
        if self.size == 1:
            return [value]
        with self._barrier():
            return self.traffic.count("all_gather", self._objects.allgather(value))

    @contextmanager
    def arrival(self) -> Iterator[Callable[[], bool]]:
        """A barrier that a rank may work at. The function says that this rank is ready, and returns
        whether another is not yet."""
        requests: list[Any] = []

        def others_are_busy() -> bool:
            if not requests:
                requests.append(self.comm.Ibarrier())
            return not requests[0].Test()

        yield others_are_busy if self.size > 1 else lambda: False
        if self.size > 1:
            self.wait_until(lambda: not others_are_busy())

    def wait_until(self, is_done: Callable[[], bool]) -> None:
        """Wait asleep. MPI's own waits spin, and starve ranks that share a core."""
        with self.watch.timing("wait"), self.watch.doing("waiting for the other ranks"):
            started = time.perf_counter()
            while not is_done():
                if (waited := time.perf_counter() - started) > _SPIN_SECONDS:
                    self.while_waiting()
                    longer = min(_SLEEP_SHARE * waited, _LONGEST_SLEEP_SECONDS)
                    time.sleep(max(_SLEEP_SECONDS, longer))

    def sum(self, part: Floats, everywhere: bool = True) -> Floats:
        """The sum over ranks. Without `everywhere`, only the root's copy means anything."""
        if self.size == 1:
            return part
        terms = np.ascontiguousarray(part, dtype=float).ravel()
        total = np.zeros(terms.size)
        with self._barrier():
            reduce = self.comm.Allreduce if everywhere else self.comm.Reduce
            for piece in slices(terms.size, 1):
                reduce(terms[piece], self.traffic.count("broadcast", total[piece]))
        return total.reshape(part.shape)

    def on_root(self, work: Callable[[], T]) -> T | None:
        """Do `work` on the root alone. An expected error is raised on every rank alike."""
        value = None
        error = None
        if self.is_root:
            try:
                value = work()
            except HpcschedError as caught:
                error = caught
        self.raise_together(error)
        return value

    def on_each(self, work: Callable[[], T]) -> list[T]:
        """Every rank's result of `work`, on every rank. An expected error is raised on all."""
        try:
            outcome: T | HpcschedError = work()
        except HpcschedError as caught:
            outcome = caught
        outcomes = self.gather(outcome)
        self.raise_together(next((o for o in outcomes if isinstance(o, HpcschedError)), None))
        return self.broadcast(cast(list[T], outcomes))

    def raise_together(self, error: HpcschedError | None) -> None:
        """Raise the root's error, if it has one, on every rank."""
        shared = self.broadcast(error)
        if shared is not None:
            raised = error or shared
            raised.is_shared = True
            raise raised

    @contextmanager
    def ending_together(self) -> Iterator[None]:
        """Abort all ranks on an error that only this one knows of: they would wait for ever."""
        try:
            yield
        except BaseException as error:
            if self.size == 1 or getattr(error, "is_shared", False):
                raise
            expected = isinstance(error, HpcschedError)
            cause = f"{error}\n" if expected else traceback.format_exc()
            print(f"hpcsched: rank {self.rank}: {cause}", end="", file=sys.stderr, flush=True)
            time.sleep(0.1)  # the launcher drops output that it has not forwarded yet
            self.comm.Abort(getattr(error, "exit_code", 1))

    @contextmanager
    def _barrier(self) -> Iterator[None]:
        """Meet first, so that no rank waits inside the blocking operation that follows."""
        self.wait_until(self.comm.Ibarrier().Test)
        with self.watch.timing("wait"):
            yield


def load_mpi() -> Any:
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise InputError(f"no MPI library could be loaded; {launcher.INSTALL_MPI}") from error
    return MPI


def join_world() -> World:
    """The world that the launcher started this process in."""
    if not launcher.was_launched() and "mpi4py.MPI" not in sys.modules:
        return World()
    world = World(load_mpi().COMM_WORLD)
    expected = launcher.launched_size() or 1
    if world.size == 1 < expected:
        raise InputError(
            f"the launcher started {expected} processes, but MPI sees each one alone, so each "
            "would solve the whole job. The launcher does not match the MPI library: use that "
            "library's own mpiexec, or srun --mpi=pmi2 (MPICH) or --mpi=pmix (Open MPI)"
        )
    return world


def exit_now(code: int) -> NoReturn:
    """End this process without waiting for its threads."""
    sys.stdout.flush()
    sys.stderr.flush()
    if "mpi4py.MPI" in sys.modules:
        load_mpi().Finalize()
    os._exit(code)
