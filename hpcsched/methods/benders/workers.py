"""The pool of workers. The root is one of them, and broadcasts each task to all."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

from hpcsched.arrays import Floats
from hpcsched.methods.benders.cuts import CUT_SOURCES
from hpcsched.methods.benders.cuts.exact import ExactCuts
from hpcsched.methods.benders.decomposition import Decomposition
from hpcsched.methods.benders.integer.l_shaped import IntegerRecourse
from hpcsched.methods.common.evaluation import Evaluation, PartialEvaluation
from hpcsched.methods.common.run import State
from hpcsched.methods.recourse.cuts import Cuts
from hpcsched.methods.recourse.oracles.protocol import PassResult
from hpcsched.runtime.solver import Milp, Solution, new_solver

T = TypeVar("T", covariant=True)


class Task(Protocol[T]):
    """Something that all ranks do together. Only the root's result counts."""

    def perform(self, workers: "Workers") -> T: ...


class Workers:
    """Each rank has one of these, with its own scenarios in its sources of cuts."""

    def __init__(self, decomposition: Decomposition) -> None:
        self.decomposition = decomposition
        self.world = decomposition.run.world
        sources = (kind.create(decomposition) for kind in CUT_SOURCES)
        self.cut_sources = {source.name: source for source in sources if source is not None}
        has_mips = decomposition.program.has_integer_recourse
        self.integer_recourse = IntegerRecourse(decomposition) if has_mips else None
        #: What each scenario of this rank does under the incumbent.
        self.incumbent_evaluation: PartialEvaluation | None = None
        #: What a task leaves on this rank for later ones, by its class.
        self.kept: dict[type, Any] = {}
        self._last_state: State | None = None
        resumed = self.world.broadcast(decomposition.run.resumed)
        for source in self.cut_sources.values():
            source.restore(resumed)
        exact = self.cut_sources[ExactCuts.name]
        assert isinstance(exact, ExactCuts)
        exact.observers += [source for source in self.cut_sources.values() if source is not exact]

    def do(self, task: Task[T]) -> T:
        """On the root."""
        self.world.broadcast(task)
        return task.perform(self)

    def work(self) -> None:
        """On the other ranks, until the root shuts them down."""
        task: Task[object] | None
        while (task := self.world.broadcast(None)) is not None:
            task.perform(self)

    def shut_down(self) -> None:
        self._last_state = self.state()
        self.world.broadcast(None)

    def state(self) -> State:
        """On the root: that of the sources of cuts."""
        return self.do(GatherState()) if self._last_state is None else self._last_state

    def collect_evaluation(self) -> Evaluation | None:
        """On all ranks, once they are shut down."""
        # The root needs the memory of the sources of cuts for the result.
        exact = self.cut_sources[ExactCuts.name]
        assert isinstance(exact, ExactCuts)
        exact.observers.clear()
        self.cut_sources.clear()
        own = self.incumbent_evaluation
        return None if own is None else own.collect(self.world)


@dataclass(frozen=True)
class ScenarioPass:
    """Solve the subproblems of one source of cuts at a plan. The result is None after a stop."""

    source: str
    plan: Floats
    #: The relative gap to which the policy on a tree is solved.
    tolerance: float = 0.0

    def perform(self, workers: Workers) -> PassResult | None:
        return workers.cut_sources[self.source].evaluate(self.plan, self.tolerance)


@dataclass(frozen=True)
class IntegerPass:
    """Solve the subtrees' MIPs at a plan, given the exact cuts of their relaxation there."""

    plan: Floats
    tolerance: float
    relaxed: Cuts

    def perform(self, workers: Workers) -> PassResult | None:
        assert workers.integer_recourse is not None
        return workers.integer_recourse.evaluate(self.plan, self.tolerance, self.relaxed)


class KeepEvaluation:
    """The last exact pass was at the new incumbent."""

    def perform(self, workers: Workers) -> None:
        exact = workers.integer_recourse or workers.cut_sources[ExactCuts.name]
        assert isinstance(exact, ExactCuts | IntegerRecourse)
        workers.incumbent_evaluation = exact.oracle.evaluation


@dataclass(frozen=True)
class SolveMips:
    """Solve small MIPs, which the ranks share."""

    problems: Sequence[Milp]
    name: str
    gap: float

    def perform(self, workers: Workers) -> list[Solution]:
        world = workers.world
        stop = workers.decomposition.run.stop
        own = (self.problems[k] for k in world.share(len(self.problems)))
        solvers = (new_solver(problem, self.name, stop, heuristics=False) for problem in own)
        return world.in_order(world.gather([solver.solve(self.gap) for solver in solvers]))


class GatherState:
    """Collect the state of the sources of cuts, for a checkpoint."""

    def perform(self, workers: Workers) -> State:
        return {k: v for source in workers.cut_sources.values() for k, v in source.state().items()}
