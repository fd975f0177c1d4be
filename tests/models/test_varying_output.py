"""Limits and prices that vary, the ends of runs, and cyclic stores: cases to solve by hand."""

import pytest
from pytest import approx

import hpcsched
from hpcsched.results.check import check_result
from tests.models.test_grid import unit
from tests.models.test_links import BACK, two_buses

only_extensive = pytest.mark.parametrize("solve_case", ["extensive"], indirect=True)
PEAKER = unit("peaker", 100)


def violations(result, table, **changes):
    result.case[table][0].update(changes)
    return " ".join(check_result(result).violations)


def test_a_unit_keeps_within_its_series_and_pays_its_price(solve_case):
    series = {"load": [50, 50, 50], "low": [0, 60, 30], "high": [20, 90, 90], "gas": [1, 2, 200]}
    gas = unit("gas", 10, minimum="low", maximum="high") | {"price": "gas"}
    scenarios = "scenario,period,high,gas\na,1,20,1\na,2,90,2\na,3,90,200\n"
    scenarios += "b,1,40,3\nb,2,90,2\nb,3,90,200\n"
    result = solve_case(
        forecast=series, generators=[gas, PEAKER], scenarios=scenarios, spill_price=False
    )
    # It cannot run as low as the second load, and is too dear in the third period.
    assert result.objective == approx((20 * 11 + 3000 + 40 * 13 + 1000) / 2 + 2 * 5000)
    assert result.costs["priced output"] == approx((20 + 120) / 2)
    assert result.settlement["cost"][0] == approx((20 * 11 + 40 * 13) / 2)
    assert "maximum output" in violations(result, "generators", maximum=30)
    assert "minimum output" in violations(result, "generators", minimum=30)
    assert "cost of priced output" in violations(result, "generators", price=1)


@only_extensive
def test_reserve_counts_against_the_maximum(solve_case):
    units = [unit("a", 10, maximum=60), PEAKER | {"spinning_mw": 0}]
    reserves = [{"kind": "spinning", "mw": 25}]
    result = solve_case(forecast={"load": [50]}, generators=units, reserves=reserves)
    assert result.objective == approx(350 + 1500)


@only_extensive
@pytest.mark.parametrize(("within_runs", "output"), [(False, [20, 30]), (True, [60, 70])])
def test_ramps_may_leave_a_start_to_its_own_limit(solve_case, within_runs, output):
    keys = {"ramp_up_mw": 10, "startup_mw": 60, "initial_on": False}
    slow = unit("slow", 10, 10, ramps_within_runs=within_runs, **keys)
    result = solve_case(forecast={"load": [100, 100]}, generators=[slow, PEAKER])
    assert result.dispatch.mean["output"][0] == approx(output)
    assert ("ramp up" in violations(result, "generators", ramps_within_runs=False)) == within_runs


@only_extensive
def test_a_run_begins_and_ends_above_its_least_outputs(solve_case):
    keys = {"startup_min_mw": 50, "shutdown_min_mw": 70, "initial_on": False}
    load = [40, 50, 80, 60, 0]
    units = [unit("a", 10, 10, **keys), PEAKER]
    result = solve_case(forecast={"load": load}, generators=units, spill_price=False)
    assert result.dispatch.mean["output"][0] == approx([0, 50, 80, 0, 0])
    assert "after a start" in violations(result, "generators", startup_min_mw=55)
    assert "before a stop" in violations(result, "generators", shutdown_min_mw=85)


@only_extensive
def test_a_unit_that_begins_too_low_cannot_stop_at_once(solve_case):
    dear = unit("dear", 200, 10, shutdown_min_mw=30, initial_on=True, initial_mw=20)
    result = solve_case(forecast={"load": [50, 50, 50]}, generators=[dear, PEAKER])
    assert result.objective == approx(150 * 100 + 30 * 100, abs=1e-6)


@only_extensive
@pytest.mark.parametrize(
    ("link", "flow", "cost"),
    [
        ({"efficiency": 2.5, "price": 4}, 40, 40 * 14),
        (BACK | {"efficiency": 0.8, "price": 3}, -100, 800 - 300),
        ({"max_flow_mw": "rating", "loss": 0.1}, 30, 300 + 73 * 50),
        ({"min_flow_mw": "rating", "price": "rating", "efficiency": 0.5}, 30, 1200 + 85 * 50),
    ],
)
def test_a_link_with_an_efficiency_a_price_or_a_series(solve_case, link, flow, cost):
    case = two_buses(**link) | {"forecast": {"load": [100], "rating": [30]}, "spill_price": False}
    case["generators"][1]["max_mw"] = 90
    result = solve_case(**case, shed_price=False)
    assert result.objective == approx(cost)
    assert result.dispatch.mean["link_flow"].item() == approx(flow)
    assert "cost of links" in violations(result, "links", price=7)
    assert "loss of the link" in violations(result, "links", efficiency=0.7, loss=0)


def cyclic_case(**keys):
    store = {"name": "s", "energy_mwh": 100, "power_mw": 100, "cyclic": True} | keys
    units = [unit("a", 10), PEAKER]
    return {"forecast": {"load": [130, 20]}, "generators": units, "storage": [store]}


def test_a_cyclic_store_begins_as_it_ends_in_each_scenario(solve_case):
    scenarios = "scenario,period,load\na,1,130\na,2,20\nb,1,110\nb,2,20\n"
    result = solve_case(**cyclic_case(standing_loss=0.5), scenarios=scenarios)
    assert result.objective == approx(1000 + 200 + (600 + 200) / 2)
    assert result.dispatch.by_scenario["level"][:, 0, -1] == approx([60, 20])
    assert "storage balance" in violations(result, "storage", cyclic=None)


@only_extensive
@pytest.mark.parametrize(
    ("case", "message"),
    [
        (cyclic_case(initial_mwh=5), "storage.s.initial_mwh: does not go with cyclic"),
        (cyclic_case() | {"settings": {"scenarios.stage_ends": [1, 2]}}, "'s' is cyclic"),
        (two_buses(efficiency=0.9, loss=0.1), "give this or loss"),
        (two_buses(max_flow_mw="ratings"), "no series 'ratings'"),
        (two_buses() | {"generators": [unit("a", 1, maximum=5, availability="load")]}, "not both"),
    ],
)
def test_contradictions_are_refused(solve_case, case, message):
    with pytest.raises(hpcsched.InputError, match=message):
        solve_case(**case)
