"""A caller who uses HiGHS in the same process, as PyPSA does."""

import threading

import highspy
import pytest
from pytest import approx

import hpcsched
from tests.methods.random_integer_programs import random_instance
from tests.methods.random_programs import as_problem, optimum

INSTANCE = random_instance("binary", 0)


@pytest.fixture(autouse=True)
def no_pool_of_workers():
    highspy.Highs.resetGlobalScheduler(True)
    yield
    highspy.Highs.resetGlobalScheduler(True)


def their_model(threads):
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("threads", threads)
    highs.addConstr(2 * highs.addIntegral(0, 9, obj=-1) <= 5)
    return highs


def assert_theirs_solves(highs):
    highs.clearSolver()
    assert highs.run() == highspy.HighsStatus.kOk
    assert highs.getObjectiveValue() == approx(-2)


def assert_ours_solves(method="benders"):
    result = hpcsched.solve(as_problem(INSTANCE), method=method, gap=1e-6, max_iterations=40)
    assert result.objective == approx(optimum(INSTANCE), abs=1e-4)


@pytest.mark.parametrize("method", ["extensive", pytest.param("benders", marks=pytest.mark.slow)])
def test_their_solves_before_between_and_after_ours(method):
    kept = their_model(3)
    assert_theirs_solves(kept)
    assert_ours_solves(method)
    assert_theirs_solves(kept)
    highspy.Highs.resetGlobalScheduler(False)
    assert_ours_solves(method)
    assert_theirs_solves(their_model(2))


def test_their_solves_in_another_thread_while_ours_runs():
    is_done = threading.Event()
    objectives = []

    def keep_solving():
        while not is_done.wait(0.005):
            highs = their_model(2)
            highs.run()
            objectives.append(highs.getObjectiveValue())
            highspy.Highs.resetGlobalScheduler(True)

    thread = threading.Thread(target=keep_solving)
    thread.start()
    try:
        assert_ours_solves()
    finally:
        is_done.set()
        thread.join()
    assert set(objectives) == {-2}
