"""Microgrids that are small enough to solve by hand, and the bundled plants."""

import json
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import hpcsched as library
from hpcsched.results.check import check_result
from tests.support import (
    DATA,
    REFERENCE,
    assert_agree,
    assert_brackets,
    assert_refused,
    hpcsched,
    public,
    solved,
)

GRID = {"name": "grid", "carrier": "power", "buy_price": "price"}
GAS = {"name": "gas", "carrier": "gas", "buy_price": 1}
LOAD = {"carrier": "power", "series": "load"}
STORE = {"name": "b", "carrier": "power", "capacity": 10, "initial": 0}
STORE |= {"max_charge": 10, "max_discharge": 10}


@pytest.fixture
def site(solve_case):
    def solve(load, price, series=None, **case):
        usual = {"carriers": ["power", "gas", "heat"], "loads": [LOAD], "markets": [GRID, GAS]}
        forecast = {"load": load, "price": price} | (series or {})
        return solve_case("microgrid", forecast=forecast, **usual | case)

    return solve


def test_an_engine_runs_where_its_heat_makes_it_pay(site):
    engine = {"name": "e", "input": "gas", "output": "power", "input_per_output": 3}
    engine |= {"no_load_input": 2, "byproducts": {"heat": 0.5}, "min_output": 4, "max_output": 10}
    boiler = {"name": "b", "input": "gas", "output": "heat", "efficiency": 0.8}
    loads = [LOAD, {"carrier": "heat", "series": "heat"}]
    result = site(
        [10, 10], 3, {"heat": [0, 16]}, converters=[engine, boiler], loads=loads, dumped=["heat"]
    )
    assert result.plan["on"].tolist() == [[0, 1]]
    assert (result.costs["grid"], result.costs["gas"]) == approx((30, 32))


def test_a_converter_ramps_and_its_curve_error_is_reported(site):
    unit = {"name": "u", "output": "power", "max_output": 8, "cost_quadratic": 1, "ramp_up": 2}
    unit |= {"initial_on": True, "initial_output": 1}
    result = site([8], 100, converters=[unit])
    assert result.objective == approx((4 + 16) / 2 + 5 * 100)
    assert result.figures["secant_error"] == approx(10 - 9)


def test_a_market_has_limits_outages_and_a_tariff(site):
    grid = GRID | {"buy_limit": 8, "availability": "up", "price_factor": 2, "price_spread": 0.5}
    result = site([10, 10], [1, 5], {"up": [1, 0.5]}, markets=[grid], shed_price=100)
    assert result.objective == approx(8 * 4 + 4 * 8 + 100 * 8)
    assert result.figures["expected_unserved_kwh"] == approx(8)


def test_selling_makes_a_profit_and_curtailing_costs(site):
    sun = {"name": "pv", "carrier": "power", "series": "sun", "scale": 20, "curtailment_price": 0.5}
    grid = GRID | {"sell_price": 2, "sell_limit": 10}
    assert site([4], 3, {"sun": [1]}, markets=[grid], renewables=[sun]).objective == approx(-20 + 3)
    capped = [sun | {"max_curtailment": 0.25}]
    assert site([4], 3, {"sun": [1]}, markets=[grid], renewables=capped).status == "infeasible"


def test_a_store_has_its_losses(site):
    store = STORE | {"charge_efficiency": 0.8, "discharge_efficiency": 0.5, "standing_loss": 0.25}
    assert site([0, 9], [1, 20], storage=[store]).objective == approx(10 + 20 * (9 - 3))


def test_planned_modes_hold_in_every_scenario(site):
    """Free of modes, the store would follow each scenario's prices."""
    scenarios = "scenario,period,price\na,1,1\na,2,5\nb,1,4\nb,2,1\n"
    store = STORE | {"capacity": 20, "initial": 10}
    options = {"load": [10, 10], "price": 3, "scenarios": scenarios}
    assert site(storage=[store], **options).objective == approx(20)
    planned = site(storage=[store | {"modes": True, "activation_cost": 2}], **options)
    assert planned.objective == approx((20 + 50) / 2 + 2)
    assert planned.plan["charging"].tolist() == [[1, 0]]


