import json

import numpy as np
import pytest
from pytest import approx

import hpcsched as library
from hpcsched.methods.common.run import Listener
from hpcsched.risk.measures import condensed, var_and_cvar
from hpcsched.runtime.world import World
from hpcsched.studies.saved_plan import evaluate_result
from hpcsched.studies.stochastic_values import stochastic_values
from tests.studies import newsvendor
from tests.support import DATA, assert_refused, hpcsched, to_toml


def evaluated(path, *words, ranks=1):
    done = hpcsched("evaluate", path, *words, "--json", ranks=ranks)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.mark.slow
def test_fresh_samples_estimate_the_true_cost_on_any_ranks(tmp_path):
    result = library.solve(newsvendor.write(tmp_path), samples=10, out=tmp_path / "r.h5")
    one, three = (evaluated(tmp_path / "r.h5", "--samples=2000", ranks=n) for n in (1, 3))
    assert one["interval"][0] < newsvendor.true_cost(result.plan["stage_1"][0]) < one["interval"][1]
    assert three["interval"] == approx(one["interval"])
    assert (three["cost_cvar"], three["scenarios"]) == (approx(one["cost_cvar"]), 2000)


def test_the_share_of_infeasible_scenarios(tmp_path):
    job = newsvendor.write(tmp_path, may_be_short=False)
    stock = library.solve(job, samples=3, out=tmp_path / "r.h5").objective
    found = evaluate_result(World(), tmp_path / "r.h5", 1000, None, 0.95, Listener())
    assert found["infeasible_share"] == approx(1 - stock / 100, abs=0.04)
    assert found["expected_cost"] == approx(stock)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:later stages know")
@pytest.mark.parametrize(
    ("job", "file", "settings"),
    [
        ("bus7-reserve", "bus7/scenarios-10.csv", {}),
        ("bus7-tree", "bus7/tree-9.csv", {}),
        ("bus7", "bus7/scenarios-10.csv", {"risk.attitude": "mean-cvar", "risk.weight": 0.5}),
    ],
)
def test_its_own_scenarios_give_the_results_figures(tmp_path, job, file, settings):
    result = library.solve(job, gap=0.002, settings=settings, out=tmp_path / "r.h5")
    found = evaluate_result(World(), tmp_path / "r.h5", DATA / file, None, 0.95, Listener())
    assert found["objective"] == approx(result.objective, rel=2e-4)
    assert found["cost_cvar"] == approx(result.figures["cost_cvar"], rel=2e-3)


def test_a_cap_holds_when_each_scenario_sheds_only_what_it_must(tmp_path):
    result = library.solve("bus7-cvar", gap=0.01, out=tmp_path / "r.h5")
    found = evaluate_result(
        World(), tmp_path / "r.h5", DATA / "bus7/scenarios-10.csv", None, 0.95, Listener()
    )
    assert found["loss_cvar"] <= 13.5 + 1e-5
    assert result.bound <= found["expected_cost"] < 1.02 * result.objective


def test_the_values_of_a_case_solved_by_hand(tmp_path):
    """For the mean load of 10 the peak unit stays off, and the high scenario sheds 5 at 100."""
    units = [
        {"name": "base", "cost_linear": 1},
        {"name": "peak", "cost_linear": 2, "cost_fixed": 40},
    ]
    case = {"format": 1, "model": "grid", "shed_price": 100, "forecast": {"load": [10]}}
    case["generators"] = [unit | {"min_mw": 0, "max_mw": 10} for unit in units]
    (tmp_path / "case.toml").write_text(to_toml(case))
    (tmp_path / "s.csv").write_text("scenario,period,load\na,1,5\nb,1,15\n")
    library.solve(
        tmp_path / "case.toml", scenarios=tmp_path / "s.csv", gap=0, out=tmp_path / "r.h5"
    )
    found = evaluated(tmp_path / "r.h5", "--values", ranks=2)
    assert found["vss_bounds"] == approx([257.5 - 52.5] * 2)
    assert found["evpi_bounds"] == approx([20, 20])
    assert_refused(hpcsched("evaluate", tmp_path / "r.h5"), "no [uncertainty] table")
    (tmp_path / "s.csv").write_text("scenario,period,load\na,1,5\nb,1,16\n")
    with pytest.raises(library.InputError, match="have changed"):
        stochastic_values(World(), tmp_path / "r.h5")


def test_bins_keep_the_tail():
    distribution = np.random.default_rng(0).lognormal(size=100_000), np.ones(100_000)
    assert condensed(distribution, 1000)[0].size == 1000
    assert var_and_cvar(*condensed(distribution, 1000), 0.95) == approx(
        var_and_cvar(*distribution, 0.95), rel=0.01
    )
