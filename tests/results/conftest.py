import pyomo.environ as pyo
import pytest

import hpcsched
from tests.results import days


@pytest.fixture(scope="session")
def day_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("day")
    days.write_case(folder, start="2030-01-31 23:00+01:00")
    return folder


@pytest.fixture(scope="session")
def day(day_folder):
    return days.solve(day_folder, out=day_folder / "r.h5")


@pytest.fixture(scope="session")
def plants():
    """A Python model with the names of an energy case. A size of 3 costs 3 + 5 + 4 in all."""
    m = pyo.ConcreteModel()
    m.demand = pyo.Param(mutable=True, initialize=0)
    m.size = pyo.Var(bounds=(0, 9))
    m.on = pyo.Var(["a"], bounds=(1, 1))
    m.price = pyo.Var(["a", "b"], [2030, 2040], bounds=(0, None))
    m.limit = pyo.Constraint(m.price.index_set(), rule=lambda m, *k: m.price[k] <= m.size)
    m.need = pyo.Constraint([2030, 2040], rule=lambda m, t: m.price["b", t] >= m.demand)
    m.cost = pyo.Objective(expr=m.size + 5 * m.on["a"] + sum(m.price.values()))
    return hpcsched.from_pyomo(m, stages=[[m.size, m.on]], scenarios={"demand": [1, 3]})
