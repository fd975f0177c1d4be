"""The command line, on real ranks."""

import json

import pytest

import hpcsched as library
from tests.support import REFERENCE, assert_brackets, assert_refused, hpcsched, script, solved


@pytest.mark.slow
@pytest.mark.parametrize(
    ("job", "method", "ranks"),
    [
        ("bus7", "benders", 1),
        ("bus7", "benders", 2),
        ("bus7-storage", "benders", 3),
        ("ieee118-storage", "benders", 2),
        ("bus7", "extensive", 2),
        ("bus7-cvar", "extensive", 1),
    ],
)
def test_reference_optima(job, method, ranks, tmp_path):
    gap = 1e-7 if job.startswith("bus7") else 1e-3
    summary = solved(job, "--method", method, "--gap", gap, "--out", tmp_path / "r.h5", ranks=ranks)
    assert_brackets(summary, REFERENCE[job], gap)
    assert (summary["method"], summary["ranks"]) == (method, ranks)
    assert hpcsched("check", tmp_path / "r.h5").returncode == 0
    assert library.load_result(tmp_path / "r.h5").summary() == summary


def test_the_first_ten_scenarios_of_ieee118():
    summary = solved("ieee118", "--set", "scenarios.first=10", "--ranks", 2)
    assert_brackets(summary, (1394046.97, 1394102.31))
    assert (summary["scenarios"], summary["ranks"]) == (10, 2)


@pytest.mark.slow
@pytest.mark.parametrize("source", [("--set", "scenarios.first=2"), ("--samples", 1)])
def test_any_scenario_count_works_on_three_ranks(source):
    best = solved("bus7", *source, "--gap", 0, "--method", "extensive")["objective"]
    assert_brackets(solved("bus7", *source, "--gap", 0, ranks=3), (best, best), 0)


def test_the_summary_shows_costs_and_commitment():
    done = hpcsched("solve", "bus7", "--gap", "1e-7")
    for phrase in ("65,002.20", "start-up", "unserved energy", "g1  " + "#" * 24):
        assert phrase in done.stdout
    assert "warm-up" in done.stderr
    assert "\r" not in done.stderr


@pytest.mark.parametrize("limit", [("--max-iterations", 2), ("--time-limit", 0)])
def test_a_limit_gives_exit_code_4(limit):
    summary = solved("bus7", *limit, ranks=2, exit_code=4)
    assert (summary["status"], summary["objective"], summary["gap"]) == ("limit", None, None)


@pytest.mark.parametrize("method", ["benders", "extensive"])
def test_an_infeasible_case_gives_exit_code_3(method):
    tight = "--set", "case.shed_price=false", "--set", "case.line_limit_factor=0.05"
    assert (
        solved("bus7", *tight, "--method", method, ranks=2, exit_code=3)["status"] == "infeasible"
    )


@pytest.mark.parametrize(
    ("words", "phrase"),
    [
        (["bus8"], "did you mean 'bus7'"),
        (["bus7", "--gap", "-1"], "--gap"),
        (["bus7", "--gap", "small"], "--gap"),
        (["bus7", "--set", "benders.cut=single"], "did you mean 'cuts'"),
        (["bus7", "--out", "no/such/folder/r.h5"], "cannot write"),
        (["bus7", "--ranks", "3"], "started 2 ranks"),
    ],
)
def test_bad_input_gets_one_message_from_two_ranks(words, phrase):
    assert_refused(hpcsched("solve", *words, ranks=2), phrase)


def test_an_error_on_one_rank_ends_all(tmp_path):
    (tmp_path / "faulty.py").write_text("""
import hpcsched
from hpcsched.methods.recourse.subproblem import Subproblem
from hpcsched.runtime.launcher import launched_rank

if launched_rank() == 1:
    Subproblem.fix = lambda *_: 1 / 0
hpcsched.solve("bus7")
""")
    done = script(tmp_path / "faulty.py", ranks=3)
    assert done.returncode == 1
    assert "rank 1" in done.stderr
    assert "ZeroDivisionError" in done.stderr


@pytest.mark.slow
def test_every_rank_gets_the_result_of_the_python_call(tmp_path):
    (tmp_path / "twice.py").write_text("""
import json, sys
import hpcsched
from hpcsched.runtime.launcher import launched_rank

found = [hpcsched.solve(job, gap=1e-7).objective for job in ("bus7", "bus7-storage")]
open(f"{sys.argv[1]}/{launched_rank()}.json", "w").write(json.dumps(found))
""")
    assert script(tmp_path / "twice.py", tmp_path, ranks=2).returncode == 0
    for rank in (0, 1):
        found = json.loads((tmp_path / f"{rank}.json").read_text())
        assert found == pytest.approx(
            [REFERENCE["bus7"][0], REFERENCE["bus7-storage"][0]], rel=1e-6
        )


def test_one_process_needs_no_mpi(tmp_path):
    (tmp_path / "alone.py").write_text("""
import sys
sys.modules["mpi4py"] = None
import hpcsched
print(hpcsched.solve("bus7").status)
""")
    assert script(tmp_path / "alone.py").stdout == "optimal\n"


def test_list_names_the_bundled_jobs():
    assert set(REFERENCE) <= {line.split()[0] for line in hpcsched("list").stdout.splitlines()}
