"""The hybrid on all ranks, from the program to its outcome."""

from contextlib import closing

import numpy as np

from hpcsched.methods.benders.decomposition import Decomposition
from hpcsched.methods.benders.settings import BendersSettings
from hpcsched.methods.benders.solve import BENDERS, run_loop, settled
from hpcsched.methods.benders.workers import Workers
from hpcsched.methods.common.method import Method, Outcome
from hpcsched.methods.common.run import Run
from hpcsched.methods.hedging.bundles import form_bundles
from hpcsched.methods.hedging.settings import HedgingSettings
from hpcsched.methods.hedging.solve import HEDGING
from hpcsched.methods.hybrid.hedging_side import HedgingSide
from hpcsched.methods.hybrid.loop import HybridLoop
from hpcsched.program.program import Program
from hpcsched.runtime.preemption import preemptible_on_all


def solve_hybrid(
    program: Program, settings: tuple[BendersSettings, HedgingSettings], run: Run
) -> Outcome:
    world = run.world
    benders, hedging = settings
    with world.watch.timing("setup"):
        # The master closes the duality gap, so bundles need not narrow it.
        bundles = preemptible_on_all(
            world, run.stop, lambda: form_bundles(program, hedging.bundle_size or 1)
        )
        # A cut group is made of whole bundles, which on a tree lie within subtrees anyway.
        parts = program.scenarios.nodes[:, 1].copy()
        if program.scenarios.stages == 2:
            sizes = [members.size for members in bundles.members]
            parts[np.concatenate(bundles.members)] = np.repeat(np.arange(len(sizes)), sizes)
        decomposition = Decomposition(program, benders, run, parts)
        workers = Workers(decomposition)
        # The linear relaxation is left to Benders.
        side = HedgingSide(decomposition, bundles, hedging.model_copy(update={"lp_phase": False}))
        workers.kept[HedgingSide] = side
        saved = run.resumed.get("hybrid", {}).get("hedging")
        if world.broadcast(saved is not None):
            side.hedging.restore(saved)
    with closing(side.engine):
        status, evaluation = run_loop(workers, HybridLoop)
    return settled(status, evaluation, program, benders, run)


def _obstacle(program: Program) -> str | None:
    return BENDERS.obstacle(program) or HEDGING.obstacle(program)


def _memory(program: Program, hosts: int) -> int:
    return BENDERS.memory(program, hosts) + HEDGING.memory(program, hosts)


HYBRID = Method("hybrid", solve_hybrid, _obstacle, _memory, parts=(BENDERS, HEDGING))