def test_a_minimum_rate_keeps_a_store_idle(site):
    store = STORE | {"modes": True, "min_discharge": 5}
    assert site([0, 4], [1, 20], storage=[store]).objective == approx(80)


def test_load_shifts_within_its_day(site):
    result = site([10] * 4, [1, 5, 9, 9], loads=[LOAD | {"shift_share": 0.3}], period_hours=12)
    assert result.objective == approx(12 * (13 + 35 + 180))


def test_buildings_on_a_carrier_are_summed_and_shed_by_their_price(site):
    loads = [LOAD, LOAD | {"scale": 2}, LOAD | {"shed_price": 2}]
    result = site([10], 3, loads=loads, shed_price=50)
    assert result.objective == approx(90 + 20)
    assert result.axes["shed"][0] == ["power at 50.0", "power at 2.0"]


def test_a_price_on_emissions_changes_the_source(site):
    unit = {
        "name": "u",
        "input": "gas",
        "output": "power",
        "efficiency": 0.5,
        "emissions": {"co2": 2},
    }
    markets = [GRID | {"emissions": "co2:1"}, GAS]
    costs = [
        site([10], 3, converters=[unit], markets=markets, emission_prices={"co2": price}).objective
        for price in (0.1, 1)
    ]
    assert costs == approx([20 + 4, 30 + 10])


def test_a_start_takes_heat_and_a_stop_gives_some_back(site):
    unit = {"name": "u", "output": "power", "min_output": 5, "max_output": 5, "initial_on": False}
    unit |= {"startup_use": {"heat": 6}, "shutdown_yield": {"heat": 3}}
    heat = {"name": "heat", "carrier": "heat", "buy_price": 1, "sell_price": 1}
    assert site([5, 0], 3, converters=[unit], markets=[GRID, heat]).objective == approx(3)


def test_power_follows_its_curve_in_each_scenario(site):
    curves = {"turbine": {"of": "wind", "points": [[3, 0], [13, 10], [25, 10], [25.1, 0]]}}
    farm = {"name": "w", "carrier": "power", "series": "turbine"}
    scenarios = "scenario,period,wind\na,1,8\nb,1,20\nc,1,30\n"
    result = site([10], 1, {"wind": [8]}, curves=curves, renewables=[farm], scenarios=scenarios)
    assert result.scenario_table["cost"] == approx([5, 0, 10])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "gap", "ranks"),
    [("extensive", 1e-3, 1), ("benders", 0.005, 2), ("hedging", 0.02, 2)],
)
def test_the_reference_day(tmp_path, method, gap, ranks):
    words = "cchp", f"--method={method}", f"--gap={gap}", "--out", tmp_path / "r.h5"
    assert_brackets(solved(*words, ranks=ranks), REFERENCE["cchp"], gap)
    assert check_result(library.load_result(tmp_path / "r.h5")).violations == []


@pytest.mark.slow
def test_the_long_horizon_is_solved_in_windows(tmp_path):
    assert_brackets(
        solved("cchp-long", "--out", tmp_path / "r.h5", ranks=2), REFERENCE["cchp-long"], 0.01
    )
    result = library.load_result(tmp_path / "r.h5")
    assert result.history["phase"][0] == "windows"
    assert check_result(result).violations == []


def test_the_methods_agree_on_the_tree():
    assert_agree("cchp-tree", extensive=2e-3, benders=5e-3, hedging=0.02)


@pytest.fixture(scope="module")
def day():
    return library.solve("cchp", gap=0.02, settings={"scenarios.first": 3})


