import json
import os
import subprocess
import sys

import pytest

from hpcsched.cluster.script import Request, batch_script, wall_seconds
from hpcsched.cluster.site import Site
from tests.support import assert_refused, hpcsched

NASTY = "a b; $(touch owned) `touch owned` 'single' \"double\" \\ \nnext"


def run_script(tmp_path, code, words=(), restarts=0):
    """Run a script with a launcher that records its arguments and exits with `code`."""
    record = f"import json, sys; json.dump(sys.argv[1:], open('words', 'w')); sys.exit({code})"
    site = Site(format=1, launcher=[sys.executable, "-c", record], max_requeues=3)
    script = batch_script(Request("job", "10", 1, 2), site, list(words))
    (tmp_path / "scontrol").write_text('#!/bin/sh\necho "$@" > asked\n')
    (tmp_path / "scontrol").chmod(0o755)
    slurm = {"SLURM_JOB_ID": "7", "SLURM_JOB_END_TIME": "9", "SLURM_RESTART_COUNT": str(restarts)}
    environment = os.environ | slurm | {"PATH": f"{tmp_path}:{os.environ['PATH']}"}
    return subprocess.run(
        ["bash", "-c", script], cwd=tmp_path, env=environment, check=False
    ).returncode


def test_text_stays_text(tmp_path):
    assert run_script(tmp_path, 0, ["solve", NASTY]) == 0
    assert json.loads((tmp_path / "words").read_text())[-2:] == ["solve", NASTY]
    assert not (tmp_path / "owned").exists()


@pytest.mark.parametrize(
    ("code", "restarts", "requeues"), [(75, 2, True), (75, 3, False), (4, 0, False), (0, 0, False)]
)
def test_only_an_interrupted_run_is_requeued_up_to_the_cap(tmp_path, code, restarts, requeues):
    assert run_script(tmp_path, code, restarts=restarts) == code
    assert (tmp_path / "asked").exists() == requeues


@pytest.mark.parametrize(
    ("time", "minutes"), [("90", 90), ("2:30", 3), ("1:02:00", 62), ("1-2", 1560), ("1-0:05", 1445)]
)
def test_wall_times(time, minutes):
    assert wall_seconds(time) == 60 * minutes


def test_the_site_file_fills_the_script(tmp_path):
    site = 'format = 1\nmodules = ["gcc/13"]\nmpi = "openmpi"\naccount = "lab"\nsbatch = ["--exclusive"]'
    (tmp_path / "site.toml").write_text(site)
    flags = "--nodes 3 --tasks-per-node 8 --time 4 --partition short --site site.toml --dry-run"
    lines = hpcsched(
        "submit", "bus7", "--samples", 5, *flags.split(), cwd=tmp_path
    ).stdout.splitlines()
    wanted = (
        "nodes=3 ntasks-per-node=8 time=4 signal=B:USR1@60 partition=short account=lab exclusive"
    )
    assert {f"#SBATCH --{option}" for option in wanted.split()} <= set(lines)
    assert sum(line.startswith("#SBATCH --nodes") for line in lines) == 1
    assert {"MODULES=(gcc/13)", "LAUNCHER=(srun --mpi=pmix --wait=30)"} <= set(lines)
    assert any(line.endswith("solve bus7 --samples=5 --out=bus7.h5 --resume)") for line in lines)
    assert [path.name for path in tmp_path.iterdir()] == ["site.toml"]


@pytest.mark.parametrize(
    ("words", "phrase"),
    [
        (["--time", "5", "--partition", "a\n#SBATCH --nodes=99"], "line break"),
        (["--time", "soon"], "wall time"),
        ([], "--time is missing"),
        (["--time", "5", "--set", "case.lines.1.limit_mw=0"], "greater than 0"),
    ],
)
def test_bad_input_is_refused_before_the_queue(tmp_path, words, phrase):
    assert_refused(hpcsched("submit", "bus7", *words, "--dry-run", cwd=tmp_path), phrase)
