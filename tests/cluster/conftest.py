"""A real one-node SLURM cluster, inside the namespaces that `make test-slurm` opens."""

import inspect
import os
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

CONFIGURATION = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket={home}/munge.socket
StateSaveLocation={home}/state
SlurmdSpoolDir={home}/spool
SlurmctldPidFile={home}/slurmctld.pid
SlurmdPidFile={home}/slurmd.pid
SlurmctldLogFile={home}/slurmctld.log
SlurmdLogFile={home}/slurmd.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
MpiDefault=none
MailProg=/bin/true
ReturnToService=2
KillWait=5
MaxArraySize=3
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=1
NodeName={host} NodeAddr=127.0.0.1 CPUs=4 RealMemory=4000 State=UNKNOWN
PartitionName=debug Nodes=ALL Default=YES MaxTime=INFINITE State=UP
"""


class Cluster:
    def ask(self, *command):
        return subprocess.run(command, capture_output=True, text=True, check=False).stdout.strip()

    def wait_for(self, condition, seconds=120):
        deadline = time.monotonic() + seconds
        while not condition():
            assert time.monotonic() < deadline, self.ask("scontrol", "show", "job")
            time.sleep(0.2)

    def drain(self):
        """Wait until the queue is empty, and spare requeued jobs SLURM's two-minute hold."""
        held_since = {}

        def is_empty():
            jobs = [line.split() for line in self.ask("squeue", "-h", "-o", "%i %r").splitlines()]
            for job, *reason in jobs:
                now = time.monotonic()
                # SLURM kills a job that restarts in the second in which it revoked its credential.
                if reason == ["BeginTime"] and now - held_since.setdefault(job, now) > 2:
                    self.ask("scontrol", "update", f"jobid={job}", "StartTime=now")
                    del held_since[job]
            return not jobs

        self.wait_for(is_empty)


@pytest.fixture(scope="session")
def cluster(tmp_path_factory):
    assert os.getpid() == 1, "this changes the network and the host name, so use make test-slurm"
    home = tmp_path_factory.mktemp("slurm")
    socket.sethostname("localhost")
    # Job numbers repeat from cluster to cluster, so MPICH could meet a killed job's shared memory.
    subprocess.run(["mount", "-t", "tmpfs", "tmpfs", "/dev/shm"], check=True)
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    # Name lookups return nothing on a host whose only address is 127.0.0.1.
    subprocess.run(["ip", "address", "add", "127.0.0.2/8", "dev", "lo"], check=True)
    (home / "slurm.conf").write_text(CONFIGURATION.format(host="localhost", home=home))
    (home / "munge.key").write_bytes(os.urandom(128))
    (home / "munge.key").chmod(0o600)
    munge_files = {"socket": "socket", "key-file": "key", "pid-file": "pid", "seed-file": "seed"}
    munged = ["munged", "--foreground", "--force", "--origin=127.0.0.1"]
    munged += [f"--{option}={home}/munge.{ending}" for option, ending in munge_files.items()]
    cluster, daemons = Cluster(), []
    with pytest.MonkeyPatch.context() as patch, (home / "daemons.log").open("w") as log:
        patch.setenv("SLURM_CONF", str(home / "slurm.conf"))
        patch.setenv("XDG_CONFIG_HOME", str(home))
        patch.setenv("PATH", f"{Path(sys.executable).parent}:{os.environ['PATH']}:/usr/sbin")
        try:
            for command in (munged, ["slurmctld", "-D", "-c"], ["slurmd", "-D"]):
                daemons.append(subprocess.Popen(command, stdout=log, stderr=log))
                cluster.wait_for((home / "munge.socket").exists)
            cluster.wait_for(lambda: cluster.ask("sinfo", "-h", "-o", "%t") == "idle")
            yield cluster
        finally:
            for daemon in reversed(daemons):
                daemon.terminate()
                daemon.wait(30)


@pytest.hookimpl(wrapper=True)
def pytest_pyfunc_call(pyfuncitem):
    """MPICH's MPI_Init fails now and then over UCX (pmodels/mpich, report 7417), before any of our
    code runs. A test whose log shows just that is run once more."""
    try:
        return (yield)
    except Exception:
        folder = pyfuncitem.funcargs.get("tmp_path")
        logs = list(folder.rglob("*.log")) if folder and "cluster" in pyfuncitem.funcargs else []
        if not any("failed to unpack address" in log.read_text() for log in logs):
            raise
    for path in folder.iterdir():
        shutil.rmtree(path) if path.is_dir() else path.unlink()
    names = inspect.signature(pyfuncitem.obj).parameters
    pyfuncitem.obj(**{name: pyfuncitem.funcargs[name] for name in names})
    return True
