"""The wheel works away from the checkout, and the version is the same wherever it shows."""

import subprocess
import sys
import tomllib
import zipfile

import pytest
from hatchling.builders.wheel import WheelBuilder

from hpcsched import load_result
from hpcsched.runtime.launcher import launch_environment
from tests.support import REFERENCE, ROOT, assert_brackets

VERSION = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]

#: The wheel's own command, three times in one new process: a fork would have the checkout's code.
USE = """
from importlib.metadata import distribution

main = distribution("hpcsched").entry_points["hpcsched"].load()
for line in ("--version", "solve bus7 --out=r.h5", "submit bus7 --time=5 --dry-run"):
    assert main(line.split()) == 0
"""


@pytest.mark.slow
def test_the_wheel_has_every_file_and_solves_a_bundled_job(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    installed = tmp_path / "site-packages"
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(installed)
    assert files(ROOT / "hpcsched") <= files(installed / "hpcsched")
    for folder in ("jobs", "data", "slurm"):
        assert files(ROOT / folder) == files(installed / "hpcsched/bundled" / folder)

    environment = launch_environment() | {"PYTHONPATH": str(installed)}
    done = subprocess.run(
        [sys.executable, "-c", USE], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith(f"hpcsched {VERSION}\n")
    result = load_result(tmp_path / "r.h5")
    assert_brackets(result.summary(), REFERENCE["bus7"])
    assert result.job["case"].startswith(str(installed))
    assert result.versions["hpcsched"] == VERSION


def test_the_citation_has_the_version():
    assert f"version: {VERSION}" in (ROOT / "CITATION.cff").read_text().splitlines()


def files(folder):
    found = (path for path in folder.rglob("*") if path.is_file() and path.suffix != ".pyc")
    return {path.relative_to(folder) for path in found}
