"""What the `Solver` protocol promises of a MIP, from HiGHS and from Gurobi alike."""

import itertools
import math
import os
import signal
import threading
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy import sparse

from hpcsched.runtime import background
from hpcsched.runtime.signals import catching_signals
from hpcsched.runtime.solver import Milp, MipSolver, SolveStatus, new_solver
from hpcsched.runtime.solver.highs import HighsSolver
from hpcsched.runtime.stop import Stop
from hpcsched.runtime.world import World

INF = math.inf


@pytest.fixture(params=["highs", "gurobi"])
def stop(request, capfd):
    if request.param == "gurobi":
        pytest.importorskip("gurobipy")
    stop = Stop(World())
    stop.limit_time(10)  # so that a fault fails, and does not hang
    with MipSolver(World(), stop) as mip_solver:
        mip_solver.choose(request.param)
        assert type(new_solver(KNAPSACK, "")).__name__.lower() == f"{request.param}solver"
        assert type(new_solver(replace(KNAPSACK, integer=None), "")).__name__ == "HighsSolver"
        yield stop
    assert capfd.readouterr() == ("", "")


def milp(cost, upper, rows, row_lower, row_upper, integer=None, **more):
    cost, upper, row_lower, row_upper = (
        np.array(part, dtype=float) for part in (cost, upper, row_lower, row_upper)
    )
    integer = np.ones(cost.size, dtype=bool) if integer is None else np.array(integer, dtype=bool)
    matrix = sparse.csr_array(np.array(rows, dtype=float))
    return Milp(cost, 0 * cost, upper, matrix, row_lower, row_upper, integer, **more)


#: The first two items are the best, at 10 - 7.
KNAPSACK = milp([-3, -4, -5], [1, 1, 1], [[2, 3, 4]], [0], [5.5], offset=10, objective_scale=8)


def market_split():
    """Points are easy to find, and the bound stays at the offset, 100, for hours."""
    weights = np.random.default_rng(0).integers(0, 100, (6, 50))
    sides = weights.sum(axis=1) // 2
    rows = np.hstack([weights, np.eye(6), -np.eye(6)])
    is_item = np.arange(62) < 50
    upper = np.where(is_item, 1, INF)
    return milp(~is_item, upper, rows, sides, sides, is_item, offset=100, objective_scale=4)


def assert_is_a_point(problem, solution):
    assert problem.matrix @ solution.values == approx(problem.row_lower)
    assert solution.objective == approx(problem.cost @ solution.values + problem.offset)


@pytest.mark.parametrize("seed", range(6))
def test_the_optimum_is_that_of_enumeration(stop, seed):
    rng = np.random.default_rng(seed)
    rows = rng.integers(-3, 4, (5, 6))
    middle = rows @ rng.integers(0, 3, 6)
    sides = middle - [0, 2, INF, 1, INF], middle + np.array([0, 3, 1, INF, INF])
    problem = milp(rng.normal(size=6), [2] * 6, rows, *sides, offset=3, objective_scale=16)
    points = np.array(list(itertools.product(range(3), repeat=6)))
    is_feasible = ((points @ rows.T >= sides[0]) & (points @ rows.T <= sides[1])).all(axis=1)
    best = (points[is_feasible] @ problem.cost).min() + 3
    solver = new_solver(problem, "", stop)
    solution = solver.solve()
    assert solution.status is SolveStatus.OPTIMAL
    assert (solution.objective, solution.bound) == approx((best, best))
    assert problem.cost @ solution.values + 3 == approx(best)
    assert solver.work > 0


@pytest.mark.parametrize(
    ("problem", "status"),
    [
        (milp([1, 1], [9, 9], [[2, 2]], [3], [3]), "infeasible"),
        (milp([-1, 0], [INF, INF], [[1, -1]], [0], [1]), "unbounded"),
        # It has a ray, but no point.
        (milp([-1, 0, 0], [INF, 9, 9], [[0, 3, 5]], [7], [7]), "infeasible"),
    ],
)
def test_no_optimum(stop, problem, status):
    solution = new_solver(problem, "", stop).solve()
    assert solution.status.value == status
    assert (solution.objective, solution.bound) == (INF, INF if status == "infeasible" else -INF)


