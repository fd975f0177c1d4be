"""Demand charges, and sizes that the plan chooses."""

import json

import pytest
from pytest import approx

import hpcsched as library
from hpcsched.results.check import check_result
from hpcsched.results.summary import summary
from tests.support import assert_agree, hpcsched, solved

GRID = {"name": "grid", "carrier": "power", "buy_price": "price"}
STORE = {"name": "b", "carrier": "power", "capacity": 100, "max_charge": 100, "max_discharge": 100}
TWO_PEAKS = "scenario,period,load\na,1,10\na,2,30\nb,1,10\nb,2,50\n"


def yearly(cost, hours=2):
    """The capital cost at which the horizon pays `cost`."""
    return {"capital_cost": cost * 8760 / hours}


@pytest.fixture
def site(solve_case):
    def solve(load, price, series=None, **case):
        usual = {"carriers": ["power"], "markets": [GRID]}
        usual |= {"loads": [{"carrier": "power", "series": "load"}]}
        forecast = {"load": load, "price": price} | (series or {})
        return solve_case("microgrid", forecast=forecast, **usual | case)

    return solve


@pytest.mark.parametrize("settings", [{}, {"scenarios.stage_ends": [1, 2]}])
def test_each_scenario_pays_once_for_its_peak_above_what_is_paid(site, settings):
    markets = [GRID | {"demand_charge": 7, "paid_peak": 35}]
    result = site(
        [10, 40], 0, markets=markets, period_hours=0.5, scenarios=TWO_PEAKS, settings=settings
    )
    assert result.scenario_table["cost"] == approx([0, 7 * 15])
    assert result.dispatch.by_scenario["peak"].ravel() == approx([35, 50])
    result.dispatch.by_scenario["peak"][1] = 45
    assert "peak, scenario b, market grid: 45 should be 50" in check_result(result).violations


def test_a_battery_is_as_large_as_levels_the_peak(site):
    """It starts and ends half full, so each kWh takes 0.5 kW off the peak and saves 2."""
    markets = [GRID | {"demand_charge": 4}]
    result = site([10, 50], 1, markets=markets, storage=[STORE | yearly(1.5)])
    assert result.summary()["sizes"] == approx({"b": 40})
    assert result.costs == approx({"capital": 60, "grid": 60, "demand charge": 120})
    assert "b: 40.0000 kWh, of at most 100" in summary(result, None)
    assert result.tables()["plan"].values.tolist() == [["size", "b", 1, approx(40)]]
    result.plan["size"][0] = 30
    found = "\n".join(check_result(result).violations)
    assert "storage level" in found
    assert "cost of capital" in found


def test_the_least_rate_of_a_mode_grows_with_the_size(site):
    """A store of 8 would have to give 6.4, more than the load. One of 5 gives 4."""
    store = STORE | {"initial": 0, "modes": True, "max_discharge": 90, "min_discharge": 80}
    free = site([0, 4], [1, 10], storage=[store | yearly(1)])
    assert free.plan["size"].item() == approx(4 / 0.9)
    assert site([0, 4], [1, 10], storage=[store | yearly(1) | {"min_size": 5}]).objective == approx(
        9
    )
    idle = site([0, 4], [1, 10], storage=[store | yearly(1) | {"min_size": 8}])
    assert idle.objective == approx(8 + 40)


@pytest.mark.parametrize("fast", [False, True])
def test_a_units_minimum_and_fixed_cost_grow_with_its_size(site, fast):
    """At 40 it would have to stop for the load of 10. At 20 it serves both periods."""
    engine = {"name": "e", "output": "power", "min_output": 50, "max_output": 100, "fast": fast}
    engine |= {"cost_linear": 1, "cost_fixed": 10} | yearly(1)
    result = site([10, 40], [30, 5], converters=[engine])
    assert result.plan["size"].item() == approx(20)
    assert result.objective == approx(20 + 30 + 2 * 2 + 20 * 5)
    assert site([10, 40], [2, 5], converters=[engine]).objective == approx(40 + 20 + 40 + 4)


def test_a_converter_with_no_commitment_serves_the_base_load(site):
    result = site(
        [10, 40], 3, converters=[{"name": "c", "output": "power", "max_output": 90} | yearly(4)]
    )
    assert list(result.plan) == ["size"]
    assert result.objective == approx(10 * 4 + 30 * 3)


@pytest.mark.parametrize(
    ("keys", "size", "cost"),
    [({}, 20, 20), ({"curtailment_price": 2}, 10, 25), ({"max_curtailment": 0.2}, 12.5, 23.75)],
)
def test_panels_are_sized_for_uncertain_sunshine(site, keys, size, cost):
    panels = {"name": "pv", "carrier": "power", "series": "sun", "scale": 100} | yearly(1, hours=1)
    scenarios = "scenario,period,sun\ndull,1,0.5\nbright,1,1\n"
    result = site([10], 6, {"sun": [0.75]}, renewables=[panels | keys], scenarios=scenarios)
    assert (result.plan["size"].item(), result.objective) == approx((size, cost))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"converters.chiller.capital_cost": 1}, "max_output: has to be above 0"),
        ({"storage.tank.min_size": 1}, "min_size: needs capital_cost"),
        ({"markets.grid.paid_peak": 1}, "paid_peak: needs demand_charge"),
        ({"converters.engine.capital_cost": 1, "converters.engine.ramp_up": 0}, "a fixed size"),
        ({"storage.*.capital_cost": 1, "storage.tank.min_size": 201}, "201 is above capacity"),
        (
            {
                "storage.*.capital_cost": 1,
                "converters.2.capital_cost": 1,
                "converters.2.name": "tank",
            },
            "'tank' is the name of another device",
        ),
    ],
)
def test_a_mistake_is_named(changes, message):
    with pytest.raises(library.InputError, match=message):
        library.solve("cchp", settings={f"case.{key}": value for key, value in changes.items()})


@pytest.mark.slow
def test_the_bundled_battery_beats_a_smaller_and_a_larger_one():
    best, _ = assert_agree("peak-shaving", extensive=0, benders=1e-4)
    size = best.plan["size"].item()
    assert 100 < size < 700
    smaller = {"capacity": 0.8 * size, "max_charge": 0.4 * size, "max_discharge": 0.4 * size}
    for keys in (smaller, {"min_size": 1.2 * size}):
        settings = {f"case.storage.battery.{key}": value for key, value in keys.items()}
        assert (
            library.solve("peak-shaving", gap=0, settings=settings).objective > best.objective + 0.1
        )


@pytest.mark.slow
def test_evaluate_holds_the_size_that_ranks_found(tmp_path):
    """On a flat load, a battery that was free to shrink would cost nothing."""
    path = tmp_path / "r.h5"
    found = solved("peak-shaving", "--method=benders", "--out", path, ranks=2)
    rows = "".join(f"flat,{t},100,0\n" for t in range(1, 25))
    (tmp_path / "flat.csv").write_text(f"scenario,period,load,price\n{rows}")
    done = hpcsched("evaluate", path, "--scenarios", tmp_path / "flat.csv", "--json")
    capital = found["sizes"]["battery"] * 60 / 365
    assert json.loads(done.stdout)["objective"] == approx(0.6 * 100 + capital)
