import json

import pytest
from pytest import approx

import hpcsched as library
from hpcsched.jobs import load_job
from hpcsched.results.check import check_result
from tests.support import assert_agree, assert_refused, hpcsched, to_toml

GAS = {"model": "expansion", "gas_shortfall_price": 100}


def test_a_pipeline_is_built_and_loses_gas(solve_case):
    pipe = {"name": "p", "from_node": "a", "to_node": "b", "capacity_mcf": 50, "loss": 0.1}
    result = solve_case(
        **GAS,
        forecast={"demand": [90]},
        gas_nodes=[{"name": "a", "production_mcf": 500}, {"name": "b", "demand_mcf": "demand"}],
        pipelines=[pipe | {"transport_price": 2, "steps": "40:300 50:400 10:150"}],
    )
    assert result.plan["build"][:, 0] == approx([0, 1, 0])
    assert result.objective == approx(400 + 2 * 100)


def test_a_tank_carries_cargo_to_the_next_day(solve_case):
    result = solve_case(
        **GAS,
        forecast={"cargo": [100, 0], "demand": [10, 45]},
        gas_nodes=[{"name": "a", "demand_mcf": "demand"}],
        terminals=[
            {"name": "t", "node": "a", "supply_mcf": "cargo", "tank_mcf": 30, "steps": "10:700"}
        ],
    )
    assert result.objective == approx(700 + 5 * 100)


def test_a_gas_plant_joins_the_networks(solve_case):
    plant = {"name": "g", "node": "a", "capacity_mw": 20, "heat_rate": 8, "fuel_price": 3}
    result = solve_case(
        **GAS,
        period_hours=2,
        forecast={"well": [200, 40]},
        gas_nodes=[{"name": "a", "production_mcf": "well"}],
        power_nodes=[{"name": "a", "demand_mw": 10}],
        plants=[plant | {"tank_mcf": 25, "holding_price": 1}],
    )
    assert result.objective == approx(2 * 160 * 3 + 25 + (160 - 40 - 25) * 100)


def test_the_emission_cap_buys_wind_and_a_line(solve_case):
    coal = {
        "name": "coal",
        "node": "a",
        "capacity_mw": 99,
        "fuel_price": 5,
        "emissions_t_per_mwh": 2,
    }
    wind = {"name": "wind", "node": "b", "capacity_factor": "wind", "steps": "40:900 100:5000"}
    result = solve_case(
        **GAS,
        forecast={"wind": [0.5]},
        emission_cap_t=60,
        power_nodes=[{"name": "a", "demand_mw": 50}, {"name": "b"}],
        plants=[coal, wind],
        lines=[
            {"name": "l", "from_node": "a", "to_node": "b", "transport_price": 1, "steps": "25:70"}
        ],
    )
    assert result.objective == approx(900 + 70 + 20 + 30 * 5)


@pytest.mark.parametrize("target", [0, 5])
def test_a_target_without_plants_gets_a_warning(tmp_path, target):
    case = {"format": 1, "model": "expansion", "forecast": {"gas": [10]}}
    case |= {"gas_nodes": [{"name": "a", "demand_mcf": "gas"}], "renewable_target_mw": target}
    (tmp_path / "case.toml").write_text(to_toml(case))
    expected = ["renewable_target_mw has no effect, as the case has no plants"] if target else []
    assert load_job(tmp_path / "case.toml").warnings == expected


def test_a_target_and_a_minimum_force_spill(solve_case):
    hydro = {"name": "h", "node": "a", "min_share": 0.5, "renewable": True, "steps": "30:8"}
    result = solve_case(
        **GAS,
        forecast={"load": [10]},
        renewable_target_mw=1,
        spill_price=3,
        power_nodes=[{"name": "a", "demand_mw": "load"}],
        plants=[hydro],
    )
    assert result.objective == approx(8 + 5 * 3)


@pytest.mark.parametrize("method", ["extensive", "hedging"])
def test_building_waits_for_the_data(tmp_path, method):
    (tmp_path / "case.toml").write_text("""
format = 1
model = "expansion"
forecast = {load = [0, 0]}
power_nodes = [{name = "a", demand_mw = "load"}]
plants = [{name = "g", node = "a", capacity_mw = 1, steps = "10:100"}]
""")
    (tmp_path / "s.csv").write_text("scenario,period,load\na,1,0\na,2,0\nb,1,1\nb,2,11\n")
    options = {"scenarios": tmp_path / "s.csv", "settings": {"scenarios.stage_ends": [1, 2]}}
    result = library.solve(tmp_path / "case.toml", method=method, **options)
    assert result.objective == approx(50)
    assert check_result(result).violations == []


@pytest.mark.slow
def test_the_methods_agree_on_the_seven_nodes():
    assert_agree("gas-power", {"scenarios.samples": 4}, extensive=1e-3, benders=1e-4)


@pytest.mark.slow
def test_hedging_brackets_the_tree():
    assert_agree("gas-power-tree", extensive=0.01, hedging=0.05)


@pytest.mark.slow
def test_joint_planning_costs_no_more_than_separate():
    done = hpcsched("study", "joint", "gas-power", "--samples=8", "--gap=1e-5", "--json", ranks=2)
    summary = json.loads(done.stdout)
    variants = summary["variants"]
    assert variants["power alone"]["objective"] < summary["joint_cost"] < summary["separate_cost"]
    assert variants["gas for its draws"]["scenarios"] == 8
    assert "renewable_target_mw" not in done.stderr


def test_the_study_needs_both_networks():
    assert_refused(hpcsched("study", "joint", "bus7"), "both networks")
