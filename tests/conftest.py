import gc
import shutil
import signal
from importlib.util import find_spec
from pathlib import Path

import pytest

import hpcsched
from hpcsched.results.check import check_result
from tests.support import DATA, to_toml


def pytest_collection_finish():
    """As in the command line: collecting garbage would take much of the time of building a model."""
    gc.freeze()
    gc.set_threshold(100_000)


@pytest.fixture
def bus7(tmp_path):
    """A folder with a copy of the 7-bus case, and a job.toml for it."""
    folder = shutil.copytree(DATA / "bus7", tmp_path / "bus7")
    case = {"file": "case.toml", "storage": "storage.csv"}
    job = {"format": 1, "case": case, "scenarios": {"file": "scenarios-10.csv"}}
    (folder / "job.toml").write_text(to_toml(job))
    return folder


@pytest.fixture(params=["extensive", "benders"])
def solve_case(request, tmp_path):
    """Solve an inline case to optimality with each method, and have the checker pass it."""

    def solve(model="grid", scenarios=None, settings=None, **case):
        (tmp_path / "case.toml").write_text(to_toml({"format": 1, "model": model} | case))
        if scenarios is not None:
            (tmp_path / "scenarios.csv").write_text(scenarios)
            scenarios = tmp_path / "scenarios.csv"
        result = hpcsched.solve(
            tmp_path / "case.toml",
            method=request.param,
            gap=0,
            scenarios=scenarios,
            settings=settings,
        )
        if result.status == "optimal":
            assert check_result(result).violations == []
        return result

    return solve


@pytest.fixture(autouse=True, scope="session")
def bundled_gurobi_licence():
    """No test uses a site's own licence, which may be counted or on a server."""
    with pytest.MonkeyPatch.context() as patch:
        if spec := find_spec("gurobipy"):
            patch.setenv("GRB_LICENSE_FILE", str(Path(spec.origin).parent / ".libs/gurobi.lic"))
        yield


@pytest.fixture(autouse=True)
def signals_as_they_were():
    """The command line blocks signals. Called within a test, it would do so for later launchers too."""
    blocked = signal.pthread_sigmask(signal.SIG_BLOCK, ())
    yield
    signal.pthread_sigmask(signal.SIG_SETMASK, blocked)
