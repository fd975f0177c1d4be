"""A price lies between what a little less load saves and what a little more costs.

The costs come from an LP of each scenario, or of the whole tree, and use no dual.
"""

import numpy as np
import pytest
from pytest import approx

import hpcsched
from hpcsched.jobs import load_job
from hpcsched.methods.common.equivalent import deterministic_equivalent
from hpcsched.methods.recourse.working_set import FEWEST_ROWS
from hpcsched.program.scaling import find_scaling
from hpcsched.results.check import check_result
from hpcsched.runtime.solver import new_solver
from tests.prices.networks import random_loads, random_network, solve_checked, write_job
from tests.support import solved

STEP = 1e-3
METHODS = "extensive", "benders", "hedging", "hybrid"
TREE = {"stage_ends": [1, 2, 3]}
MEAN_CVAR = {"attitude": "mean-cvar", "weight": 0.5, "level": 0.7}


def marginal_costs(job, result, scenario):
    """For less and for more load, bus x period: with the scenario's integers as in the result and,
    on a tree, the decisions before the period's node as the whole tree's LP has them."""
    program = load_job(job).neutral
    nodes, stage = program.scenarios.nodes, program.columns.stage
    data = result.dispatch.data
    known = np.zeros(stage.size)
    for name, output in program.outputs.items():
        if name.removeprefix("fast_") in ("on", "start", "stop", "level"):
            values = (
                result.plan[name] if output.is_plan else result.dispatch.by_scenario[name][scenario]
            )
            known[output.matrix.indices] = values.ravel()
    is_level = np.array([".level[" in name for name in program.columns.names])
    buses, periods = result.axes["price"]
    names = list(program.rows.names)
    slopes = np.empty((2, len(buses), len(periods)))
    for t, period in enumerate(periods):
        rows = [names.index(f"network.balance[{bus},{period}]") for bus in buses]
        now = program.rows.stage[rows[0]]
        own = np.flatnonzero(nodes[:, now] == nodes[scenario, now])
        weights = program.scenarios.probabilities[own]
        form = deterministic_equivalent(program, data[own], weights / weights.sum(), nodes[own])
        values = np.zeros(form.problem.cost.size)
        values[form.columns] = known
        problem = form.problem.with_integers_fixed(values)
        past = form.columns[0, is_level & (stage < now)]
        problem.lower[past] = problem.upper[past] = values[past]
        solver = new_solver(problem, "a probe")
        base = solver.solve().objective
        for (k, row), (side, step) in (
            (r, s) for r in enumerate(rows) for s in enumerate((-STEP, STEP))
        ):
            more = step * (np.arange(problem.row_lower.size) == form.rows[0, row])
            solver.set_row_bounds(problem.row_lower + more, problem.row_upper + more)
            slopes[side, k, t] = (solver.solve().objective - base) / (step * program.period_hours)
    return slopes


def assert_prices_are_marginal_costs(job, result):
    unique = []
    for scenario, prices in enumerate(result.dispatch.by_scenario["price"]):
        less, more = marginal_costs(job, result, scenario)
        slack = 1e-4 * abs(prices).max()
        assert (less - slack <= prices).all() and (prices <= more + slack).all()
        unique.append(more - less < slack)
    assert np.mean(unique) > 0.7
    assert np.ptp(result.dispatch.by_scenario["price"], axis=1).max() > 1, "no line is full"


@pytest.mark.parametrize(
    ("method", "seed"),
    [("benders", 1), *(pytest.param(m, 2, marks=pytest.mark.slow) for m in METHODS)],
)
@pytest.mark.parametrize("shape", ["two stages", "tree", "integers"])
def test_each_method(tmp_path, shape, method, seed):
    case = random_network(seed)
    if shape == "integers":
        case["generators"][0] |= {"must_run": False, "fast": True, "min_mw": 30, "cost_fixed": 200}
    loads = random_loads(case, seed, shape == "tree")
    job = write_job(tmp_path, case, loads, scenarios=TREE if shape == "tree" else {})
    result = solve_checked(job, method=method, max_iterations=2 if method == "hedging" else None)
    assert_prices_are_marginal_costs(job, result)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["extensive", "benders"])
@pytest.mark.parametrize(
    "risk",
    [MEAN_CVAR, {"attitude": "chance", "epsilon": 0.1}, {"attitude": "cvar-cap", "allowance": 5}],
    ids=lambda risk: risk["attitude"],
)
def test_attitudes_to_risk(tmp_path, risk, method):
    case = random_network(3)
    job = write_job(tmp_path, case, random_loads(case, 3), risk=risk)
    assert_prices_are_marginal_costs(job, solve_checked(job, method=method))


