"""Attitudes that trust no distribution: budget sets, Kullback-Leibler balls, information gaps."""

import math
from dataclasses import replace

import numpy as np

from hpcsched.arrays import Floats, Ints, Mask
from hpcsched.errors import suggestion
from hpcsched.formats.notices import notice
from hpcsched.formats.schema import InvalidError
from hpcsched.formats.tables import column_name
from hpcsched.program.program import Program
from hpcsched.program.scenarios import Listed, Scenarios
from hpcsched.program.uncertainty_sets import (
    DETERMINISTIC,
    InformationGap,
    UncertaintyModel,
    UncertaintySet,
)
from hpcsched.risk.settings import RiskSettings
from hpcsched.risk.spread import Spread, kl_score


def with_uncertainty_set(program: Program, settings: RiskSettings, spread: Spread) -> Program:
    """Under `kl`, every quantity may reach its threshold, and only prices have a budget."""
    series = _uncertain_series(program, settings, spread)
    is_price = program.price_data
    from_samples = settings.reference == "samples"
    if from_samples and len(spread.scenarios) < 2:
        raise InvalidError(
            "needs scenarios to estimate from, such as --samples 200", "risk", "reference"
        )
    budgets, epsilons = (_by_series(key, settings, spread) for key in ("budget", "epsilon"))
    low = spread.nominal.copy()
    high = spread.nominal.copy()
    for k in np.unique(series[series != DETERMINISTIC]).tolist():
        own = series == k
        score = settings.width
        if is_price[own].any() and program.quantity_data[own].any():
            raise _refusal(f"'{spread.names[k]}' is in both costs and constraints")
        if settings.attitude == "kl" and not is_price[own].any():
            budgets[k] = own.sum()
            score = _threshold_score(epsilons[k], settings.divergence or 0.0)
        low[own], high[own] = (end[own] for end in spread.quantile_range(score, from_samples))
    series[low == high] = DETERMINISTIC
    _require_one_sign(spread, low, high)
    if program.has_integer_recourse:
        raise _refusal("integers follow the plan")
    for k in _multiplying(program, series, program.columns.stage > 0)[:1]:
        raise _refusal(f"'{spread.names[k]}' multiplies a variable that follows the plan")
    return _with_uncertainty(
        program, UncertaintySet(spread.names, series, spread.nominal, low, high, budgets)
    )


def with_information_gap(program: Program, settings: RiskSettings, spread: Spread) -> Program:
    series = _uncertain_series(program, settings, spread)
    for k in series[program.price_data & (series != DETERMINISTIC)][:1]:
        cause = f"'{spread.names[k]}' is a price, which a radius cannot scale in a linear program"
        raise InvalidError(f"{cause}; leave it out, or use the attitude budget", "risk", "series")
    for k in _multiplying(program, series, ~program.columns.is_binary)[:1]:
        raise _refusal(f"'{spread.names[k]}' multiplies a variable that is not binary")
    seeks = settings.attitude == "igdt-opportunity"
    for k in series[spread.is_share & (series != DETERMINISTIC) & seeks][:1]:
        cause = f"'{spread.names[k]}' is an availability, which cannot rise above 1; leave it out"
        raise InvalidError(cause, "risk", "series")
    tolerance = (settings.tolerance or 0.0) * (-1 if seeks else 1)
    return _with_uncertainty(
        program,
        InformationGap(spread.names, series, spread.nominal, tolerance, seeks, spread.is_share),
    )


def _uncertain_series(program: Program, settings: RiskSettings, spread: Spread) -> Ints:
    """Each random parameter's series, where that is taken as uncertain."""
    if program.scenarios.stages > 2:
        raise _refusal("the scenarios form a tree")
    series = np.arange(len(spread.names)).repeat(program.data_size // len(spread.names))
    is_uncertain = program.price_data | program.quantity_data
    for name in settings.series or ():
        if not is_uncertain[np.isin(series, _numbers(name, spread, "series"))].any():
            notice(f"risk.series: '{name}' is not uncertain, or no device uses it")
    if settings.series is not None:
        is_uncertain &= np.isin(
            series, [k for n in settings.series for k in _numbers(n, spread, "series")]
        )
    if not is_uncertain.any():
        has_spread = len(spread.scenarios) > 1 or (spread.sampler and spread.sampler.errors)
        if settings.seeks_a_radius or not has_spread:
            cause = (
                "nothing is uncertain; give the case an [uncertainty] table, or the job scenarios"
            )
            raise InvalidError(cause, "risk", "attitude")
        notice("no uncertain series acts on this case, so its worst case is the forecast")
    return np.where(is_uncertain, series, DETERMINISTIC)


def _require_one_sign(spread: Spread, low: Floats, high: Floats) -> None:
    """Across 0 the cost is not convex in the data, so the worst case need not be a vertex."""
    crosses = np.where(spread.nominal < 0, high > 0, low < 0)
    for k in (k for k in spread.keep_their_sign if crosses[k]):
        series, t = divmod(k, low.size // len(spread.names))
        raise _refusal(
            f"a series of which only the positive part may be shed, shifted or curtailed changes "
            f"its sign, as '{spread.names[series]}' does from {low[k]:g} to {high[k]:g} in period "
            f"{t + 1}"
        )


def _by_series(key: str, settings: RiskSettings, spread: Spread) -> np.ndarray:
    values = np.full(len(spread.names), getattr(settings, key) or 0.0)
    for name, value in getattr(settings, f"{key}s").items():
        values[_numbers(name, spread, f"{key}s")] = value
    return values


def _numbers(name: str, spread: Spread, key: str) -> list[int]:
    """The series, and those that follow from it."""
    if column_name(name) not in (names := [column_name(known) for known in spread.names]):
        raise InvalidError(
            f"there is no series '{name}'{suggestion(name, spread.names)}", "risk", key
        )
    own = spread.names[names.index(column_name(name))]
    return [k for k, known in enumerate(spread.names) if own in (known, spread.sources.get(known))]


def _threshold_score(epsilon: float, divergence: float) -> float:
    if not 0 < epsilon < 1 or math.isinf(score := kl_score(epsilon, divergence)):
        raise InvalidError(
            f"{epsilon:g} gives no finite threshold at this divergence", "risk", "epsilon"
        )
    return max(score, 0.0)


def _multiplying(program: Program, series: Ints, columns: Mask) -> Ints:
    """The series of each uncertain parameter that is in a coefficient of these columns."""
    matrix = program.matrix
    is_factor = abs(matrix.entries.slope).T @ columns[matrix.columns] > 0
    return series[is_factor & (series != DETERMINISTIC)]


def _refusal(cause: str) -> InvalidError:
    return InvalidError(
        f"does not work where {cause}; use mean-cvar, with scenarios", "risk", "attitude"
    )


def _with_uncertainty(program: Program, uncertainty: UncertaintyModel) -> Program:
    label = "at the radius" if isinstance(uncertainty, InformationGap) else "worst case"
    nominal = Scenarios.two_stage(np.ones(1), Listed(uncertainty.nominal[None]), [label])
    return replace(program, scenarios=nominal, uncertainty=uncertainty)
