"""What a solver's callbacks do, whichever solver makes them."""

import math
from collections.abc import Callable, Sequence

from hpcsched.arrays import Floats
from hpcsched.runtime.background import BackgroundSolve
from hpcsched.runtime.solver.interface import EarlyStop
from hpcsched.runtime.stop import Stop


class Watcher:
    """Tells the listeners how a solve is going, and the solver when to end it."""

    def __init__(self, stop: Stop | None) -> None:
        self.background = None if stop is None else BackgroundSolve(stop)
        self.early_stop = EarlyStop()
        self.progress_listeners: list[Callable[[float, float], None]] = []
        self.improvement_listeners: list[Callable[[Floats], None]] = []
        #: The MIP's last bound, in case its solve is abandoned.
        self.bound = -math.inf
        self._error: BaseException | None = None

    @property
    def must_stop(self) -> bool:
        is_due = self.background is not None and self.background.must_stop
        return is_due or self._error is not None

    @property
    def is_abandoned(self) -> bool:
        return self.background is not None and self.background.is_abandoned

    def progress(self, bound: float, objective: float) -> bool:
        """Return whether the MIP solve should end."""
        self.bound = bound
        self._tell(self.progress_listeners, bound, objective)
        return self.early_stop.is_met_by(objective, bound) or self.must_stop

    def improvement(self, values: Floats) -> None:
        self._tell(self.improvement_listeners, values)

    def raise_any_error(self) -> None:
        """After a solve: what a listener raised, which the solver would have swallowed."""
        if self._error is not None:
            raise self._error

    def _tell(self, listeners: Sequence[Callable[..., None]], *news: object) -> None:
        if self.is_abandoned or self._error is not None:
            return
        try:
            for listener in listeners:
                listener(*news)
        except BaseException as error:
            self._error = error
