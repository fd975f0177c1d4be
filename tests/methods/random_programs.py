"""Small random two-stage programs, with an optimum from an extensive form built here by hand."""

from dataclasses import dataclass

import numpy as np
import pyomo.core as pyo
from scipy.optimize import Bounds, LinearConstraint, milp

import hpcsched
from hpcsched.methods.common.run import Run
from hpcsched.program.compiler import compile_program
from hpcsched.program.scenarios import Listed, Scenarios
from hpcsched.program.template import Template
from hpcsched.runtime.stop import Stop
from hpcsched.runtime.world import World

PLAN, PERIODS, PER_PERIOD, DATA = 4, 3, 3, 6


@dataclass
class Instance:
    """Arrays with a leading axis are affine in the data: item 0, plus parameter k times item k + 1."""

    cost: np.ndarray
    matrix: np.ndarray
    rhs: np.ndarray
    sense: np.ndarray  # -1 for <=, 0 for ==, 1 for >=
    lower: np.ndarray
    upper: np.ndarray
    integer: np.ndarray
    data: np.ndarray
    probabilities: np.ndarray
    plan_size: int = PLAN
    #: Each column's period, unless they come PER_PERIOD at a time after the plan.
    period: np.ndarray | None = None


def random_instance(seed):
    rng = np.random.default_rng(seed)
    size = PLAN + PERIODS * PER_PERIOD
    has = {
        feature: rng.random() < chance
        for feature, chance in {
            "integers": 0.6,
            "uncertain costs": 0.3,
            "uncertain recourse": 0.2,
            "uncertain links": 0.3,
            "shared data": 0.3,
            "free columns": 0.3,
        }.items()
    }
    rows, rhs, sense = [], [], []

    def row(entries, kind, level, datum=None):
        line, side = np.zeros((1 + DATA, size)), np.zeros(1 + DATA)
        line[0, list(entries)], side[0] = list(entries.values()), level
        if datum is not None:
            side[1 + datum] = rng.uniform(0.5, 2)
        rows.append(line), rhs.append(side), sense.append(kind)
        return line

    row({j: rng.uniform(0.5, 2) for j in range(PLAN)}, -1, rng.uniform(1, 12))
    for t in range(PERIODS):
        a, b, level = PLAN + PER_PERIOD * t + np.arange(PER_PERIOD)
        x = rng.choice(PLAN, 3)
        # Demand has no slack, so recourse is incomplete.
        datum = 0 if has["shared data"] else 2 * t
        demand = row(
            {a: 1, b: rng.uniform(0.5, 2), x[0]: rng.uniform(0, 1)}, 1, rng.uniform(2, 9), datum
        )
        capacity = row({a: 1, x[1]: -rng.uniform(1, 4)}, -1, 1, 2 * t + 1)
        row({a: -rng.uniform(0.5, 2), x[2]: 3}, 1, -rng.uniform(2, 8))
        if has["uncertain recourse"]:
            demand[1 + 2 * t, b] = 0.2
        if has["uncertain links"]:
            capacity[2 + 2 * t, x[1]] = 0.4
        if t:
            row({a: 1, a - PER_PERIOD: -1}, -1, rng.uniform(0.5, 3))
            store = {level: 1, level - PER_PERIOD: -0.9, b: 0.5, x[0]: -rng.uniform(0, 0.5)}
            row(store, 0, rng.uniform(0, 1), 2 * t)

    cost = np.zeros((1 + DATA, size))
    cost[0] = np.append(rng.uniform(-1, 5, PLAN), rng.uniform(-3, 5, size - PLAN))
    if has["uncertain costs"]:
        cost[1:] = rng.normal(size=(DATA, size)) * (rng.random((DATA, size)) < 0.2)
    lower, upper = np.zeros(size), rng.integers(3, 8, size).astype(float)
    upper[PLAN::PER_PERIOD] = np.inf
    if has["free columns"]:
        lower[0], upper[0] = -np.inf, np.inf
        upper[PLAN + PER_PERIOD + 2 :: PER_PERIOD] = np.inf
    integer = (np.arange(size) < PLAN) & (rng.random(size) < 0.7) & has["integers"]
    count = int(rng.choice([1, 2, 5, 13, 20]))
    return Instance(
        cost,
        np.stack(rows, axis=1),
        np.stack(rhs, axis=1),
        np.array(sense),
        lower,
        upper,
        integer,
        rng.uniform(-1, 1, (count, DATA)),
        rng.dirichlet(np.ones(count)),
    )


