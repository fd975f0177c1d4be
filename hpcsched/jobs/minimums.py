"""An uncertainty set varies each series on its own, and so may put a farm's minimum above its
available power. No plan is feasible then, though each of the scenarios may be."""

import numpy as np

from hpcsched.arrays import Floats
from hpcsched.formats.notices import notice
from hpcsched.models.case import Case
from hpcsched.models.grid.case import GridCase
from hpcsched.program.uncertainty_sets import DETERMINISTIC, UncertaintySet


def notice_unreachable_minimums(case: Case, uncertainty: UncertaintySet) -> None:
    if not isinstance(case, GridCase):
        return

    def farthest(value: float | str, end: Floats) -> Floats:
        """By period, as far towards that end of its range as the budget lets it go."""
        if not isinstance(value, str):
            return case.by_period(value)
        row = uncertainty.names.index(case.series(value))
        own = slice(row * case.periods, (row + 1) * case.periods)
        share = min(uncertainty.budgets[row], 1) * (uncertainty.series[own] != DETERMINISTIC)
        return uncertainty.nominal[own] + share * (end - uncertainty.nominal)[own]

    for farm in case.renewables:
        if not farm.minimum or farm.is_fixed(case):
            continue
        needed = farthest(farm.minimum, uncertainty.high)
        available = farthest(farm.name, uncertainty.low)
        for t in np.flatnonzero(needed > available.clip(min=0))[:1]:
            notice(
                f"in period {t + 1}, the uncertainty set lets '{farm.name}' have {available[t]:g} "
                f"MW available while its minimum is {needed[t]:g} MW, which no plan can meet; "
                "lower risk.width, or leave these series out of risk.series"
            )
