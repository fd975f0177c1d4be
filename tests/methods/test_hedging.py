"""Hedging's bounds, and the ways in which mpi-sppy on its own would get them wrong."""

import json
import warnings

import numpy as np
import pyomo.core as pyo
import pytest
from scipy.optimize import minimize

import hpcsched as library
from hpcsched.methods.hedging.bundles import Bundles
from hpcsched.methods.hedging.engine import Engine, Iterate
from hpcsched.methods.hedging.hull import Hull, least_on_simplex
from hpcsched.methods.hedging.rays import Rays, dual_feasible
from hpcsched.methods.hedging.settings import HedgingSettings
from hpcsched.methods.hedging.solve import solve_hedging
from hpcsched.methods.hedging.subproblem import BundleProblem, Vertex
from hpcsched.results.check import check_result
from hpcsched.runtime.solver import SolveStatus
from tests.killing import kill_at_random, resume
from tests.methods import random_programs
from tests.methods.random_trees import as_template, assert_bracketed, random_tree
from tests.support import REFERENCE, assert_brackets, hpcsched, solved

pytestmark = pytest.mark.filterwarnings("ignore:the gap has hardly moved")


@pytest.mark.slow
def test_the_reference_tree_is_bracketed(tmp_path):
    words = "bus7-tree", "--method=hedging", "--gap=0.005", "--out", tmp_path / "r.h5"
    assert_brackets(solved(*words, ranks=2), REFERENCE["bus7-tree"], 0.005)
    assert check_result(library.load_result(tmp_path / "r.h5")).violations == []


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:hedging.bundle_size")
@pytest.mark.parametrize("integer_recourse", [False, True])
def test_random_trees_are_bracketed(integer_recourse):
    for seed in range(8):
        tree = random_tree(seed, integer_recourse)
        settings = {"hedging.bundle_size": 1 + seed % 2, "hedging.patience": 10}
        result = library.solve(as_template(tree), method="hedging", gap=1e-3, settings=settings)
        assert_bracketed(tree, result, np.inf if tree.integer.any() else 1e-3)
        assert result.status == "infeasible" or check_result(result).violations == []


@pytest.mark.slow
def test_a_plan_that_is_infeasible_in_some_scenario_is_never_given_a_cost():
    """These programs have incomplete recourse, and mpi-sppy's `Xhat_Eval` prices any plan."""
    priced = 0
    for seed in range(20):
        instance, run = random_programs.random_instance(seed), random_programs.new_run(1e-2)
        run.max_iterations, best = 40, random_programs.optimum(instance)
        with warnings.catch_warnings(action="ignore"):
            status, _ = solve_hedging(random_programs.program_of(instance), HedgingSettings(), run)
        assert run.bound <= best + 1e-5
        assert (status == "infeasible") <= (best == np.inf)
        if run.incumbent is not None:
            priced += 1
            assert random_programs.optimum(instance, run.incumbent) == pytest.approx(
                run.objective, 1e-5
            )
    assert priced > 12


def test_a_scenario_that_timed_out_lends_no_stale_bound(monkeypatch):
    solve, calls = BundleProblem.solve, []

    def time_out_in_the_third_round(self, *arguments):
        calls.append(self)
        is_late = calls.count(self) == 3 and self is not calls[0]
        return Vertex(SolveStatus.STOPPED) if is_late else solve(self, *arguments)

    two_rounds = library.solve("bus7", method="hedging", max_iterations=2)
    monkeypatch.setattr(BundleProblem, "solve", time_out_in_the_third_round)
    result = library.solve("bus7", method="hedging")
    assert (result.status, result.iterations, result.bound) == ("limit", 2, two_rounds.bound)


def test_a_duality_gap_is_reported_as_it_is():
    """x + y has to be 1 in one scenario and even in the other, or pay. Halves would do both."""
    model = pyo.ConcreteModel()
    model.odd = pyo.Param(mutable=True, initialize=0)
    model.x, model.pairs = pyo.Var([1, 2], domain=pyo.Binary), pyo.Var(domain=pyo.Binary)
    model.miss = pyo.Var([-1, 1], bounds=(0, None))
    misses = model.miss[1] - model.miss[-1]
    model.parity = pyo.Constraint(
        expr=sum(model.x.values()) + misses == 2 * model.pairs + model.odd
    )
    model.cost = pyo.Objective(expr=10 + 2 * sum(model.miss.values()))
    problem = library.from_pyomo(model, stages=[[model.x]], scenarios={"odd": [0, 1]})
    with pytest.warns(UserWarning, match="duality gap"):
        result = library.solve(problem, method="hedging")
    assert (result.status, result.objective) == ("limit", pytest.approx(11))
    assert result.bound == pytest.approx(10)
    assert result.gap == pytest.approx(1 / 11)


