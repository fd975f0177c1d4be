"""Benders and the hybrid on random programs with integers in the recourse, against the extensive form."""

from functools import cache

import numpy as np
import pytest
from pytest import approx
from scipy import sparse

import hpcsched
from hpcsched.methods.benders.bounds import tender_branching
from hpcsched.methods.benders.integer.l_shaped import lifted_cuts, no_good_cut
from hpcsched.methods.recourse.cuts import ALL_BLOCKS, Cuts
from hpcsched.results.check import check_result
from tests.killing import kill_at_random, resume
from tests.methods.random_integer_programs import (
    KINDS,
    assert_agrees,
    assert_bounds_hold,
    random_instance,
)
from tests.methods.random_programs import as_problem
from tests.methods.random_programs import optimum as optimum_of
from tests.methods.random_trees import as_template, assert_bracketed, random_tree
from tests.support import REFERENCE, assert_brackets, public, script, solved


@cache
def runs(kind, method, seeds):
    return [assert_agrees(kind, method, seed) for seed in seeds]


def phases(runs):
    return {line.phase for run in runs for line in run.history}


@pytest.mark.parametrize("method", ["benders", "hybrid"])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seeds", [range(3), pytest.param(range(3, 6), marks=pytest.mark.slow)])
def test_the_optimum_is_that_of_the_extensive_form(kind, method, seeds):
    seen = phases(runs(kind, method, seeds))
    assert ("tenders" if kind == "enumerable" else "plans") in seen
    assert ("hedging" in seen) == (method == "hybrid" and kind != "enumerable")


@pytest.mark.slow
def test_on_ranks(tmp_path):
    ranks = 3
    (tmp_path / "ranks.py").write_text("""
from hpcsched.runtime.world import join_world
from tests.methods.random_integer_programs import KINDS, assert_agrees, assert_bounds_hold

world = join_world()
for kind in KINDS:
    for method in ("benders", "hybrid"):
        assert_agrees(kind, method, 10 + world.size, world)
        if world.is_root:
            print(kind, method, world.size)
""")
    done = script(tmp_path / "ranks.py", ranks=ranks)
    expected = [f"{kind} {method} {ranks}" for kind in KINDS for method in ("benders", "hybrid")]
    lines = done.stdout.splitlines()  # SciPy's solver may print some of its own
    assert [line for line in lines if line in expected] == expected, done.stderr


@pytest.mark.parametrize("method", ["benders", "hybrid"])
@pytest.mark.parametrize("seed", [0, 1, 2, 16])
def test_trees(method, seed):
    tree = random_tree(seed, integer_recourse=True)
    result = hpcsched.solve(as_template(tree), method=method, gap=1e-4)
    assert_bracketed(tree, result, 1e-4)


@pytest.mark.parametrize("method", ["benders", "hybrid"])
def test_fast_units_pass_the_check(method):
    settings = {"case.generators.g2.fast": True, "scenarios.first": 3}
    result = hpcsched.solve("bus7", method=method, settings=settings)
    whole = hpcsched.solve("bus7", method="extensive", gap=1e-6, settings=settings)
    assert_brackets(result.summary(), (whole.bound, whole.objective))
    assert check_result(result).violations == []


@pytest.mark.slow
@pytest.mark.parametrize(("how", "ranks", "then"), [("KILL", 2, 1), ("USR1", 1, 2)])
def test_a_killed_hybrid_resumes_on_other_ranks(tmp_path, how, ranks, then):
    job = ["bus7-storage", "--method=hybrid", "--gap=1e-7"]
    kill_at_random(tmp_path, job, ranks, how, seed=ranks, after_phase="hedging")
    assert_brackets(resume(tmp_path, job, then), REFERENCE["bus7-storage"], 1e-7)


@pytest.mark.parametrize(
    ("kind", "method", "seed"),
    [("continuous", "benders", 4), ("integer", "hybrid", 0), ("enumerable", "benders", 5)],
)
def test_one_iteration_at_a_time_reaches_the_optimum(tmp_path, monkeypatch, kind, method, seed):
    monkeypatch.setattr(tender_branching, "_NODES_PER_ITERATION", 10)
    instance = random_instance(kind, seed)
    options = {"method": method, "out": tmp_path / "r.h5", "resume": True}
    for limit in range(1, 100):
        result = hpcsched.solve(as_problem(instance), max_iterations=limit, **options)
        if result.status != "limit":
            break
    assert result.iterations > 2
    assert_brackets(result.summary(), [optimum_of(instance)] * 2)


def test_an_integer_cut_is_exact_at_its_plan_and_the_relaxation_at_its_neighbours():
    plan, is_state = np.array([1.0, 0.0, 7.0]), np.array([True, True, False])
    slope = sparse.csr_array([[2.0, -3.0, 0.0]])
    relaxed = Cuts(slope, np.array([10.0]), np.array([0]), np.array([ALL_BLOCKS]))
    cut = lifted_cuts(relaxed, np.array([17.0]), plan, is_state)
    values = [cut.at(np.array([a, b, 0.0]))[0] for a, b in [(1, 0), (0, 0), (1, 1), (0, 1)]]
    assert values == approx([17, 10, 9, 7 - 5])
    infeasible = no_good_cut(plan, is_state)
    assert [infeasible.at(np.array([a, 0.0, 0.0]))[0] for a in (1, 0)] == approx([1, 0])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "optimum"),
    [("sslp/sslp_5_25-50", -121.6), ("dcap233/dcap233-200", 1834.565368)],
)
def test_siplib(name, optimum):
    summary = solved(public(f"smps/siplib/{name}.sto"), ranks=2)
    assert summary["method"] == "benders"
    assert_brackets(summary, (optimum, optimum))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "seed", [pytest.param(s, marks=[pytest.mark.slow] * (s > 1)) for s in range(8)]
)
def test_no_bound_is_false_with_periods_free_columns_and_uncertain_matrices(seed):
    assert_bounds_hold(seed)