def optimum(instance, plan=None):
    """The optimal cost, or that of `plan`: infinite if infeasible, minus infinity if unbounded."""
    size = instance.plan_size
    count, own = len(instance.data), instance.lower.size - size
    width = size + count * own
    cost, constraints = np.zeros(width), []
    for k, data in enumerate(instance.data):
        place, factors = np.r_[:size, size + k * own : size + (k + 1) * own], np.append(1, data)
        cost[place] += instance.probabilities[k] * (factors @ instance.cost)
        matrix, rhs = np.zeros((instance.sense.size, width)), factors @ instance.rhs
        matrix[:, place] = np.tensordot(factors, instance.matrix, 1)
        sides = (
            np.where(instance.sense < 0, -np.inf, rhs),
            np.where(instance.sense > 0, np.inf, rhs),
        )
        constraints.append(LinearConstraint(matrix, *sides))
    lower, upper, integer = (
        np.append(part[:size], np.tile(part[size:], count))
        for part in (instance.lower, instance.upper, instance.integer)
    )
    if plan is not None:
        # A MIP's presolve would fix so narrow a range at one end, which may lie beyond a step.
        leeway = 0 if integer[size:].any() else 1e-7
        lower[:size], upper[:size], integer[:size] = plan - leeway, plan + leeway, False

    def least(cost, reach):
        bounds = Bounds(lower.clip(min=-reach), upper.clip(max=reach))
        options = {"mip_rel_gap": 0}
        found = milp(
            cost, constraints=constraints, bounds=bounds, integrality=integer, options=options
        )
        return found.fun if found.success else np.inf

    best = least(cost, 1e4)
    return -np.inf if least(cost, 1e5) < best - 1e-3 else best


def model_of(instance):
    model = pyo.ConcreteModel()
    columns = range(instance.lower.size)
    model.data = pyo.Param(range(DATA), mutable=True, initialize=0)
    model.x = pyo.Var(
        columns,
        bounds=lambda _, j: (instance.lower[j], instance.upper[j]),
        domain=lambda _, j: pyo.Integers if instance.integer[j] else pyo.Reals,
    )

    def number(parts):
        return float(parts[0]) + sum(float(c) * model.data[k] for k, c in enumerate(parts[1:]) if c)

    def linear(parts):
        return sum(number(parts[:, j]) * model.x[j] for j in columns if parts[:, j].any())

    def row(_, i):
        left, right = linear(instance.matrix[:, i]), number(instance.rhs[:, i])
        return {-1: left <= right, 0: left == right, 1: left >= right}[instance.sense[i]]

    model.rows = pyo.Constraint(range(instance.sense.size), rule=row)
    model.cost = pyo.Objective(expr=linear(instance.cost))
    return model


def program_of(instance):
    model = model_of(instance)

    def place(variable):
        j = variable.index()
        if instance.period is not None:
            return int(j >= instance.plan_size), int(instance.period[j])
        return (0, 0) if j < PLAN else (1, (j - PLAN) // PER_PERIOD)

    template = Template(model, list(model.data.values()), np.ones(DATA, dtype=int), place, {})
    return compile_program(
        template, Scenarios.two_stage(instance.probabilities, Listed(instance.data))
    )


def as_problem(instance):
    """For the public interface."""
    model = model_of(instance)
    return hpcsched.from_pyomo(
        model,
        stages=[[model.x[j] for j in range(instance.plan_size)]],
        scenarios={"data": instance.data},
        probabilities=instance.probabilities,
    )


def new_run(gap=1e-7, world=None, **limits):
    world = world or World()
    return Run(world, Stop(world), gap, **limits)


def assert_solved(instance, best, status, run):
    """The verdict is right, no bound was ever too high, and the objective is the plan's cost."""
    if np.isinf(best):
        assert status == ("infeasible" if best > 0 else "unbounded")
        return
    tolerance = 1e-5 * max(1, abs(best))
    assert status == "optimal"
    assert max(line.bound for line in run.history) <= best + tolerance
    assert abs(run.objective - best) <= tolerance
    assert abs(optimum(instance, run.incumbent) - run.objective) <= tolerance
