import resource
import shutil

import pytest

import hpcsched as library
from tests.killing import kill_at_random, resume, start
from tests.support import REFERENCE, assert_brackets, assert_refused, hpcsched, solved

JOB = ["bus7-storage", "--gap", "1e-7"]
OPTIMUM = REFERENCE["bus7-storage"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "how", "ranks", "then"),
    [
        (1, "USR1 all", 3, 2),
        (4, "TERM all", 3, 1),
        (5, "INT", 1, 2),
        (6, "KILL", 2, 3),
    ],
)
def test_a_killed_run_resumes_on_other_ranks(tmp_path, seed, how, ranks, then):
    kill_at_random(tmp_path, JOB, ranks, how, seed)
    assert_brackets(resume(tmp_path, JOB, then), OPTIMUM, 1e-7)


@pytest.mark.slow
# Before the sync; after it; and between moving the old checkpoint away and the new one in.
@pytest.mark.parametrize("moment", ["fsync:7", "replace:6", "replace:7"])
def test_a_kill_during_a_write_loses_nothing(tmp_path, moment):
    with start(tmp_path, JOB, 2, dies_at=moment) as process:
        process.communicate(timeout=60)
    assert process.returncode != 0
    assert (tmp_path / ".r.checkpoint.h5.partial").exists()
    assert_brackets(resume(tmp_path, JOB, 1), OPTIMUM, 1e-7)


@pytest.mark.slow
def test_one_iteration_at_a_time_reaches_the_optimum(tmp_path):
    options = {"gap": 1e-7, "out": tmp_path / "r.h5", "resume": True}
    for limit in range(1, 100):
        result = library.solve("bus7-storage", max_iterations=limit, **options)
        assert result.iterations == limit
        if result.status != "limit":
            break
    assert_brackets(result.summary(), OPTIMUM, 1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["benders", "extensive"])
def test_a_finished_run_resumes_to_a_tighter_gap(tmp_path, method):
    words = ["bus7-storage", "--method", method]
    loose = solved(*words, "--gap", 0.05, "--out", tmp_path / "r.h5", "--resume")
    assert loose["gap"] > 1e-6
    assert resume(tmp_path, [*words, "--gap", 0.05], 1)["objective"] == pytest.approx(
        loose["objective"]
    )
    assert_brackets(resume(tmp_path, [*words, "--gap", 1e-7], 2), OPTIMUM, 1e-7)


def test_a_resume_that_is_stopped_at_once_keeps_the_dispatch(tmp_path):
    first = library.solve("bus7", out=tmp_path / "r.h5")
    library.solve("bus7", gap=0, time_limit=0, out=tmp_path / "r.h5", resume=True)
    kept = library.load_result(tmp_path / "r.h5")
    assert (kept.status, kept.costs) == ("limit", first.costs)
    assert (kept.dispatch.mean["output"] == first.dispatch.mean["output"]).all()


def test_the_deadline_interrupts(tmp_path, monkeypatch):
    monkeypatch.setenv("HPCSCHED_DEADLINE", "1")
    assert library.solve("bus7", out=tmp_path / "r.h5").status == "interrupted"


@pytest.fixture
def unfinished(tmp_path):
    library.solve(
        "bus7-storage", gap=1e-7, max_iterations=4, checkpoint_every=0, out=tmp_path / "r.h5"
    )
    return tmp_path


@pytest.mark.parametrize(
    ("change", "named"),
    [
        (
            ["--set", "case.generators.g2.max_mw=60"],
            "case.generators.g2.max_mw was 50.0 and is now 60.0",
        ),
        (["--samples", "12"], "scenarios.count was 10 and is now 12"),
        (["--samples", "10"], "scenarios.data changed"),
        (["--set", "benders.cuts=scenario"], "benders.cuts was auto"),
        (["--method", "extensive"], "method was benders and is now extensive"),
    ],
)
def test_a_checkpoint_of_another_problem_is_refused(unfinished, change, named):
    before = (unfinished / "r.checkpoint.h5").read_bytes()
    assert_refused(
        hpcsched("solve", *JOB, *change, "--out", unfinished / "r.h5", "--resume"), named
    )
    assert (unfinished / "r.checkpoint.h5").read_bytes() == before


def test_a_checkpoint_moves_with_its_folder(bus7, tmp_path):
    library.solve(bus7 / "job.toml", max_iterations=2, out=bus7 / "r.h5")
    moved = shutil.move(bus7, tmp_path / "moved")
    assert_brackets(resume(moved, [moved / "job.toml"], 1), OPTIMUM)


def test_an_unfinished_checkpoint_is_discarded_only_on_request(unfinished):
    words = [*JOB, "--out", unfinished / "r.h5"]
    assert_refused(hpcsched("solve", *words, ranks=2), "unfinished", "--resume")
    assert solved(*words, "--restart", "--max-iterations", 1, exit_code=4)["iterations"] == 1
    assert not (unfinished / "r.checkpoint-previous.h5").exists()


@pytest.mark.parametrize(
    "damage", [lambda b: b[:3000], lambda b: b[:-99] + b"?" + b[-98:], lambda b: b""]
)
def test_a_damaged_checkpoint_falls_back_to_the_one_before(unfinished, damage):
    latest = unfinished / "r.checkpoint.h5"
    latest.write_bytes(damage(latest.read_bytes()))
    with pytest.warns(UserWarning, match="damaged.*falling back"):
        result = library.solve(
            "bus7-storage", gap=1e-7, max_iterations=0, out=unfinished / "r.h5", resume=True
        )
    assert result.iterations == 4


@pytest.mark.slow
def test_a_full_disk_leaves_the_last_checkpoint_whole(unfinished):
    before = (unfinished / "r.checkpoint.h5").read_bytes()

    def fill_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (len(before) // 2, len(before) // 2))

    words = [*JOB, "--out", unfinished / "r.h5", "--resume", "--checkpoint-every", 0]
    done = hpcsched("solve", *words, preexec_fn=fill_disk, cwd=unfinished)
    assert done.returncode == 1
    assert "r.checkpoint.h5: could not be written" in done.stderr
    assert "hpcsched: " + str(unfinished / "r.h5: could not be written") in done.stderr
    assert "Traceback" not in done.stderr
    assert (unfinished / "r.checkpoint.h5").read_bytes() == before
    assert_brackets(resume(unfinished, JOB, 2), OPTIMUM, 1e-7)
