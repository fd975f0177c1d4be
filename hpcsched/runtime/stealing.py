"""Work stealing: a rank that runs out of tasks takes some of another's (Blumofe and Leiserson, 1999).

A rank looks for requests between its tasks. It enters the final barrier only once its own request
is answered, and goes on answering there, so no message is left over.
"""

from collections import deque
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from hpcsched.runtime.world import World, load_mpi

T = TypeVar("T")

#: Any tags will do that other users of the communicator are unlikely to choose.
_REQUEST_TAG = 7532
_REPLY_TAG = 7533
#: This bounds a message. A rank that needs more asks again.
_MOST_STOLEN = 16


def balanced(world: World, tasks: deque[T], portable: Callable[[T], T]) -> Iterator[T]:
    """On all ranks, to the end: each task of each rank's queue, on some rank.

    `portable` gives a task in a form that another rank can do. Clearing `tasks` drops them.
    """
    comm = world.comm
    mpi = load_mpi()
    status = mpi.Status()
    sends: list[Any] = []

    def answer() -> None:
        sends[:] = [send for send in sends if not send.Test()]
        while request := comm.improbe(tag=_REQUEST_TAG, status=status):
            request.recv()
            # From the end, and in their order, which the warm starts of both ranks rely on.
            spare = [portable(tasks.pop()) for _ in range(min(len(tasks) // 2, _MOST_STOLEN))]
            sends.append(comm.isend(spare[::-1], status.Get_source(), _REPLY_TAG))
            # Some libraries move a long message only while its sender calls them.
            world.wait_until(sends[-1].Test if spare else lambda: True)

    def own_tasks() -> Iterator[T]:
        while tasks:
            yield tasks.popleft()
            answer()

    def steal(victim: int) -> bool:
        def has_reply() -> bool:
            answer()
            return bool(comm.iprobe(victim, _REPLY_TAG))

        sends.append(comm.isend(None, victim, _REQUEST_TAG))
        world.wait_until(has_reply)
        tasks.extend(comm.recv(source=victim, tag=_REPLY_TAG))
        return bool(tasks)

    def all_are_done() -> bool:
        answer()
        return bool(barrier.Test())

    yield from own_tasks()
    # The ranks 1, 2, 4 and so on ahead: few to ask, and work can still reach any rank from any other.
    for power in range((world.size - 1).bit_length()):
        while steal((world.rank + 2**power) % world.size):
            yield from own_tasks()
    barrier = comm.Ibarrier()
    world.wait_until(all_are_done)
    mpi.Request.Waitall(sends)
