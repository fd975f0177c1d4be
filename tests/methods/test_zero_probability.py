"""A scenario of probability 0 adds no cost, but the plan has to be feasible in it."""

import json

import numpy as np
import pyomo.core as pyo
import pytest
from mpisppy.scenario_tree import ScenarioNode
from pytest import approx

import hpcsched
from hpcsched.results.check import check_result
from tests import support
from tests.methods.random_trees import as_template, assert_bracketed, random_tree

pytestmark = pytest.mark.filterwarnings("ignore:.*the probability is 0 for")
METHODS = ["extensive", "benders", "hedging", "hybrid"]
DEMANDS, WEIGHTS = [80, 150, 100], [0.5, 0, 0.5]


def shop(demand=0):
    """Capacity costs 2 and its use 1. The demand has to be met."""
    m = pyo.ConcreteModel()
    m.demand = pyo.Param(initialize=demand, mutable=True)
    m.capacity = pyo.Var(bounds=(0, 1000))
    m.used = pyo.Var(bounds=(0, 1000))
    m.within = pyo.Constraint(expr=m.used <= m.capacity)
    m.met = pyo.Constraint(expr=m.used >= m.demand)
    m.cost = pyo.Objective(expr=2 * m.capacity + m.used)
    return m


def creator(name):
    m = shop(DEMANDS[int(name)])
    m._mpisppy_probability = WEIGHTS[int(name)]
    m._mpisppy_node_list = [ScenarioNode("ROOT", 1.0, 1, 2 * m.capacity, [m.capacity], m)]
    return m


@pytest.mark.parametrize("method", METHODS)
def test_its_constraints_hold(method):
    m = shop()
    for problem in (
        hpcsched.from_pyomo(
            m, stages=[[m.capacity]], scenarios={"demand": DEMANDS}, probabilities=WEIGHTS
        ),
        hpcsched.from_scenario_creator(creator, ["0", "1", "2"]),
    ):
        with pytest.warns(UserWarning, match="the probability is 0 for 1 of the 3 scenarios"):
            result = hpcsched.solve(problem, method=method, gap=1e-6)
        assert (result.objective, result.bound) == approx((390, 390), rel=1e-5)
        assert result.scenario_table["probability"].tolist() == WEIGHTS
        assert result.scenario_table["cost"] == approx([380, 450, 400], rel=1e-5)


@pytest.fixture
def solved(tmp_path):
    """A unit of 200 MW costs 50, and shedding 1,000."""

    def solve(loads, weights, method, settings=None, **options):
        unit = {"name": "g", "min_mw": 0, "max_mw": 200, "cost_linear": 50}
        case = {"format": 1, "model": "grid", "forecast": {"load": loads[0]}, "generators": [unit]}
        (tmp_path / "case.toml").write_text(support.to_toml(case))
        np.savez(tmp_path / "s.npz", load=loads, probability=weights)
        options |= {"method": method, "scenarios": tmp_path / "s.npz", "settings": settings}
        result = hpcsched.solve(tmp_path / "case.toml", gap=1e-6, **options)
        assert result.status == "optimal"
        assert check_result(result).violations == []
        return result

    return solve


@pytest.mark.parametrize("method", METHODS)
def test_it_has_a_cost_and_prices_of_its_own(solved, method):
    result = solved([[50], [500]], [1, 0], method)
    assert result.objective == approx(2500)
    assert result.scenario_table["cost"] == approx([2500, 200 * 50 + 300 * 1000])
    assert result.dispatch.by_scenario["price"].ravel() == approx([50, 1000])
    assert result.dispatch.mean["price"].ravel() == approx([50])


@pytest.mark.parametrize("method", METHODS[:2])
@pytest.mark.parametrize(
    ("risk", "objective"),
    [
        ({"attitude": "mean-cvar", "weight": 0.5, "level": 0.9}, (3750 + 5000) / 2),
        ({"attitude": "cvar-cap", "allowance": 0}, 3750),
        ({"attitude": "chance", "epsilon": 0.1}, 3750),
    ],
)
def test_it_is_no_risk(solved, method, risk, objective):
    result = solved([[50], [500], [100]], [0.5, 0, 0.5], method, {"risk": risk})
    assert result.objective == approx(objective)
    assert result.dispatch.mean["price"].max() < 100


@pytest.mark.parametrize(
    ("risk", "objective"),
    [
        ({"attitude": "budget", "budget": 1}, 2500),
        ({"attitude": "kl", "divergence": 0.1, "epsilon": 0.1, "reference": "samples"}, 2500),
        ({"attitude": "igdt", "tolerance": 0.1}, 2750),
    ],
)
def test_it_does_not_widen_an_uncertainty_set(solved, risk, objective):
    result = solved([[50], [500]], [1, 0], "auto", {"risk": risk})
    assert result.objective == approx(objective)


@pytest.mark.parametrize("method", METHODS[:3])
def test_in_a_tree(solved, method):
    loads = [[10, 20], [10, 300], [30, 40], [250, 60], [250, 70]]
    tree = {"scenarios.stage_ends": [1, 2]}
    if method == "hedging":
        with pytest.raises(hpcsched.InputError, match="inner node of its tree has the prob"):
            solved(loads, [0.5, 0, 0.5, 0, 0], method, tree)
        loads = loads[:3]
    result = solved(loads, [0.5, 0, 0.5, 0, 0][: len(loads)], method, tree)
    assert result.objective == approx(50 * 50)
    costs = [1500, 110_500, 3500, 63_000, 63_500]
    assert result.scenario_table["cost"] == approx(costs[: len(loads)])
    prices = np.where(np.array(loads) > 200, 1000, 50)
    assert result.dispatch.by_scenario["price"][:, 0] == approx(prices)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.filterwarnings("ignore:the gap has hardly moved")
def test_random_trees(method):
    for seed in range(4):
        tree = random_tree(seed, integer_recourse=seed % 4 == 3)
        tree.probabilities[1::2] = 0
        tree.probabilities /= tree.probabilities.sum()
        try:
            result = hpcsched.solve(as_template(tree), method=method, max_iterations=60)
        except hpcsched.InputError as error:
            assert method != "extensive"
            assert "inner node" in str(error) or tree.integer[1]
        else:
            assert_bracketed(tree, result, 1 if method == "hedging" else 1e-3)


@pytest.mark.slow
def test_on_two_ranks_and_in_an_evaluation(solved, tmp_path):
    solved([[50], [500]], [1, 0], "extensive", out=tmp_path / "r.h5")
    listed = "--scenarios", tmp_path / "s.npz"
    found = support.solved(tmp_path / "case.toml", *listed, "--method", "benders", ranks=2)
    assert found["objective"] == approx(2500)
    done = support.hpcsched("evaluate", tmp_path / "r.h5", *listed, "--json")
    assert json.loads(done.stdout)["objective"] == approx(2500)
