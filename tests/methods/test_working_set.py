"""The working set has to give just what the whole LP gives."""

import numpy as np
import pytest
from pytest import approx

from hpcsched.formats.documents import Origin, Override
from hpcsched.jobs import load_job
from hpcsched.methods.recourse import subproblem, substitution, working_set
from hpcsched.methods.recourse.cuts import CutLayout
from hpcsched.methods.recourse.oracles.protocol import LocalScenarios
from hpcsched.methods.recourse.oracles.two_stage import TwoStageOracle
from hpcsched.methods.recourse.stage import second_stage
from hpcsched.methods.recourse.subproblem import Subproblem
from hpcsched.runtime.solver import Milp, SolveStatus, new_solver
from tests.methods.random_dispatch import DATA, PERIODS, UNITS, random_dispatch
from tests.methods.random_programs import new_run
from tests.support import REFERENCE, assert_brackets, script, solved


@pytest.mark.parametrize("shed_price", [1000, False])
def test_it_agrees_with_the_whole_lp_as_plans_and_data_change(shed_price):
    keys = {"case.shed_price": shed_price, "case.line_limit_factor": 0.8, "scenarios.samples": 60}
    keys |= {"case.forecast_periods": [15, 20], "case.uncertainty.load.relative_deviation": 0.08}
    program = load_job(
        "ieee118-storage", [Override(tuple(k.split(".")), v, Origin(k)) for k, v in keys.items()]
    ).program
    stage, rng = second_stage(program), np.random.default_rng(0)
    lazy, whole, layout = Subproblem(stage), Subproblem(stage, is_lazy=False), CutLayout(stage)
    assert lazy._working_set is not None
    verdicts, cuts, costs = set(), [], []
    for data in program.scenarios.all_values()[rng.integers(0, 4, 60)]:
        plan = np.zeros(program.plan_columns.size)
        plan[program.outputs["on"].matrix.indices] = (
            rng.random(54) < rng.uniform(0.6, 1.1)
        ).repeat(6)
        for problem in (lazy, whole):
            problem.fix(plan)
        found, expected = lazy.solve(data, ""), whole.solve(data, "")
        assert (found.status, found.block_costs) == (
            expected.status,
            approx(expected.block_costs),
        )
        verdicts.add(found.status)
        if found.status is SolveStatus.OPTIMAL:
            cuts.append((data[0], layout.dense(found, data, plan)))
            costs.append((data[0], np.append(1, plan), expected.block_costs[0]))
    assert (SolveStatus.INFEASIBLE in verdicts) == (not shed_price)
    assert len(costs) > 10
    assert all(cut @ plan <= cost + 1e-3 for a, cut in cuts for b, plan, cost in costs if a == b)


@pytest.fixture
def small_sets(monkeypatch):
    """Small LPs get a working set, which is pruned often and takes few dense rows a round."""
    monkeypatch.setattr(subproblem, "FEWEST_ROWS", 0)
    monkeypatch.setattr(substitution, "_LEAST_SHARE", 0.01)
    monkeypatch.setattr(working_set, "_IDLE_SOLVES", 20)
    monkeypatch.setattr(working_set, "_DENSE_ROWS_PER_ROUND", 2)


def random_plan(rng):
    plan = rng.uniform(rng.uniform(-0.3, 0.9), 1.3, PERIODS * UNITS).clip(0, 1)
    return plan.round() if rng.random() < 0.3 else plan


def stated_lp(stage, plan, data):
    activity = stage.technology_matrix.at(data) @ plan
    columns = stage.cost.at(data), stage.lower.at(data), stage.upper.at(data)
    sides = stage.row_lower.at(data) - activity, stage.row_upper.at(data) - activity
    return Milp(*columns, stage.recourse_matrix.at(data), *sides)


def dual_objective(problem, duals):
    """Minus infinity unless the duals are feasible, and otherwise a bound by weak duality."""
    prices = np.append(duals, problem.cost - problem.matrix.T @ duals)
    lower = np.append(problem.row_lower, problem.lower)
    upper = np.append(problem.row_upper, problem.upper)
    is_priced = abs(prices) > 1e-7
    return prices[is_priced] @ np.where(prices > 0, lower, upper)[is_priced]


