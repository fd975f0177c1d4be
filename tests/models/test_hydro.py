"""Hydro plants, on cases small enough to solve by hand."""

import pytest
from pytest import approx

import hpcsched
from hpcsched.results.check import check_result
from tests.models.test_grid import unit
from tests.support import assert_agree


def valley(**keys):
    """Without the dam, a cheap period and a costly one come to 500 + 1000 + 2500."""
    dam = {"name": "dam", "energy_mwh": 100, "power_mw": 50, "charge_mw": 0} | keys
    return {
        "forecast": {"load": [50, 150], "river": [30, 0]},
        "generators": [unit("a", 10), unit("b", 50)],
        "storage": [dam],
    }


@pytest.mark.parametrize(
    ("keys", "saved"),
    [
        ({"inflow": "river", "efficiency": 0.8}, 24 * 50),
        ({"inflow": 10, "charge_mw": 5}, 20 * 50 + 5 * 40),
        ({"initial_mwh": 40}, 0),
        ({"initial_mwh": 40, "final_mwh": 15}, 25 * 50),
        ({"initial_mwh": 80, "final_price": 20}, 50 * 50 + 30 * 20),
        ({"initial_mwh": 80, "final_price": 20, "final_mwh": 70}, 10 * 50 + 70 * 20),
    ],
)
@pytest.mark.parametrize("solve_case", ["extensive"], indirect=True)
def test_water_goes_where_it_is_worth_most(solve_case, keys, saved):
    assert solve_case(**valley(**keys)).objective == approx(4000 - saved)


def test_an_uncertain_inflow_is_spilled_and_the_check_tests_it(solve_case):
    scenarios = "scenario,period,river\ndry,1,4\ndry,2,0\nwet,1,90\nwet,2,0\n"
    case = valley(inflow="river", energy_mwh=20, final_price=1)
    result = solve_case(**case, scenarios=scenarios, period_hours=2)
    assert result.scenario_table["cost"] == approx([8000 - 8 * 50, 8000 - 100 * 10 - 20 * 50])
    assert result.dispatch.by_scenario["spillage"][:, 0, 0] == approx([0, 30])
    result.dispatch.by_scenario["spillage"][0, 0, 0] = 5
    result.case["storage"][0] |= {"final_mwh": 1}
    violations = " ".join(check_result(result).violations)
    for rule in ("spillage, scenario dry", "storage balance, scenario dry", "final storage level"):
        assert rule in violations


def test_modes_keep_a_store_from_burning_a_surplus(solve_case):
    store = {"name": "s", "energy_mwh": 0, "power_mw": 50, "efficiency": 0.5, "modes": True}
    units = [unit("g", 1, low=13, must_run=True)]
    result = solve_case(forecast={"load": [10, 10]}, generators=units, storage=[store])
    assert result.objective == approx(2 * (13 + 3000))
    result.plan["charging"][:] = result.plan["discharging"][:] = 1
    assert "number of modes" in check_result(result).violations[0]


def test_a_final_level_out_of_reach_is_explained(solve_case):
    result = solve_case(**valley(inflow="river", final_mwh=31))
    assert result.status == "infeasible"
    assert "the level of the store dam" in str(result.figures)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"inflow": "rivr"}, "storage.dam.inflow: the forecast has no series 'rivr'"),
        ({"inflow": -1}, "storage.dam.inflow: -1 is negative"),
        ({"final_mwh": 101}, "storage.dam.final_mwh: 101 is above energy_mwh"),
    ],
)
@pytest.mark.parametrize("solve_case", ["extensive"], indirect=True)
def test_a_bad_dam_is_refused(solve_case, keys, message):
    with pytest.raises(hpcsched.InputError, match=message):
        solve_case(**valley(**keys))


@pytest.mark.slow
def test_the_methods_agree_on_the_bundled_job():
    result, *_ = assert_agree("bus7-hydro", extensive=1e-4, benders=1e-3, hedging=1e-2)
    assert result.dispatch.by_scenario["link_flow"].max() == approx(50)
