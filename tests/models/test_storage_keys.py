"""A grid's stores, renewables' prices and given commitments, solved by hand."""

import pytest
from pytest import approx

import hpcsched
from hpcsched.results.check import check_result
from tests.support import hpcsched as command
from tests.support import to_toml

GAS = {"name": "gas", "min_mw": 0, "max_mw": 100, "cost_linear": 100}
STORE = {"name": "store", "energy_mwh": 100, "power_mw": 50}
#: Wind at 10 in the first period, and a load of 20 in the second, for which gas would cost 2,000.
FORECAST = {"load": [0, 20], "wind": [100, 0], "low": [0.5, 1], "few": [15, 8], "once": [1, 0]}
CASE = {
    "forecast": FORECAST,
    "generators": [GAS],
    "renewables": [{"name": "wind", "price": 10}],
    "spill_price": False,
}


@pytest.mark.filterwarnings("ignore:the store .* at once")
@pytest.mark.parametrize(
    ("keys", "cost"),
    [
        ({"charge_efficiency": "low", "discharge_efficiency": 0.8}, 50 * 10),
        ({"standing_loss": 0.2, "charge_price": 1, "discharge_price": "few"}, 25 * 11 + 20 * 8),
        ({"energy_mwh": "few", "min_mwh": "low"}, 15 * 10 + 6 * 100),
        ({"power_mw": "few"}, 8 * 10 + 12 * 100),
        ({"final_price": 50, "max_final_mwh": 5}, 25 * 10 - 5 * 50),
        ({"modes": True, "min_charge_mw": 30}, 30 * 10),
        ({"modes": True, "min_discharge_mw": 30}, 20 * 100),
        # It gives its least 30, and takes 10 of them back.
        ({"modes": True, "fast": True, "min_discharge_mw": 30, "simultaneous": 1}, 20 * 10),
    ],
)
def test_a_store(solve_case, keys, cost):
    assert solve_case(**CASE, storage=[STORE | keys]).objective == approx(cost)


@pytest.mark.slow
def test_fast_modes_follow_the_scenario_and_prices_may_be_uncertain(solve_case):
    """In b the wind comes after the load, which the store meets from its initial level."""
    scenarios = "scenario,period,load,wind,few\na,1,0,99,4\na,2,20,0,4\nb,1,20,0,6\nb,2,0,99,6\n"
    case = CASE | {"renewables": [{"name": "wind", "price": "few"}], "scenarios": scenarios}
    store = STORE | {"modes": True, "initial_mwh": 20}
    assert solve_case(**case, storage=[store | {"fast": True}]).objective == approx(20 * 5)
    assert solve_case(**case, storage=[store]).objective == approx((20 * 4 + 20 * 100) / 2)


def test_a_given_commitment(solve_case):
    cheap = GAS | {"name": "cheap", "cost_linear": 1, "cost_fixed": 7, "commitment": "state"}
    forecast = {"load": [0, 10, 10, 0], "state": [1, 0, -1, -1]}
    result = solve_case(forecast=forecast, generators=[cheap, GAS])
    assert result.objective == approx(7 + 1000 + 17)
    result.case["forecast"]["state"][3] = 1
    assert "given commitment of unit cheap" in check_result(result).violations[0]


@pytest.mark.parametrize(
    ("key", "value", "rule"),
    [
        ("standing_loss", 0.1, "storage balance"),
        ("min_mwh", "low", "storage level"),
        ("discharge_price", 1, "cost"),
        ("min_charge_mw", 21, "charge in its mode"),
    ],
)
def test_the_check_knows_the_keys(tmp_path, key, value, rule):
    result = hpcsched.solve(written(tmp_path, modes=True, fast=True))
    result.case["storage"][0][key] = value
    assert check_result(result).violations[0].startswith(rule)


def written(folder, **keys):
    case = {"format": 1, "model": "grid", **CASE, "storage": [STORE | keys]}
    (folder / "case.toml").write_text(to_toml(case))
    return folder / "case.toml"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"charge_efficiency": "once"}, "store.charge_efficiency: has to be above 0"),
        ({"standing_loss": 1}, "standing_loss: has to be below 1"),
        ({"min_mwh": 9, "energy_mwh": "few"}, r"min_mwh: 9 is above energy_mwh \(8\)"),
        ({"min_charge_mw": 1}, "needs modes"),
        ({"charge_mw": "wind"}, "'wind' cannot differ from its forecast"),
    ],
)
def test_refusals(tmp_path, keys, message):
    (tmp_path / "s.csv").write_text("scenario,period,wind\na,1,5\na,2,5\n")
    with pytest.raises(hpcsched.InputError, match=message):
        hpcsched.solve(written(tmp_path, **keys), scenarios=tmp_path / "s.csv")


@pytest.mark.slow
def test_roll_carries_a_level_that_is_above_the_next_limit(tmp_path):
    keys = {"energy_mwh": "few", "min_mwh": "low", "modes": True, "fast": True}
    out = tmp_path / "rolled.h5"
    done = command("roll", written(tmp_path, **keys), "--horizon", 2, "--step", 1, "--out", out)
    assert done.returncode == 0, done.stderr
    result = hpcsched.load_result(out)
    assert result.objective == approx(15 * 10 + 6 * 100)
    assert check_result(result).violations == []
