"""What a solver's callbacks do, whichever solver makes them."""

import math
from collections.abc import Callable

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

    @property
    def must_stop(self) -> bool:
        return self.background is not None and self.background.must_stop

    @property
    def is_abandoned(self) -> bool:
        return self.background is not None and self.background.is_abandoned

    def progress(self, bound: float, objective: float) -> bool:
        """Return whether the MIP solve should end."""
        if self.is_abandoned:
            return True
        self.bound = bound
        for listener in self.progress_listeners:
            listener(bound, objective)
        return self.early_stop.is_met_by(objective, bound) or self.must_stop

    def improvement(self, values: Floats) -> None:
        for listener in () if self.is_abandoned else self.improvement_listeners:
            listener(values)
