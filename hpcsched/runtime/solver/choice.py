"""Which solver takes a problem: HiGHS, unless it is a MIP and the job has chosen another."""

from contextvars import ContextVar
from types import ModuleType, TracebackType
from typing import TYPE_CHECKING, Any, Self

from hpcsched.errors import HpcschedError
from hpcsched.runtime.solver.highs import HighsSolver
from hpcsched.runtime.solver.interface import Milp, Solver, SolverOptions, SolverUnavailableError
from hpcsched.runtime.solver.separating import SeparatingLp, SeparatingMip
from hpcsched.runtime.stop import Stop
from hpcsched.runtime.world import World

if TYPE_CHECKING:
    from hpcsched.runtime.solver.gurobi import Licence

_current: "ContextVar[MipSolver | None]" = ContextVar("mip_solver", default=None)


def new_solver(problem: Milp, name: str, stop: Stop | None = None, **options: Any) -> Solver:
    """`options` are the fields of `SolverOptions`."""
    if problem.lazy is not None and problem.is_mip:
        return SeparatingMip(problem, name, stop, lambda p: new_solver(p, name, stop, **options))
    if problem.lazy is not None:
        return SeparatingLp(problem, name, stop, SolverOptions(**options))
    chosen = _current.get()
    if chosen is None or chosen.licence is None or not problem.is_mip:
        return HighsSolver(problem, name, stop, SolverOptions(**options))
    return _gurobi().GurobiSolver(
        problem, name, stop, SolverOptions(**options), chosen.licence, chosen.refuse
    )


class MipSolver:
    """The solver of the MIPs within a `with` block, which all ranks enter.

    A licence may refuse a MIP at any time and on any rank, as when cuts have made the master too
    large. That stops the run as a signal does, and then all ranks raise the one error.
    """

    def __init__(self, world: World, stop: Stop) -> None:
        self._world = world
        self._stop = stop
        self._outer = _current.get()
        self._refusal: SolverUnavailableError | None = None
        #: Gurobi's, if that is the choice.
        self.licence: Licence | None = None

    def __enter__(self) -> Self:
        self._token = _current.set(self)
        return self

    def choose(self, name: str) -> None:
        """On all ranks. Until then, HiGHS solves the MIPs."""

        def start() -> None:
            self.licence = self._outer_licence or _gurobi().Licence()

        if name == "gurobi":
            self._world.on_each(start)

    def refuse(self, refusal: SolverUnavailableError) -> None:
        self._refusal = self._refusal or refusal
        self._stop.interrupt()

    def raise_any_refusal(self) -> None:
        """On all ranks."""

        def raise_own() -> None:
            if self._refusal is not None:
                raise self._refusal

        if self.licence is not None:
            self._world.on_each(raise_own)

    def __exit__(
        self, kind: object, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        # An error that all ranks have may be no more than the effect of the stop.
        is_shared = isinstance(error, HpcschedError) and error.is_shared
        try:
            if error is None or (is_shared and not isinstance(error, SolverUnavailableError)):
                self.raise_any_refusal()
        finally:
            _current.reset(self._token)
            if self.licence is not None and self.licence is not self._outer_licence:
                self.licence.release()

    @property
    def _outer_licence(self) -> "Licence | None":
        """A study's, which its solves use too: a site may count the licences in use."""
        return self._outer.licence if self._outer else None


def _gurobi() -> ModuleType:
    try:
        from hpcsched.runtime.solver import gurobi
    except ImportError as error:
        raise SolverUnavailableError(
            f"the package gurobipy cannot be imported ({error})",
            "install it, as the extra 'gurobi' does",
        ) from None
    return gurobi
