"""From a case's `uncertainty` and `curves` to the sampler that draws its scenarios."""

from typing import TYPE_CHECKING

import numpy as np

from hpcsched.arrays import Floats, Ints
from hpcsched.formats.schema import InvalidError
from hpcsched.models.series import non_negative_series, power_series, share_series
from hpcsched.program.sampling import Derived, Errors, Sampler

if TYPE_CHECKING:
    from hpcsched.models.case import Case


def sampler_of(
    case: "Case", seed: int, nodes: Ints, period_stage: Ints, latin: bool = False
) -> Sampler:
    names = list(case.forecast)
    curves = tuple(
        Derived(names.index(name), names.index(case.series(curve.of)), np.array(curve.points))
        for name, curve in case.curves.items()
    )
    errors = tuple(errors_of(case, label) for label in case.uncertainty)
    return Sampler(case.forecast_table, errors, curves, seed, nodes, period_stage, latin)


def errors_of(case: "Case", label: str) -> Errors:
    """The forecast errors of one group of uncertain series."""
    group = case.uncertainty[label]
    names = [case.series(name) for name in group.series]
    rows = np.array([list(case.forecast).index(name) for name in names])
    deviation = group.deviation
    if isinstance(deviation, str):
        deviation = case.series(deviation, "uncertainty", label, "deviation")
    shares = share_series(case)
    limits = _floors(case, names), np.array([[1.0 if name in shares else np.inf] for name in names])
    try:
        spread = np.array(case.forecast[deviation] if isinstance(deviation, str) else deviation)
        return group.errors(rows, case.forecast_table[rows], spread, limits, case.day)
    except InvalidError as error:
        raise InvalidError(str(error), "uncertainty", label, *error.keys) from None


def _floors(case: "Case", names: list[str]) -> Floats:
    """The least values that are drawn. A load whose forecast is negative somewhere is a net load,
    and has none. A source takes no more power at standstill than its forecast says."""
    supplies = power_series(case, "supplies")
    demands = power_series(case, "demands")
    net_loads = {name for name in demands - supplies if min(case.forecast[name]) < 0}
    floored = non_negative_series(case) | supplies | (demands - net_loads)
    forecast = np.array([case.forecast[name] for name in names])
    return np.where([[name in floored] for name in names], forecast.clip(max=0), -np.inf)
