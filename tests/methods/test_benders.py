from functools import cache
from itertools import product

import numpy as np
import pyomo.core as pyo
import pytest

from hpcsched.errors import SolverError
from hpcsched.methods.benders.settings import BendersSettings
from hpcsched.methods.benders.solve import solve_benders
from hpcsched.methods.extensive import solve_extensive
from hpcsched.program.compiler import compile_program
from hpcsched.program.scenarios import Listed, Scenarios
from hpcsched.program.template import Template
from tests.methods.random_programs import (
    assert_solved,
    new_run,
    optimum,
    program_of,
    random_instance,
)
from tests.support import script

SEEDS = range(40)
SETTINGS = [
    {"cuts": cuts, "groups": 2, "period_cuts": by_period} | extra
    for cuts, by_period, extra in product(
        ["single", "grouped", "scenario"],
        [True, False],
        [{}, {"pareto": True, "purge_after": 1}, {"lp_phase": False, "step": 1, "warm_up": 0}],
    )
] + [
    {},
    {"mean_scenario": True},
    {"mean_scenario": False},
    {"purge_after": 0, "step": 0.2, "warm_up": 3},
]


@cache
def example(seed):
    instance = random_instance(seed)
    return instance, program_of(instance), optimum(instance)


def test_the_examples_are_varied():
    optima = np.array([example(seed)[2] for seed in SEEDS])
    assert (optima == np.inf).any()
    assert (np.isfinite(optima) & (optima < 0)).any()
    assert np.isfinite(optima).mean() > 0.6


def test_the_extensive_form_finds_the_optimum():
    for seed in SEEDS:
        instance, program, best = example(seed)
        status, _ = solve_extensive(program, None, run := new_run())
        assert_solved(instance, best, status, run)


@pytest.mark.parametrize(
    "settings",
    [pytest.param(s, marks=[pytest.mark.slow] * (len(s) > 3)) for s in SETTINGS],
    ids=str,
)
def test_bounds_are_valid_and_converge(settings):
    """The defaults get every program, and each other setting a third of them."""
    for seed in SEEDS[SETTINGS.index(settings) // 3 % 3 :: 3] if settings else SEEDS:
        instance, program, best = example(seed)
        status, _ = solve_benders(program, BendersSettings(**settings), run := new_run())
        assert_solved(instance, best, status, run)


@pytest.mark.slow
def test_on_three_ranks(tmp_path):
    (tmp_path / "ranks.py").write_text("""
from hpcsched.methods.benders.settings import BendersSettings
from hpcsched.methods.benders.solve import solve_benders
from hpcsched.runtime.stop import watching
from hpcsched.runtime.world import join_world
from tests.methods.random_programs import *

world = join_world()
for seed in range(12):
    instance = random_instance(seed)
    settings = BendersSettings(cuts=["single", "grouped", "scenario"][seed % 3], groups=2)
    with watching(world) as stop:
        status, _ = solve_benders(program_of(instance), settings, run := Run(world, stop, 1e-7))
        if world.is_root:
            assert_solved(instance, optimum(instance), status, run)
            print(seed, world.size)
""")
    done = script(tmp_path / "ranks.py", ranks=3)
    assert done.stdout.splitlines() == [f"{seed} 3" for seed in range(12)], done.stderr


def newsvendor(price, salvage, most_sold=True):
    """Buy x at 1, sell up to the demand of 100 or 1e5 at `price`, and salvage the rest."""
    model = pyo.ConcreteModel()
    model.demand = pyo.Param(mutable=True, initialize=0)
    model.x = pyo.Var(bounds=(0, None))
    model.sold = pyo.Var(bounds=(0, model.demand if most_sold else None))
    model.left = pyo.Var(bounds=(0, None))
    model.stock = pyo.Constraint(expr=model.sold * int(most_sold) + model.left == model.x)
    model.cost = pyo.Objective(expr=model.x - price * model.sold - salvage * model.left)
    template = Template(model, [model.demand], np.ones(1, int), lambda v: (v is not model.x, 0), {})
    demand = Listed(np.array([[100.0], [1e5]]))
    return compile_program(template, Scenarios.two_stage(np.array([0.25, 0.75]), demand))


def test_an_unbounded_first_master_is_no_obstacle():
    status, _ = solve_benders(newsvendor(3, 0), BendersSettings(), run := new_run())
    assert status == "optimal"
    assert run.objective == pytest.approx(1e5 - 3 * (25 + 75_000))


@pytest.mark.parametrize("program", [newsvendor(3, 1.5), newsvendor(3, 0, most_sold=False)])
def test_an_unbounded_program_is_reported(program):
    assert solve_benders(program, BendersSettings(), new_run())[0] == "unbounded"
    assert solve_extensive(program, None, new_run())[0] == "unbounded"


def test_a_bound_above_the_objective_is_an_error():
    run = new_run()
    run.update_incumbent(np.zeros(1), 100.0)
    with pytest.raises(SolverError, match="above the cost"):
        run.update_bound(100.1)
