from dataclasses import replace
from itertools import pairwise

import numpy as np
import pyomo.core as pyo
import pytest
from pytest import approx

import hpcsched as library
from hpcsched.methods.benders.settings import BendersSettings
from hpcsched.methods.benders.solve import solve_benders
from hpcsched.methods.extensive import solve_extensive
from hpcsched.program.core import reporting_all_columns
from hpcsched.results.check import check_result
from hpcsched.risk.attitudes import with_attitude, with_named_loss
from hpcsched.risk.settings import RiskSettings
from tests.killing import kill_at_random, resume
from tests.methods.random_programs import new_run, program_of, random_instance
from tests.support import REFERENCE, assert_agree, assert_brackets, assert_refused, hpcsched, solved


def stall(shortage_price):
    """Stock up at 1 for a demand of 10, 20, 30 or 40."""
    model = pyo.ConcreteModel()
    model.demand = pyo.Param(mutable=True, initialize=0)
    model.stock, model.short = pyo.Var(bounds=(0, 99)), pyo.Var(bounds=(0, model.demand))
    model.enough = pyo.Constraint(expr=model.stock + model.short >= model.demand)
    model.cost = pyo.Objective(expr=model.stock + shortage_price * model.short)
    return library.from_pyomo(model, stages=[["stock"]], scenarios={"demand": [10, 20, 30, 40]})


def with_risk(job, method="auto", gap=1e-7, more=None, **risk):
    settings = {f"risk.{key}": value for key, value in risk.items()} | (more or {})
    result = library.solve(job, method=method, gap=gap, settings=settings)
    assert check_result(result).violations == []
    return result


@pytest.mark.parametrize("method", ["extensive", "benders"])
@pytest.mark.parametrize(("level", "stock"), [(0.75, 32), (0.5, 27), (0, 19 + 1 / 3)])
def test_a_cap_on_the_shortage(method, level, stock):
    result = with_risk(
        stall(0.01), method, attitude="cvar-cap", loss="short", level=level, allowance=8
    )
    assert result.plan["stock"] == approx(stock)
    assert result.figures["loss_cvar"] == approx(8)


@pytest.mark.parametrize("method", ["extensive", "benders", "hedging"])
def test_mean_cvar_buys_more_than_the_mean_alone(method):
    assert with_risk(stall(1.5)).plan["stock"] == approx(20)
    gap = 1e-3 if method == "hedging" else 1e-7
    result = with_risk(stall(1.5), method, gap, attitude="mean-cvar", weight=0.5, level=0.5)
    costs = np.array([30, 30, 30, 45])
    assert result.objective == approx((costs.mean() + costs[2:].mean()) / 2, rel=gap)
    assert result.figures["cost_cvar"] == approx(37.5, rel=10 * gap)


@pytest.mark.parametrize("period_cuts", [True, False])
def test_benders_agrees_with_the_extensive_form_on_random_programs(period_cuts):
    statuses = []
    for seed in range(24):
        attitude = ["cvar-cap", "mean-cvar", "chance"][seed % 3]
        per = ["period", "total"][seed // 3 % 2]
        risk = RiskSettings(
            attitude=attitude, loss="x[5]", per=per, level=0.7, allowance=1, weight=0.6, epsilon=0.3
        )
        neutral = reporting_all_columns(program_of(random_instance(seed)))
        program = with_attitude(with_named_loss(neutral, risk), risk)
        status, _ = solve_extensive(program, None, exact := new_run(1e-6))
        settings = BendersSettings(period_cuts=period_cuts, mean_scenario=seed % 4 == 0)
        assert solve_benders(program, settings, run := new_run(1e-6))[0] == status
        assert run.objective == approx(exact.objective, rel=1e-5, abs=1e-5)
        statuses.append(status)
    assert 12 < statuses.count("optimal") < 24


@pytest.mark.slow
def test_the_reference_cap_needs_no_slack(tmp_path):
    summary = solved("bus7-cvar", "--gap=1e-6", "--out", tmp_path / "r.h5", ranks=2)
    assert_brackets(summary, REFERENCE["bus7-cvar"], 1e-6)
    assert summary["loss_cvar"] <= 13.5 + 1e-6
    assert summary["loss_of_load_probability"] == approx(1)
    result = library.load_result(tmp_path / "r.h5")
    tighter = replace(result, job=result.job | {"risk": result.job["risk"] | {"allowance": 13.4}})
    assert check_result(tighter).violations[0].startswith("CVaR cap, period")


@pytest.mark.slow
def test_a_capped_run_resumes_on_other_ranks(tmp_path):
    job = ["bus7-cvar", "--gap", 1e-4]
    kill_at_random(tmp_path, job, 2, "KILL", seed=1, latest_iteration=4)
    assert_brackets(resume(tmp_path, job, 3), REFERENCE["bus7-cvar"], 1e-4)


MODEL_II = {"case.reserves": False, "risk.attitude": "cvar-cap"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("job", "settings"),
    [
        ("bus7-risk", {"scenarios.samples": 6}),
        ("bus7-reserve", {}),
        ("bus7-reserve", MODEL_II | {"case.shed_price": 15}),
        ("bus7-cvar", {"risk.per": "total", "risk.allowance": 200}),
        (
            "bus7",
            {
                "risk.attitude": "mean-cvar",
                "risk.weight": 0.5,
                "risk.level": 0.6,
                "scenarios.first": 5,
            },
        ),
    ],
)
def test_the_methods_agree(job, settings):
    assert_agree(job, settings, extensive=1e-3, benders=5e-4)


@pytest.mark.slow
def test_cost_never_rises_with_more_freedom():
    steps = [
        {"case.storage": False, "case.demand_response": False, "risk.allowance": 2},
        {"case.storage": False, "case.demand_response": False},
        {"case.demand_response": False},
        {},
        {"risk.level": 0.3, "risk.allowance": 20},
    ]
    results = [with_risk("bus7-risk", gap=1e-3, more=s | {"scenarios.samples": 6}) for s in steps]
    assert all(freer.objective < tighter.bound for tighter, freer in pairwise(results))
    shift = results[-1].dispatch.by_scenario["shift"]
    assert abs(shift).max() > 1
    assert shift.sum(axis=2) == approx(0, abs=1e-6)


@pytest.mark.parametrize(
    ("words", "named"),
    [
        (["bus7", "--set=risk.allowance=3"], "has no effect without an attitude"),
        (["bus7", "--set=risk.attitude=cvar-cap"], "risk.allowance: is missing"),
        (["bus7-cvar", "--set=risk.loss=spil"], "did you mean 'spill'"),
        (["bus7-cvar", "--set=risk.window=[20,30]"], "past the last period"),
        (["bus7-cvar", "--method=hedging"], "use benders or extensive"),
    ],
)
def test_what_cannot_work_is_refused(words, named):
    assert_refused(hpcsched("solve", *words), named)


def test_a_cap_that_binds_unevenly_still_gets_a_plan():
    changes = {
        "case.uncertainty.wind.deviation": 30,
        "case.shed_price": 16,
        "scenarios.samples": 10,
    }
    changes |= {"method.max_iterations": 80, "benders.lp_phase": False}
    result = with_risk("bus7-risk", gap=0.01, more=changes, allowance=2.7, level=0.3)
    assert result.status == "optimal"
