"""The tree's tasks for the workers."""

from dataclasses import dataclass

from hpcsched.arrays import Floats
from hpcsched.methods.benders.cuts.pooled import PooledCuts
from hpcsched.methods.benders.tree.worker import Assignment, Report, Root, Situation, TreeWorker
from hpcsched.methods.benders.workers import Workers
from hpcsched.methods.recourse.cuts import Cuts


def _pooled_cuts(workers: Workers) -> PooledCuts:
    pooled = workers.cut_sources[PooledCuts.name]
    assert isinstance(pooled, PooledCuts)
    return pooled


@dataclass(frozen=True)
class StartTree:
    """Give each rank its copy of the master."""

    root: Root
    pseudocosts: Floats | None

    def perform(self, workers: Workers) -> None:
        worker = TreeWorker(workers.decomposition, self.root, _pooled_cuts(workers).feeder)
        if (
            self.pseudocosts is not None
            and self.pseudocosts.shape == worker.branching.observed.shape
        ):
            worker.branching.observed[:] = self.pseudocosts
        workers.kept[TreeWorker] = worker


@dataclass(frozen=True)
class Round:
    """The ranks work, and then share their pseudocosts and their new duals."""

    assignments: list[Assignment]
    situation: Situation
    cuts: Cuts
    fills_waits: bool

    def perform(self, workers: Workers) -> tuple[list[Report], list[Cuts]]:
        world = workers.world
        worker = workers.kept[TreeWorker]
        worker.include(self.cuts)
        with world.arrival() as others_are_busy:
            is_busy = others_are_busy if self.fills_waits else lambda: False
            report = worker.work(self.assignments[world.rank], self.situation, is_busy)
        for rank, new in enumerate(world.all_gather(worker.branching.take_new())):
            if rank != world.rank:
                worker.branching.include(new)
        feasibility_cuts = _pooled_cuts(workers).exchange()
        return world.gather(report), feasibility_cuts or []