def test_a_cutoff(stop):
    assert new_solver(KNAPSACK, "", stop, cutoff=3.5).solve().objective == approx(3)
    solver = new_solver(KNAPSACK, "", stop, cutoff=2.5)
    solution = solver.solve()
    if not (isinstance(solver, HighsSolver) and solution.objective == approx(3)):
        assert solution.status is SolveStatus.INFEASIBLE


def test_changes(stop):
    solver = new_solver(KNAPSACK, "", stop)

    def best():
        return solver.solve().objective - 10

    solver.set_cost(np.array([-3.0, -4, -8]))
    assert best() == approx(-8)
    solver.set_row_bounds(np.zeros(1), np.array([7.0]))
    assert best() == approx(-12)
    solver.set_entries(np.array([0]), np.array([1]), np.array([6.0]))
    assert best() == approx(-11)
    solver.add_rows(sparse.csr_array([[1.0, 0, 1]]), np.array([-INF]), np.ones(1))
    assert best() == approx(-8)
    solver.add_columns(sparse.csc_array([[0.0], [-1.0]]))
    solver.set_bounds(np.zeros(4), np.array([2.0, 1, 1, 1]))
    assert best() == approx(-11)
    solver.delete_columns(np.array([2]))
    assert best() == approx(-6)
    solver.delete_rows(np.array([0]))
    assert best() == approx(-10)
    assert KNAPSACK.matrix.toarray().tolist() == [[2, 3, 4]]


@pytest.mark.parametrize("rule", [{"objective": 160}, {"bound": 99}])
def test_an_early_stop(stop, rule):
    solver = new_solver(problem := market_split(), "", stop)
    vars(solver.early_stop).update(rule)
    solution = solver.solve()
    assert solution.status is SolveStatus.OPTIMAL
    assert 99 <= solution.bound < solution.objective <= rule.get("objective", INF)
    assert_is_a_point(problem, solution)


def test_a_start_is_kept_at_a_limit_on_nodes(stop):
    problem = market_split()
    start = np.append(np.arange(50) % 2, np.zeros(12))
    sides = problem.matrix @ start
    problem = replace(problem, row_lower=sides, row_upper=sides)
    unaided = new_solver(problem, "", stop, most_nodes=1).solve()
    assert unaided.status is SolveStatus.STOPPED
    assert unaided.objective > 100.5
    assert new_solver(problem, "", stop, most_nodes=1).solve(start=start).objective == approx(100)


def test_an_interrupt_keeps_the_incumbent_and_the_bound(stop):
    solver = new_solver(problem := market_split(), "", stop)
    points = []
    solver.on_improvement(points.append)
    solver.on_progress(
        lambda bound, cost: 99 < bound < cost < INF and os.kill(os.getpid(), signal.SIGINT)
    )
    with catching_signals(stop.interrupt):
        solution = solver.solve()
    assert stop.interrupted
    assert solution.status is SolveStatus.STOPPED
    assert solution.bound == approx(100)
    assert_is_a_point(problem, solution)
    costs = [problem.cost @ point + 100 for point in points]
    assert costs == sorted(costs, reverse=True)
    assert costs[-1] == approx(solution.objective)


def test_no_time_is_left(stop):
    stop.limit_time(0)
    solution = new_solver(market_split(), "", stop).solve()
    assert solution.status is SolveStatus.STOPPED
    assert solution.bound <= 100


def test_a_solve_that_does_not_stop_is_left_behind(stop, monkeypatch):
    monkeypatch.setattr(background, "_GRACE_SECONDS", 0.0)
    may_go_on = threading.Event()

    def hang(bound, objective):
        if bound > 99:
            stop.interrupt()
            may_go_on.wait()

    solver = new_solver(market_split(), "", stop)
    solver.on_progress(hang)
    solution = solver.solve()
    assert (solution.status, solution.bound) == (SolveStatus.STOPPED, approx(100))
    assert new_solver(KNAPSACK, "").solve().objective == approx(3)
    may_go_on.set()
    background._abandoned[-1].join()


def test_a_listeners_error_is_raised(stop):
    solver = new_solver(market_split(), "", stop)
    solver.on_progress(lambda bound, objective: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        solver.solve()