@pytest.mark.usefixtures("small_sets")
@pytest.mark.parametrize("has_network", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_batches_are_primal_and_dual_optimal_in_the_stated_lp(seed, has_network):
    stage, rng = random_dispatch(seed, has_network), np.random.default_rng(seed)
    lazy, verdicts, aggregated = Subproblem(stage), set(), set()
    assert bool(lazy._working_set._substitution) == has_network
    for _ in range(15):
        lazy.fix(plan := random_plan(rng))
        data = rng.uniform(-1, 1, (rng.integers(1, 12), DATA))
        statuses, found = lazy.solve_batch(data, [""] * len(data))
        problems = [stated_lp(stage, plan, row) for row in data]
        expected = [new_solver(problem, "").solve() for problem in problems]
        assert statuses == [solution.status for solution in expected]
        assert sum(part.members.size for part in found) == statuses.count(SolveStatus.OPTIMAL)
        for part in found:
            for row, k in enumerate(part.members):
                problem, recourse, best = problems[k], part[row], approx(expected[k].objective)
                point = np.append(problem.matrix @ recourse.columns, recourse.columns)
                assert (point >= np.append(problem.row_lower, problem.lower) - 1e-6).all()
                assert (point <= np.append(problem.row_upper, problem.upper) + 1e-6).all()
                assert problem.cost @ recourse.columns == best
                assert recourse.block_costs[0] == best
                assert dual_objective(problem, recourse.duals) == best
        verdicts.update(statuses)
        aggregated.update(filter(None, lazy._working_set._lp.keys))
    assert verdicts == {SolveStatus.OPTIMAL, SolveStatus.INFEASIBLE}
    assert aggregated


@pytest.mark.usefixtures("small_sets")
@pytest.mark.parametrize("seed", range(6))
def test_a_pass_gives_valid_cuts_and_tells_of_the_duals(seed):
    stage, rng = random_dispatch(seed, has_network=seed < 3), np.random.default_rng(seed)
    data, group = rng.uniform(-1, 1, (12, DATA)), np.arange(12) // 4
    weights = rng.dirichlet(np.ones(4), 3).reshape(12, 1)
    local = LocalScenarios(np.arange(12), [""] * 12, data, group, weights)
    oracle = TwoStageOracle(Subproblem(stage), local, np.full(3, 1 / 3), new_run())
    told, cuts, truths = [], [], []
    oracle.on_duals = lambda *parts: told.extend(zip(*parts, strict=True))
    for _ in range(10):
        told.clear()
        result = oracle.evaluate(plan := random_plan(rng))
        costs = np.array(
            [new_solver(stated_lp(stage, plan, d), "").solve().objective for d in data]
        )
        assert result.cost == approx(weights[:, 0] @ costs / 3)
        assert sorted(k for k, _, _ in told) == np.flatnonzero(costs < np.inf).tolist()
        for k, cost, duals in told:
            assert cost == approx(costs[k])
            assert dual_objective(stated_lp(stage, plan, data[k]), duals) == approx(cost)
        # A feasibility cut has the last group, and is at most 0 at any plan that is feasible.
        by_group = np.bincount(group, weights[:, 0] * costs)
        truths.append((plan, np.append(by_group, 0 if result.cost < np.inf else np.inf)))
        is_optimality = result.cuts.group >= 0
        assert result.cuts.at(plan)[is_optimality] == approx(by_group[by_group < np.inf])
        assert is_optimality.all() == (result.cost < np.inf)
        cuts.append(result.cuts)
    assert all((c.at(plan) <= truth[c.group] + 1e-5).all() for c in cuts for plan, truth in truths)


def test_a_small_lp_gets_a_working_set_only_after_many_solves_at_one_plan():
    problem, rng = Subproblem(random_dispatch(0, has_network=False)), np.random.default_rng(0)
    problem.fix(np.ones(PERIODS * UNITS))
    for has_set in (False, True):
        problem.solve_batch(rng.uniform(-1, 1, (300, DATA)), [""] * 300)
        assert (problem._working_set is not None) == has_set


@pytest.mark.slow
def test_eight_ranks_give_the_reference_optimum():
    assert_brackets(solved("ieee118", ranks=8), REFERENCE["ieee118"])


@pytest.mark.slow
def test_traffic_in_an_iteration_does_not_grow_with_the_scenarios(tmp_path):
    (tmp_path / "count.py").write_text("""
import pickle
from hpcsched.formats.documents import Origin, Override
from hpcsched.methods.common.run import Listener
from hpcsched.runtime.world import World, load_mpi
from hpcsched.solving import OutputOptions, solve_job

class Counting(Listener):
    sent, passes = 0, []

    def counted(self, operation):
        def call(value, *arguments, **options):
            result = operation(value, *arguments, **options)
            self.sent += len(pickle.dumps((value, result)))
            return result
        return call

    def iteration(self, line):
        self.passes.append(self.sent)
        self.sent = 0

for samples in (50, 500):
    counter = Counting()
    counter.passes = []
    keys = {"scenarios.samples": samples, "benders.warm_up": 0, "method.max_iterations": 4}
    changes = [Override(tuple(key.split(".")), value, Origin(key)) for key, value in keys.items()]
    world = World(load_mpi().COMM_WORLD)
    for name in ("broadcast", "sum", "gather", "all_gather", "scatter"):
        setattr(world, name, counter.counted(getattr(world, name)))
    solve_job(world, "bus7", changes, OutputOptions(), counter)
    if counter.passes:
        print(max(counter.passes[1:]))
""")
    done = script(tmp_path / "count.py", ranks=2)
    assert len(done.stdout.split()) == 2, done.stderr
    few, many = map(int, done.stdout.split())
    assert few == many > 0
