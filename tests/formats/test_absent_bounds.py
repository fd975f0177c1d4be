"""Fixed variables, and bounds that only some scenarios have."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from mpisppy.utils import sputils
from scipy.optimize import linprog

import hpcsched
from hpcsched.results.check import check_result


def plant(name, change):
    m = pyo.ConcreteModel()
    m.size = pyo.Var(bounds=(0, 200))
    m.output = pyo.Var(within=pyo.NonNegativeReals)
    m.short = pyo.Var(bounds=(0, 1e30))
    m.share = pyo.Var()
    m.share.fix(1)
    m.limit = pyo.Constraint(expr=m.output <= m.share * m.size)
    m.serve = pyo.Constraint(expr=m.output + m.short == 100)
    m.cost = pyo.Objective(expr=100 * m.size + 400 * m.short)
    if name == "broken":
        change(m)
    sputils.attach_root_node(m, 100 * m.size, [m.size])
    return m


@pytest.mark.parametrize("method", ["extensive", "benders", "hedging"])
@pytest.mark.parametrize(
    ("change", "cost"),
    [
        (lambda m: m.output.fix(0), 100 * 100 + 0.5 * 400 * 100),
        (lambda m: m.short.fix(0), 100 * 100),
        (lambda m: m.size.fix(40), 100 * 40 + 400 * 60),
        # Beyond 100, a MW saves 0.5 * 400 * 0.8, which is more than it costs.
        (lambda m: m.share.fix(0.8), 100 * 125),
    ],
)
def test_a_variable_is_fixed_in_one_scenario(method, change, cost):
    problem = hpcsched.from_scenario_creator(plant, ["fine", "broken"], change=change)
    result = hpcsched.solve(problem, method=method, gap=1e-4)
    assert result.objective == pytest.approx(cost, rel=1e-4)
    assert check_result(result).violations == []


def test_a_product_stays_nonlinear_where_neither_factor_is_fixed():
    problem = hpcsched.from_scenario_creator(
        plant, ["fine", "broken"], change=lambda m: m.share.unfix()
    )
    with pytest.raises(hpcsched.InputError, match="scenario broken: limit has the nonlinear"):
        hpcsched.solve(problem)


@pytest.mark.parametrize("seed", range(6))
def test_random_absent_bounds_cost_what_the_listed_program_does(seed):
    """Buy x now. Then y1 + y2 - y3 = demand - x, with y1 <= u, y3 >= l and 2 y2 + 3 <= r."""
    chance = np.random.default_rng(seed)
    count = 4
    demand, u, low, r = chance.uniform([5, 0, -4, 4], [20, 6, 0, 12], (count, 4)).T
    for values, absent in ((u, math.inf), (low, -1e30), (r, 1e30)):
        values[chance.random(count) < 0.4] = absent
    m = pyo.ConcreteModel()
    for name in ("demand", "u", "low", "r"):
        m.add_component(name, pyo.Param(mutable=True, initialize=0))
    m.x = pyo.Var(bounds=(0, None))
    m.y1, m.y2, m.y3 = (
        pyo.Var(bounds=(0, m.u)),
        pyo.Var(bounds=(0, None)),
        pyo.Var(bounds=(m.low, 20)),
    )
    m.row = pyo.Constraint(expr=2 * m.y2 + 3 <= m.r)
    m.balance = pyo.Constraint(expr=m.x + m.y1 + m.y2 - m.y3 == m.demand)
    m.cost = pyo.Objective(expr=3 * m.x + 2 * m.y1 + 5 * m.y2 - m.y3 * 1.5)
    data = {"demand": demand, "u": u, "low": low, "r": r}
    result = hpcsched.solve(hpcsched.from_pyomo(m, stages=[[m.x]], scenarios=data), gap=1e-7)

    bounds = [(0, None)]
    for k in range(count):
        bounds += [(0, u[k]), (0, (r[k] - 3) / 2), (low[k], 20)]
    balances = np.hstack([np.ones((count, 1)), np.kron(np.eye(count), [1, 1, -1])])
    costs = np.append(3, np.tile([2, 5, -1.5], count) / count)
    assert result.objective == pytest.approx(
        linprog(costs, None, None, balances, demand, bounds).fun
    )
    assert check_result(result).violations == []


@pytest.mark.parametrize("sign", [1, -1])
def test_a_row_with_two_sides_keeps_one_where_the_other_is_absent(sign):
    """Sell y at 3, with 80 <= y <= limit, from a capacity of at most 120 that costs 1."""
    m = pyo.ConcreteModel()
    m.limit = pyo.Param(mutable=True, initialize=sign * 100)
    m.capacity = pyo.Var(bounds=(0, 120))
    m.y = pyo.Var()
    m.within = pyo.Constraint(expr=m.y <= m.capacity)
    m.contract = pyo.Constraint(expr=(80, m.y, m.limit) if sign > 0 else (m.limit, -m.y, -80))
    m.cost = pyo.Objective(expr=m.capacity - 3 * m.y)
    limits = {"limit": [sign * 100, sign * math.inf]}
    result = hpcsched.solve(hpcsched.from_pyomo(m, stages=[[m.capacity]], scenarios=limits))
    assert result.objective == pytest.approx(120 - 3 * (100 + 120) / 2)
    assert check_result(result).violations == []
