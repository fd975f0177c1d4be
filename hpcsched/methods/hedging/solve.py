"""Hedging on all ranks, from the program to its outcome."""

from contextlib import closing

import numpy as np

from hpcsched.arrays import Floats
from hpcsched.methods.common.memory import inner_nodes, scenario_bytes
from hpcsched.methods.common.method import Method, Outcome
from hpcsched.methods.common.partitioning import local_data
from hpcsched.methods.common.run import Run
from hpcsched.methods.hedging.bundles import Bundles, form_bundles
from hpcsched.methods.hedging.engine import MOST_NODES, Engine
from hpcsched.methods.hedging.iteration import Phase, ProgressiveHedging
from hpcsched.methods.hedging.settings import HedgingSettings
from hpcsched.methods.hedging.subproblem import BundleProblem
from hpcsched.program.program import Program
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
        problems, mean_data = _subproblems(program, bundles, engine.own, run)
        hedging = ProgressiveHedging(program, bundles, problems, mean_data, settings, run)
        if world.broadcast(bool(run.resumed)):
            hedging.restore(run.resumed)
    run.state = lambda: hedging.state
    hedging.search.evaluate_resumed_plan()
    with closing(engine), world.watch.timing("master"):
        while hedging.step():
            engine.update(hedging.iterate)
    evaluation = hedging.search.best_evaluation()
    is_evaluated = run.incumbent is None or evaluation is not None
    status = hedging.search.status or (run.status if is_evaluated else run.stopped_status)
    return world.broadcast(status), evaluation


def _subproblems(
    program: Program, bundles: Bundles, own: list[int], run: Run
) -> tuple[dict[int, BundleProblem], Floats]:
    """The problems of this rank's bundles, and the mean of all scenarios' data."""
    members = [bundles.members[number] for number in own]
    scenarios = np.concatenate([np.empty(0, dtype=int), *members])
    data = local_data(run.world, run.stop, program.scenarios, scenarios)
    parts = np.split(data, np.cumsum([bundle.size for bundle in members], dtype=int))
    problems = {
        number: BundleProblem(program, bundles, number, part, run.stop)
        for number, part in zip(own, parts, strict=False)
    }
    return problems, run.world.sum(program.scenarios.probabilities[scenarios] @ data)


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
        return "it needs probabilities, and this attitude has none"
    if program.rows.expected.any():
        return "it has constraints across scenarios"
    if (count := 1 + inner_nodes(program)) > MOST_NODES:
        return f"its tree has {count:,} inner nodes, and MPI has communicators for {MOST_NODES:,}"
    return None


HEDGING = Method(
    "hedging", solve_hedging, _obstacle, scenario_bytes, HedgingSettings, ("bundle_size",)
)
