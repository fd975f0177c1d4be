from dataclasses import replace
from itertools import pairwise, product

import numpy as np
import pytest
from pytest import approx
from scipy import sparse

import hpcsched as library
from hpcsched.formats.documents import Origin, Override
from hpcsched.jobs import load_job
from hpcsched.methods.common.equivalent import deterministic_equivalent, single_scenario
from hpcsched.methods.recourse.stage import second_stage
from hpcsched.methods.recourse.subproblem import Subproblem
from hpcsched.results.check import check_result
from hpcsched.risk.spread import kl_score
from hpcsched.runtime.solver import new_solver
from hpcsched.studies.plans import plan_columns
from tests.support import assert_refused, hpcsched, solved


def solve(job, gap=1e-3, **keys):
    settings = {key.replace("__", "."): value for key, value in keys.items()}
    result = library.solve(job, gap=gap, settings=settings)
    assert result.status == "infeasible" or check_result(result).violations == []
    changes = [
        Override(tuple(key.split(".")), value, Origin(key)) for key, value in settings.items()
    ]
    return result, load_job(job, changes).program


def vertices(uncertainty):
    moves = []
    for series, budget in enumerate(uncertainty.budgets):
        own, options = np.flatnonzero(uncertainty.series == series), []
        for shares in product({-1, -(budget % 1), 0, budget % 1, 1}, repeat=own.size):
            if np.abs(shares).sum() == approx(min(budget, own.size)):
                options.append(move := np.zeros(uncertainty.nominal.size))
                ends = np.where(np.array(shares) > 0, uncertainty.high[own], uncertainty.low[own])
                move[own] = np.abs(shares) * (ends - uncertainty.nominal[own])
        moves.append(options)
    return uncertainty.nominal + np.array([sum(choice) for choice in product(*moves)])


def by_enumeration(program):
    """One MIP with a dispatch for every vertex, and a column above all their costs."""
    data = vertices(program.uncertainty)
    form = deterministic_equivalent(
        program, data, np.ones(len(data)), np.outer(range(len(data)), [0, 1])
    )
    whole, costs = form.problem, sparse.lil_array((len(data), form.problem.cost.size))
    for k, columns in enumerate(form.columns):
        costs[k, columns] = program.columns.cost.at(data[k])
    problem = replace(
        whole,
        cost=np.append(0 * whole.cost, 1),
        lower=np.append(whole.lower, -np.inf),
        upper=np.append(whole.upper, np.inf),
        integer=np.append(whole.integer, False),
        matrix=sparse.block_array(
            [[whole.matrix, None], [costs, -np.ones((len(data), 1))]], format="csr"
        ),
        row_lower=np.append(whole.row_lower, np.full(len(data), -np.inf)),
        row_upper=np.append(whole.row_upper, np.zeros(len(data))),
    )
    return new_solver(problem, "all vertices", heuristics=False).solve(0).objective


@pytest.mark.parametrize("seed", range(12))
def test_generation_equals_enumeration_of_the_vertices(seed):
    """A weak grid puts kinks within the set. Without shedding, some sets are infeasible."""
    rng = np.random.default_rng(seed)
    first = int(rng.integers(6, 20))
    result, program = solve(
        "cchp-robust",
        gap=0,
        case__forecast_periods=[first, first + 2],
        case__markets__grid__buy_limit=int(rng.integers(300, 700)),
        case__markets__grid__sell_limit=50,
        case__shed_price=seed % 2 == 0 and 2,
        risk__series=["electricity", str(rng.choice(["wind", "cooling"]))],
        risk__budget=1,
        risk__budgets={"electricity": float(rng.choice([0.5, 1.5, 2]))},
        risk__width=float(rng.uniform(2, 5)),
    )
    assert (result.objective or np.inf) == approx(by_enumeration(program), rel=1e-6)


