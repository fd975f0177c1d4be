"""What a result's page says of sources, uses, curtailment and scenarios."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import hpcsched
from hpcsched.reporting.colours import palette
from hpcsched.reporting.groups import Groups, shared_words
from hpcsched.reporting.operation import operation_sections
from hpcsched.reporting.outcome import Outcome
from hpcsched.reporting.scenarios import scenario_sections
from hpcsched.reporting.sources import balances
from tests.support import ROOT, to_toml

UNIT = {"min_mw": 0, "max_mw": 10, "cost_linear": 1}
GRID = {
    "model": "grid",
    "forecast": {"load": [2, 30, 16], "wind": [1, -1, 1]},
    "generators": [UNIT | {"name": "g", "bus": 1, "min_mw": 10, "max_mw": 12, "must_run": True}],
    "renewables": [{"name": "wind", "bus": 1}],
    "loads": [{"bus": 2}],
    "links": [{"name": "dc", "from_bus": 1, "to_bus": 2, "loss": 0.1, "limit_mw": 40}],
    "storage": [{"name": "b", "bus": 2, "energy_mwh": 2, "power_mw": 2, "efficiency": 0.9}],
    "bids": [{"name": "mill", "bus": 2, "mw": 1, "price": 5}],
    "demand_response": [{"name": "system", "elasticity": 0.5}],
    "spill_price": 0,
}
ENGINE = {"name": "engine", "input": "gas", "output": "power", "efficiency": 0.4, "max_output": 8}
ENGINE |= {"no_load_input": 1, "byproducts": {"heat": 0.5}, "initial_on": False}
MICROGRID = {
    "model": "microgrid",
    "period_hours": 0.5,
    "carriers": ["power", "gas", "heat", "cold"],
    "dumped": ["heat"],
    "forecast": {"load": [2, 30, 4], "sun": [9, 0, 0]},
    "loads": [
        {"carrier": "power", "series": "load", "shed_price": 50, "shift_share": 0.1},
        {"carrier": "power", "series": "load", "scale": 0.1, "shed_price": 60},
        {"carrier": "cold", "series": "load", "scale": 0.1},
    ],
    "converters": [
        ENGINE | {"startup_use": {"gas": 2}, "capital_cost": 0.1},
        {"name": "chiller", "input": "heat", "output": "cold", "efficiency": 0.7},
    ],
    "chp": [{"name": "chp", "power": "power", "region": [[1, 0], [2, 0], [2, 1]]}],
    "markets": [
        {"name": "gas", "carrier": "gas", "buy_price": 1},
        {"name": "grid", "carrier": "power", "sell_price": 0.1, "sell_limit": 1},
    ],
    "renewables": [{"name": "pv", "carrier": "power", "series": "sun"}],
    "storage": [
        {"name": "b", "carrier": "power", "capacity": 1, "max_charge": 1, "max_discharge": 1}
    ],
}
EXPANSION = {
    "model": "expansion",
    "period_hours": 2,
    "forecast": {"load": [2, 30, 4]},
    "gas_nodes": [{"name": "well", "production_mcf": 40}, {"name": "town", "demand_mcf": 3}],
    "pipelines": [
        {"name": "p", "from_node": "well", "to_node": "town", "capacity_mcf": 50, "loss": 0.1}
    ],
    "terminals": [{"name": "port", "node": "town", "supply_mcf": 2, "tank_mcf": 2}],
    "power_nodes": [{"name": "town", "demand_mw": "load"}],
    "plants": [{"name": "ccgt", "node": "town", "capacity_mw": 10, "heat_rate": 2.2}],
}


def solved(folder, case, scenarios):
    (folder / "case.toml").write_text(to_toml({"format": 1} | case))
    (folder / "scenarios.csv").write_text(scenarios)
    return hpcsched.solve(
        folder / "case.toml", scenarios=folder / "scenarios.csv", method="extensive", gap=0
    )


@pytest.mark.parametrize(
    ("case", "labels"),
    [
        (GRID, {"link losses", "b charging", "bids", "shifted load", "spilled", "shed", "wind"}),
        (MICROGRID, {"chiller", "chp", "dumped", "grid sales", "start-ups", "b charging", "shed"}),
        (EXPANSION, {"pipeline losses", "ccgt", "production", "shed"}),
    ],
    ids=["grid", "microgrid", "expansion"],
)
def test_sources_equal_uses_in_every_period(tmp_path, case, labels):
    rows = "a,1,1\na,2,40\na,3,4\nb,1,3\nb,2,20\nb,3,12\n"
    result = solved(tmp_path, case, f"scenario,period,load\n{rows}")
    seen = set()
    for stored in (None, 0, 1):
        for balance in balances(Outcome.of(result, stored), Groups.of(result.case)).values():
            assert sum(balance.sources.values()) == approx(sum(balance.uses.values()), abs=1e-6)
            seen |= set(balance.net)
    assert labels <= seen


@pytest.fixture(scope="module")
def windy(tmp_path_factory):
    """Coal gives up to 10 MW at 1, and the rest of a load of 20 MW that wind leaves is shed."""
    case = {"model": "grid", "forecast": {"load": [20, 20], "wind": [20, 20]}, "shed_price": 100}
    case |= {"generators": [UNIT | {"name": "g", "fuel": "coal"}], "renewables": [{"name": "wind"}]}
    rows = "calm,1,20\ncalm,2,4\ngale,1,20\ngale,2,36\n"
    return solved(tmp_path_factory.mktemp("windy"), case, f"scenario,period,wind\n{rows}")


def test_the_page_opens_with_the_mix_the_curtailment_and_the_shedding(windy):
    found = {section.title: section.finding for section in operation_sections(windy)}
    assert "40 MWh, and the sources are wind (80.0%) and coal (12.5%)" in found["Sources and uses"]
    assert "8 MWh of wind (20.0% of what is available)" in found["Curtailment"]
    assert "3 MWh of power load is shed" in found["Shed, stored and emitted"]


def test_the_costliest_scenario_is_explained(windy):
    _, (*figures, causes, effects) = next(scenario_sections(windy)).table
    assert figures == ["calm", "50.0%", "610", "305 (100.0%)"]
    assert "wind is 16 MWh (40.0%) below the mean, and up to 16 MW below it in period 2" in causes
    for phrase in ("sheds 6 MWh of load", "5 MWh from coal", "Shedding costs 300 more"):
        assert phrase in effects


def test_a_scenario_that_is_not_stored_still_has_its_cost_and_its_shedding(windy):
    whole = windy.dispatch
    rows = {name: values[1:] for name, values in whole.by_scenario.items()}
    dispatch = replace(whole, by_scenario=rows, stored=whole.stored[1:], data=whole.data[1:])
    section = next(scenario_sections(replace(windy, dispatch=dispatch)))
    assert section.table[1][-2:] == [
        "Its series are not stored.",
        "The system sheds 6 MWh of load, peaking in period 2.",
    ]
    assert "The costliest that the file stores in full is gale." in section.finding


def test_units_without_fuels_are_grouped_by_name_or_else_by_cost():
    assert shared_words(["1_CT_1", "2_CT_1", "1_CC_1", "7_CC_2"]) == ["CT", "CT", "CC", "CC"]
    assert shared_words(["Aa coal", "Bb coal", "Cc gas", "Dd gas"]) == ["coal"] * 2 + ["gas"] * 2
    assert shared_words(["Aa", "Bb", "Cc", "Dd"]) == shared_words(["1", "2", "3", "4"]) == []
    unit = {"max_mw": 10, "cost_table": None, "cost_quadratic": 0, "cost_fixed": 10}
    units = [unit | {"name": f"g{k}", "cost_linear": k} for k in np.arange(10)[::-1]]
    groups = Groups.of({"generators": units})
    assert groups.bands == [f"units at {k}\N{EN DASH}{k + 1} per MWh" for k in (1, 3, 5, 7, 9)]
    assert groups.labels["generators"]["g3"] == groups.bands[1]
    units[0]["fuel"] = "load"
    assert Groups.of({"generators": units}).labels["generators"]["g9"] == "load units"


def test_fuels_keep_their_colours_and_no_two_labels_share_one():
    labels = ["PV", "rooftop solar", "wind", "a", "b", "coal"]
    assert len(set(palette(labels).values())) == len(labels)
    assert palette(labels)["coal"] == palette(["Hard coal"])["Hard coal"]


def test_a_result_of_the_first_version_is_explained_too():
    result = hpcsched.load_result(ROOT / "tests/stored/1/result.h5")
    assert "is stored" in [section.finding for section in operation_sections(result)][1]
    assert "The power load is" in next(scenario_sections(result)).finding
