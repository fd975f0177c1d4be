"""Hedging on all ranks, from the program to its outcome."""

from contextlib import closing

import numpy as np

from hpcsched.methods.common.memory import inner_nodes, scenario_bytes
from hpcsched.methods.common.method import NEEDS_PROBABILITIES, Method, Outcome
from hpcsched.methods.common.run import Run
from hpcsched.methods.hedging.bundles import Bundles, form_bundles
from hpcsched.methods.hedging.engine import MOST_NODES, Engine
from hpcsched.methods.hedging.incumbent import IncumbentSearch
from hpcsched.methods.hedging.iteration import Phase, ProgressiveHedging
from hpcsched.methods.hedging.settings import HedgingSettings
from hpcsched.methods.hedging.subproblem import bundle_problems
from hpcsched.program.program import Program
from hpcsched.program.scenarios import vanishes
from hpcsched.runtime.preemption import preemptible_on_all


def solve_hedging(program: Program, settings: HedgingSettings, run: Run) -> Outcome:
    world = run.world
    with world.watch.timing("setup"):
        bundles = preemptible_on_all(
            world, run.stop, lambda: form_bundles(program, settings.bundle_size)
        )
        if world.is_root:
            _report_unused_settings(program, bundles, settings, run)
        engine = Engine(world, run.stop, bundles)
        problems, mean_data = bundle_problems(program, bundles, engine.own, run)
        search = IncumbentSearch(program, mean_data, run)
        hedging = ProgressiveHedging(program, bundles, problems, mean_data, settings, run, search)
        if world.broadcast(bool(run.resumed)):
            hedging.restore(run.resumed)
    run.state = lambda: hedging.state
    search.evaluate_resumed_plan()
    with closing(engine), world.watch.timing("master"):
        _iterate(hedging, engine, run)
    evaluation = search.best_evaluation()
    is_evaluated = run.incumbent is None or evaluation is not None
    status = search.status or (run.status if is_evaluated else run.stopped_status)
    return world.broadcast(status), evaluation


def _iterate(hedging: ProgressiveHedging, engine: Engine, run: Run) -> None:
    while not run.world.broadcast(run.is_over() or hedging.search.status is not None):
        phase = hedging.phase
        if (iteration := hedging.advance(engine)) is None:
            return
        if run.world.is_root:
            run.end_iteration(phase)
        if iteration.has_stalled:
            if run.world.is_root and not run.converged:
                run.listener.warn(
                    "the gap has hardly moved for as long as hedging.patience allows; with integers, "
                    "hedging may leave a duality gap, which --method hybrid closes"
                )
            return


def _report_unused_settings(
    program: Program, bundles: Bundles, settings: HedgingSettings, run: Run
) -> None:
    warn = run.listener.warn
    largest = max(bundle.size for bundle in bundles.members)
    if settings.bundle_size is not None and settings.bundle_size > largest:
        warn(
            f"hedging.bundle_size is {settings.bundle_size}, but only sibling scenarios share a "
            f"bundle, so the largest has {largest}"
        )
    if (
        settings.lp_phase
        and "lp_phase" in settings.model_fields_set
        and program.has_integer_recourse
    ):
        warn("hedging.lp_phase has no effect, as the recourse has integers")
    is_relaxed = run.resumed.get("phase") == Phase.LINEAR and program.columns.integer.any()
    if is_relaxed and not settings.lp_phase:
        warn("hedging.lp_phase has no effect, as the checkpoint is in the linear phase")
    if settings.rho not in (HedgingSettings().rho, run.resumed.get("rho_setting", settings.rho)):
        warn("hedging.rho has no effect, as the run goes on with its checkpoint's rho")


def _obstacle(program: Program) -> str | None:
    if program.uncertainty is not None:
        return NEEDS_PROBABILITIES
    if program.rows.expected.any():
        return "it has constraints across scenarios"
    scenarios = program.scenarios
    if (
        scenarios.stages > 2
        and vanishes(np.bincount(scenarios.nodes[:, -2], scenarios.probabilities)).any()
    ):
        return "an inner node of its tree has the probability 0"
    if (count := 1 + inner_nodes(program)) > MOST_NODES:
        return f"its tree has {count:,} inner nodes, and MPI has communicators for {MOST_NODES:,}"
    return None


HEDGING = Method(
    "hedging", solve_hedging, _obstacle, scenario_bytes, HedgingSettings, ("bundle_size",)
)