@pytest.mark.parametrize(
    ("quantity", "rule"),
    [
        ("bought", "balance"),
        ("output", "balance"),
        ("level", "storage balance"),
        ("dumped", "balance"),
        ("shed", "balance"),
        ("charge", "charge in its mode"),
    ],
)
def test_the_check_notices_a_changed_dispatch(day, quantity, rule):
    rows = day.dispatch.by_scenario
    dispatch = replace(day.dispatch, by_scenario=rows | {quantity: rows[quantity] + 0.5})
    assert any(
        line.startswith(rule) for line in check_result(replace(day, dispatch=dispatch)).violations
    )


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ("converters.engine.input=gaz", "'gaz' is not in carriers; did you mean 'gas'?"),
        ("converters.chiller.min_output=1", "max_output: is missing"),
        ("converters.engine.efficiency=0.3", "not both"),
        ("storage.battery.initial=65", "65 is above capacity"),
        ("markets.gas.availability=0.5", "buy_limit: is missing"),
        ("forecast_periods=[1,300]", "within 1 to 288"),
        (
            "uncertainty.loads.distribution=beta",
            "no Beta distribution on [0, 1] has the mean 36.85",
        ),
    ],
)
def test_a_wrong_plant_is_refused(change, named):
    assert_refused(hpcsched("solve", "cchp", f"--set=case.{change}"), named)


def test_a_week_of_two_buildings_in_phoenix():
    """Cooling is given as chiller electricity within the electric profile, and heating as fuel."""
    folder, chiller_cop, fuel_to_heat = public("buildings"), 4.0, 0.8 * 293.07
    parts = {
        "electric": ("total_electric_annual_kwh", "electricity", 1.0),
        "cooling": ("cooling_electric_annual_kwh", "cooling", chiller_cop),
        "space_heating": ("space_heating_annual_mmbtu", "heating", fuel_to_heat),
        "domestic_hot_water": ("domestic_hot_water_annual_mmbtu", "heating", fuel_to_heat),
    }
    forecast, loads, week = {}, [], slice(4344, 4512)
    for building in ("Hospital", "LargeHotel"):
        yearly = {}
        for part, (totals, carrier, factor) in parts.items():
            table = json.loads((folder / f"{totals}.json").read_text())["Phoenix"]
            total = {k.lower(): v for k, v in table.items()}[building.lower()]
            path = folder / part / f"crb8760_norm_Phoenix_{building}.dat"
            forecast[name := f"{building}_{part}"], yearly[part] = (
                str(path),
                total * np.loadtxt(path),
            )
            loads.append({"carrier": carrier, "series": name, "scale": factor * total})
        forecast[f"{building}_electric"] = (
            (yearly["electric"] - yearly["cooling"]).clip(min=0).tolist()
        )
        loads[-4]["scale"] = 1
    sizes = {"converters.engine.max_output": 1500, "converters.boiler.max_output": 9000}
    changes = sizes | {"markets.grid.buy_limit": 2000, "loads": loads}
    changes |= {
        "forecast": forecast | {"buy_price": 0.1},
        "forecast_periods": [week.start + 1, week.stop],
    }
    changes |= {"uncertainty.loads.series": list(forecast)}
    settings = {f"case.{key}": value for key, value in changes.items()}
    result = library.solve(DATA / "cchp/case.toml", samples=5, gap=0.01, settings=settings)
    assert (result.status, result.plan["on"].shape) == ("optimal", (1, 168))
    assert result.dispatch.mean["output"][2].mean() > 1000  # the chiller, in July
    assert check_result(result).violations == []


def test_a_trade_with_no_limit_is_unbounded(site):
    unit = {"name": "u", "output": "power", "min_output": 1, "max_output": 2}
    assert site([1], 1, markets=[GRID | {"sell_price": 2}], converters=[unit]).status == "unbounded"


def test_a_percentage_for_a_factor_is_pointed_out(site):
    unit = {"name": "u", "input": "gas", "output": "power", "efficiency": 65}
    with pytest.warns(UserWarning, match="u gives 65 times what it takes"):
        site([1], 1, converters=[unit])


def test_a_steady_unit_keeps_one_output_in_a_run(site):
    unit = {"name": "u", "output": "power", "max_output": 9, "cost_linear": 1, "steady": True}
    assert site([4, 6], 3, converters=[unit]).objective == approx(8 + 2 * 3)
