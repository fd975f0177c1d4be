"""A solver's call in a thread of its own, which is abandoned if it does not stop when asked.

HiGHS polls for a stop in its main loops, but not in presolve, factorisation or sub-MIPs.
"""

import threading
from collections.abc import Callable

from hpcsched.runtime.stop import Stop

#: How long a stopped solver has to come back with its incumbent.
_GRACE_SECONDS = 1.5
#: Short beside the grace, and long enough to take no time from the solver.
_POLL_SECONDS = 0.05
_abandoned: list[threading.Thread] = []


class BackgroundSolve:
    """The calling thread polls `stop`, as only it may use MPI. The solver polls `must_stop`."""

    def __init__(self, stop: Stop) -> None:
        self._stop = stop
        self.must_stop = self.is_abandoned = False

    def run(self, call: Callable[[], object]) -> bool:
        """Return whether the call came back. If not, its solver must never be touched again.
        What the call raises is raised here."""
        raised: list[Exception] = []

        def guarded() -> None:
            try:
                call()
            except Exception as error:
                raised.append(error)

        thread = threading.Thread(target=guarded, daemon=True)
        self.must_stop = self._stop()
        thread.start()
        thread.join(_POLL_SECONDS)
        while thread.is_alive():
            self.must_stop = self._stop()
            if self._stop.seconds_overdue > _GRACE_SECONDS:
                self.is_abandoned = True
                _abandoned.append(thread)
                return False
            thread.join(_POLL_SECONDS)
        if raised:
            raise raised[0]
        return True


def has_abandoned_solves() -> bool:
    return any(thread.is_alive() for thread in _abandoned)
