"""Net loads, and sources that draw power at standstill."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import hpcsched as library
from hpcsched.jobs import load_job
from hpcsched.jobs.writing import write_scenarios
from hpcsched.results.check import check_result
from hpcsched.runtime.world import World
from hpcsched.studies.stochastic_values import stochastic_values
from tests.studies.test_rolling import rolled
from tests.support import to_toml

UNIT = {"name": "a", "min_mw": 0, "max_mw": 200, "cost_linear": 50}
STORE = {"name": "s", "energy_mwh": 20, "power_mw": 20}
#: Shedding is the cheapest supply, so it goes to its limit, and a bid takes whatever is left over.
SHEDDING = {
    "generators": [UNIT],
    "shed_price": 1,
    "bids": [{"name": "export", "mw": 100, "price": 3}],
}
SITE = {
    "model": "microgrid",
    "carriers": ["power"],
    "loads": [{"carrier": "power", "series": "load"}],
    "markets": [{"name": "grid", "carrier": "power", "buy_price": 10, "sell_price": 3}],
}
FARM = {"name": "wind", "carrier": "power", "series": "wind"}
BOTH_SIGNS = "scenario,period,load\n1,1,-10\n2,1,30\n"


@pytest.fixture
def write(tmp_path):
    def case(**keys):
        (tmp_path / "case.toml").write_text(to_toml({"format": 1, "model": "grid"} | keys))
        return tmp_path / "case.toml"

    return case


def test_a_store_takes_a_negative_load(solve_case):
    result = solve_case(forecast={"load": [-10, 50]}, generators=[UNIT], storage=[STORE])
    assert result.objective == approx(2000)


@pytest.mark.parametrize("case", [SHEDDING, SITE | {"shed_price": 1}])
def test_only_the_positive_part_is_shed(solve_case, case):
    result = solve_case(forecast={"load": [10]}, scenarios=BOTH_SIGNS, **case)
    assert result.scenario_table["cost"] == approx([-30, 30])
    assert result.dispatch.data.tolist() == [[-10], [30]]


def test_the_check_finds_a_wrong_positive_part_and_shedding_beyond_it(solve_case):
    result = solve_case(forecast={"load": [10]}, scenarios=BOTH_SIGNS, **SHEDDING)
    for quantity, rule in (("shed", "shedding"), ("positive_part", "positive part")):
        rows = result.dispatch.by_scenario
        dispatch = replace(result.dispatch, by_scenario=rows | {quantity: rows[quantity] + 1})
        violations = check_result(replace(result, dispatch=dispatch)).violations
        assert any(text.startswith(f"{rule}, scenario 1") for text in violations)


def test_demand_response_moves_only_the_positive_part(solve_case):
    zone = {"name": "system", "elasticity": 1, "highest_price": 1.1}
    result = solve_case(forecast={"load": [-10, 50]}, generators=[UNIT], demand_response=[zone])
    assert result.objective == approx(5 * 1000 + 45 * 50)


def test_a_microgrid_shifts_only_the_positive_part(solve_case):
    load = SITE["loads"][0] | {"shift_share": 0.5}
    market = SITE["markets"][0] | {"buy_price": "price"}
    case = SITE | {"loads": [load], "markets": [market]}
    result = solve_case(forecast={"load": [-10, 20, 8], "price": [10, 10, 5]}, **case)
    assert result.objective == approx(-30 + 16 * 10 + 12 * 5)


@pytest.mark.parametrize(("minimum", "spilt"), [({}, 0), ({"minimum": "wind"}, 20)])
def test_a_farm_draws_power_at_standstill(solve_case, minimum, spilt):
    result = solve_case(
        forecast={"load": [10], "wind": [5]},
        scenarios="scenario,period,wind\n1,1,-0.2\n2,1,30\n",
        generators=[UNIT],
        renewables=[{"name": "wind"} | minimum],
    )
    assert result.scenario_table["cost"] == approx([10.2 * 50, spilt * 1000])


@pytest.mark.parametrize(
    ("keys", "costs"),
    [
        ({}, [12 * 4, 0]),
        ({"max_curtailment": 0.5}, [12 * 4, 5]),
        ({"capital_cost": 0, "min_size": 1}, [12 * 4, 0]),
    ],
)
@pytest.mark.slow
def test_a_committed_engine_supplies_a_turbine_at_standstill(solve_case, keys, costs):
    engine = {"name": "engine", "output": "power", "min_output": 0, "max_output": 50}
    engine |= {"cost_linear": 4, "must_run": True}
    market = SITE["markets"][0] | {"sell_price": -1}
    result = solve_case(
        forecast={"load": [10], "wind": [5]},
        scenarios="scenario,period,wind\n1,1,-2\n2,1,30\n",
        **SITE | {"renewables": [FARM | keys], "converters": [engine], "markets": [market]},
    )
    assert result.scenario_table["cost"] == approx(costs)


@pytest.mark.slow
def test_draws_go_below_zero_only_as_the_forecast_says(write):
    forecast = {"load": [-1, 1], "other": [1, 1], "wind": [-0.2, 1]}
    path = write(
        forecast=forecast,
        generators=[UNIT],
        loads=[{}, {"series": "other"}],
        renewables=[{"name": "wind"}],
        uncertainty={"all": {"series": list(forecast), "deviation": 10}},
    )
    settings = {"output.dispatch": "summary"}
    result = library.solve(path, samples=50, settings=settings)
    assert check_result(result).violations == []
    least = result.dispatch.data.min(axis=0)
    assert (least[:2] < -1).all()
    assert least[2:].tolist() == [0, 0, -0.2, 0]


@pytest.mark.slow
def test_scenarios_are_reduced_written_and_valued_without_their_positive_parts(write, tmp_path):
    path = write(forecast={"load": [10]}, **SHEDDING)
    (tmp_path / "all.csv").write_text(BOTH_SIGNS + "3,1,30\n")
    job = {"format": 1, "case": "case.toml", "scenarios": {"file": "all.csv", "reduce_to": 2}}
    (tmp_path / "job.toml").write_text(to_toml(job))
    write_scenarios(load_job(tmp_path / "job.toml"), tmp_path / "two.csv")
    result = library.solve(path, scenarios=tmp_path / "two.csv", out=tmp_path / "out.h5")
    assert result.objective == approx(10)
    assert stochastic_values(World(), tmp_path / "out.h5")["wait_and_see_cost"] == approx(10)


@pytest.mark.slow
def test_roll_meets_a_sign_that_it_did_not_expect(write, tmp_path):
    errors = {"load": {"series": ["load"], "deviation": 1}}
    path = write(forecast={"load": [10, -10]}, uncertainty=errors, **SHEDDING)
    (tmp_path / "actual.csv").write_text("period,load\n1,-5\n2,7\n")
    result = rolled(path, 1, 1, tmp_path / "actual.csv", keys={"scenarios.samples": 3})
    assert result.objective == approx(-15 + 7)


@pytest.mark.slow
def test_a_robust_set_keeps_each_sign_where_load_can_be_shed(write):
    def solve(deviation, **keys):
        errors = {"load": {"series": ["load"], "deviation": deviation}}
        path = write(forecast={"load": [-10, 50]}, uncertainty=errors, **SHEDDING | keys)
        result = library.solve(path, gap=0, settings={"risk.attitude": "budget", "risk.budget": 2})
        assert check_result(result).violations == []
        return result

    assert solve(2).objective == approx(-6 * 3 + 54)
    across = solve(10, shed_price=False)
    assert across.objective == approx((10 + 70) * 50)
    assert np.ravel(across.uncertainty_set["low"]) == approx([-30, 30])
    with pytest.raises(library.InputError, match="as 'load' does from -30 to 10 in period 1"):
        solve(10)


def test_other_amounts_are_still_not_negative(write):
    reserves = [{"kind": "spinning", "mw": "load"}]
    with pytest.raises(library.InputError, match="load: -1 in period 1 is negative"):
        load_job(write(forecast={"load": [-1]}, generators=[UNIT], reserves=reserves))
