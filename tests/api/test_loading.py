"""Jobs in which several ways of giving a case, its scenarios and its attitude meet."""

import json

import pytest
from pytest import approx

import hpcsched
from hpcsched.api.arguments import overrides_of
from hpcsched.cli import main
from hpcsched.jobs import load_job
from tests.api.small_grid import FORECAST_COST, LOADS, case
from tests.formats.test_ucjl import instance

BUDGET = {"risk": {"attitude": "budget", "budget": 1}, "case.storage": False}


def loaded(job, settings, **keywords):
    return load_job(job, overrides_of(settings, **keywords))


def test_a_price_that_is_set_to_auto_goes_by_the_scenarios():
    auto = {"case.shed_price": "auto"}
    assert loaded(case(), auto).case.shed_price is None
    assert loaded(case(), auto, scenarios=LOADS).case.shed_price == 10_000


def test_evaluate_takes_the_numbered_scenarios_of_a_longer_forecast(tmp_path):
    file = tmp_path / "s.csv"
    file.write_text("scenario,period,load\na,1,3\na,2,10\na,3,20\n")
    longer = case(forecast={"load": [0, 10, 20]}, forecast_periods=[2, 3])
    hpcsched.solve(longer, scenarios=file, out=tmp_path / "r.h5")
    found = hpcsched.evaluate(tmp_path / "r.h5", scenarios=file, values=True)
    assert (found["objective"], found["wait_and_see_cost"]) == approx((FORECAST_COST,) * 2)


@pytest.mark.parametrize("stem", ["x" * 300, "null\0"], ids=["long", "null"])
@pytest.mark.parametrize("suffix", [".toml", ".sto", ".nc", ".json"])
def test_a_name_that_no_file_can_have_is_refused(stem, suffix):
    for job in (stem + suffix, {"case": stem + suffix}):
        with pytest.raises(hpcsched.InputError, match=r"no such file|too long|no file's name"):
            load_job(job)


@pytest.mark.parametrize("is_fixed", [False, True])
def test_a_minimum_that_the_uncertainty_set_puts_out_of_reach_is_named(tmp_path, is_fixed):
    """The wind of 10 or 50 MW has a range that reaches 0. A minimum that is equal to it follows it."""
    for k, mw in enumerate((10, 50)):
        content = instance(0)
        limits = {"Minimum power (MW)": mw if is_fixed else 4, "Maximum power (MW)": mw}
        content["Generators"]["wind"] |= limits
        content["Parameters"]["Scenario weight"] = 1
        (tmp_path / f"s{k}.json").write_text(json.dumps(content))
    job = loaded(tmp_path, BUDGET)
    warning = "'wind' have 0 MW available while its minimum is 4 MW"
    assert (warning in "".join(job.warnings)) != is_fixed
    assert job.case.renewables[0].minimum == ("wind" if is_fixed else 4)


def test_a_radius_on_a_sized_farm_is_refused_by_its_series():
    farm = {"name": "pv", "carrier": "power", "series": "sun", "capital_cost": 1}
    site = {"model": "microgrid", "carriers": ["power"], "forecast": {"load": [5], "sun": [9]}}
    site |= {"loads": [{"carrier": "power", "series": "load"}], "renewables": [farm]}
    risk = {"attitude": "igdt", "tolerance": 0.1, "series": ["load", "sun"]}
    with pytest.raises(hpcsched.InputError, match="'sun' multiplies a variable that is not binary"):
        loaded(site, {"risk": risk})


def test_writing_scenarios_gives_the_warnings_of_reading_them(bus7, capsys):
    words = ["scenarios", str(bus7 / "job.toml"), "--samples=1", f"--out={bus7 / 'drawn.csv'}"]
    assert main([*words, "--set=case.uncertainty.wind.relative_deviation=2"]) == 0
    assert "warning: relative_deviation = 2 is 200%" in capsys.readouterr().err
