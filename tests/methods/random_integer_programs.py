"""Small random programs in which capacity is bought first, and whole jobs are assigned to it later."""

import numpy as np

import hpcsched
from hpcsched.methods.benders.settings import BendersSettings
from hpcsched.methods.benders.solve import solve_benders
from hpcsched.methods.common.run import Run
from hpcsched.methods.hedging.settings import HedgingSettings
from hpcsched.methods.hybrid.solve import solve_hybrid
from hpcsched.runtime.stop import watching
from hpcsched.runtime.world import World
from tests.methods import random_programs
from tests.methods.random_programs import DATA, Instance, as_problem, optimum, program_of

#: The first three say what the plan is. The last has a pure integer recourse.
KINDS = "binary", "integer", "continuous", "enumerable"
JOBS, MACHINES = 3, 2


def random_instance(kind, seed):
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    plan = 5 if kind == "binary" else 3
    assigned = plan + np.arange(JOBS * MACHINES).reshape(JOBS, MACHINES)
    refused = assigned.max() + 1 + np.arange(JOBS)
    overtime = refused.max() + 1 + np.arange(MACHINES)
    size = overtime.max() + 1
    cost, upper = np.zeros((1 + DATA, size)), np.ones(size)
    upper[:plan] = 1 if kind == "binary" else 4
    upper[overtime] = 1 if kind == "enumerable" else rng.uniform(0, 0.5)
    upper[refused[0]] = rng.random() < 0.6  # or some plans are infeasible
    cost[0] = rng.uniform(-1, 3, size)
    cost[0, :plan], cost[0, refused] = rng.uniform(0.5, 3, plan), rng.uniform(3, 12, JOBS)
    cost[0, overtime] = rng.uniform(3, 8, MACHINES)
    cost[1:] = rng.normal(size=(DATA, size)) * (rng.random((DATA, size)) < 0.05)

    matrix = np.zeros((1 + DATA, 1 + JOBS + MACHINES, size))
    rhs = np.zeros(matrix.shape[:2])
    matrix[0, 0, :plan], rhs[0, 0] = rng.uniform(0.5, 1.5, plan), rng.uniform(3, 7)
    for j in range(JOBS):
        matrix[0, 1 + j, [*assigned[j], refused[j]]] = rhs[0, 1 + j] = 1
    for m in range(MACHINES):
        row = 1 + JOBS + m
        matrix[0, row, :plan] = -rng.uniform(0.5, 1.5, plan) * (rng.random(plan) < 0.7)
        matrix[0, row, assigned[:, m]] = rng.uniform(1, 2.5, JOBS)
        matrix[1 + np.arange(JOBS), row, assigned[:, m]] = 0.6
        matrix[0, row, overtime[m]] = -1
        rhs[1 + JOBS + m, row] = 0.3
        rhs[0, row] = 0.3
    integer = np.ones(size, dtype=bool)
    integer[overtime] = kind == "enumerable"
    if kind in ("continuous", "enumerable"):
        integer[:plan] = [False, False, kind == "continuous" or rng.random() < 0.5]
    count = int(rng.choice([2, 3] if kind == "continuous" else [2, 4, 7]))
    return Instance(
        cost,
        matrix,
        rhs,
        np.array([-1] + [0] * JOBS + [-1] * MACHINES),
        np.zeros(size),
        upper,
        integer,
        rng.uniform(-1, 1, (count, DATA)),
        rng.dirichlet(np.ones(count)),
        plan,
        np.zeros(size, dtype=int),
    )


def assert_agrees(kind, method, seed, world=None):
    """The verdict is right, no bound was ever too high, and the objective is the plan's cost."""
    instance, world = random_instance(kind, seed), world or World()
    settings = BendersSettings(cuts=["scenario", "grouped", "single"][seed % 3], groups=2)
    gap = 1e-3 if kind == "continuous" else 1e-6  # boxes close in on a step only slowly
    with watching(world) as stop:
        run = Run(world, stop, gap)
        if method == "benders":
            status, _ = solve_benders(program_of(instance), settings, run)
        else:
            both = settings.model_copy(update={"deterministic": True}), HedgingSettings()
            status, _ = solve_hybrid(program_of(instance), both, run)
    if world.is_root:
        best = optimum(instance)
        assert status == ("infeasible" if best == np.inf else "optimal")
        if best < np.inf:
            tolerance = 1e-5 + gap * abs(best)
            assert max(line.bound for line in run.history) <= best + 1e-5
            assert abs(run.objective - best) <= tolerance
            assert abs(optimum(instance, run.incumbent) - run.objective) <= tolerance
    return run


def assert_bounds_hold(seed):
    """A program of the continuous tests, with a third of its recourse made integer."""
    instance = random_programs.random_instance(seed)
    instance.integer[random_programs.PLAN + 1 :: 3] = True
    instance.data, instance.probabilities = instance.data[:4], instance.probabilities[:4]
    instance.probabilities /= instance.probabilities.sum()
    best = optimum(instance)
    method = ["benders", "hybrid"][seed % 2]
    result = hpcsched.solve(as_problem(instance), method=method, max_iterations=35)
    if result.status in ("infeasible", "unbounded"):
        assert best == (np.inf if result.status == "infeasible" else -np.inf)
    assert result.bound is None or result.bound <= best + 1e-5
    assert result.objective is None or result.objective >= best - 1e-5
    return result
