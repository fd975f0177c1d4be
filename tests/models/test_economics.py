"""Fuels, emissions, soft limits and bids on grids that are small enough to solve by hand."""

from copy import deepcopy

import numpy as np
import pytest
from pytest import approx

import hpcsched
from hpcsched.formats.documents import Origin, Override
from hpcsched.jobs import load_job
from hpcsched.results.check import check_result
from hpcsched.solving.checkpoints.identity import identify
from tests.support import assert_agree, solved

COAL = {"name": "coal", "min_mw": 0, "max_mw": 100, "cost_linear": 10, "emissions": {"co2": 1}}
GAS = {"name": "gas", "min_mw": 0, "max_mw": 100, "cost_linear": 30, "emissions": "co2:0.5"}
TWO_LOADS = "scenario,period,load\nlow,1,20\nlow,2,20\nhigh,1,60\nhigh,2,80\n"


def assert_caught(result, quantity, amount, rule):
    tampered = deepcopy(result)
    tampered.dispatch.mean[quantity] += amount
    assert any(line.startswith(rule) for line in check_result(tampered).violations)


def test_a_price_on_emissions_changes_the_merit_order(solve_case):
    result = solve_case(
        forecast={"load": [120]},
        period_hours=2,
        generators=[COAL, GAS],
        emission_prices={"co2": 50},
    )
    assert result.costs["fuel"] == approx(2 * (100 * 30 + 20 * 10))
    assert result.costs["emissions"] == approx(2 * 70 * 50)
    assert_caught(result, "emitted", -1, "emissions of co2")


def test_a_cap_holds_over_the_horizon_in_each_scenario(solve_case):
    result = solve_case(
        scenarios=TWO_LOADS,
        forecast={"load": [40, 50]},
        generators=[COAL, GAS],
        emission_caps={"co2": 100},
    )
    assert result.scenario_table["cost"] == approx([400, 60 * 10 + 80 * 30])
    assert result.dispatch.by_scenario["emitted"].sum(axis=(1, 2)) == approx([40, 100])
    result.case["emission_caps"]["co2"] = 99
    assert check_result(result).violations == ["cap on co2, scenario high: 100 is above 99"]


def test_a_cap_that_cannot_be_kept_is_named(solve_case):
    case = {"forecast": {"load": [60, 60]}, "generators": [COAL], "shed_price": False}
    result = solve_case(**case, emission_caps={"co2": 100})
    assert "the cap (emission_caps) on co2" in "\n".join(result.figures["infeasibility"])


def test_deployed_regulation_emits(solve_case):
    unit = COAL | {"regulation_mw": 30, "regulation_price": 0, "deployment_price": 1}
    result = solve_case(forecast={"load": [50]}, generators=[unit])
    assert result.dispatch.mean["deployed_up"].item() == approx(30)
    assert result.dispatch.mean["emitted"].item() == approx(50)


def test_curtailment_follows_each_scenario_and_output_is_grouped_by_fuel(solve_case):
    result = solve_case(
        scenarios="scenario,period,wind\ncalm,1,10\nwindy,1,90\n",
        forecast={"load": [50], "wind": [50]},
        generators=[COAL | {"fuel": "fossil"}, GAS | {"fuel": "fossil"}],
        renewables=[{"name": "wind"}],
        settings={"risk.loss": "curtailed", "risk.attitude": "cvar-cap", "risk.allowance": 40},
    )
    assert result.dispatch.by_scenario["curtailed"].ravel() == approx([0, 40])
    assert result.dispatch.mean["curtailed"].item() == approx(20)
    assert result.scenario_table["losses"]["curtailed"].ravel() == approx([0, 40])
    fuels = result.tables()["fuels"].set_index("fuel")["mean"]
    assert fuels.to_dict() == approx({"fossil": 20, "other renewables": 30})
    assert_caught(result, "curtailed", 1, "curtailment")


def test_a_fuel_is_no_part_of_a_checkpoints_identity():
    tables = "generators", "renewables"
    labels = [Override(("case", table, "*", "fuel"), "any", Origin("--set")) for table in tables]
    assert identify(load_job("bus7", labels)) == identify(load_job("bus7"))


