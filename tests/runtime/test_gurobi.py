"""Jobs with `method.mip_solver = "gurobi"`, within the size limit of gurobipy's own licence."""

import json
import sys

import pytest
from pytest import approx

import hpcsched
from hpcsched.cli import main
from hpcsched.results.check import check_result
from hpcsched.runtime import health, solver
from hpcsched.runtime.launcher import launch_environment
from hpcsched.runtime.solver.highs import HighsSolver
from tests import support
from tests.methods.random_integer_programs import random_instance
from tests.methods.random_programs import as_problem, optimum

gurobipy = pytest.importorskip("gurobipy")
GurobiSolver = pytest.importorskip("hpcsched.runtime.solver.gurobi").GurobiSolver
GUROBI = {"method.mip_solver": "gurobi"}
FLAG = "--set=method.mip_solver=gurobi"
INSTANCE = random_instance("binary", 0)


@pytest.fixture
def mips(monkeypatch):
    """Who was given each MIP. Gurobi counts only once its own `optimize` is called."""
    seen = []
    create = HighsSolver.__init__

    def noting(self, problem, *rest):
        seen.extend(["highs"] * problem.is_mip)
        create(self, problem, *rest)

    class Model(gurobipy.Model):
        def optimize(self, callback):
            super().optimize(callback)
            seen.append("gurobi" if self.IsMIP else "an LP in Gurobi")

    monkeypatch.setattr(HighsSolver, "__init__", noting)
    monkeypatch.setattr(gurobipy, "Model", Model)
    return seen


@pytest.mark.parametrize(
    ("method", "kind"),
    [
        ("extensive", "continuous"),
        pytest.param("benders", "binary", marks=pytest.mark.slow),
        pytest.param("hedging", "binary", marks=pytest.mark.slow),
    ],
)
def test_the_optimum_is_the_independent_one(method, kind, mips, capfd):
    instance = random_instance(kind, 1)
    best = optimum(instance)
    capfd.readouterr()
    result = hpcsched.solve(
        as_problem(instance), method=method, gap=1e-6, max_iterations=80, settings=GUROBI
    )
    assert capfd.readouterr().out == ""
    assert set(mips) == {"gurobi"}
    assert result.bound <= best + 1e-5
    assert result.objective == approx(best, abs=1e-4)
    assert result.status == "optimal" or method == "hedging"
    assert check_result(result).violations == []


@pytest.mark.slow
def test_the_neighbourhoods_of_the_tree(mips, monkeypatch):
    names = set()
    solve = GurobiSolver.solve
    monkeypatch.setattr(
        GurobiSolver, "solve", lambda self, *a, **k: names.add(self.name) or solve(self, *a, **k)
    )
    settings = GUROBI | {"benders.tree": True}
    result = hpcsched.solve("bus7", method="benders", gap=1e-5, settings=settings)
    support.assert_brackets(result.summary(), support.REFERENCE["bus7"], 1e-5)
    assert "a neighbourhood" in names
    assert set(mips) == {"gurobi"}


def test_the_choice_is_recorded_ends_with_its_solve_and_may_change_on_a_resume(mips, tmp_path):
    problem = as_problem(INSTANCE)
    options = {"method": "benders", "gap": 1e-6, "out": tmp_path / "r.h5", "resume": True}
    first = hpcsched.solve(problem, max_iterations=8, settings=GUROBI, **options)
    assert (first.status, set(mips)) == ("limit", {"gurobi"})
    saved = hpcsched.load_result(tmp_path / "r.h5")
    assert saved.job["method"]["mip_solver"] == "gurobi"
    assert saved.versions["gurobipy"].startswith(f"{gurobipy.GRB.VERSION_MAJOR}.")
    mips.clear()
    second = hpcsched.solve(problem, **options)
    assert set(mips) == {"highs"}
    assert "gurobipy" not in second.versions
    assert second.history["seconds"][:8].tolist() == first.history["seconds"].tolist()
    assert second.objective == approx(optimum(INSTANCE), abs=1e-4)


