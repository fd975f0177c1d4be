"""Users' own Pyomo models, and mpi-sppy's scenario creators."""

import re

import pyomo.core as pyo
import pytest

import hpcsched
from hpcsched.results.check import check_result
from tests.methods.random_trees import as_creator, assert_bracketed, random_tree
from tests.support import ROOT, script


@pytest.mark.parametrize("method", ["extensive", "benders", "hedging"])
@pytest.mark.filterwarnings("ignore:the gap has hardly moved")
def test_a_scenario_creator_gets_every_method(method):
    for seed in range(4):
        tree = random_tree(seed)
        result = hpcsched.solve(as_creator(tree), method=method)
        assert_bracketed(tree, result, 1 if method == "hedging" and tree.integer[0] else 1e-3)


def test_a_scenario_creator_gets_checkpoints(tmp_path):
    tree, options = random_tree(4), {"out": tmp_path / "r.h5", "resume": True, "gap": 1e-7}
    assert hpcsched.solve(as_creator(tree), max_iterations=1, **options).status == "limit"
    assert_bracketed(tree, hpcsched.solve(as_creator(tree), **options), 1e-7)
    assert check_result(hpcsched.load_result(tmp_path / "r.h5")).violations == []
    with pytest.raises(hpcsched.InputError, match="another problem"):
        hpcsched.solve(as_creator(random_tree(5)), **options)


@pytest.mark.slow
def test_the_example_in_the_manual_on_two_ranks(tmp_path):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.DOTALL)
    example = next(block for block in blocks if "from_pyomo" in block)
    assert len(example.splitlines()) < 30
    (tmp_path / "example.py").write_text(example)
    done = script(tmp_path / "example.py", ranks=2)
    # A MW costs 100 and saves 380 where it is needed, which pays up to the highest demand.
    assert done.stdout.replace("\n", "") == "140.0 MW cost 16,120" * 2, done.stderr


@pytest.fixture
def model():
    model = pyo.ConcreteModel()
    model.demand, model.sure = pyo.Param(mutable=True, initialize=1), pyo.Param(initialize=1)
    model.x, model.y = pyo.Var(bounds=(0, 9)), pyo.Var(bounds=(0, 9))
    model.enough = pyo.Constraint(expr=model.x + model.y >= model.demand)
    model.cost = pyo.Objective(expr=model.x + 3 * model.y)
    return model


@pytest.mark.parametrize(
    ("term", "named"),
    [
        (lambda m: m.x * m.y, "odd has the nonlinear term x*y"),
        (lambda m: m.y**2, "odd has the nonlinear term y**2"),
        (lambda m: 1 / m.x, "odd has the nonlinear term 1/x"),
        (lambda m: pyo.exp(m.y), "odd has the nonlinear term exp(y)"),
        (lambda m: m.y / m.demand, "nonlinear in the uncertain parameters"),
    ],
)
def test_a_nonlinear_term_is_refused_by_name(model, term, named):
    model.odd = pyo.Constraint(expr=term(model) <= 5)
    with pytest.raises(hpcsched.InputError, match=re.escape(named)):
        hpcsched.solve(hpcsched.from_pyomo(model, stages=[["x"]], scenarios={"demand": [1, 2]}))


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"stages": ["x"]}, "a list for each stage"),
        ({"stages": [["x", "demand"]]}, "demand is uncertain in the first stage"),
        ({"scenarios": {"demnad": [1, 2]}}, "did you mean 'demand'"),
        ({"scenarios": {"sure": [1, 2]}}, "mutable=True"),
        ({"scenarios": {"demand": [1, float("nan")]}}, "finite"),
        ({"probabilities": [0.5, 0.6]}, "sum to 1.1"),
    ],
)
def test_a_wrong_description_is_named(model, changes, named):
    arguments = {"stages": [["x"]], "scenarios": {"demand": [1, 2]}} | changes
    with pytest.raises(hpcsched.InputError, match=named):
        hpcsched.solve(hpcsched.from_pyomo(model, **arguments))


def test_a_profit_is_a_negative_objective(model):
    model.cost.set_value(10 - model.x - 3 * model.y)
    model.cost.sense = pyo.maximize
    problem = hpcsched.from_pyomo(model, stages=[["x"]], scenarios={"demand": [1, 2]})
    assert hpcsched.solve(problem).objective == pytest.approx(-8)