def test_cost_rises_with_the_budget_from_the_deterministic_optimum():
    plain = solve("cchp-robust", 1e-5, risk__attitude="expectation")[0].objective
    results = [solve("cchp-robust", risk__budget=budget)[0] for budget in (0, 0.5, 24)]
    assert results[0].bound - 0.1 <= plain <= results[0].objective + 1e-6
    assert all(smaller.objective < larger.bound for smaller, larger in pairwise(results))


@pytest.mark.slow
def test_no_sampled_point_costs_more_than_the_worst_case():
    result, program = solve("cchp-robust")
    uncertainty, rng = program.uncertainty, np.random.default_rng(0)
    plan, recourse = plan_columns(program, result.plan), Subproblem(second_stage(program))
    recourse.fix(plan)
    worst = result.dispatch.data[0] - uncertainty.nominal

    def cost():
        """Vertices, ever nearer to the worst one."""
        direction = rng.normal(size=worst.size) + rng.exponential(3) * np.sign(worst)
        gradient = direction / np.maximum(uncertainty.high - uncertainty.low, 1e-9)
        data = uncertainty.nominal + uncertainty.worst_deviation(gradient, uncertainty.series >= 0)
        return (
            program.columns.cost.base[program.plan_columns] @ plan
            + recourse.solve(data, "").block_costs[0]
        )

    assert result.figures["worst_case_margin"] == 0
    assert max(cost() for _ in range(3000)) == approx(result.objective, rel=1e-7)
    beyond = replace(
        result, uncertainty_set=result.uncertainty_set | {"budgets": uncertainty.budgets - 1}
    )
    assert check_result(beyond).violations[0].startswith("budget, series")


@pytest.mark.slow
def test_a_limited_run_resumes_from_its_points(tmp_path):
    words = "bus7", "--set=risk.attitude=budget", "--set=risk.budget=6", "--out", tmp_path / "r.h5"
    first = solved(*words, "--max-iterations=1", exit_code=4)
    second = solved(*words, "--resume", ranks=2)
    assert (second["method"], second["status"]) == ("worst-case", "optimal")
    assert first["bound"] < second["bound"] and second["iterations"] > 1
    assert check_result(library.load_result(tmp_path / "r.h5")).violations == []


SHORT = {"case__forecast_periods": [9, 14]}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("job", "attitude", "keys"),
    [("chp-igdt", "igdt", SHORT), ("chp-igdt", "igdt-opportunity", SHORT), ("bus7", "igdt", {})],
)
def test_the_radius_equals_that_of_bisection(job, attitude, keys):
    result, program = solve(job, 1e-5, risk__attitude=attitude, risk__tolerance=0.1, **keys)
    uncertainty, sign = program.uncertainty, 1 if attitude == "igdt" else -1
    is_load = np.isin(
        uncertainty.series,
        [k for k, name in enumerate(uncertainty.names) if name in ("load", "electricity")],
    )
    adverse = uncertainty.nominal * np.where(is_load, 1, -1) * (uncertainty.series >= 0)

    def cost(radius):
        problem = single_scenario(program, uncertainty.nominal + sign * radius * adverse)
        return new_solver(problem, "", heuristics=False).solve(1e-6).objective

    critical, low, high = cost(0) + sign * 0.1 * abs(cost(0)), 0, 1
    for _ in range(11):
        middle = (low + high) / 2
        low, high = (middle, high) if sign * (critical - cost(middle)) > 0 else (low, middle)
    assert result.figures["radius"] == approx(low, abs=1e-3)


@pytest.mark.slow
def test_the_radius_grows_with_the_tolerance_and_is_checked_in_samples(tmp_path):
    radii = [
        solve("chp-igdt", risk__tolerance=beta, **SHORT)[0].figures["radius"]
        for beta in (0, 0.1, 0.4)
    ]
    assert radii[0] < 0.002 < radii[1] < radii[2]
    assert solved("chp-igdt", "--out", tmp_path / "r.h5")["radius"] > 0.05
    assert hpcsched("check", tmp_path / "r.h5").returncode == 0
    done = hpcsched("evaluate", tmp_path / "r.h5", "--samples=200", ranks=2)
    assert float(done.stdout.split("share within critical cost")[1].split("%")[0]) == approx(
        79, abs=8
    )


