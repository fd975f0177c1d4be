"""The pool of duals and our own tree, against extensive forms."""

from collections import Counter
from dataclasses import replace
from itertools import combinations, product

import h5py
import numpy as np
import pytest
from pytest import approx

import hpcsched
from benchmarks.random_cases import random_case
from hpcsched.methods.benders.pool import feeding
from hpcsched.methods.benders.pool.estimate import DualPool
from hpcsched.methods.benders.pool.intervals import best_partition
from hpcsched.methods.benders.settings import BendersSettings
from hpcsched.methods.benders.solve import solve_benders
from hpcsched.methods.benders.tree import diving
from hpcsched.methods.benders.tree.branching import Branching
from hpcsched.results.check import check_result
from tests.killing import kill_at_random, resume
from tests.methods.random_programs import assert_solved, new_run, optimum, program_of
from tests.methods.test_random_networks import PERIODS, random_network
from tests.support import REFERENCE, assert_brackets, solved

TREE = ["bus7", "--method", "benders", "--gap", 1e-6, "--set", "benders.tree=true"]
GRID_SEEDS = range(0, 120, 3)


@pytest.fixture
def events(monkeypatch):
    """Counts the uses of intervals, and the branchings on counts and on columns."""
    seen, estimate, children = Counter(), DualPool.estimate, Branching.children

    def counting_estimate(self, plan):
        found = estimate(self, plan)
        seen["pool"] += 1
        seen["intervals"] += found.intervals.size
        return found

    def counting_children(self, node):
        found = children(self, node)
        seen["count" if found[0] < self.counts.shape[0] else "column"] += 1
        return found

    monkeypatch.setattr(DualPool, "estimate", counting_estimate)
    monkeypatch.setattr(Branching, "children", counting_children)
    return seen


def network_with_data_by_period(seed):
    instance = random_network(seed)
    rhs, balances = instance.rhs.copy(), np.flatnonzero(instance.sense == 0)
    rhs[1:] = 0
    for k, row in enumerate(balances):
        rhs[1 + 2 * (k * PERIODS // balances.size) + k % 2, row] = 0.6
    return replace(instance, rhs=rhs)


@pytest.mark.parametrize("is_shared", [True, False])
@pytest.mark.parametrize("tree", [True, False])
def test_no_bound_is_false_on_random_programs(events, monkeypatch, tree, is_shared):
    monkeypatch.setattr(feeding, "_MOST_SHARED_SCENARIOS", 100 * is_shared)
    for seed in range(10):
        instance, run = network_with_data_by_period(seed), new_run()
        settings = BendersSettings(tree=tree, mean_scenario=False)
        status, _ = solve_benders(program_of(instance), settings, run)
        assert_solved(instance, optimum(instance), status, run)
    assert events["pool"] and events["intervals"]
    assert bool(events["column"]) == tree


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_no_bound_is_false_on_random_grids(events, monkeypatch, tmp_path):
    """With stores, reserves, demand response, start-up costs by time off, and trees."""
    monkeypatch.setattr(diving, "_MANY", 6)
    monkeypatch.setattr(diving, "_FEW", 3)
    for seed in GRID_SEEDS:
        job = random_case(seed).write(tmp_path / str(seed))
        settings = {"risk.attitude": "expectation", "case.generators.*.fast": False}
        whole = hpcsched.solve(job, method="extensive", gap=1e-8, settings=settings)
        ours = hpcsched.solve(
            job, method="benders", gap=1e-6, settings=settings | {"benders.tree": True}
        )
        assert ours.status == whole.status, seed
        if whole.objective is not None:
            assert ours.history["bound"].max() <= whole.objective + 1e-6 * abs(whole.objective), (
                seed
            )
            assert ours.objective == approx(whole.objective, rel=2e-6), seed
            assert check_result(ours).violations == [], seed
    assert events["count"] and events["intervals"]


@pytest.mark.parametrize("seed", range(5))
def test_the_best_partition_is_that_of_enumeration(seed):
    rng = np.random.default_rng(seed)
    row, gain = rng.integers(2, size=12), rng.normal(1, 1, 12)
    first, last = np.sort(rng.integers(6, size=(2, 12)), axis=0)

    def is_disjoint(chosen):
        return all(
            row[a] != row[b] or last[a] < first[b] or last[b] < first[a]
            for a, b in combinations(chosen, 2)
        )

    subsets = (np.flatnonzero(bits) for bits in product([0, 1], repeat=12))
    best = max(gain[subset].sum() for subset in subsets if is_disjoint(subset))
    found = best_partition(row, first, last, gain, (2, 6))
    assert is_disjoint(found)
    assert gain[found].sum() == approx(best)


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [1, 3])
def test_the_tree_proves_the_reference_optimum(ranks):
    assert_brackets(solved(*TREE, ranks=ranks), REFERENCE["bus7"], 1e-6)


@pytest.mark.slow
def test_a_deterministic_run_repeats_itself(tmp_path):
    for name in "ab":
        solved(
            *TREE, "--set", "benders.deterministic=true", "--out", tmp_path / f"{name}.h5", ranks=2
        )
    first, second = (hpcsched.load_result(tmp_path / f"{name}.h5").history for name in "ab")
    assert first["phase"].count("branching") > 1
    assert first["bound"].tolist() == second["bound"].tolist()
    assert first["objective"].tolist() == second["objective"].tolist()


@pytest.mark.slow
def test_the_tree_and_the_pool_resume_on_other_ranks(tmp_path):
    out, words = tmp_path / "r.h5", ["ieee118", "--set", "scenarios.first=4", "--gap", 2e-5]
    words += ["--set", "benders.deterministic=true", "--set", "case.line_limit_factor=0.8"]
    whole = solved(*words, "--out", out, ranks=2)
    halfway = len(hpcsched.load_result(out).history["phase"]) - 1
    solved(*words, "--out", out, "--max-iterations", halfway, ranks=2, exit_code=4)
    with h5py.File(tmp_path / "r.checkpoint.h5") as file:
        assert file["state/open_nodes/depths"][()].max() > 0
        assert len(file["state/pool/periods/0"]) > 0
    assert_brackets(resume(tmp_path, words, 3), (whole["bound"], whole["objective"]), 2e-5)


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "how"), [(1, "USR1"), (2, "KILL")])
def test_a_killed_tree_resumes(tmp_path, seed, how):
    kill_at_random(tmp_path, TREE, 2, how, seed, latest_iteration=12)
    assert_brackets(resume(tmp_path, TREE, 3), REFERENCE["bus7"], 1e-6)
