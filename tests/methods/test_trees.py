from dataclasses import replace

import numpy as np
import pytest

import hpcsched as library
from hpcsched.jobs import load_job
from hpcsched.results.check import check_result
from tests.killing import kill_at_random, resume
from tests.methods.random_trees import as_template, assert_bracketed, optimum, random_tree
from tests.support import (
    REFERENCE,
    assert_brackets,
    assert_refused,
    hpcsched,
    script,
    solved,
    to_toml,
)

SEEDS = range(30)
OPTIMUM = REFERENCE["bus7-tree"]


def test_the_examples_are_varied():
    trees = [random_tree(seed) for seed in SEEDS]
    assert {tree.demand.shape[1] for tree in trees} == {1, 2, 3}
    assert 0 < sum(optimum(tree) == np.inf for tree in trees) < len(trees) / 3


@pytest.mark.parametrize(
    ("method", "integer_recourse"), [("extensive", False), ("extensive", True), ("benders", False)]
)
def test_random_trees_are_solved_exactly(method, integer_recourse):
    for seed in SEEDS:
        tree = random_tree(seed, integer_recourse)
        result = library.solve(as_template(tree), method=method, gap=1e-6)
        assert_bracketed(tree, result, 1e-6)
        assert result.status == "infeasible" or check_result(result).violations == []


@pytest.mark.slow
def test_random_trees_on_three_ranks(tmp_path):
    (tmp_path / "ranks.py").write_text("""
from tests.methods.random_trees import *

for seed in range(6):
    tree = random_tree(seed)
    for method, gap in (("benders", 1e-7), ("hedging", 1e-2)):
        result = hpcsched.solve(as_template(tree), method=method, gap=gap)
        assert_bracketed(tree, result, gap if method == "benders" or not tree.integer[0] else 1)
        if result.dispatch:
            print(result.ranks)
""")
    done = script(tmp_path / "ranks.py", ranks=3)
    feasible = sum(optimum(random_tree(seed)) < np.inf for seed in range(6))
    assert done.stdout.split() == ["3"] * 2 * feasible, done.stderr


@pytest.mark.slow
@pytest.mark.parametrize(("method", "ranks"), [("extensive", 1), ("benders", 3)])
def test_the_reference_tree(tmp_path, method, ranks):
    words = "bus7-tree", "--method", method, "--gap", 1e-6, "--out", tmp_path / "r.h5"
    assert_brackets(solved(*words, ranks=ranks), OPTIMUM, 1e-6)
    assert check_result(library.load_result(tmp_path / "r.h5")).violations == []


@pytest.mark.slow
def test_foresight_is_cheaper_and_fails_the_check():
    result = library.solve("bus7-tree", gap=1e-6, settings={"scenarios.stage_ends": []})
    assert result.objective == pytest.approx(65345.5827, rel=1e-6)
    nodes = load_job("bus7-tree").program.scenarios.nodes
    job = result.job | {"scenarios": result.job["scenarios"] | {"stage_ends": [8, 16, 24]}}
    posing = replace(result, job=job, scenario_table=result.scenario_table | {"node": nodes})
    violations = check_result(posing).violations
    assert violations
    assert all(line.startswith("non-anticipativity") for line in violations)


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "how", "ranks", "then"), [(1, "USR1", 3, 1), (2, "KILL", 1, 2)])
def test_nested_benders_resumes_on_other_ranks(tmp_path, seed, how, ranks, then):
    job = ["bus7-tree", "--method", "benders", "--gap", 1e-6]
    kill_at_random(tmp_path, job, ranks, how, seed)
    assert_brackets(resume(tmp_path, job, then), OPTIMUM, 1e-6)


def test_a_drawn_tree_shares_its_history():
    drawn = {"scenarios.branching": [2, 1, 3], "case.uncertainty.wind.lag_correlation": 0.5}
    result = library.solve("bus7-tree", settings=drawn, gap=0.01)
    wind = result.dispatch.data.reshape(6, 2, 24)[:, 1]
    assert [len(np.unique(wind[:, :end], axis=0)) for end in (8, 16, 24)] == [2, 2, 6]
    assert check_result(result).violations == []


FAST = {
    "forecast": {"load": [10, 10]},
    "generators": [
        {"name": "base", "min_mw": 0, "max_mw": 10, "cost_linear": 1},
        {"name": "peak", "min_mw": 0, "max_mw": 10, "cost_linear": 2, "cost_fixed": 100},
    ],
}


@pytest.mark.parametrize("method", ["extensive", "hedging"])
@pytest.mark.parametrize(("fast", "idling"), [(False, 100), (True, 50)])
def test_a_fast_unit_starts_only_where_it_is_needed(tmp_path, method, fast, idling):
    (tmp_path / "case.toml").write_text(to_toml({"format": 1, "model": "grid"} | FAST))
    (tmp_path / "s.csv").write_text("scenario,period,load\na,1,10\na,2,10\nb,1,10\nb,2,20\n")
    settings = {"case.generators.peak.fast": fast, "scenarios.stage_ends": [1, 2]}
    result = library.solve(
        tmp_path / "case.toml", scenarios=tmp_path / "s.csv", method=method, settings=settings
    )
    assert result.objective == pytest.approx(20 + idling + 2 * 10 / 2)
    assert check_result(result).violations == []


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ("scenarios.stage_ends=[8,16]", "the case's last period, 24"),
        ("scenarios.stage_ends=[16,8,24]", "after the one before"),
        ("scenarios.branching=[2,2]", "2 factors, for 3 stages"),
    ],
)
def test_a_wrong_tree_is_refused(change, named):
    assert_refused(hpcsched("solve", "bus7-tree", "--set", change), named)
