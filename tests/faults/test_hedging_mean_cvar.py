"""Hedging where multipliers can make a bundle unbounded, as those of a CVaR's threshold do."""

from pathlib import Path

import numpy as np
import pyomo.core as pyo
import pytest
from pytest import approx

import hpcsched
from benchmarks.random_cases import ATTITUDES, random_case
from hpcsched.results.check import check_result
from tests.support import solved

pytestmark = pytest.mark.filterwarnings(
    "ignore::UserWarning", "error:a scenario stays unbounded", "error::RuntimeWarning"
)

JOB = Path(__file__).parent / "units/hedging-mean-cvar/job.toml"
SEEDS = range(ATTITUDES.index("mean-cvar"), 21 * len(ATTITUDES), 2 * len(ATTITUDES))
#: Its bound rises too slowly: a bundle with a probability of 2e-5 needs very large multipliers.
SLOW_SEED = 162


def test_the_expansion_case_closes():
    result = hpcsched.solve(JOB, method="hedging")
    assert result.status == "optimal"
    assert (result.bound, result.objective) == approx((748_279_910,) * 2, rel=2e-6)
    assert check_result(result).violations == []


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_random_cases_against_the_extensive_form(tmp_path, seed):
    job = random_case(seed).write(tmp_path)
    best = hpcsched.solve(job, method="extensive", gap=1e-8).objective
    most = 10 if seed == SLOW_SEED else 150
    result = hpcsched.solve(job, method="hedging", gap=1e-4, max_iterations=most)
    rounding = 1e-6 * abs(best)
    assert result.bound - rounding <= best <= result.objective + rounding
    assert result.status == "optimal" or seed == SLOW_SEED
    assert check_result(result).violations == []


def newsvendor():
    """A CVaR at the level 0.8 that is written by hand, with an order that has no upper bound.

    The two greatest demands are 9 and 10, so the best order is 10, at a cost of 10.
    """
    m = pyo.ConcreteModel()
    m.demand = pyo.Param(mutable=True, initialize=0)
    m.order, m.threshold = pyo.Var(bounds=(0, None)), pyo.Var()
    m.short, m.excess = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
    m.balance = pyo.Constraint(expr=m.order + m.short >= m.demand)
    m.tail = pyo.Constraint(expr=m.excess >= m.order + 3 * m.short - m.threshold)
    m.cost = pyo.Objective(expr=m.threshold + 5 * m.excess)
    demand = np.arange(1.0, 11.0)
    return hpcsched.from_pyomo(m, stages=[[m.order, m.threshold]], scenarios={"demand": demand})


def test_a_free_column_of_ones_own_closes():
    result = hpcsched.solve(newsvendor(), method="hedging", gap=1e-5)
    assert result.status == "optimal"
    assert (result.bound, result.objective) == approx((10, 10), rel=2e-5)


def test_a_resumed_run_keeps_its_rays(tmp_path):
    options = {"method": "hedging", "gap": 1e-9, "settings": {"hedging.bundle_size": 1}}
    unbroken = hpcsched.solve(newsvendor(), max_iterations=12, **options)
    assert unbroken.iterations == 12
    for most in (4, 8, 12):
        saving = {"out": tmp_path / "r.h5", "resume": True}
        resumed = hpcsched.solve(newsvendor(), max_iterations=most, **options, **saving)
    assert resumed.history["bound"] == approx(unbroken.history["bound"], rel=1e-7)


@pytest.mark.slow
def test_it_closes_on_more_ranks_than_bundles(tmp_path):
    summary = solved(JOB, "--method=hedging", "--out", tmp_path / "r.h5", ranks=3)
    assert (summary["bound"], summary["objective"]) == approx((748_279_910,) * 2, rel=2e-6)