@pytest.mark.slow
def test_the_studies_follow_the_choice(mips, tmp_path, capsys):
    def run(*words):
        mips.clear()
        assert main([*map(str, words), "--json"]) == 0
        return json.loads(capsys.readouterr().out), set(mips)

    job = "bus7", "--samples=2", "--method=benders", FLAG
    assert run("solve", *job, "--out", tmp_path / "r.h5")[1] == {"gurobi"}
    ours, used = run("evaluate", tmp_path / "r.h5", "--values")
    assert used == {"gurobi"}
    theirs, used = run("evaluate", tmp_path / "r.h5", "--values", "--mip-solver=highs")
    assert used == {"highs"}
    assert ours["wait_and_see_cost"] == approx(theirs["wait_and_see_cost"], rel=1e-3)
    saa = "--replications=2", "--validate=4", "--out", tmp_path / "saa"
    assert run("saa", *job, *saa)[1] == {"gurobi"}


def test_a_problem_too_large_for_the_licence(mips, tmp_path):
    with pytest.raises(hpcsched.InputError, match=r"the extensive form \(.* rows.* too large"):
        hpcsched.solve("bus7", method="extensive", settings=GUROBI, out=tmp_path / "r.h5")
    assert mips == []
    assert not (tmp_path / "r.h5").exists()
    assert "solves a test problem" in health.highs()
    assert mips == ["highs"]


def test_a_missing_package(monkeypatch):
    monkeypatch.delattr(solver, "gurobi", raising=False)
    for name in [name for name in sys.modules if name.startswith(f"{solver.__name__}.gurobi")]:
        monkeypatch.delitem(sys.modules, name)
    monkeypatch.setitem(sys.modules, "gurobipy", None)
    with pytest.raises(hpcsched.InputError, match=r"^method\.mip_solver: .*gurobipy.* extra"):
        hpcsched.solve("bus7", settings=GUROBI)
    with pytest.raises(health.AbsentError, match="gurobipy"):
        health.gurobi()
    assert hpcsched.solve(as_problem(INSTANCE), method="extensive").status == "optimal"


def test_the_doctor_finds_the_size_limit():
    assert "solves a test problem, but its licence refuses" in health.gurobi()


@pytest.mark.slow
def test_a_missing_licence(tmp_path):
    environment = launch_environment() | {"GRB_LICENSE_FILE": str(tmp_path / "none.lic")}
    done = support.hpcsched("solve", "bus7", FLAG, ranks=2, env=environment)
    support.assert_refused(done, "method.mip_solver", "no usable licence", "none.lic")


@pytest.mark.slow
def test_on_ranks_and_when_the_licence_refuses_one_of_them(tmp_path):
    (tmp_path / "ranks.py").write_text("""
import json
import gurobipy
import hpcsched
from hpcsched.runtime.solver import choice
from hpcsched.runtime.world import join_world
from tests.methods.random_integer_programs import random_instance
from tests.methods.random_programs import as_problem

world = join_world()
seen = set()

class Highs(choice.HighsSolver):
    def __init__(self, problem, *rest):
        assert not problem.is_mip
        super().__init__(problem, *rest)

class Model(gurobipy.Model):
    def optimize(self, callback):
        self.addVars(extra_columns)
        super().optimize(callback)
        seen.add("gurobi")

def solve():
    problem = as_problem(random_instance("binary", 0))
    settings = {"method.mip_solver": "gurobi"}
    return hpcsched.solve(problem, method="benders", gap=1e-6, settings=settings).objective

choice.HighsSolver, gurobipy.Model = Highs, Model
extra_columns = 0
objective = solve()
extra_columns = 2000 * world.rank
try:
    solve()
except hpcsched.InputError as error:
    found = world.gather([objective, list(seen), str(error)])
if world.is_root:
    print(json.dumps(found))
""")
    done = support.script(tmp_path / "ranks.py", ranks=2)
    assert (done.returncode, done.stderr) == (0, "")
    first, second = json.loads(done.stdout)
    assert first == second
    assert first[:2] == [approx(optimum(INSTANCE), abs=1e-4), ["gurobi"]]
    assert "too large" in first[2]


@pytest.mark.slow
def test_the_command_on_ranks(tmp_path):
    (tmp_path / "gurobi.env").write_text("OutputFlag 1\nLogToConsole 1\n")
    words = "solve", "bus7", FLAG, "--json"
    done = support.hpcsched(*words, "--method=benders", ranks=2, cwd=tmp_path)
    support.assert_brackets(json.loads(done.stdout), support.REFERENCE["bus7"])
    done = support.hpcsched(*words, "--method=extensive", ranks=2)
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.count("too large") == 1
    assert done.stderr.splitlines()[-1].startswith("hpcsched: method.mip_solver: the extensive")