@pytest.mark.parametrize("method", ["extensive", "benders"])
def test_mean_cvar_does_not_inflate_the_prices_of_inner_nodes(tmp_path, method):
    """With no store the periods are apart, so each has its prices whatever the attitude."""
    case = random_network(4) | {"storage": []}
    job = write_job(tmp_path, case, random_loads(case, 4, True), scenarios=TREE, risk=MEAN_CVAR)
    assert_prices_are_marginal_costs(job, solve_checked(job, method=method))


@pytest.mark.parametrize(
    "risk",
    [{"attitude": "budget", "budget": 1}, {"attitude": "igdt", "tolerance": 0.1}],
    ids=lambda risk: risk["attitude"],
)
def test_robust_attitudes(tmp_path, risk):
    case = random_network(5)
    case["uncertainty"] = {"load": {"series": ["b0", "b1"], "deviation": 4}}
    job = write_job(tmp_path, case, risk=risk)
    assert_prices_are_marginal_costs(job, solve_checked(job, gap=1e-4))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["extensive", "benders"])
def test_prices_are_in_the_users_units_when_the_program_is_scaled(tmp_path, method):
    case = random_network(6) | {"storage": []}
    loads = random_loads(case, 6, True)
    options = {"scenarios": TREE, "risk": MEAN_CVAR}
    plain = solve_checked(write_job(tmp_path, case, loads, **options), method=method)
    watts, currency = 1e6, 1e3
    for line in case["lines"]:
        line["limit_mw"] *= watts
    for unit in case["generators"]:
        unit["max_mw"] *= watts
        unit["cost_linear"] *= currency / watts
        unit["cost_quadratic"] *= currency / watts**2
    case |= dict.fromkeys(("shed_price", "spill_price"), 1000 * currency / watts)
    job = write_job(tmp_path, case, watts * loads, **options)
    assert not find_scaling(load_job(job).program).is_identity
    result = solve_checked(job, method=method)
    prices = result.dispatch.by_scenario["price"] * watts / currency
    assert prices == approx(plain.dispatch.by_scenario["price"], rel=1e-5)
    assert result.settlement["revenue"] == approx(currency * plain.settlement["revenue"], rel=1e-5)


@pytest.mark.slow
def test_a_working_set_with_lazy_rows_gives_the_prices_of_the_whole_lp(tmp_path):
    case = random_network(9, buses=22, periods=24) | {"contingencies": "lines", "storage": []}
    job = write_job(tmp_path, case, random_loads(case, 9))
    program = load_job(job).program
    has_several_columns = np.diff(program.matrix.fixed[:, program.recourse_columns].indptr) > 1
    assert has_several_columns.sum() >= FEWEST_ROWS
    lazy, whole = (solve_checked(job, method=method) for method in ("benders", "extensive"))
    assert whole.contingencies
    assert lazy.dispatch.by_scenario["price"] == approx(whole.dispatch.by_scenario["price"])


@pytest.mark.slow
def test_a_tree_on_ranks(tmp_path):
    case = random_network(7)
    job = write_job(tmp_path, case, random_loads(case, 7, True), scenarios=TREE)
    solved(job, "--method=benders", "--gap=1e-9", f"--out={tmp_path / 'r.h5'}", ranks=3)
    result = hpcsched.load_result(tmp_path / "r.h5")
    assert check_result(result).violations == []
    assert_prices_are_marginal_costs(job, result)


@pytest.mark.slow
def test_the_mean_and_the_settlement_cover_the_scenarios_that_are_not_stored(tmp_path):
    case = random_network(8)
    case["generators"][0]["cost_fixed"] = 400
    case["uncertainty"] = {"load": {"series": list(case["forecast"]), "deviation": 8}}
    job = write_job(tmp_path, case, scenarios={"samples": 300})
    solved(job, "--method=benders", f"--out={tmp_path / 'r.h5'}", ranks=2)
    some = hpcsched.load_result(tmp_path / "r.h5")
    assert some.dispatch.stored.size == 10 and check_result(some).violations == []
    every = solve_checked(job, method="benders", settings={"output.dispatch": "all"})
    assert some.dispatch.mean["price"] == approx(every.dispatch.by_scenario["price"].mean(axis=0))
    assert every.settlement["make_whole"].sum() > 0
    for column in ("revenue", "cost", "make_whole"):
        assert some.settlement[column] == approx(every.settlement[column])
