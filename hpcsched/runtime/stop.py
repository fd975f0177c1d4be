"""When to stop early: at the time limit, before a batch job's end, or on a signal to any rank."""

import math
import os
import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, NoReturn

import numpy as np

from hpcsched.errors import InterruptionError
from hpcsched.runtime.clock import repeating
from hpcsched.runtime.signals import catching_signals
from hpcsched.runtime.world import World, exit_now, load_mpi

#: Any tag will do that other users of the communicator are unlikely to choose.
_SIGNAL_TAG = 7531
_EXIT_TAG = 7530
#: Far longer than a rank goes without asking whether to stop. After it, one that is leaving dies.
_EXIT_SECONDS = 20
#: How often the listener may report. It decides itself whether to print.
_HEARTBEAT_SECONDS = 0.5


class Stop:
    """Call it to ask whether to stop. Asking is cheap and waits for no other rank."""

    def __init__(self, world: World) -> None:
        self._signalled = False
        self._signalled_at = math.inf
        self.watch = world.watch
        self._time_limit = math.inf
        self._deadline = _deadline()
        self._relay = _Relay(world) if world.size > 1 else None

    def limit_time(self, seconds: float | None) -> None:
        """Stop once this many seconds have passed on the world's stopwatch."""
        if seconds is not None:
            self._time_limit = min(self._time_limit, seconds)

    @property
    def seconds_left(self) -> float:
        return max(self._seconds_to_limit, 0.0)

    @property
    def seconds_overdue(self) -> float:
        """For how long the stop has been due. It is negative before then."""
        return max(-self._seconds_to_limit, self.watch.elapsed - self._signalled_at)

    @property
    def _seconds_to_limit(self) -> float:
        return min(self._time_limit - self.watch.elapsed, self._deadline - time.time())

    @property
    def interrupted(self) -> bool:
        """Whether the cause lies outside the run, which should then be started again."""
        return self._signalled or time.time() >= self._deadline

    def interrupt(self) -> None:
        self._signalled = True
        self._signalled_at = min(self._signalled_at, self.watch.elapsed)

    def __call__(self) -> bool:
        if self._relay is not None and (self.interrupted or self._relay.has_arrived()):
            self.interrupt()
            self._relay.announce()
            self._relay.follow_any_exit()
        return self._signalled or self.seconds_left == 0

    def agree(self, world: World) -> bool:
        """For all ranks to call: whether any was interrupted. A relayed signal may not have arrived."""
        if world.sum(np.array([self.interrupted]))[0]:
            self.interrupt()
            return True
        return False

    @contextmanager
    def exiting_together(self) -> Iterator[None]:
        """If an interruption takes this rank out of step with the others, all exit with its code.

        An abort would not do: srun then kills the ranks and returns 137, so no job is requeued.
        """
        try:
            yield
        except InterruptionError as error:
            if self._relay is None or error.is_shared:
                raise
            print(f"hpcsched: {error}", file=sys.stderr)
            self._relay.lead_exit()

    def close(self) -> None:
        if self._relay is not None:
            self._relay.close()


class DelayedStop(Stop):
    """Comes some seconds after another, for the last steps that make a stopped run's result whole."""

    def __init__(self, first: Stop, seconds: float) -> None:
        self._first = first
        self._delay = seconds
        self.watch = first.watch

    @property
    def seconds_left(self) -> float:
        return max(-self.seconds_overdue, 0.0)

    @property
    def seconds_overdue(self) -> float:
        return self._first.seconds_overdue - self._delay

    @property
    def interrupted(self) -> bool:
        return self() and self._first.interrupted

    def __call__(self) -> bool:
        return self._first() and self.seconds_overdue >= 0


def _deadline() -> float:
    """The Unix time at which a batch script wants the run to stop. Signals can come too late."""
    try:
        return float(os.environ.get("HPCSCHED_DEADLINE", "inf"))
    except ValueError:
        return math.inf


class _Relay:
    """Carries a signal from any rank to all, through the root.

    Each link carries exactly one message each way, at the latest on closing, so none is left over.
    """

    def __init__(self, world: World) -> None:
        self._comm = world.comm
        self._requests = load_mpi().Request
        self._peers = range(1, world.size) if world.is_root else range(1)
        self._incoming = [self._comm.Irecv(np.empty(0), p, _SIGNAL_TAG) for p in self._peers]
        self._outgoing: list[Any] = []

    def has_arrived(self) -> bool:
        return bool(self._requests.Testsome(self._incoming))

    def announce(self) -> None:
        if not self._outgoing:
            self._outgoing = [self._comm.Isend(np.empty(0), p, _SIGNAL_TAG) for p in self._peers]

    def lead_exit(self) -> NoReturn:
        others = set(range(self._comm.Get_size())) - {self._comm.Get_rank()}
        self.announce()
        self._requests.Waitall([self._comm.Isend(np.empty(0), p, _EXIT_TAG) for p in others])
        _exit_interrupted()

    def follow_any_exit(self) -> None:
        if self._comm.Iprobe(tag=_EXIT_TAG):
            _exit_interrupted()

    def close(self) -> None:
        self.announce()
        self._requests.Waitall(self._incoming + self._outgoing)


def _exit_interrupted() -> NoReturn:
    signal.alarm(_EXIT_SECONDS)
    exit_now(InterruptionError.exit_code)


@contextmanager
def watching(world: World, heartbeat: Callable[[str], None] | None = None) -> Iterator[Stop]:
    """A `Stop` that responds to USR1, TERM and INT. An error on one rank in here ends all of them.

    On the root, `heartbeat` is told again and again what that rank is doing.
    """
    stop = Stop(world)
    world.while_waiting = stop
    try:
        with ExitStack() as stack:
            stack.enter_context(catching_signals(stop.interrupt))
            stack.enter_context(world.ending_together())
            stack.enter_context(stop.exiting_together())
            if heartbeat is not None and world.is_root:
                beating = repeating(lambda: heartbeat(world.watch.task), _HEARTBEAT_SECONDS)
                stack.enter_context(beating)
            yield stop
    finally:
        world.while_waiting = lambda: None
        stop.close()
