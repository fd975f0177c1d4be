"""What every method shares: its ranks, its limits, and the record of its bounds."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import StrEnum
from inspect import currentframe
from itertools import takewhile
from traceback import walk_stack
from typing import Any, NamedTuple

import numpy as np

from hpcsched.arrays import Floats
from hpcsched.errors import SolverError
from hpcsched.runtime.stop import Stop
from hpcsched.runtime.world import World

#: Below this, a gap is lost in the solver's own tolerances.
SMALLEST_GAP = 1e-9
#: The share by which the solver's tolerances may lift a bound above the incumbent's cost.
_CROSSING_TOLERANCE = 1e-6

#: Nested dictionaries of arrays, numbers and text.
State = dict[str, Any]


class Status(StrEnum):
    """How a run ended."""

    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    LIMIT = "limit"
    INTERRUPTED = "interrupted"


class Iteration(NamedTuple):
    """The bounds after one iteration, infinite until known."""

    iteration: int
    phase: str
    bound: float
    objective: float
    gap: float
    seconds: float

    @staticmethod
    def as_columns(history: "list[Iteration]") -> State:
        columns: State = {
            key: np.array([getattr(line, key) for line in history]) for key in Iteration._fields
        }
        return columns | {"phase": [str(line.phase) for line in history]}

    @staticmethod
    def from_columns(columns: State) -> "list[Iteration]":
        lists = [np.asarray(columns[key]).tolist() for key in Iteration._fields]
        return [Iteration(*line) for line in zip(*lists, strict=True)]


class Listener:
    """Receives a run's progress, on the root. This one passes on only the warnings."""

    def iteration(self, line: Iteration) -> None:
        pass

    def note(self, text: str) -> None:
        pass

    def heartbeat(self, task: str) -> None:
        """Called again and again, from another thread, with what the run is doing."""

    def warn(self, text: str) -> None:
        """The warning names the line outside this package that led to it."""
        callers = (frame.f_globals.get("__name__", "") for frame, _ in walk_stack(currentframe()))
        own = takewhile(lambda module: module.startswith("hpcsched."), callers)
        warnings.warn(text, stacklevel=1 + len(list(own)))


def relative_gap(objective: float, bound: float) -> float:
    """(objective - bound) / |objective|, but never negative, and infinite if either of them is."""
    if not (math.isfinite(objective) and math.isfinite(bound)):
        return math.inf
    if objective - bound <= SMALLEST_GAP:
        return 0.0
    return (objective - bound) / abs(objective) if objective else math.inf


@dataclass
class Run:
    """One solve. The root's copy has the bounds and the incumbent; others use `world` and `stop`."""

    world: World
    stop: Stop
    target_gap: float = 1e-3
    max_iterations: int | None = None
    #: Keep every scenario's dispatch, however many there are.
    keep_all: bool = False
    listener: Listener = field(default_factory=Listener)

    #: The lower bound, and the upper bound, which is the evaluated cost of the incumbent.
    bound: float = -math.inf
    objective: float = math.inf
    incumbent: Floats | None = None
    history: list[Iteration] = field(default_factory=list)
    #: What a method has found beside its bounds, for the result.
    figures: dict[str, float] = field(default_factory=dict)

    #: A method sets this to give its state for checkpoints, and finds that again in `resumed`.
    state: Callable[[], State] = dict
    resumed: State = field(default_factory=dict)
    #: The time that earlier processes spent on this run.
    earlier_seconds: float = 0.0
    #: Whether checkpoints are kept, and so whether a method has to keep its state ready.
    is_saved: bool = False
    #: Whether the result file has the dispatch of the resumed plan already.
    has_saved_dispatch: bool = False
    #: The user's money for each unit of the scaled objective. Only `history` and `figures` are in it.
    cost_unit: float = 1.0
    #: Called whenever the state is fit to be saved.
    at_safe_point: Callable[[], None] = lambda: None

    @property
    def seconds(self) -> float:
        return self.world.watch.elapsed

    @property
    def gap(self) -> float:
        return relative_gap(self.objective, self.bound)

    @property
    def converged(self) -> bool:
        return self.gap <= max(self.target_gap, SMALLEST_GAP)

    @property
    def status(self) -> Status:
        """The status of a run that ends here, with its plan evaluated."""
        return Status.OPTIMAL if self.converged else self.stopped_status

    @property
    def stopped_status(self) -> Status:
        return Status.INTERRUPTED if self.stop.interrupted else Status.LIMIT

    def is_over(self) -> bool:
        at_limit = self.max_iterations is not None and len(self.history) >= self.max_iterations
        return self.converged or at_limit or self.stop()

    def update_bound(self, bound: float) -> None:
        """Record a proven lower bound."""
        self.bound = max(self.bound, bound)
        self._reconcile_bounds()

    def update_incumbent(self, plan: Floats, objective: float) -> bool:
        """Record a plan with its evaluated cost, and say whether it is the new incumbent."""
        if objective >= self.objective:
            return False
        self.incumbent = plan.copy()
        self.objective = objective
        self._reconcile_bounds()
        return True

    def update_incumbent_cost(self, objective: float) -> None:
        """The incumbent was evaluated again. On a tree, or with integers, its cost may differ."""
        if not math.isclose(objective, self.objective, rel_tol=1e-12):
            self.objective = objective
            self._reconcile_bounds()
        if objective == math.inf:
            self.incumbent = None

    def end_iteration(self, phase: str) -> None:
        """Add the bounds to the history, allow a checkpoint, and tell the listener."""
        seconds = self.earlier_seconds + self.seconds
        bound = self.cost_unit * self.bound
        objective = self.cost_unit * self.objective
        line = Iteration(len(self.history) + 1, phase, bound, objective, self.gap, seconds)
        self.history.append(line)
        self.at_safe_point()
        self.listener.iteration(line)

    def _reconcile_bounds(self) -> None:
        """Clip a lower bound that is above the upper one by rounding. Any more is an error."""
        if self.bound - self.objective > _CROSSING_TOLERANCE * max(1.0, abs(self.objective)):
            raise SolverError(
                f"the bound {self.cost_unit * self.bound:.10g} is above the cost "
                f"{self.cost_unit * self.objective:.10g} of an "
                "evaluated plan, so one of them is wrong; the data may be badly scaled"
            )
        self.bound = min(self.bound, self.objective)