@pytest.mark.parametrize(("key", "value"), [("bundle_size", 4), ("lp_phase", False), ("rho", 1.0)])
def test_a_setting_that_has_no_effect_is_named(tmp_path, key, value):
    """Three scenarios with an integer plan. The last two settings come too late, on a resume."""
    problem = as_template(random_tree(27))
    options = {"method": "hedging", "max_iterations": 1, "out": tmp_path / "r.h5", "resume": True}
    if key != "bundle_size":
        with warnings.catch_warnings():
            warnings.filterwarnings("error", "hedging")
            library.solve(problem, **options)
    with pytest.warns(UserWarning, match=f"hedging.{key}"):
        library.solve(problem, settings={f"hedging.{key}": value}, **options)


@pytest.mark.slow
def test_the_iteration_does_not_depend_on_the_ranks(tmp_path):
    """It would if W were read in its own order, or mpi-sppy's convergence metric had a say.
    Four ranks are more than there are bundles, and importing mpi-sppy prints."""
    words = ["bus7", "--method=hedging", "--set=scenarios.first=3", "--max-iterations=8", "--json"]
    bounds = []
    for ranks in (1, 4):
        done = hpcsched("solve", *words, "--out", tmp_path / f"{ranks}.h5", ranks=ranks)
        assert json.loads(done.stdout)["ranks"] == ranks
        bounds.append(library.load_result(tmp_path / f"{ranks}.h5").history["bound"])
    assert bounds[0][-1] > bounds[0][0]
    assert bounds[1] == pytest.approx(bounds[0], rel=2e-4)


@pytest.mark.slow
def test_a_killed_run_resumes_on_other_ranks(tmp_path):
    job = ["bus7-tree", "--method=hedging", "--gap=0.015"]
    kill_at_random(tmp_path, job, 2, "KILL", seed=1, latest_iteration=4)
    assert_brackets(resume(tmp_path, job, 1), REFERENCE["bus7-tree"], 0.015)


@pytest.mark.parametrize("seed", range(10))
def test_the_proximal_step_against_scipy(seed):
    rng = np.random.default_rng(seed)
    points, linear, start = rng.normal(size=(8, 3)), rng.normal(size=8), np.eye(8)[0]

    def cost(shares):
        return linear @ shares + np.square(shares @ points).sum() / 2

    whole = {"type": "eq", "fun": lambda shares: shares.sum() - 1}
    best = minimize(cost, start, bounds=[(0, 1)] * 8, constraints=whole, tol=1e-12).fun
    assert cost(least_on_simplex(linear, points @ points.T, start)) == pytest.approx(best, abs=1e-7)


def two_nodes():
    """Four bundles that share their first column, and in pairs their second."""
    nodes, both = np.array([[0, 0], [0, 0], [0, 1], [0, 1]]), np.arange(2)
    return Bundles(list(np.arange(4)[:, None]), np.array([1, 3, 2, 2]) / 8, nodes, both, both)


def test_the_engine_starts_from_whatever_the_caller_left_in_the_iterate():
    run = random_programs.new_run()
    engine, iterate = Engine(run.world, run.stop, two_nodes()), Iterate.initial(4, 2)
    for factor in (1, 3):
        iterate.points = factor * np.array([[8.0, 4], [0, 0], [4, 1], [0, 3]])
        iterate.multipliers = start = factor * np.array([[3.0, 3], [-1, -1], [1, 1], [-1, -1]])
        iterate.rho = np.array([2.0, factor])
        consensus = factor * np.array([[2, 1], [2, 1], [2, 2], [2, 2]])
        expected = start + iterate.rho * (iterate.points - consensus)
        engine.update(iterate)
        assert iterate.consensus == pytest.approx(consensus)
        assert iterate.multipliers == pytest.approx(expected)
    engine.close()


def test_projected_multipliers_keep_a_mean_of_zero_at_each_node():
    """The rays ask for multipliers of at least -1."""
    run, rays = random_programs.new_run(), [Rays(np.eye(2), np.ones(2))] * 4
    wanted = np.array([[-4.0, -3], [0, 1], [1, 2], [1, -2]])
    found = dual_feasible(run.world, run.stop, two_nodes(), rays, wanted, np.array([1.0, 9]))
    assert found[:, 1] == pytest.approx([-1, 1 / 3, 1, -1])
    assert found[:, 0].min() == pytest.approx(-1)
    assert two_nodes().probabilities @ found[:, 0] == pytest.approx(0, abs=1e-14)


@pytest.mark.parametrize(("multiplier", "best"), [(-7, 3), (0, 0), (9, -2)])
def test_the_proximal_step_moves_along_rays(multiplier, best):
    """The cost is x above zero and -5 x below it, and the proximal term is x²."""
    hull, rays = Hull.of(np.zeros(1), 0.0), Rays(np.array([[1.0], [-1.0]]), np.array([1.0, 5.0]))
    point = hull.proximal_step(np.full(1, multiplier), np.full(1, 2.0), np.zeros(1), rays)
    assert point == pytest.approx([best])
