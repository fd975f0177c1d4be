"""Random secure commitments, against all their rows listed from power flows without each line."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

import hpcsched
from hpcsched.jobs import load_job
from hpcsched.methods.benders import expected_value
from hpcsched.methods.benders.pool.dual_objective import DualObjective
from hpcsched.methods.common.equivalent import deterministic_equivalent
from hpcsched.methods.recourse import subproblem, substitution, working_set
from hpcsched.results.check import check_result
from hpcsched.runtime.solver import SolveStatus, new_solver
from tests.support import hpcsched as command
from tests.support import solved, to_toml

PERIODS = 3
#: A ring with a chord and a parallel line, and a spur.
ENDS = [(0, 1), (1, 2), (2, 3), (3, 4), (4, 0), (0, 2), (0, 1), (3, 5)]


def random_case(seed, size=1.0, **unit_keys):
    """Odd seeds cannot shed load. Every third has a store. `size` is the unit of power."""
    rng = np.random.default_rng(seed)
    lines = [
        {"from_bus": str(a), "to_bus": str(b), "reactance": rng.uniform(0.1, 0.3)}
        | {"limit_mw": size * rng.uniform(50, 70), "emergency_mw": size * rng.uniform(35, 60)}
        for a, b in ENDS
    ]
    lines[2]["shifted_mw"] = size * rng.uniform(-15, 15)
    units = [
        {"name": f"g{bus}", "bus": str(bus), "min_mw": 5 * size, "max_mw": 150 * size}
        | {"cost_linear": price / size, "cost_fixed": rng.uniform(50, 400)}
        | {"ramp_up_mw": 20 * size, "ramp_down_mw": 20 * size}
        | (unit_keys if bus == 3 else {})
        for bus, price in zip((0, 2, 3, 4), np.sort(rng.uniform(10, 60, 4)), strict=True)
    ]
    store = {"name": "s", "bus": "1", "energy_mwh": 20 * size, "power_mw": 10 * size}
    return {
        "format": 1,
        "model": "grid",
        "forecast": {"load": (size * rng.uniform(120, 170, PERIODS)).tolist()},
        "uncertainty": {"load": {"series": ["load"], "relative_deviation": 0.08}},
        "generators": units,
        "lines": lines,
        "loads": [{"bus": str(b), "share": s} for b, s in enumerate(rng.dirichlet([9] * 6))],
        "storage": [store] * (seed % 3 == 0),
        "fixed_angles": {"2": size * rng.uniform(-5, 5)},
        "shed_price": False if seed % 2 else 200 / size,
        "spill_price": 200 / size,
        "contingencies": "lines",
    }


def written(folder, case, **job):
    (folder / "case.toml").write_text(to_toml(case))
    job = {"format": 1, "case": "case.toml", "scenarios": {"samples": 4}} | job
    (folder / "job.toml").write_text(to_toml(job))
    return folder / "job.toml"


def extensive_form(program):
    scenarios = program.scenarios
    data = scenarios.all_values()
    return deterministic_equivalent(program, data, scenarios.probabilities, scenarios.nodes)


def listed_optimum(job, lines):
    """The optimum, which has to be dearer than that without contingencies."""
    program = replace(load_job(job).program, lazy=None)
    form = extensive_form(program)
    problem = form.problem
    flow = program.outputs["flow"]
    leaves = np.eye(6)[[a for a, _ in ENDS]] - np.eye(6)[[b for _, b in ENDS]]
    limit = np.repeat([line["emergency_mw"] for line in lines], PERIODS)
    rows = [LinearConstraint(problem.matrix, problem.row_lower, problem.row_upper)]
    for lost in range(len(lines) - 1):
        is_in = np.arange(len(lines)) != lost
        by_angles = leaves * (is_in / [line["reactance"] for line in lines])[:, None]
        shifted = is_in * [line.get("shifted_mw", 0) for line in lines]
        by_flows = by_angles @ np.linalg.pinv(leaves.T @ by_angles, 1e-10) @ leaves.T
        after = np.kron(by_flows, np.eye(PERIODS))
        constant = after @ flow.constant + (shifted - by_flows @ shifted).repeat(PERIODS)
        for columns in form.columns:
            matrix = after @ flow.matrix @ sparse.eye_array(problem.cost.size).tocsr()[columns]
            rows.append(LinearConstraint(matrix.round(11), -limit - constant, limit - constant))
    keys = {"bounds": Bounds(problem.lower, problem.upper), "integrality": problem.integer}
    secure, plain = (
        milp(problem.cost, constraints=own, options={"mip_rel_gap": 0}, **keys)
        for own in (rows, rows[:1])
    )
    assert secure.fun > plain.fun + 1
    return secure.fun + problem.offset


def assert_optimal(job, best, method, gap=1e-6, **settings):
    result = hpcsched.solve(job, method=method, gap=gap, settings=settings, time_limit=60)
    assert result.status == "optimal"
    assert max(result.history["bound"]) <= best * (1 + 1e-7)
    assert result.objective >= best * (1 - 1e-7)
    assert check_result(result).violations == []
    assert result.contingencies
    return result


@pytest.fixture
def small_working_sets(monkeypatch):
    """Small LPs get one, which drops its idle rows soon."""
    monkeypatch.setattr(subproblem, "FEWEST_ROWS", 0)
    monkeypatch.setattr(expected_value, "FEWEST_ROWS", 0)
    monkeypatch.setattr(substitution, "_LEAST_SHARE", 0.01)
    monkeypatch.setattr(working_set, "_IDLE_SOLVES", 8)


pytestmark = pytest.mark.filterwarnings("ignore:.*would split the network")
SEEDS = [2, pytest.param(3, marks=pytest.mark.slow)]


@pytest.mark.parametrize("seed", SEEDS)
def test_each_method_finds_the_listed_optimum(tmp_path, small_working_sets, monkeypatch, seed):
    terms = []
    functions = DualObjective.functions

    def recording(self, solutions):
        terms.append(abs(solutions[:, -PERIODS:]).max())
        return functions(self, solutions)

    monkeypatch.setattr(DualObjective, "functions", recording)
    case = random_case(seed)
    job = written(tmp_path, case)
    best = listed_optimum(job, case["lines"])
    assert_optimal(job, best, "extensive")
    assert_optimal(job, best, "benders")
    assert max(terms) > 1, "no lazy row reached the pool of duals"
    assert_optimal(job, best, "benders", **{"benders.working_set": False})
    assert_optimal(job, best, "hedging", gap=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("unit_keys", "job", "methods"),
    [
        ({}, {"scenarios": {}}, ["benders"]),
        ({}, {"benders": {"tree": True}}, ["benders", "hybrid"]),
        ({}, {"benders": {"window": 1, "mean_scenario": True}}, ["benders"]),
        ({}, {"scenarios": {"branching": [2, 2], "stage_ends": [1, 3]}}, ["benders", "hedging"]),
        ({}, {"risk": {"attitude": "mean-cvar", "weight": 0.5, "level": 0.7}}, ["benders"]),
        ({}, {"risk": {"attitude": "chance", "epsilon": 0.3}}, ["benders"]),
        ({"fast": True}, {}, ["benders"]),
    ],
)
def test_each_shape_of_program(tmp_path, small_working_sets, unit_keys, job, methods):
    case = random_case(2, **unit_keys)
    job = written(tmp_path, case, **job)
    best = listed_optimum(job, case["lines"])
    for method in ("extensive", *methods):
        assert_optimal(job, best, method, gap=0.01 if method == "hedging" else 1e-4)


@pytest.mark.parametrize("size", [1e-4, pytest.param(1e6, marks=pytest.mark.slow)])
def test_the_units_do_not_matter(tmp_path, size):
    case = random_case(2)
    best = listed_optimum(written(tmp_path, case), case["lines"])
    for method in ("extensive", "benders"):
        assert_optimal(written(tmp_path, random_case(2, size)), best, method)


def test_a_mip_gives_out_no_point_that_violates_a_lazy_row(tmp_path):
    program = load_job(written(tmp_path, random_case(2))).program
    form = extensive_form(program)
    # With a row known, the relaxation is skipped, and the first round's points violate others.
    plain = new_solver(replace(form.problem, lazy=None), "a test").solve()
    assert form.problem.lazy.cuts_off(plain.values, 0)
    points = []
    solver = new_solver(form.problem, "a test")
    solver.on_improvement(points.append)
    solution = solver.solve()
    assert solution.status is SolveStatus.OPTIMAL
    assert points[-1] is solution.values
    for point in points:
        assert not program.lazy.separate(0.99999 * point[form.columns], np.empty(0))[0].any()


@pytest.mark.slow
def test_on_ranks_and_out_of_sample(tmp_path):
    case = random_case(2)
    job = written(tmp_path, case)
    best = listed_optimum(job, case["lines"])
    out = tmp_path / "r.h5"
    summary = solved(job, "--method", "benders", "--gap", 1e-6, "--out", out, ranks=2)
    assert summary["objective"] == pytest.approx(best, rel=2e-6)
    data = hpcsched.load_result(out).tables()["data"].rename(columns={"value": "load"})
    data[["scenario", "period", "load"]].to_csv(tmp_path / "same.csv", index=False)
    done = command("evaluate", out, "--scenarios", tmp_path / "same.csv", "--json")
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["objective"] == pytest.approx(summary["objective"])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_the_cost_and_the_prices_are_those_of_pypsa(tmp_path, small_working_sets):
    pypsa = pytest.importorskip("pypsa")
    case = random_case(2)
    del case["lines"][2]["shifted_mw"], case["fixed_angles"]
    network = pypsa.Network(snapshots=range(PERIODS))
    network.add("Bus", [str(bus) for bus in range(6)])
    for k, line in enumerate(case["lines"]):
        line["limit_mw"] = line.pop("emergency_mw")
        ends = {"bus0": line["from_bus"], "bus1": line["to_bus"]}
        network.add("Line", f"l{k}", x=line["reactance"], s_nom=line["limit_mw"], **ends)
    for unit in case["generators"]:
        unit |= {"min_mw": 0, "cost_fixed": 0}
        del unit["ramp_up_mw"], unit["ramp_down_mw"]
        keys = {"bus": unit["bus"], "p_nom": unit["max_mw"], "marginal_cost": unit["cost_linear"]}
        network.add("Generator", unit["name"], **keys)
    for load in case["loads"]:
        power = load["share"] * np.array(case["forecast"]["load"])
        network.add("Load", load["bus"], bus=load["bus"], p_set=power)
    network.optimize.optimize_security_constrained(branch_outages=network.lines.index[:-1])
    job = written(tmp_path, case | {"shed_price": False}, scenarios={})
    for method in ("extensive", "benders"):
        result = assert_optimal(job, network.objective, method)
        prices = network.buses_t.marginal_price[result.axes["price"][0]].to_numpy().T
        assert result.dispatch.mean["price"] == pytest.approx(prices)
