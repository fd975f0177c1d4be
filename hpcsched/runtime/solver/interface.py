"""What the methods ask of an LP and MIP solver."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import Enum
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from hpcsched.arrays import Floats, Ints, Mask
from hpcsched.errors import InputError

#: HiGHS's primal and dual feasibility tolerance. Code that checks a point itself uses it too, and
#: so accepts the same points.
LP_TOLERANCE = 1e-7
#: A value this near to an integer is whole, for the solver and so for the methods.
INTEGRALITY = 1e-6
#: The same, where a value that is only nearly whole must not pass for an integer.
TIGHT_INTEGRALITY = 1e-8
#: Three digits above the dual tolerance of 1e-7, and far below the costs that break a MIP's bound.
_SMALL_COST = 2.0**-13
_LARGE_COST = 2.0**22


class SolverUnavailableError(InputError):
    """The MIP solver that the job names is not installed, or not licensed for the problem."""

    def __init__(self, cause: str, remedy: str) -> None:
        super().__init__(cause, remedy)
        self.cause = cause
        self.remedy = remedy

    def __str__(self) -> str:
        return f'method.mip_solver: {self.cause}; {self.remedy}, or choose "highs"'


class SolveStatus(Enum):
    """How one call of the solver ended."""

    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    STOPPED = "stopped"


class Separator(Protocol):
    """Finds a problem's lazy rows, and keeps them in the order in which it has found them."""

    def __len__(self) -> int: ...

    def key(self, row: int) -> object:
        """What names a row."""

    def rows(self, first: int, width: int) -> tuple[sparse.csr_array, Floats, Floats]:
        """From the `first` on: their matrix over `width` columns, and their lower and upper sides."""

    def cuts_off(self, point: Floats, present: int) -> bool:
        """Whether the point violates a row beyond the first `present`. If so, it now has one."""


@dataclass(frozen=True)
class Milp:
    """Minimise cost @ x + offset, with lower <= x <= upper, row_lower <= matrix @ x <= row_upper.

    With no `integer` columns it is a linear program.
    """

    cost: Floats
    lower: Floats
    upper: Floats
    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    integer: Mask | None = None
    offset: float = 0.0
    #: The solver sees the objective times this. See `objective_scale`.
    objective_scale: float = 1.0
    #: Further rows, on free columns. Those columns' reduced costs by `matrix` alone need not be 0.
    lazy: Separator | None = None

    @property
    def is_mip(self) -> bool:
        return self.integer is not None and bool(self.integer.any())

    def with_integers_fixed(self, values: Floats) -> "Milp":
        """The LP that is left with the integers at their rounded `values`."""
        if self.integer is None:
            return self
        lower = np.where(self.integer, values.round(), self.lower)
        upper = np.where(self.integer, values.round(), self.upper)
        return replace(self, lower=lower, upper=upper, integer=None)


def objective_scale(cost: Floats) -> float:
    """For costs that probabilities have shrunk: a power of two that lifts the least of them clear
    of the dual tolerance, as far as the largest allows."""
    sizes = abs(cost[cost != 0])
    if not sizes.size:
        return 1.0
    wanted = min(_SMALL_COST / sizes.min(), _LARGE_COST / sizes.max())
    return 2.0 ** max(math.floor(math.log2(wanted)), 0)


@dataclass(frozen=True)
class Solution:
    """`objective` is finite only with a feasible point in `values`. `bound` is proven."""

    status: SolveStatus
    objective: float = math.inf
    bound: float = -math.inf
    values: Floats = field(default_factory=lambda: np.empty(0))
    duals: Floats = field(default_factory=lambda: np.empty(0))
    #: Of the lazy rows, in the order of their `Separator`.
    lazy_duals: Floats | None = None


@dataclass
class EarlyStop:
    """A MIP solve may end once it has a point this cheap, or a point and a bound this high."""

    objective: float = -math.inf
    bound: float = math.inf
    is_met: bool = False

    def is_met_by(self, objective: float, bound: float) -> bool:
        self.is_met = objective <= self.objective or (bound >= self.bound and objective < math.inf)
        return self.is_met


@dataclass(frozen=True)
class SolverOptions:
    """How a problem is best solved."""

    threads: int = 1
    #: On a small MIP, the solver's sub-MIP heuristics cost several times what its branching does.
    heuristics: bool = True
    presolve: bool = True
    #: Hold integers to `TIGHT_INTEGRALITY`.
    tight_integrality: bool = False
    #: For a small LP that is solved many times, where the solver's preparations cost the most.
    small_changes: bool = False
    #: Solve a MIP's first relaxation by an interior point method, if the solver leaves it to us.
    interior_point: bool = False
    #: A MIP is `STOPPED` after this many nodes.
    most_nodes: int | None = None
    #: Only points that cost less are wanted. With none, a MIP is `INFEASIBLE` or gives a costlier one.
    cutoff: float = math.inf


class Solver(Protocol):
    """One problem in a solver. The setters pass on only what changed, and the basis survives them."""

    #: What messages call the problem.
    name: str
    early_stop: EarlyStop

    @property
    def work(self) -> float:
        """The effort so far, counted so that it is the same in every run. One unit is about a
        second of a typical core."""

    def solve(
        self, gap: float = 0.0, start: Floats | None = None, absolute_gap: float = 1e-9
    ) -> Solution:
        """Solve; a MIP to within either gap, from the point `start` if there is one."""

    def set_cost(self, cost: Floats) -> None: ...

    def set_bounds(self, lower: Floats, upper: Floats) -> None: ...

    def set_row_bounds(self, lower: Floats, upper: Floats) -> None: ...

    def set_entries(self, rows: Ints, columns: Ints, values: Floats) -> None: ...

    def add_rows(self, matrix: sparse.csr_array, lower: Floats, upper: Floats) -> None: ...

    def add_columns(self, matrix: sparse.csc_array) -> None:
        """With no cost, and held at 0."""

    def delete_rows(self, rows: Ints) -> None: ...

    def delete_columns(self, columns: Ints) -> None: ...

    def basic(self) -> tuple[Mask, Mask] | None:
        """After an LP's optimum: which columns are basic, and which rows' slacks."""

    def ray(self) -> Floats | None:
        """After an infeasible LP: a Farkas ray, whose sum of rows cannot reach its lower bound."""

    @property
    def basis(self) -> Any:
        """To start another LP of this shape from."""

    def start_from(self, basis: Any) -> None: ...

    def statuses(self) -> tuple[Ints, Ints]:
        """The basis as a code for each column and each row, which can be sent to another rank."""

    def start_from_statuses(self, columns: Ints, rows: Ints) -> None:
        """`rows` are the last ones. Any before them start with their slacks basic."""

    def on_progress(self, listener: Callable[[float, float], None]) -> None:
        """Tell `listener` the bound and the best objective, again and again during a MIP solve."""

    def on_improvement(self, listener: Callable[[Floats], None]) -> None:
        """Give `listener` each better point that a MIP solve finds."""