@pytest.mark.parametrize(("ends", "sign"), [("ab", 1), ("ba", -1)])
def test_a_line_is_overloaded_where_that_is_cheaper(solve_case, ends, sign):
    line = {"from_bus": ends[0], "to_bus": ends[1], "reactance": 1, "limit_mw": 20}
    result = solve_case(
        forecast={"load": [30, 120]},
        generators=[COAL | {"bus": "a"}, GAS | {"bus": "b"}],
        loads=[{"bus": "b"}],
        lines=[line | {"overload_price": 5}],
        line_limit_factor=2,
    )
    assert result.objective == approx(130 * 10 + 20 * 30 + 60 * 5)
    assert result.costs["overload"] == approx(60 * 5)
    assert result.dispatch.mean["overload"][0] == approx([0, 60])
    assert result.dispatch.mean["loading"][0] == approx([sign * 0.75, sign * 2.5])
    table = result.tables()["dispatch_by_scenario"].query("quantity == 'loading'")
    assert table["value"].tolist() == approx([sign * 0.75, sign * 2.5])
    assert_caught(result, "overload", -1, "line limit")
    assert_caught(result, "loading", 0.1, "loading")


def test_reserves_fall_short_where_that_is_cheaper(solve_case):
    unit = COAL | {"regulation_mw": 5, "regulation_price": 1, "deployment_price": 20}
    result = solve_case(
        scenarios=TWO_LOADS,
        forecast={"load": [40, 50]},
        generators=[unit, GAS | {"cost_fixed": 100}],
        reserves=[
            {"kind": "regulation_down", "mw": 8, "shortfall_price": 3},
            {"kind": "spinning", "mw": 30, "shortfall_price": 4},
        ],
    )
    assert result.axes["reserve_shortfall"][0] == ["regulation_down", "spinning"]
    assert result.dispatch.by_scenario["reserve_shortfall"][1].ravel() == approx([3, 3, 0, 10])
    assert result.objective == approx(900 + 2 * 5 + 2 * 3 * 3 + 10 * 4 / 2)
    assert_caught(result, "reserve_shortfall", -1, "regulation_down requirement")


def test_a_bid_clears_while_it_is_worth_the_marginal_cost(solve_case):
    result = solve_case(
        scenarios="scenario,period,worth\na,1,20\na,2,5\nb,1,40\nb,2,20\n",
        forecast={"load": [80, 80], "wanted": [50, 10], "worth": [30, 10]},
        generators=[COAL, GAS],
        bids=[{"name": "smelter", "mw": "wanted", "price": "worth"}],
    )
    assert result.dispatch.by_scenario["cleared"].ravel() == approx([20, 0, 50, 10])
    assert result.costs["bids"] == approx(-(400 + 2000 + 200) / 2)
    assert result.figures["expected_unserved_mwh"] == 0
    assert_caught(result, "cleared", 30, "cleared bid")


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("emission_caps.co2", 5, "no generator emits 'co2'"),
        ("lines.1.overload_price", 0, "overload_price: should be greater than 0"),
        ("bids", [{"name": "x", "bus": "9", "mw": 1, "price": 1}], "unknown bus '9'"),
        ("bids", [{"name": "x", "bus": "1", "mw": 1, "price": "p"}], "has no series 'p'"),
    ],
)
def test_a_mistake_is_named(key, value, message):
    with pytest.raises(hpcsched.InputError, match=message):
        hpcsched.solve("bus7", settings={f"case.{key}": value})


SOFT = {
    "case.generators.*.must_run": True,
    "case.generators.*.emissions": {"co2": 0.5},
    "case.generators.g1.emissions": {"co2": 1.0},
    "case.emission_prices": {"co2": 2},
    "case.emission_caps": {"co2": 3300},
    "case.lines.*.overload_price": 5,
    "case.line_limit_factor": 0.5,
    "case.reserves": [{"kind": "spinning", "mw": 80, "shortfall_price": 2}],
    "case.bids": [{"name": "pump", "bus": "3", "mw": 10, "price": 100}],
}


@pytest.mark.slow
@pytest.mark.parametrize("job", ["bus7", "bus7-tree"])
def test_the_methods_agree_with_everything_at_once(job):
    result, _ = assert_agree(job, SOFT, extensive=1e-4, benders=1e-3)
    stored = result.dispatch.by_scenario
    assert stored["emitted"].sum(axis=(1, 2)).max() == approx(3300)
    assert all(np.max(stored[name]) > 1 for name in ("overload", "reserve_shortfall", "cleared"))


@pytest.mark.slow
def test_ranks_give_the_curtailment_of_their_own_scenarios(tmp_path):
    solved("bus7", "--method=benders", "--samples=250", "--out", tmp_path / "r.h5", ranks=2)
    result = hpcsched.load_result(tmp_path / "r.h5")
    assert result.dispatch.by_scenario["curtailed"].shape == (10, 1, 24)
    assert check_result(result).violations == []
