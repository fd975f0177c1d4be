"""Benders on all ranks, from the program to its outcome."""

from contextlib import suppress

from hpcsched.methods.benders.decomposition import Decomposition
from hpcsched.methods.benders.loop import BendersLoop
from hpcsched.methods.benders.search import Search
from hpcsched.methods.benders.settings import BendersSettings
from hpcsched.methods.benders.unboundedness import prove_unbounded
from hpcsched.methods.benders.workers import Workers
from hpcsched.methods.common.evaluation import Evaluation
from hpcsched.methods.common.memory import inner_nodes, scenario_bytes
from hpcsched.methods.common.method import NEEDS_PROBABILITIES, Method, Outcome
from hpcsched.methods.common.run import Run, Status
from hpcsched.methods.recourse.linking import LinkingColumns
from hpcsched.methods.recourse.oracles.protocol import UnboundedStageError
from hpcsched.program.program import Program

#: A low estimate of what the LP of a tree's node needs.
_BYTES_PER_NODE = 300_000


def solve_benders(program: Program, settings: BendersSettings, run: Run) -> Outcome:
    return settled(*_solve(program, settings, run), program, settings, run)


def run_loop(workers: Workers, kind: type[BendersLoop]) -> tuple[Status | None, Evaluation | None]:
    """On all ranks. The status is None if the master stays unbounded."""
    run = workers.decomposition.run
    status = None
    if run.world.is_root:
        search = Search(workers)
        loop = kind(search)
        if run.resumed:
            loop.restore(run.resumed)
        # Before the first cut or iteration there is nothing to save, and a stop may have cut the
        # set-up short.
        known = len(run.history)
        run.state = lambda: (
            loop.state() if len(search.master.cuts) or len(run.history) > known else run.resumed
        )
        with suppress(UnboundedStageError):
            status = loop.run()
        workers.shut_down()
    else:
        workers.work()
    return run.world.broadcast(status), workers.collect_evaluation()


def settled(
    status: Status | None,
    evaluation: Evaluation | None,
    program: Program,
    settings: BendersSettings,
    run: Run,
) -> Outcome:
    """The outcome of a loop, or the reason why its master stayed unbounded."""
    if status is None:
        return prove_unbounded(program, run, lambda p, r: _solve(p, settings, r)[0]), None
    return status, evaluation


def _solve(
    program: Program, settings: BendersSettings, run: Run
) -> tuple[Status | None, Evaluation | None]:
    with run.world.watch.timing("setup"):
        workers = Workers(Decomposition(program, settings, run))
    return run_loop(workers, BendersLoop)


def _obstacle(program: Program) -> str | None:
    if program.uncertainty is not None:
        return NEEDS_PROBABILITIES
    if program.rows.expected.any() and program.scenarios.stages > 2:
        return "it has constraints across the scenarios of a tree"
    if program.rows.expected.any() and LinkingColumns(program).program.has_integer_recourse:
        return "it has constraints across scenarios, and integers after the first stage"
    return None


def _memory(program: Program, hosts: int) -> int:
    return scenario_bytes(program, hosts) + inner_nodes(program) * _BYTES_PER_NODE // hosts


BENDERS = Method(
    "benders", solve_benders, _obstacle, _memory, BendersSettings, ("cuts", "groups", "period_cuts")
)
