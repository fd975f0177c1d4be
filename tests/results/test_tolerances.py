"""The check's verdict, and the risk figures, are the same in any units."""

from copy import deepcopy
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import hpcsched
from benchmarks.random_cases import random_case
from hpcsched.jobs import load_job
from hpcsched.results.check import check_result
from hpcsched.results.labels import amount
from hpcsched.risk.measures import outcomes
from hpcsched.risk.negligible import negligible_losses
from tests.support import ROOT

#: The factors of prices and of quantities.
EXTREMES = [(1e-6, 1e-6), (1e6, 1e6), (1e-6, 1e6), (1e6, 1e-6)]
PURE = (
    *("on", "start", "stop", "online", "fast_on", "fast_start", "fast_stop", "piece_of_chp"),
    *("charging", "discharging", "build", "built", "radius", "radius_bound"),
    *("loss_of_load_probability", "violation_probability", "loading"),
)


def in_other_units(result, case, folder, prices, quantities):
    """By arithmetic alone, so that no solver's behaviour at these scales comes into it."""
    loaded, money = load_job(case.write(folder, prices, quantities)), prices * quantities

    def scaled(values):
        def factor(name):
            if name in ("price", "gas_price"):
                return prices
            is_money = any(word in name for word in ("cost", "premium", "margin", "secant"))
            return 1 if name in PURE else money if is_money else quantities

        return {name: factor(name) * value for name, value in values.items()}

    data = loaded.case.forecast_table.ravel() / np.ravel([*result.case["forecast"].values()])
    old, table, uncertainty = result.dispatch, result.scenario_table, result.uncertainty_set
    parts = {part: scaled(getattr(old, part)) for part in ("mean", "quantiles", "by_scenario")}
    return replace(
        result,
        objective=money * result.objective,
        bound=money * result.bound,
        figures=scaled(result.figures),
        costs={name: money * cost for name, cost in result.costs.items()},
        plan=scaled(result.plan),
        settlement={k: v if k == "unit" else money * v for k, v in result.settlement.items()},
        dispatch=replace(old, **parts, data=data * old.data, mean_data=data * old.mean_data),
        scenario_table=table | {"cost": money * table["cost"], "losses": scaled(table["losses"])},
        job=result.job | {"risk": loaded.job.risk.model_dump(mode="json")},
        case=loaded.record,
        uncertainty_set=uncertainty
        | {k: data * uncertainty[k] for k in ("nominal", "low", "high") if k in uncertainty},
    )


def raise_the_largest(result, values):
    values = values(result)
    values.flat[abs(values).argmax()] *= 1.001
    return result


def tamperings(result):
    flows = result.dispatch.by_scenario
    powers = [name for name in ("output", "bought", "chp_power", "renewable") if name in flows]
    power = max(powers, key=lambda name: flows[name].max())
    yield "balance", raise_the_largest(deepcopy(result), lambda r: r.dispatch.by_scenario[power])
    yield "cost", raise_the_largest(deepcopy(result), lambda r: r.scenario_table["cost"])
    yield "objective", replace(result, objective=1.001 * result.objective)
    account = max(result.costs.keys() - {"risk premium"}, key=lambda name: abs(result.costs[name]))
    yield account, replace(result, costs=result.costs | {account: 1.001 * result.costs[account]})


def is_named(word, result):
    return any(word in violation for violation in check_result(result).violations)


@pytest.mark.parametrize("seed", range(24))
def test_a_result_passes_in_any_units_and_fails_when_off_by_a_thousandth(seed, tmp_path):
    case = random_case(seed)
    result = hpcsched.solve(case.write(tmp_path), method=case.methods[0], gap=1e-4)
    if result.status == "infeasible":
        pytest.skip("there is no plan to check")
    for factors in EXTREMES:
        other = in_other_units(result, case, tmp_path, *factors)
        assert check_result(other).violations == []
        for word, tampered in tamperings(other):
            assert is_named(word, tampered), (word, factors)


@pytest.mark.parametrize("factor", [1e-9, 1, 1e9])
def test_each_row_of_a_matrix_has_its_own_tolerance(factor):
    """One row at a time is restated in another unit, and then moved past the solution."""
    result = hpcsched.solve(ROOT / "tests/formats/shop/shop.sto")
    caught = []
    for row, name in enumerate(result.program["row_names"]):
        other = deepcopy(result)
        program, sides = other.program, [other.program["row_lower"], other.program["row_upper"]]
        for vector, rows in [
            *((side, np.arange(len(side["base"]))) for side in sides),
            (program["uncertain"], program["uncertain"]["row"]),
        ]:
            vector["base"][rows == row] *= factor
            vector["slope"]["value"][rows[vector["slope"]["row"]] == row] *= factor
        own = program["matrix"]["row"] == row
        program["matrix"]["value"][own] *= factor
        assert check_result(other).violations == []
        program["matrix"]["value"][own.argmax()] *= 1.001
        above = is_named(name, other)
        program["matrix"]["value"][own.argmax()] *= 0.998
        caught += [name] * (above or is_named(name, other))
    assert caught == ["STOCK", "DEMAND"]  # the budget does not bind


def test_an_optimal_radius_has_to_be_near_its_bound(tmp_path):
    result = hpcsched.solve(random_case(5).write(tmp_path), gap=1e-4)
    assert check_result(result).violations == []
    result.figures["radius_bound"] = 1.001 * result.figures["radius"]
    assert is_named("radius from its bound", result)
    assert check_result(replace(result, status="limit")).violations == []


@pytest.mark.parametrize("factor", [1e-6, 1, 1e6])
@pytest.mark.parametrize("seed", [3, 11, 19])
def test_rounding_is_no_loss_and_a_small_shortfall_is_one(seed, factor, tmp_path):
    loaded = load_job(random_case(seed).write(tmp_path, 1, factor))
    risk = loaded.job.risk.model_copy(update={"allowance": None, "per": "period"})
    shed = factor * np.array([[1e-6], [1e-2]])  # of a load of about 100
    found = outcomes(np.zeros(2), {"shed": shed}, 1, risk, negligible_losses(loaded.program))
    assert found["is_short"] == approx(np.array([[0, 1]]))
    assert found["is_violated"] == approx(np.array([[0, 1]]))


def test_a_small_amount_shows_four_digits():
    values = 1234.5, 0.5, 0.012344, -1.2344e-5, 1.2344e-9, 0
    texts = ["1,234.50", "0.5000", "0.01234", "-0.00001234", "1.234e-09", "0.0000"]
    assert [amount(value) for value in values] == texts
    assert amount(-1e-12, like=0.05) == "0.00000"
