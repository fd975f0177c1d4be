"""`evaluate`, `saa`, `check` and `report` give what their commands do."""

import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import hpcsched
from tests.api.small_grid import FORECAST_COST, LOADS, STOCHASTIC_COST, case, scenarios
from tests.support import hpcsched as command
from tests.support import to_toml

UNCERTAINTY = {"load": {"series": ["load"], "relative_deviation": 0.1}}


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    path = tmp_path_factory.mktemp("api") / "r.h5"
    job = case(uncertainty=UNCERTAINTY)
    return hpcsched.solve(job, scenarios=scenarios(), gap=0, out=path), path


def test_evaluate_takes_a_result_or_its_file_and_scenarios_from_no_file(solved):
    """With foresight, the calm scenario saves the 40 for peak's first hour."""
    result, path = solved
    assert hpcsched.evaluate(result, scenarios=LOADS[:1])["objective"] == approx(FORECAST_COST + 40)
    found = hpcsched.evaluate(path, values=True)
    assert found["evpi"] == approx(0.75 * 40)
    assert found["wait_and_see_cost"] == approx(STOCHASTIC_COST - 0.75 * 40)


@pytest.mark.slow
def test_evaluate_gives_what_the_command_prints(solved, tmp_path):
    result, path = solved
    found = hpcsched.evaluate(result, samples=np.int64(20), seed=3, confidence=0.9, out=tmp_path)
    printed = command("evaluate", path, "--samples=20", "--seed=3", "--confidence=0.9", "--json")
    assert found == json.loads(printed.stdout)
    assert found.items() < json.loads((tmp_path / "study.json").read_text()).items()


def test_the_values_need_all_of_the_scenarios_that_came_from_no_file():
    loads = np.column_stack([np.linspace(5, 15, 12), np.full(12, 20)])
    result = hpcsched.solve(case(), scenarios=loads, settings={"output.dispatch": "summary"})
    with pytest.raises(hpcsched.InputError, match=r"holds 10 of the 12.*output.dispatch"):
        hpcsched.evaluate(result, values=True)


@pytest.mark.slow
def test_saa_gives_what_the_command_prints_and_keeps_files_only_if_asked(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    units = [{"name": "base", "min_mw": 0, "max_mw": 20, "cost_linear": 1}]
    job = case(format=1, uncertainty=UNCERTAINTY, forecast={"load": [10, 20]}, generators=units)
    found = hpcsched.saa(job, samples=3, replications=2, validate=10)
    assert not any(tmp_path.iterdir())
    kept = hpcsched.saa(job, samples=3, replications=2, validate=10, out="study")
    (tmp_path / "case.toml").write_text(to_toml(job))
    words = "--samples=3", "--replications=2", "--validate=10", "--out=study", "--json"
    assert kept == json.loads(command("saa", "case.toml", *words, cwd=tmp_path).stdout)
    assert found["optimum_interval"] == kept["optimum_interval"]


def test_check_lists_the_violations(solved):
    result, path = solved
    assert hpcsched.check(result) == hpcsched.check(str(path)) == []
    violations = hpcsched.check(replace(result, plan=result.plan | {"on": 0 * result.plan["on"]}))
    assert any("base" in violation for violation in violations)


@pytest.mark.slow
def test_report_stays_a_function_and_writes_the_page(solved, tmp_path):
    result, path = solved
    assert "122.5" in hpcsched.report(result, out=tmp_path / "page.html").read_text()
    assert hpcsched.report(path) == path.with_suffix(".html")
    assert path.with_suffix(".html").exists()
    with pytest.raises(hpcsched.InputError, match="out: is needed"):
        hpcsched.report(result)


def test_importing_the_package_loads_no_library():
    code = "import sys, hpcsched; sys.exit('numpy' in sys.modules or 'pydantic' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: hpcsched.evaluate(r, samples=0), "evaluate: samples: should be greater than 0"),
        (
            lambda r: hpcsched.evaluate(r, confidence=95),
            "evaluate: confidence: should be less than 1",
        ),
        (lambda r: hpcsched.evaluate(r, samples=2, scenarios=LOADS), "not both"),
        (lambda r: hpcsched.evaluate(r, scenarios=LOADS[:, :1]), "^scenarios: has 2 scenarios x 1"),
        (lambda r: hpcsched.evaluate(case()), "result: should be a Result or a file's name"),
        (lambda r: hpcsched.saa(case(), samples=2, replications=1), "2 or more"),
        (lambda r: hpcsched.saa(case()), "job: saa needs --samples"),
        (lambda r: hpcsched.check(replace(r, dispatch=None)), "result: lacks its dispatch"),
    ],
)
def test_bad_arguments_are_refused(solved, call, message):
    with pytest.raises(hpcsched.InputError, match=message):
        call(solved[0])
