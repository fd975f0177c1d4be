"""One call of HiGHS: how it is stopped, which threads it uses, and how much work it was."""

from contextlib import nullcontext
from typing import Any

import highspy
from highspy import HighsModelStatus as ModelStatus

from hpcsched.runtime.solver.highs.callbacks import watching_lp
from hpcsched.runtime.solver.watcher import Watcher
from hpcsched.runtime.stop import Stop

STOPPED = (ModelStatus.kInterrupt, ModelStatus.kTimeLimit, ModelStatus.kSolutionLimit)
#: Up to this many entries, what an LP solve does between two callbacks takes little time.
_SMALL_LP_ENTRIES = 100_000
#: Fewer for its first solve, which would lose its presolve at the limit on pivots.
_SMALL_COLD_LP_ENTRIES = 20_000
#: A warm start that takes more pivots than this may be stalling, and goes on with callbacks.
_UNWATCHED_PIVOTS = 5000
#: The `Solver.work` for each row and column, in a call, a pivot and a node. They are fitted to the
#: master problems of unit commitment.
_LP_WORK = (2e-7, 5e-9, 0.0)
_MIP_WORK = (5e-5, 5e-8, 6e-7)
#: The overhead of a call, a pivot or a node counts as this many rows.
_SIZE_OF_OVERHEAD = 500
#: This many entries of the matrix take as long as a row does.
_ENTRIES_PER_ROW = 8


class Runner:
    """Runs one `Highs` object. After an abandoned run, that object must not be touched again."""

    def __init__(self, highs: Any, is_mip: bool, stop: Stop | None) -> None:
        self.highs = highs
        self.is_mip = is_mip
        self.watcher = Watcher(stop)
        self.work = 0.0
        self._stop = stop

    def run(self, name: str) -> ModelStatus:
        background = self.watcher.background
        if self._stop is None or background is None:
            self._call()
            return self.highs.getModelStatus()
        most_entries = _SMALL_LP_ENTRIES if self.work else _SMALL_COLD_LP_ENTRIES
        if self.is_mip:
            # Parts of a MIP solve make no callbacks, but do watch HiGHS's own clock.
            self.highs.setOptionValue("time_limit", self._stop.seconds_left)
        elif self.highs.getNumNz() <= most_entries and (status := self._run_briefly()):
            return status
        watching = nullcontext() if self.is_mip else watching_lp(self.highs, self.watcher)
        with watching, self._stop.watch.doing(f"solving {name}"):
            has_returned = background.run(self._call)
        return self.highs.getModelStatus() if has_returned else ModelStatus.kInterrupt

    def count_work(self) -> None:
        """Add that of the last run."""
        highs = self.highs
        size = highs.getNumCol() + highs.getNumRow() + highs.getNumNz() / _ENTRIES_PER_ROW
        pivots = max(highs.getInfoValue("simplex_iteration_count")[1], 0)
        nodes = max(highs.getInfoValue("mip_node_count")[1], 0) if self.is_mip else 0
        per_call, per_pivot, per_node = _MIP_WORK if self.is_mip else _LP_WORK
        self.work += (per_call + per_pivot * pivots + per_node * nodes) * (size + _SIZE_OF_OVERHEAD)

    def _run_briefly(self) -> ModelStatus | None:
        """Most LPs need too few pivots to be worth a thread, or a callback for each pivot."""
        self.highs.setOptionValue("simplex_iteration_limit", _UNWATCHED_PIVOTS)
        self._call()
        self.highs.setOptionValue("simplex_iteration_limit", highspy.kHighsIInf)
        status = self.highs.getModelStatus()
        if status != ModelStatus.kIterationLimit:
            return status
        self.count_work()
        return None

    def _call(self) -> None:
        """HiGHS keeps a pool of workers for each calling thread, and fails in a run that asks for
        another number of them. So a run of ours neither takes over a caller's pool nor leaves one."""
        highspy.Highs.resetGlobalScheduler(True)
        try:
            self.highs.run()
        finally:
            highspy.Highs.resetGlobalScheduler(True)
        self.watcher.raise_any_error()
