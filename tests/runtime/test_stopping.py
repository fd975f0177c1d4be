"""A time limit or a signal ends a run in every phase.

Each phase here would last for minutes, or for ever. How soon it ends is measured in the benchmarks.
"""

import json
import os
import random
import signal
import subprocess

import pytest

import hpcsched as library
from hpcsched.cli import progress
from hpcsched.runtime.launcher import command_on, launch_environment
from tests.support import hpcsched, script, to_toml

#: Far less than any of these phases takes.
PATIENCE = 40


def mesh(folder, side=50):
    """A grid whose tight limits make its first LP stall."""
    chance, count = random.Random(5), side * side
    pairs = [(i, i + 1) for i in range(1, count) if i % side]
    pairs += [
        (i, i + side) for i in range(1, count - side + 1) if i % side == 1 or chance.random() < 0.7
    ]
    reactances = [10 ** chance.uniform(-3.5, -0.5) for _ in pairs]
    case = {"format": 1, "model": "grid", "shed_price": False, "spill_price": False}
    case |= {
        "forecast": {"load": [16.0] * 6},
        "loads": [{"bus": str(i), "share": chance.uniform(0, 2)} for i in range(1, count + 1)],
        "lines": [
            {"from_bus": str(a), "to_bus": str(b), "reactance": x, "limit_mw": min(6.1 / x, 500)}
            for (a, b), x in zip(pairs, reactances, strict=True)
        ],
        "generators": [
            {
                "name": f"g{i}",
                "bus": str(i),
                "min_mw": 20,
                "max_mw": 200,
                "cost_linear": 10 + i % 30,
            }
            for i in chance.sample(range(1, count + 1), count // 8)
        ],
    }
    (folder / "case.toml").write_text(to_toml(case))
    return [folder / "case.toml"]


def endless_file(folder):
    os.mkfifo(folder / "scenarios.csv")
    return ["bus7", "--scenarios", folder / "scenarios.csv"]


def long_horizon(folder):
    units = [{"name": f"g{k}", "min_mw": 1, "max_mw": 9, "cost_linear": k} for k in range(100)]
    case = {"format": 1, "model": "grid", "forecast": {"load": [50] * 20_000}, "generators": units}
    (folder / "case.toml").write_text(to_toml(case))
    return [folder / "case.toml"]


PHASES = {
    "reading": endless_file,
    "building the model": long_horizon,
    "sampling": lambda _: ["bus7", "--samples", 3_000_000],
    "building the extensive form": lambda _: ["bus7", "--samples", 10_000, "--method", "extensive"],
    "building bundles": lambda _: ["bus7", "--samples", 300_000, "--method", "hedging"],
    "a large MIP": lambda _: ["ieee118", "--method", "extensive"],
    "the first LP": lambda folder: [*mesh(folder), "--samples", 2, "--set", UNCERTAIN],
    "a pass": lambda _: ["ieee118", "--samples", 50_000, "--set", "benders.warm_up=0"],
}
UNCERTAIN = "case.uncertainty.load={series=['load'], relative_deviation=0.01}"


@pytest.mark.slow
@pytest.mark.parametrize("phase", PHASES)
def test_the_time_limit_ends_each_phase(tmp_path, phase):
    words = [*PHASES[phase](tmp_path), "--time-limit", 4, "--json"]
    done = hpcsched("solve", *words, timeout=PATIENCE)
    assert done.returncode == 4, done.stderr
    assert json.loads(done.stdout)["status"] == "limit"
    assert "Traceback" not in done.stderr and "ERROR" not in done.stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    ("phase", "name", "says"),
    [
        ("reading", "SIGTERM", "reading the case"),
        ("a large MIP", "SIGTERM", "the extensive form"),
        ("a pass", "SIGUSR1", "solving the scenarios, "),
    ],
)
def test_a_quiet_phase_says_what_it_does_and_a_signal_ends_it(tmp_path, phase, name, says):
    command = command_on(2, ["solve", *map(str, PHASES[phase](tmp_path)), "--json"])
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, env=launch_environment(), **pipes) as process:
        heard = next(line for line in process.stderr if line.startswith("after "))
        process.send_signal(signal.Signals[name])
        output, errors = process.communicate(timeout=PATIENCE)
    assert says in heard
    assert process.returncode == 75, errors
    assert json.loads(output[output.index("{") :])["status"] == "interrupted"


@pytest.mark.slow
def test_a_stop_while_building_leaves_the_files_and_the_process_whole(tmp_path):
    (tmp_path / "run.py").write_text("""
import sys, time, warnings
import hpcsched

def creator(name):
    time.sleep(1000)

first = hpcsched.solve("bus7", out=sys.argv[1])
with warnings.catch_warnings(record=True) as heard:
    problem = hpcsched.from_scenario_creator(creator, ["a"])
    stopped = hpcsched.solve(problem, time_limit=0, out=sys.argv[1], restart=True)
print(stopped.status, stopped.objective, "no file was written" in str(heard[0].message))
print(hpcsched.solve("bus7", out=sys.argv[1], resume=True).objective == first.objective)
""")
    done = script(tmp_path / "run.py", tmp_path / "r.h5")
    assert done.stdout.splitlines() == ["limit None True", "True"], done.stderr


def test_only_a_quiet_run_says_what_it_is_doing(capsys, monkeypatch):
    listener = progress.Progress()
    listener.heartbeat("solving")
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    listener.heartbeat("solving")
    assert capsys.readouterr().err.endswith(" s: solving\n")


@pytest.mark.slow
@pytest.mark.parametrize("method", ["benders", "hedging"])
def test_a_resumed_plan_gets_its_dispatch_or_a_warning(tmp_path, method):
    options = {"method": method, "gap": 0, "out": tmp_path / "r.h5", "resume": True}
    first = library.solve("bus7", max_iterations=15, **options | {"gap": 0.01})
    (tmp_path / "r.h5").unlink()
    with pytest.warns(UserWarning, match="not its dispatch"):
        assert library.solve("bus7", time_limit=0, **options).dispatch is None
    again = library.solve("bus7", max_iterations=first.iterations, **options)
    assert again.costs == pytest.approx(first.costs)
