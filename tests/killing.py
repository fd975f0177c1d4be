"""Killing a run on real ranks, and resuming it."""

import json
import os
import random
import signal
import subprocess
import sys
import time

import h5py

import hpcsched as library
from hpcsched.results.check import check_result
from hpcsched.runtime.launcher import command_on, launch_environment
from tests.support import ROOT, solved


def start(folder, words, ranks, dies_at="", launcher=None, pid_folder=None):
    words = ["solve", *map(str, words), f"--out={folder}/r.h5", "--checkpoint-every=0", "--json"]
    python = [*launcher, sys.executable] if launcher else command_on(ranks, [])[:-2]
    command = [*python, str(ROOT / "tests/victim.py"), *words]
    environment = launch_environment() | {
        "VICTIM_FOLDER": str(pid_folder or folder),
        "VICTIM_DIES_AT": dies_at,
    }
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen(command, env=environment, **pipes)


def kill_at_random(folder, words, ranks, how, seed, latest_iteration=8, after_phase=None):
    """`how` is a signal's name, for one rank, or with ' all' after it, for the launcher."""
    chance = random.Random(seed)
    name, _, target = how.partition(" ")
    iteration = str(chance.randint(1, latest_iteration))
    with start(folder, words, ranks) as process:
        place, word = (1, after_phase) if after_phase else (0, iteration)
        assert any(line.split()[place : place + 1] == [word] for line in process.stderr)
        time.sleep(chance.uniform(0, 0.05))
        rank = int((folder / f"{chance.randrange(ranks)}.pid").read_text())
        os.kill(process.pid if target else rank, signal.Signals[f"SIG{name}"])
        output, errors = process.communicate(timeout=60)
    if name == "KILL":
        assert process.returncode not in (0, 75)
    else:
        assert process.returncode == 75, errors
        assert json.loads(output[output.index("{") :])["status"] == "interrupted"


def resume(folder, words, ranks):
    """Resume, see that the run went on from its checkpoint, and return its summary."""
    saved = saved_bounds(folder)
    summary = solved(*words, "--out", folder / "r.h5", "--resume", ranks=ranks)
    assert_went_on(folder, saved, summary)
    return summary


def saved_bounds(folder):
    """The checkpoint's bound, and those of its history."""
    latest = folder / "r.checkpoint.h5"
    with h5py.File(latest if latest.exists() else folder / "r.checkpoint-previous.h5") as file:
        return file["bound"][()], file["history/bound"][()]


def assert_went_on(folder, saved, summary):
    bound, before = saved
    result = library.load_result(folder / "r.h5")
    assert before.size > 0
    assert result.history["bound"][: before.size].tolist() == before.tolist()
    assert (result.history["bound"][before.size :] >= bound).all()
    assert summary["iterations"] == result.history["bound"].size
    assert check_result(result).violations == []