def test_the_four_cases_get_cheaper_in_turn():
    plain = {"risk__attitude": "expectation"}
    rigid = plain | {"case__loads__electricity__shift_share": 0}
    cases = rigid | {"case__markets__grid__availability": 0}, rigid, plain
    assert all(
        b.objective < a.bound for a, b in pairwise(solve("chp-igdt", **keys)[0] for keys in cases)
    )


#: Table 2 of Wang et al. (2015). Its electric means of hours 8 to 17 seem to leave out solar power.
ELECTRIC = [
    18.98,
    18.57,
    18.58,
    19.07,
    21.34,
    26.61,
    40.52,
    65.69,
    64.72,
    60.62,
    58.51,
    53.47,
    42.34,
    21.40,
]
HEAT = [81.65, 62.72, 47.42, 50.64, 54.08, 96.53, 127.99, 300.74, 299.67, 270.82, 242.21, 217.28]
HEAT += [
    207.27,
    201.79,
    197.17,
    193.59,
    193.34,
    199.75,
    206.09,
    214.83,
    223.14,
    230.43,
    133.33,
    95.29,
]


@pytest.mark.parametrize("budget", [0, 8, 2.5])
def test_the_thresholds_and_the_price_of_the_worst_hours(budget):
    result, _ = solve("chp-kl", risk__budget=budget)
    high = dict(
        zip(
            result.uncertainty_set["names"],
            result.uncertainty_set["high"].reshape(-1, 24),
            strict=True,
        )
    )
    assert np.delete(high["electricity"], range(7, 17)) == approx(ELECTRIC, abs=0.01)
    assert high["heating"] == approx(HEAT, abs=0.01)
    bought, price = result.dispatch.mean["bought"][0], np.array(result.case["forecast"]["price"])
    surcharges = np.sort(0.2 * price * bought)[::-1] @ (budget - np.arange(24)).clip(0, 1)
    assert result.costs["grid"] == approx(price @ bought + surcharges)
    assert bought + result.dispatch.mean["output"].sum(axis=0) == approx(high["electricity"])


@pytest.mark.slow
def test_a_reference_from_samples_comes_near_the_normal_one():
    assert [kl_score(0.01, 0.1), kl_score(0.1, 0.1), kl_score(0.05, 0)] == approx(
        [5.1022, 2.1305, 1.6449], abs=1e-4
    )
    result, _ = solve("chp-kl", 0.05, risk__reference="samples", scenarios__samples=2000)
    assert result.uncertainty_set["high"].reshape(-1, 24)[3] == approx(HEAT, rel=0.03)


BUDGET = "--set=risk.attitude=budget", "--set=risk.budget=1"


@pytest.mark.parametrize(
    ("words", "named"),
    [
        (["cchp-robust", "--method=benders"], "use auto"),
        (["bus7-tree", *BUDGET], "use mean-cvar"),
        (["bus7", *BUDGET, "--set=case.generators.g1.fast=true"], "integers follow the plan"),
        (["cchp-robust", "--set=risk.budgets.wnd=2"], "did you mean 'wind'"),
        (
            ["chp-kl", "--set=risk.attitude=igdt", "--set=risk.tolerance=1"],
            "use the attitude budget",
        ),
    ],
)
def test_what_cannot_work_is_refused(words, named):
    assert_refused(hpcsched("solve", *words), named)


def test_a_curves_source_stands_for_the_curve():
    source, curve = (
        solve("chp-igdt", risk__series=[name], **SHORT)[0] for name in ("wind_speed", "wind")
    )
    assert source.figures["radius"] == approx(curve.figures["radius"])
    assert 0 < source.figures["radius"] < 1
