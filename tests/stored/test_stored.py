"""What users have stored keeps opening. Never change a version's files: add a folder for the next."""

import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from pytest import approx

import hpcsched as library
from hpcsched.methods.common.run import Listener
from hpcsched.program.compiler import compile_program
from hpcsched.program.extending import with_columns
from hpcsched.reporting import write_report
from hpcsched.results.check import check_result
from hpcsched.runtime.files import read_tree
from hpcsched.runtime.world import World
from hpcsched.solving import OutputOptions
from hpcsched.studies.rolling import RollSettings, roll
from hpcsched.studies.saved_plan import evaluate_result
from tests.support import REFERENCE, ROOT, hpcsched


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(Path(__file__).parent / "1", tmp_path / "1")


def test_a_result_opens_whole_and_its_job_still_gives_it(stored):
    result = library.load_result(stored / "result.h5")
    assert check_result(result).violations == []
    assert library.solve(stored / "job.toml").objective == approx(result.objective)
    found = evaluate_result(
        World(), stored / "result.h5", stored / "scenarios.csv", None, 0.95, Listener()
    )
    assert found["objective"] == approx(result.objective)


@pytest.mark.parametrize("method", ["benders", "hedging"])
def test_a_checkpoint_resumes(stored, method):
    result = library.solve(
        stored / "job.toml", method=method, gap=0.01, out=stored / f"{method}.h5", resume=True
    )
    assert result.history["seconds"][0] == 100
    assert result.objective == approx(library.load_result(stored / "result.h5").objective, rel=0.01)


def test_a_study_has_its_page(stored):
    write_report(stored / "study.json", stored / "page.html")
    assert "case.shed_price" in (stored / "page.html").read_text()


JOBS = json.loads((Path(__file__).parent / "1/checkpoints/jobs.json").read_text())


def resumed(stored, name, **options):
    job = JOBS[name]["job"]
    out = stored / f"checkpoints/{name}.h5"
    job = ROOT / job if "/" in job else job
    return library.solve(job, settings=JOBS[name]["settings"], out=out, resume=True, **options)


def saved(stored, name):
    with h5py.File(stored / f"checkpoints/{name}.checkpoint.h5") as file:
        return read_tree(file)


@pytest.mark.filterwarnings("error:.*no longer hold")
@pytest.mark.parametrize("name", JOBS)
def test_each_method_and_model_resumes_with_its_plan_bound_history_and_state(stored, name):
    before = saved(stored, name)
    result = resumed(stored, name, max_iterations=0)
    count = len(before["history"]["phase"])
    assert result.history["bound"][:count].tolist() == before["history"]["bound"].tolist()
    assert result.bound == approx(before["bound"])
    if "plan" in before:
        assert result.objective <= before["objective"] + 1e-4 * abs(before["objective"])
        assert check_result(result).violations == []
    if "cuts" in before["state"]:
        cuts = saved(stored, name)["state"]["cuts"]
        assert cuts["constant"].tolist() == before["state"]["cuts"]["constant"].tolist()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the gap has hardly moved")
@pytest.mark.parametrize("name", [name for name in JOBS if name != "kl-auto"])
def test_each_goes_on_to_the_optimum_of_a_fresh_run(stored, name):
    gap = 0.03 if "hedging" in name else 0.005
    result = resumed(stored, name, gap=gap)
    (stored / f"checkpoints/{name}.checkpoint.h5").unlink()
    (stored / f"checkpoints/{name}.checkpoint-previous.h5").unlink()
    fresh = resumed(stored, name, gap=gap)
    assert result.status == "optimal"
    assert result.bound <= fresh.objective + 1e-6 * abs(fresh.objective)
    assert fresh.bound <= result.objective + 1e-6 * abs(result.objective)


def test_auto_follows_the_checkpoints_method(stored):
    options = {"gap": 0.01, "out": stored / "hedging.h5", "resume": True}
    assert library.solve(stored / "job.toml", **options).method == "hedging"


@pytest.mark.parametrize("name", ["grid-auto", "grid-hedging", "grid-extensive", "budget-auto"])
def test_a_new_formulation_keeps_the_plan_and_the_bound(stored, name, monkeypatch):
    def with_a_spare_column(template, scenarios):
        return with_columns(compile_program(template, scenarios), "spare", np.zeros(1, int), 1)[0]

    before = saved(stored, name)
    monkeypatch.setattr("hpcsched.program.compiler.compile_program", with_a_spare_column)
    with pytest.warns(UserWarning, match="its cuts no longer hold, as the model has a new"):
        result = resumed(stored, name, max_iterations=0)
    assert (result.bound, result.objective) == approx((before["bound"], before["objective"]), 1e-3)
    assert check_result(result).violations == []


def test_a_bound_that_was_found_without_the_scaling_it_needed_is_dropped(stored):
    job = ROOT / "tests/faults/units/benders-false-optimal/job.toml"
    with pytest.warns(UserWarning, match="bound and cuts no longer hold.*without scaling"):
        result = library.solve(job, out=stored / "checkpoints/unscaled.h5", resume=True)
    assert result.history["bound"].max() > 1e10
    assert (result.bound, result.objective) == approx((1.313916e9,) * 2, rel=1e-5)


def test_a_sweep_finds_its_finished_points(stored):
    words = ["job.toml", "--vary", "case.shed_price=100,1000", "--out", "sweep", "--collect"]
    done = hpcsched("sweep", *words, "--json", cwd=stored)
    assert [point["status"] for point in json.loads(done.stdout)["points"]] == ["optimal"] * 2
    done = hpcsched("sweep", *words, "--gap", 0.5, cwd=stored)
    assert done.stdout.count("missing") == 2


@pytest.mark.filterwarnings("error:.*no longer hold")
def test_a_version_2_checkpoint_resumes_in_its_tree(tmp_path):
    path = shutil.copy(Path(__file__).parent / "2/tree.checkpoint.h5", tmp_path)
    with h5py.File(path) as file:
        assert file.attrs["version"] == 2
        before = read_tree(file)["history"]
    options = {"settings": {"benders.tree": True}, "gap": 1e-6, "out": tmp_path / "tree.h5"}
    result = library.solve("bus7", resume=True, **options)
    count = len(before["phase"])
    assert result.history["bound"][:count].tolist() == before["bound"].tolist()
    assert result.history["phase"][count] == "branching"
    assert result.objective == approx(REFERENCE["bus7"][1], rel=1e-6)


def test_a_checkpoint_of_roll_resumes_with_its_state(tmp_path):
    """The unit has started in the stored step, and so has to idle for two more periods."""
    folder = shutil.copytree(Path(__file__).parent / "roll-1", tmp_path / "roll")
    output = OutputOptions(folder / "result.h5", resume=True)
    result = roll(World(), str(folder / "case.toml"), [], RollSettings(1, 1), output, Listener())
    assert result.figures["windows"][0]["seconds"] == 100
    assert result.objective == approx(7 + 2 + 2)
    assert check_result(result).violations == []
