"""HiGHS's callbacks. They set the interrupt flag on every call, as HiGHS never clears it."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from hpcsched.runtime.solver.watcher import Watcher


def watch_mip(highs: Any, watcher: Watcher, scale: float) -> None:
    """HiGHS's objective is `scale` times the watcher's."""

    def progress(event: Any) -> None:
        out = event.data_out
        event.interrupt(watcher.progress(out.mip_dual_bound / scale, out.mip_primal_bound / scale))

    def improvement(event: Any) -> None:
        if watcher.improvement_listeners:
            watcher.improvement(np.array(event.data_out.mip_solution))

    highs.cbMipInterrupt.subscribe(progress)
    highs.cbMipImprovingSolution.subscribe(improvement)


@contextmanager
def watching_lp(highs: Any, watcher: Watcher) -> Iterator[None]:
    """For one solve only, as a callback for each pivot slows the many short ones."""
    callbacks = highs.cbSimplexInterrupt, highs.cbIpmInterrupt
    for callback in callbacks:
        callback.subscribe(lambda event: event.interrupt(watcher.must_stop))
    yield
    for callback in () if watcher.is_abandoned else callbacks:
        callback.clear()
