"""What all ranks do for a rolling horizon. They plan together, and the root does the rest."""

import gc
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from hpcsched.formats.documents import Override
from hpcsched.formats.notices import collecting_notices
from hpcsched.jobs import LoadedJob
from hpcsched.methods.common.run import Listener
from hpcsched.results.result import Result
from hpcsched.runtime.launcher import usable_cores
from hpcsched.runtime.signals import catching_signals
from hpcsched.runtime.stop import Stop
from hpcsched.runtime.world import World
from hpcsched.solving import OutputOptions, solve_job
from hpcsched.solving.conclusion import save_or_rescue
from hpcsched.studies.rolling.operation import Operation
from hpcsched.studies.rolling.span import RollSettings, read_span

T = TypeVar("T")


class _Quiet(Listener):
    """For the windows' solves: no iterations, and each warning once."""

    def __init__(self, listener: Listener) -> None:
        self._listener = listener
        self._given: set[str] = set()

    def heartbeat(self, task: str) -> None:
        self._listener.heartbeat(task)

    def warn(self, text: str) -> None:
        if text not in self._given:
            self._given.add(text)
            self._listener.warn(text)


def roll(
    world: World,
    name: str,
    overrides: Sequence[Override],
    settings: RollSettings,
    output: OutputOptions,
    listener: Listener,
) -> Result:
    """The other ranks get the result without its dispatch."""
    quiet = _Quiet(listener)

    def on_root(work: Callable[[], T]) -> T | None:
        with collecting_notices() as notices:
            value = world.on_root(work)
        for text in notices:
            quiet.warn(text)
        return value

    def begin() -> Operation:
        output.require_usable()
        return Operation(read_span(name, overrides, settings), output, listener)

    def plan_and_dispatch(job: str | LoadedJob, files: OutputOptions) -> None:
        ranks = world.afresh()
        planned = solve_job(ranks, job, (), files, quiet)
        for activity, seconds in ranks.watch.seconds.items():
            world.watch.seconds[activity] += seconds
        with world.watch.timing("solve"):
            on_root(lambda: operation.carry_out(planned, quiet) if operation else None)

    # Each solve has its own stop. This one remembers a signal that a solve has outlasted.
    stop = Stop(World())
    with catching_signals(stop.interrupt), world.ending_together():
        with world.watch.timing("setup"):
            operation = on_root(begin)
        while world.broadcast(operation is not None and not operation.is_over):
            with world.watch.timing("setup"):
                job, files = on_root(lambda: operation and operation.next_window()) or (
                    name,
                    output,
                )
            if stop.agree(world):
                break
            plan_and_dispatch(job, files)
            # A window's template and solvers are reference cycles, which would pile up.
            gc.collect()
        reports = world.gather((world.watch.seconds, usable_cores()))

        def conclude() -> Result:
            assert operation is not None
            result = replace(
                operation.result(world.size, world.watch.elapsed),
                times={key: np.array([rank[key] for rank, _ in reports]) for key in reports[0][0]},
                cores=len(set().union(*(cores for _, cores in reports))),
            )
            if output.out is not None:
                save_or_rescue(result, output.out)
            return result

        result = on_root(conclude)
        shared: Result = world.broadcast(result and replace(result, dispatch=None))
        return result or shared
