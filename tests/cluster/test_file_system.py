"""What a shared file system does: passing errors, other writers, and folders that fail."""

import errno
import os
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import h5py
import pytest

import hpcsched as library
from hpcsched import retrying
from hpcsched.runtime.files import WriteError, require_writable
from hpcsched.runtime.rescue import rescue_path
from tests.studies import newsvendor

ALWAYS = 10**6


def failure(number):
    return OSError(number, os.strerror(number))


@pytest.fixture
def fail(monkeypatch):
    """Make the first calls fail that are about a file with `name` in it. Returns the failed calls."""
    monkeypatch.setattr(retrying, "_PAUSES", (0, 0, 0))

    def fail(owner, call, error, times=2, name="", is_done=False):
        original = getattr(owner, call)
        failed = []

        def flaky(*arguments, **options):
            if len(failed) == times or name not in str(arguments[0]):
                return original(*arguments, **options)
            failed.append(original(*arguments, **options) if is_done else None)
            raise error

        monkeypatch.setattr(owner, call, flaky)
        return failed

    return fail


@pytest.fixture
def solve(tmp_path):
    """Resumes a run that has a checkpoint of one iteration."""
    job = newsvendor.write(tmp_path)

    def solve(**options):
        saving = {"out": tmp_path / "r.h5", "resume": True}
        return library.solve(job, samples=20, method="benders", gap=0, **saving | options)

    assert solve(max_iterations=1).status == "limit"
    return solve


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("number", [errno.ESTALE, errno.EIO])
@pytest.mark.parametrize(
    ("owner", "call", "name"),
    [
        (Path, "stat", "r.checkpoint.h5"),
        (Path, "read_bytes", "r.checkpoint.h5"),
        (Path, "stat", "n.sto"),
        (Path, "open", "n.cor"),
        (Path, "touch", "r.h5"),
        (Path, "open", ".partial"),
        (os, "fsync", ""),
        (Path, "replace", ""),
    ],
)
def test_a_passing_error_costs_nothing(solve, fail, tmp_path, owner, call, name, number):
    first = library.load_result(tmp_path / "r.h5")
    failed = fail(owner, call, failure(number), name=name)
    result = solve()
    assert len(failed) == 2
    assert result.history["seconds"][0] == first.history["seconds"][0]
    assert library.load_result(tmp_path / "r.h5").status == "optimal"


@pytest.mark.filterwarnings("error")
def test_a_rename_that_is_done_but_reported_as_failed(solve, fail, tmp_path):
    failed = fail(Path, "replace", failure(errno.EIO), times=3, is_done=True)
    solve()
    assert len(failed) == 3
    assert library.load_result(tmp_path / "r.h5").status == "optimal"


@pytest.mark.parametrize("kind", [OSError, KeyError, RuntimeError])
def test_h5py_has_the_error_only_in_its_message(solve, fail, tmp_path, kind):
    error = kind(
        "Unable to open (file read failed: errno = 116, error message = 'Stale file handle')"
    )
    failed = fail(h5py.Group, "items", error)
    assert library.load_result(tmp_path / "r.h5").iterations == 1
    failed.clear()
    assert solve(max_iterations=0).iterations == 1
    assert len(failed) == 2


@pytest.mark.parametrize("call", ["stat", "read_bytes"])
def test_a_lasting_error_leaves_the_checkpoint_alone(solve, fail, tmp_path, monkeypatch, call):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    fail(Path, call, failure(errno.EIO), ALWAYS, "r.checkpoint.h5")
    with pytest.raises(library.InputError, match="h5: cannot be read: Input/output"):
        solve()
    monkeypatch.undo()
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_array_tasks_probe_one_folder_at_once(tmp_path):
    with ThreadPoolExecutor(8) as tasks:
        list(tasks.map(require_writable, [tmp_path / "table.csv"] * 600))
    assert list(tmp_path.iterdir()) == []


@pytest.fixture
def node(tmp_path, monkeypatch):
    """A job that works in its node's temporary folder."""
    for name in ("temporary", "scratch", "home"):
        (tmp_path / name).mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    monkeypatch.chdir(tmp_path / "temporary")
    monkeypatch.setenv("SCRATCH", str(tmp_path / "scratch"))
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.setenv("SLURM_JOB_ID", "7")


def test_a_rescued_result_outlives_the_job(solve, fail, node, tmp_path):
    for full in (".r.h5.partial", "scratch/"):
        fail(Path, "open", failure(errno.EDQUOT), ALWAYS, f"{tmp_path}/{full}")
    with pytest.raises(WriteError, match="quota") as raised:
        solve()
    (saved,) = tmp_path.glob("home/*/r.h5")
    assert f"the result is in {saved} instead" in str(raised.value)
    assert library.load_result(saved).status == "optimal"
    assert list(tmp_path.glob("scratch/*")) == []


def test_so_does_a_problem_that_the_solver_failed_on(node, tmp_path):
    assert rescue_path("failed.mps").is_relative_to(tmp_path / "scratch")
