"""Two hosts, inside the namespaces that `make test-hosts` opens.

Each has its own name, network, shared memory and temporary folder. Only node1 sees the user's files.
"""

import json
import os
import shutil
import signal
import socket
import subprocess
from contextlib import suppress
from pathlib import Path

import pytest
from pytest import approx

import hpcsched as library
from hpcsched.results.check import check_result
from hpcsched.runtime.launcher import command_on
from tests.killing import assert_went_on, saved_bounds, start
from tests.studies import newsvendor
from tests.support import DATA, REFERENCE, assert_brackets

pytestmark = pytest.mark.hosts

BRIDGE = "10.0.0.254"
ADDRESSES = {"node1": "10.0.0.1", "node2": "10.0.0.2"}
#: In the place of ssh: skip its options, and run the rest on the host.
REMOTE_SHELL = """#!/bin/bash
while [[ $1 == -* ]]; do shift; done
host=$1
shift
exec ip netns exec "$host" unshare --uts --ipc --mount bash -ec "
    hostname $host
    mount -t tmpfs none /dev/shm
    mount -t tmpfs none /run/tmp
    [[ $host == node1 ]] || mount -t tmpfs none {files}
    cd /
    exec $*"
"""


def run(line):
    return subprocess.run(line.split(), check=True, capture_output=True, text=True).stdout


class Hosts:
    def __init__(self, home):
        self.files = home / "files"
        self.shell = home / "remote-shell"

    def launcher(self, hosts):
        options = f"-launcher ssh -launcher-exec {self.shell} -localhost {BRIDGE} -hosts {hosts}"
        return [command_on(2, [])[0], *options.split(), "-genv", "TMPDIR", "/run/tmp"]

    def hpcsched(self, *words, hosts="node1:1,node2:1"):
        command = [*self.launcher(hosts), *command_on(1, list(map(str, words)))]
        done = subprocess.run(command, capture_output=True, text=True, check=False, timeout=60)
        assert done.returncode == 0, done.stdout + done.stderr
        return done

    def summary(self, *words, **options):
        return json.loads(self.hpcsched(*words, "--json", **options).stdout)


@pytest.fixture(scope="module")
def hosts(tmp_path_factory):
    assert os.getpid() == 1, "this changes the network and the mounts, so use make test-hosts"
    home = tmp_path_factory.mktemp("hosts")
    hosts = Hosts(home)
    shutil.copytree(DATA / "bus7", hosts.files)
    hosts.shell.write_text(REMOTE_SHELL.format(files=hosts.files))
    hosts.shell.chmod(0o755)
    names = {"localhost": "127.0.0.1", "login": BRIDGE} | ADDRESSES
    (home / "names").write_text("".join(f"{ip} {name}\n" for name, ip in names.items()))
    socket.sethostname("login")
    run(f"mount --bind {home}/names /etc/hosts")
    run("mount -t tmpfs none /run")
    Path("/run/tmp").mkdir()
    run("ip link set lo up")
    run("ip link add switch up type bridge")
    run(f"ip address add {BRIDGE}/24 dev switch")
    for name, address in ADDRESSES.items():
        run(f"ip netns add {name}")
        run(f"ip link add {name} up master switch type veth peer name eth0 netns {name}")
        run(f"ip -n {name} address add {address}/24 dev eth0")
        run(f"ip -n {name} link set eth0 up")
        run(f"ip -n {name} link set lo up")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(hosts.files)
        yield hosts


JOB = ["case.toml", "--scenarios=scenarios-10.csv"]


def test_only_the_first_host_sees_the_files(hosts):
    look = ["sh", "-c", "echo $(hostname) $(ls case.toml) $(ls $TMPDIR); touch $TMPDIR/mine"]
    seen = subprocess.run(
        [*hosts.launcher("node1:1,node2:1"), *look], capture_output=True, text=True
    )
    assert sorted(seen.stdout.splitlines()) == ["node1 case.toml", "node2"]
    Path("results").mkdir()
    assert "2 ranks" in hosts.hpcsched("doctor", "--folder=results").stdout


def test_a_run_that_loses_a_host_resumes_on_the_other(hosts, tmp_path):
    job = [*JOB, "--set=case.storage=storage.csv", "--gap=1e-4"]
    launcher = hosts.launcher("node1:1,node2:2")
    with start(hosts.files, job, 3, launcher=launcher, pid_folder=tmp_path) as process:
        assert any(line.split()[:1] == ["4"] for line in process.stderr)
        doomed = [int((tmp_path / f"{rank}.pid").read_text()) for rank in (1, 2)]
        assert [run(f"ip netns identify {pid}").strip() for pid in doomed] == ["node2"] * 2
        for pid in doomed:
            with suppress(ProcessLookupError):  # the launcher may be quicker with the second
                os.kill(pid, signal.SIGKILL)
        process.communicate(timeout=60)
    assert process.returncode not in (0, 75)
    saved = saved_bounds(hosts.files)
    summary = hosts.summary("solve", *job, "--out=r.h5", "--resume", hosts="node1:2")
    assert_went_on(hosts.files, saved, summary)
    assert_brackets(summary, REFERENCE["bus7-storage"], 1e-4)


def test_a_sweep_and_the_evaluation_of_its_plan(hosts):
    (point,) = hosts.summary("sweep", *JOB, "--vary=method.name=benders", "--out=sweep")["points"]
    assert_brackets(point, REFERENCE["bus7"])
    assert point["ranks"] == 2
    result = Path("sweep", point["result"])
    assert check_result(library.load_result(result)).violations == []
    found = hosts.summary("evaluate", result, "--scenarios=scenarios-10.csv", "--out=evaluated")
    assert found["objective"] == approx(point["objective"])


def test_saa_and_the_values_of_its_plan(hosts):
    job = newsvendor.write(hosts.files)
    words = job, "--samples=20", "--replications=4", "--validate=400", "--confidence=0.999"
    found = hosts.summary("saa", *words, "--out=saa")
    assert found["optimum_interval"][0] < newsvendor.OPTIMUM < found["optimum_interval"][1]
    assert len(list(Path("saa").glob("replication-?-????????.h5"))) == 4
    values = hosts.summary("evaluate", found["result"], "--values")
    # With perfect information, the stock is the demand.
    assert values["wait_and_see_cost"] == approx(
        library.load_result(found["result"]).dispatch.mean_data[0]
    )


def test_a_comparison(hosts):
    settings = {"case.storage": "storage.csv", "case.forecast_periods": [1, 3]}
    words = "case.toml", "--gap=0", *(f"--set={key}={value}" for key, value in settings.items())
    both = hosts.summary("study", "storage", *words, "--out=study")["variants"]["both"]
    alone = library.solve("case.toml", gap=0, settings=settings)
    assert both["objective"] == approx(alone.objective)
