"""The main loop of Benders, on the root."""

from hpcsched.errors import StoppedError
from hpcsched.methods.benders.bounds import BOUND_SOURCES
from hpcsched.methods.benders.bounds.protocol import BoundSource
from hpcsched.methods.benders.heuristics import HEURISTICS
from hpcsched.methods.benders.master import InfeasibleError, MasterSolution
from hpcsched.methods.benders.search import Search, UnboundedError
from hpcsched.methods.common.run import State, Status


class BendersLoop:
    """The sources of bounds take their turns from the cheapest to the strongest. A turn is a phase."""

    def __init__(self, search: Search) -> None:
        self._search = search
        self._sources = [source for kind in BOUND_SOURCES for source in kind.create(search)]
        self._heuristics = [heuristic for kind in HEURISTICS if (heuristic := kind.create(search))]

    def run(self) -> Status:
        search = self._search
        run = self._search.run
        try:
            if not run.has_saved_dispatch:
                search.evaluate_resumed_incumbent()
            self._iterate()
            search.evaluate_resumed_incumbent()
            self._iterate()  # on a tree its cost may have changed, and with it the gap
        except StoppedError as stopped:
            run.update_bound(stopped.bound)
            return run.stopped_status
        except InfeasibleError:
            return Status.INFEASIBLE
        except UnboundedError:
            return Status.UNBOUNDED
        if not self._sources and not run.converged:
            run.listener.warn("no new cut can be found: the gap is at the solver's precision")
        return run.status

    def _iterate(self) -> None:
        while self._sources and not self._search.run.is_over():
            self._iteration()

    def _iteration(self) -> None:
        self._search.run.end_iteration(self._improve())

    def _improve(self) -> str:
        """Improve the bound, and examine the candidate that this gives. Return the phase."""
        search = self._search
        source = self._sources[0]
        candidate = self._heuristic_candidate(source) or source.improve_bound()
        examination = None
        if candidate is not None and not search.run.converged:
            examination = search.examine(candidate)
            for heuristic in self._heuristics:
                heuristic.observe(examination)
        if source.is_exhausted(examination):
            self._sources.pop(0)
        return source.phase

    def _heuristic_candidate(self, source: BoundSource) -> MasterSolution | None:
        if (request := source.plan_request()) is None:
            return None
        with self._search.run.world.watch.timing("master"):
            proposals = (heuristic.propose(request) for heuristic in self._heuristics)
            return next(filter(None, proposals), None)

    def state(self) -> State:
        state = self._search.state()
        for heuristic in self._heuristics:
            state |= heuristic.state()
        for source in self._sources[:1]:
            state |= source.state() | {"phase": source.phase}
        return state

    def restore(self, state: State) -> None:
        self._search.restore(state)
        for heuristic in self._heuristics:
            heuristic.restore(state)
        phases = [source.phase for source in self._sources]
        if state.get("phase") in phases:
            del self._sources[: phases.index(state["phase"])]
            self._sources[0].restore(state)
        elif "phase" not in state:
            del self._sources[:-1]  # all were exhausted, but the gap may be tighter this time
