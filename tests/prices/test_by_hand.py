"""Prices and settlements that can be worked out by hand, and what `check` makes of wrong ones."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import hpcsched
from hpcsched.methods.common.run import Listener
from hpcsched.results.check import check_result
from hpcsched.results.summary import summary
from hpcsched.runtime.world import World
from hpcsched.studies.saved_plan import evaluate_result
from tests.prices.networks import solve_checked, write_job


def unit(name, cost, **more):
    return {
        "name": name,
        "bus": name,
        "min_mw": 0,
        "max_mw": 1000,
        "cost_linear": cost,
        "must_run": True,
    } | more


def network(loads, costs, ends, limit):
    limits = {"limit_mw": limit} if limit else {}
    return {
        "forecast": {"load": [1.0]},
        "loads": [{"bus": bus, "share": mw} for bus, mw in loads.items()],
        "generators": [unit(bus, cost) for bus, cost in zip("ABC", costs, strict=False)],
        "lines": [{"from_bus": a, "to_bus": b, "reactance": 0.1} | limits for a, b in ends],
    }


@pytest.mark.parametrize(
    ("case", "prices"),
    [
        # The first three are the price tests of UnitCommitment.jl.
        (network({"B": 100}, [50, 60], ["AB"], None), [50, 50]),
        (network({"B": 110}, [50, 60], ["AB"], 100), [50, 60]),
        (network({"B": 50, "C": 100}, [50, 70, 100], ["AB", "BC", "AC"], 25), [50, 70, 100]),
    ],
)
def test_congestion_parts_the_prices(solve_case, case, prices):
    assert solve_case(**case).dispatch.mean["price"][:, 0] == approx(prices)


def test_a_loop_flow_gives_a_price_above_every_cost(solve_case):
    """With A-C full, one more MW at C takes two more from B, and one less from A."""
    case = network({"C": 90}, [10, 30], ["AB", "BC", "AC"], None)
    case["lines"][2]["limit_mw"] = 50
    assert solve_case(**case).dispatch.mean["price"][:, 0] == approx([10, 30, 50])


#: With a load of 60 the peaker idles at its minimum, with 130 it sets the price, and with 200 load
#: is shed. Each scenario lasts half an hour.
PEAKER = {
    "model": "grid",
    "period_hours": 0.5,
    "shed_price": 500,
    "forecast": {"load": [100.0]},
    "generators": [
        {"name": "base", "min_mw": 0, "max_mw": 100, "cost_linear": 20},
        {"name": "peak", "min_mw": 10, "max_mw": 50, "cost_linear": 40, "cost_fixed": 100}
        | {"startup_cost": 70, "initial_on": False},
    ],
}
LOADS = np.array([60.0, 130.0, 200.0]).reshape(3, 1, 1)
SHARES = [0.5, 0.3, 0.2]


def assert_peaker_is_settled(result):
    assert result.dispatch.by_scenario["price"].ravel() == approx([20, 40, 500])
    assert result.dispatch.mean["price"].ravel() == approx([122])
    table = result.tables()["settlement"].set_index("unit")
    # The peaker earns 100, 600 and 12,500, and costs 320, 720 and 1,120.
    assert table.loc["peak"].tolist() == approx([2730, 600, 0.5 * 220 + 0.3 * 120])
    assert table.loc["base"].tolist() == approx([5850, 750, 0])


@pytest.mark.parametrize(
    "method", ["extensive", "benders", pytest.param("hedging", marks=pytest.mark.slow), "hybrid"]
)
@pytest.mark.parametrize("risk", [{}, {"attitude": "mean-cvar", "weight": 0.6, "level": 0.7}])
def test_each_scenario_has_its_own_price_whatever_its_weight(tmp_path, method, risk):
    job = write_job(tmp_path, PEAKER, LOADS, SHARES, risk=risk)
    assert_peaker_is_settled(solve_checked(job, method=method, gap=1e-3))


@pytest.mark.parametrize("method", ["extensive", "benders"])
def test_a_cap_on_shedding_shows_in_the_price(tmp_path, method):
    """A unit that costs more than shedding has to run, and sets the price."""
    dear = {"name": "dear", "min_mw": 0, "max_mw": 100, "cost_linear": 800}
    case = PEAKER | {"generators": [*PEAKER["generators"], dear]}
    risk = {"attitude": "cvar-cap", "allowance": 10, "level": 0.9}
    result = solve_checked(write_job(tmp_path, case, LOADS, SHARES, risk=risk), method=method)
    assert result.dispatch.by_scenario["price"].ravel() == approx([20, 40, 800])


def test_prices_are_saved_resumed_shown_and_evaluated(tmp_path):
    job, out = write_job(tmp_path, PEAKER, LOADS, SHARES), tmp_path / "result.h5"
    off = hpcsched.solve(job, method="benders", out=out, settings={"output.prices": False})
    assert "price" not in off.dispatch.mean and "settlement" not in off.tables()
    assert check_result(off).violations == []
    hpcsched.solve(job, method="benders", out=out, resume=True)
    result = hpcsched.load_result(out)
    assert_peaker_is_settled(result)
    assert "Expected price per MWh: 122.0000 on average" in summary(result, None)
    found = evaluate_result(World(), out, tmp_path / "scenarios.csv", None, 0.95, Listener())
    assert found["mean_prices"] == approx({"system": 122})
    assert found["expected_make_whole"] == approx(146)


def test_check_catches_a_wrong_price_and_a_wrong_settlement(tmp_path):
    result = solve_checked(write_job(tmp_path, PEAKER, LOADS, SHARES))
    for column, rule in (("revenue", "revenue"), ("cost", "cost"), ("make_whole", "make-whole")):
        wrong = result.settlement | {column: result.settlement[column] + [0, 1]}
        (violation,) = check_result(replace(result, settlement=wrong)).violations
        assert violation.startswith(rule) and "unit peak" in violation
    for price, way in ((21, "more"), (19, "less")):
        result.dispatch.by_scenario["price"][0] = price
        found = "\n".join(check_result(result).violations)
        assert f"price for {way} of unit base, scenario 1, period 1" in found


def test_check_takes_any_price_at_a_kink(tmp_path):
    """The load is just what the cheap unit can give."""
    case = {"model": "grid", "forecast": {"load": [1000.0]}}
    result = solve_checked(
        write_job(tmp_path, case | {"generators": [unit("A", 20), unit("B", 40)]})
    )
    for price in (19, 20, 31, 40, 41):
        result.dispatch.by_scenario["price"][:] = price
        found = [line for line in check_result(result).violations if line.startswith("price for")]
        assert bool(found) == (price in (19, 41))


def test_a_carrier_has_the_price_of_what_makes_it(solve_case):
    """The boiler serves all the heat, so the row that covers its output is tight too."""
    boiler = {"name": "boiler", "input": "gas", "output": "heat", "efficiency": 0.8}
    result = solve_case(
        "microgrid",
        carriers=["gas", "heat"],
        period_hours=2,
        shed_price=9,
        forecast={"heat": [40.0, 60.0], "tariff": [0.04, 0.08]},
        loads=[{"carrier": "heat", "series": "heat"}],
        markets=[{"name": "utility", "carrier": "gas", "buy_price": "tariff"}],
        converters=[boiler | {"max_output": 100, "cost_fixed": 3, "emissions": {"co2": 0.2}}],
        emission_prices={"co2": 0.1},
    )
    assert result.dispatch.mean["price"] == approx(np.array([[0.04, 0.08], [0.075, 0.125]]))
    # It earns what its 250 kWh of gas emit, and is short of its 4 hours of no-load cost.
    assert result.tables()["settlement"].iloc[0].tolist()[1:] == approx([5, 17, 12])


def test_gas_and_power_nodes_have_prices(solve_case):
    result = solve_case(
        "expansion",
        period_hours=10,
        gas_shortfall_price=7,
        forecast={"demand": [50.0]},
        gas_nodes=[{"name": "n"}],
        power_nodes=[{"name": "n", "demand_mw": "demand"}],
        plants=[{"name": "p", "node": "n", "capacity_mw": 80, "heat_rate": 8, "fuel_price": 2}],
    )
    assert result.dispatch.mean["gas_price"].ravel() == approx([7])
    assert result.dispatch.mean["price"].ravel() == approx([8 * (7 + 2)])
