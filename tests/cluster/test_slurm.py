import json
import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import hpcsched as library
from hpcsched.runtime.launcher import command_on
from tests.studies import newsvendor
from tests.support import REFERENCE, ROOT, assert_brackets, hpcsched, to_toml

pytestmark = pytest.mark.slurm


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_job_is_signalled_requeued_and_resumed_to_the_optimum(cluster, tmp_path):
    (tmp_path / "my 100% #1").mkdir()
    out = tmp_path / "my 100% #1" / "r.h5"
    flags = "--tasks-per-node", 2, "--time", 10, "--checkpoint-every", 0, "--out", out
    job = hpcsched("submit", "ieee118", "--gap", "1e-4", *flags).stdout.split()[-1]
    cluster.wait_for(out.with_name("r.checkpoint.h5").exists)
    cluster.ask("scancel", "--batch", "--signal=USR1", job)  # as SLURM does before the wall time
    cluster.drain()
    log = out.with_name(f"ieee118-{job}.log").read_text()
    assert log.index("Interrupted") < log.index("requeuing (1 of") < log.index("resuming from")
    result = library.load_result(out)
    assert_brackets(result.summary(), REFERENCE["ieee118"], 1e-4)
    assert result.ranks == 2


def test_the_template_works_by_hand_and_watches_the_clock(cluster, tmp_path):
    script = (ROOT / "slurm/job.sbatch").read_text().replace("ieee118", "bus7")
    late = script.replace("MARGIN_SECONDS=120", "MARGIN_SECONDS=3600").replace(
        "REQUEUES=20", "REQUEUES=1"
    )
    for text in (late, script):
        subprocess.run(["sbatch"], input=text, text=True, check=True)
        cluster.drain()
    # On a busy machine the late runs stop before they have a result to write, so their log has to tell.
    log = min(tmp_path.glob("*.log")).read_text()
    assert log.count("Interrupted") == 2
    assert "unfinished after 1 requeues" in log
    assert library.load_result("bus7.h5").status == "optimal"


def test_a_sweep_runs_as_arrays_within_the_size_limit(cluster):
    sweep = "sweep", "bus7-storage", "--gap", 0, "--vary", "case.storage.*.power_mw=0,1,2"
    assert hpcsched(*sweep, "--point", 2).returncode == 0
    lines = hpcsched(*sweep, "--slurm", "--time", 5, "--dry-run").stdout.splitlines()
    arrays = [line for line in lines if line.startswith(("#SBATCH --array", "POINT_OFFSET"))]
    assert arrays == ["#SBATCH --array=1", "POINT_OFFSET=0", "#SBATCH --array=0", "POINT_OFFSET=3"]
    assert hpcsched(*sweep, "--slurm", "--time", 5, "--tasks-per-node", 2).returncode == 0
    cluster.drain()
    points = json.loads(hpcsched(*sweep, "--collect", "--json").stdout)["points"]
    assert [point["ranks"] for point in points] == [2, 1, 2]
    assert_brackets(points[0], REFERENCE["bus7"])
    assert points[0]["objective"] > points[1]["objective"] > points[2]["objective"]


def test_a_scaling_study_is_collected(cluster):
    scale = "scale", "bus7", "--ranks", "1,3"
    assert hpcsched(*scale, "--slurm", "--time", 5, "--tasks-per-node", 4).returncode == 0
    cluster.drain()
    points = json.loads(hpcsched(*scale, "--collect", "--json").stdout)["points"]
    assert [point["ranks"] for point in points if point["kind"] == "measured"] == [1, 3]


def write_site(setup, **keys):
    lines = [f"export PYTHONPATH={shlex.quote(str(ROOT))}", *setup]
    Path("site.toml").write_text(to_toml({"format": 1, "setup": lines} | keys))


def test_flags_beat_the_environment_and_ranks_get_theirs(cluster, tmp_path, monkeypatch):
    hostile = {"PARTITION": "absent", "TIMELIMIT": "77", "NO_REQUEUE": "1", "EXPORT": "NONE"}
    for name, value in hostile.items():
        monkeypatch.setenv(f"SBATCH_{name}", value)
    # The ranks are interrupted only if the script's own variables reach them.
    write_site(["scontrol show job $SLURM_JOB_ID", "export SLURM_JOB_END_TIME=1"], max_requeues=0)
    flags = "--time=5", "--partition=debug", "--tasks-per-node=2", "--site=site.toml"
    done = hpcsched("submit", newsvendor.write(tmp_path), "--samples=20", *flags)
    assert done.returncode == 0, done.stderr
    cluster.drain()
    log = next(tmp_path.glob("n-*.log")).read_text()
    assert {"Partition=debug", "TimeLimit=00:05:00", "Requeue=1"} <= set(log.split())
    assert "unfinished after 0 requeues" in log


def test_a_stop_that_one_rank_alone_raises_is_requeued(cluster, tmp_path):
    (tmp_path / "stopped.py").write_text("""
from hpcsched.cli import main
from hpcsched.errors import StoppedError
from hpcsched.methods.recourse.subproblem import Subproblem
from hpcsched.runtime.launcher import launched_rank

def stop(*arguments):
    raise StoppedError

if launched_rank() == 1:
    Subproblem.__init__ = stop
raise SystemExit(main(["solve", "n.sto", "--samples=20", "--method=benders"]))
""")
    launcher = ["srun", "--mpi=pmi2", "--wait=30", sys.executable, "stopped.py"]
    write_site([], launcher=launcher, max_requeues=0)
    flags = "--time=5", "--tasks-per-node=2", "--site=site.toml"
    hpcsched("submit", newsvendor.write(tmp_path), "--samples=20", *flags)
    cluster.drain()
    assert "unfinished after 0 requeues" in next(tmp_path.glob("n-*.log")).read_text()


def test_ranks_start_from_the_shell_of_srun_pty(cluster, tmp_path, monkeypatch):
    monkeypatch.setenv("HISTFILE", os.devnull)
    solve = shlex.join(command_on(1, ["solve", newsvendor.write(tmp_path), "--samples=20"]))
    typed = f"{solve} --ranks 2 --out two.h5; {solve} --out one.h5; "
    typed += f"srun --overlap --mpi=pmi2 -n 3 {solve} --out three.h5; exit\n"
    # `script` gives srun a terminal.
    in_terminal = ["script", "-qc", "srun -n 4 --mpi=pmi2 --pty bash --norc", "/dev/null"]
    with subprocess.Popen(in_terminal, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as terminal:
        os.write(terminal.stdin.fileno(), typed.encode())
        try:
            terminal.wait(30)
        finally:
            terminal.kill()
        screen = terminal.stdout.read().decode()
    found = {path.stem: library.load_result(path) for path in tmp_path.glob("*[eo].h5")}
    assert {k: r.ranks for k, r in found.items()} == {"one": 1, "two": 2, "three": 3}, screen
    assert found["two"].objective == pytest.approx(found["one"].objective, rel=1e-3)


def test_plain_srun_is_refused(cluster):
    command = ["srun", "-n", "3", shutil.which("hpcsched"), "solve", "bus7"]
    done = subprocess.run(command, capture_output=True, text=True, check=False, timeout=60)
    assert done.returncode == 2
    assert done.stderr.count("each one alone") == 1
